"""Each layout gives the same readings, and says what it took for what."""

import io
import re
import resource
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt
from support import close, plain_ngspice, run_pinchoff

from pinchoff import PinchoffError
from pinchoff.tools.measurements.data import read_data

DRAINS, GATES = (1.0, 2.0, 3.0), (1.0, 1.5)
CURVES = [[(vd, vg, 1e-4 * (vg - 0.5) ** 2 * (1 + vd / 8)) for vd in DRAINS] for vg in GATES]
ROWS = [row for curve in CURVES for row in curve]
EASYEXPERT = """SetupTitle, Id-Vd
TestParameter, Channel.VName, Vg, Vd, Vs, Vsub
TestParameter, Channel.Mode, V, V, COMMON, V
TestParameter, Channel.Func, VAR2, VAR1, CONST, CONST
TestParameter, Measurement.Bias.Source, 0, 0, 0, -1
TestParameter, Measurement.Secondary.Start, 1
TestParameter, Measurement.Secondary.Count, 2
TestParameter, Measurement.Secondary.Step, 0.5
Dimension1, 3, 3
Dimension2, 2, 2
DataName, Vd, Id
""" + "".join(f"DataValue, {vd}, {i}\n" for vd, _, i in ROWS)


def lines(heading, rows, separator=","):
    return "\n".join([heading, *(separator.join(map(str, row)) for row in rows), ""])


def workbook(kind):
    sheets = {"Data": CURVES[0], "Append1": CURVES[1]}
    sheets = {name: [("DrainV", "GateV", "DrainI"), *rows] for name, rows in sheets.items()}
    book, content = openpyxl.Workbook() if kind == "xlsx" else xlwt.Workbook(), io.BytesIO()
    for name, rows in (sheets | {"Settings": [("Mode", "Sweeping")]}).items():
        sheet = book.create_sheet(name) if kind == "xlsx" else book.add_sheet(name)
        for (row, column), cell in np.ndenumerate(np.array(rows, dtype=object)):
            if kind == "xlsx":
                sheet.cell(row + 1, column + 1, cell)
            else:
                sheet.write(row, column, cell)
    book.save(content)
    return content.getvalue()


SIDE_BY_SIDE = [(*a, *b) for a, b in zip(*CURVES, strict=True)]
LAYOUTS = {
    "groups": lines("DrainV(1),GateV(1),DrainI(1),DrainV(2),GateV(2),DrainI(2)", SIDE_BY_SIDE),
    "wide": lines(
        "Vds (V),Id (Vgs=1V),Id @ Vgs = 1500 mV", (r[:1] + r[2::3] for r in SIDE_BY_SIDE)
    ),
    "bare wide": lines("Vds,Vg=1,Vg=1.5", (r[:1] + r[2::3] for r in SIDE_BY_SIDE)),
    "ltspice": "vds\tId(M1)\n"
    + "".join(
        lines(f"Step Information: Vgs={step}  (Run: 1/2)", (row[::2] for row in curve), "\t")
        for step, curve in zip(("1", "1500m"), CURVES, strict=True)
    ),
    "easyexpert": EASYEXPERT,
    "easyexpert, saved again": re.sub(r"(?<=\d)\.", ",", EASYEXPERT.replace(", ", ";")),
    "commented": lines("No,Vd,Vg,Id", [*((1, *row) for row in ROWS), ("#7", 9, 9, 9)]),
    "total": lines("Note,Vd,Vg,Id", [*(("", *row) for row in ROWS), ("Total", 12, 7.5, 1)]),
    "xlsx": workbook("xlsx"),
    "xls": workbook("xls"),
}


def read(*paths, columns=(), **given):
    return read_data(paths, tuple("dgsb"), given, columns)


def assert_whole(data):
    close(np.column_stack([data.volts[:, :2], data.currents[:, 0]]), ROWS, 1e-6)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_same_readings(write, layout):
    data = read(write(LAYOUTS[layout], "data"))
    assert_whole(data)
    assert set(data.volts[:, 3]) == {-1 if layout.startswith("easyexpert") else 0}


@pytest.mark.parametrize(
    "command",
    [
        "write data all",
        "set filetype=ascii\nwrite data all",
        "set wr_vecnames\nwrdata data v(g) i(vd)",
    ],
)
def test_what_ngspice_writes(write, tmp_path, command):
    circuit = ".model n nmos vto=0.5 kp=2e-4 lambda=0.125\nM1 d g 0 0 n\nVd d 0 0\nVg g 0 0\n"
    control = f".options reltol=1e-9\n.control\ndc vd 1 3 1 vg 1 1.5 0.5\n{command}\n.endc\n.end\n"
    plain_ngspice(write(f"t\n{circuit}{control}"), tmp_path)
    assert_whole(read(tmp_path / "data"))


def test_a_bias_for_each_file(write):
    paths = [write(lines("", (r[::2] for r in c)), f"{n}.csv") for n, c in enumerate(CURVES)]
    assert_whole(read(*paths, columns=["vd", "id"], vg=GATES))
    with pytest.raises(PinchoffError, match="3 times for 2 files"):
        read(*paths, columns=["vd", "id"], vg=[1, 2, 3])


def test_nothing_is_passed_over_in_silence(write):
    path = write(lines("Time,Vd,Vg,Id,Ig,Vsub", ((0, *row, 0, -1) for row in ROWS)), "d.csv")
    assert str(read(path).findings[0]) == (
        "d.csv: read vd, vg, vb from Vsub, id; left out Ig, Time; assumed vs = 0"
    )
    left_out = read(write(LAYOUTS["xls"], "b")).findings[0]
    assert (left_out.code, left_out.message) == ("left-out", "the sheets Settings were not read")
    with pytest.raises(PinchoffError, match="gives its own vb"):
        read(path, vb=0)
    assert "--to is given twice" in run_pinchoff("fit", path, "--to", "a", "--to=b").stderr


@pytest.mark.parametrize("layout", ["easyexpert", "xlsx", "xls"])
def test_a_file_that_is_cut_short_is_refused(write, layout):
    content = LAYOUTS[layout]
    cut = content.rpartition("DataValue")[0] if layout == "easyexpert" else content[:2000]
    with pytest.raises(PinchoffError, match=r"cut short|damaged"):
        read(write(cut, "data"))


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path):
    path = tmp_path / "book.xlsx"
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(60):
            part.write(b" " * 10**6)
    cap = 2 << 30
    result = run_pinchoff(
        "fit", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    )
    assert result.returncode == 2 and "unpacks to more than the limit" in result.stderr


def read_one(write, text, terminals="dgsb"):
    return read_data([write(text, "data.csv")], tuple(terminals), {})


def test_a_unit_counts_in_a_step_line_and_a_sign_in_a_cell_with_a_suffix(write):
    stepped = read_one(write, "vd\tid\nStep Information: Vg_mV=800\n1\t1e-3\n2\t2e-3\n")
    close(stepped.volts[:, 1], 0.8, 1e-12)
    mixed = read_one(write, "vb,vc,i(vc)\n0.7,1,-1e-3\n0.7,2,-1m\n", "cbes")
    close(mixed.currents[:, 0], 1e-3, 1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vd\tid\nStep Information: Vg_mA=1\n1\t1e-3\n", "not a unit for vg"),
        ("Vg,Id (Vd=1),Id (Vd=2)\n0,,\n1,,\n", "contain no numbers"),
        ("vd,vg,id,temp\n1,1,1e-3,27\n2,1,2e-3,\n", "temp has a gap"),
    ],
)
def test_a_gap_or_a_wrong_unit_names_the_file(write, text, message):
    with pytest.raises(PinchoffError, match=f"data.csv.*{message}"):
        read_one(write, text)
