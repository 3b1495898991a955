"""Fitting: synthetic data with known parameters, and the files that it comes in."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import SECOND_ORDER, close, run_pinchoff

import pinchoff
from pinchoff import GummelPoon, PinchoffError, SimpleEkv, SquareLaw, VirtualSource
from pinchoff.models.cards import ready_cards
from pinchoff.models.devices.catalog import catalog
from pinchoff.simulator.dut.library import choose
from pinchoff.simulator.dut.python_device import card_device
from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.fitting.from_files import fit_data
from pinchoff.tools.fitting.request import Request
from pinchoff.tools.measurements.data import read_data

SIZE = {"w": 1e-5, "l": 5e-7}
PLAIN = SimpleEkv(vto=0.45, kappa=0.72, kp=2e-4, **SIZE)
TRUTHS = [
    PLAIN.replace(va=12, tcv=8e-4, bex=-1.4, **SECOND_ORDER),
    SquareLaw(type=-1, vto=-0.6, kp=6e-5, gamma=0.5, phi=0.75, lambda_=0.06, **SIZE),
    VirtualSource(vto=0.42, delta=0.1, n=1.4, vsat=9e4, mu=0.2, rsd=3e-4, alpha=3, beta=2, **SIZE),
    GummelPoon(
        is_=3e-16,
        bf=140,
        nf=1.01,
        br=3,
        nr=1.02,
        vaf=45,
        var=9,
        ikf=8e-3,
        ikr=2e-3,
        ise=4e-14,
        ne=1.7,
        isc=1e-13,
        nc=1.8,
        rb=120,
        re=3,
        rc=30,
    ),
]


def device_of(library):
    return card_device(choose(library, None), Simulator(SimulatorConfig()), {}, 27)


def biases(device):
    if isinstance(device, GummelPoon):
        drive = np.linspace(0.45, 0.95, 26)
        rows = [(v + vcb, v, 0) for vcb in (0, 3) for v in drive]
        rows += [(-v, 0, ve) for ve in (0, 2) for v in drive]
        rows += [(vc, 0.8, 0) for vc in np.linspace(0.2, 2, 19)]
        return np.column_stack([rows, np.zeros(len(rows))])
    bodies = [0] if isinstance(device, VirtualSource) else [0, -0.6, -1.5]
    rows = [
        (vd, vg, 0, vb)
        for vb in bodies
        for vd in (0.05, 0.6, 1.8)
        for vg in np.linspace(0, 1.8, 37)
    ]
    return device.type * np.array(
        rows + [(vd, vg, 0, 0) for vg in (1, 1.8) for vd in np.linspace(0.1, 1.8, 18)]
    )


def measured(device, temp=27, noise=0.01, hum=0.0):
    volts, rng = biases(device), np.random.default_rng(int(temp) + 100)
    op, names = (
        device.evaluate(*volts.T, temp=temp),
        device.terminals[: 1 + isinstance(device, GummelPoon)],
    )
    currents = [
        op.current[t] * (1 + noise * rng.normal(size=len(volts)))
        + hum * rng.normal(size=len(volts))
        for t in names
    ]
    heading = ",".join([*(f"v{t}" for t in device.terminals), *(f"i{t}" for t in names), "temp"])
    rows = np.column_stack([volts, *currents, np.full(len(volts), temp)])
    return "\n".join([heading, *(",".join(f"{x:.9g}" for x in row) for row in rows)]) + "\n"


@pytest.fixture(scope="module")
def fit():
    with Ngspice() as ngspice:
        loader = ModuleLoader(ngspice, catalog())

        def run(paths, model=SimpleEkv, floor=None, fix=(), free=()):
            data = read_data(paths, model.terminals, SIZE)
            return fit_data(loader, Request(model, "card", floor, dict(fix), tuple(free)), data)

        yield run


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda device: device.name)
def test_parameters_come_back_within_their_uncertainty(fit, write, truth):
    temps = (27, -40, 110) if isinstance(truth, SimpleEkv) else (27,)
    paths = [write(measured(truth, temp), f"{temp}.csv") for temp in temps]
    found = fit(paths, type(truth))
    assert found.good and found.error.rms < 0.0115
    assert found.parameters.keys() >= truth.parameters.keys() - {"type", "w", "l"}
    for name, estimate in found.parameters.items():
        assert abs(estimate.value - truth.parameters[name]) <= estimate.uncertainty, estimate
    assert sum(e.determined for e in found.parameters.values()) >= len(found.parameters) - 2
    assert found.device.type == truth.type and len(found.parameters) <= 12 + 2 * (
        len(temps) > 1
    ) + 4 * (truth.name == "gummel_poon")


def test_a_fit_is_repeatable_and_flags_what_the_data_cannot_tell(fit, write):
    path = write(measured(PLAIN), "plain.csv")
    first, second = fit([path]), fit([path])
    assert first.card == second.card
    assert first.parameters["vto"].determined and not first.parameters["sigmab"].determined


def test_fix_and_free(fit, write):
    path = write(measured(PLAIN.replace(rs=40), noise=1e-3), "data.csv")
    found = fit([path], fix=dict.fromkeys([*SECOND_ORDER, "va"]) | {"kappa": 0.72}, free=["rs"])
    assert found.parameters.keys() == {"vto", "kp", "rs"} and found.device.kappa == 0.72
    close(found.device.rs, 40, 0.01)


def test_noise_and_compliance_are_left_out_and_counted(fit, write):
    heading, *rows = measured(PLAIN, hum=1e-9).splitlines()
    table = np.array([row.split(",") for row in rows], dtype=float)
    table[:, 4] = np.minimum(table[:, 4], 1e-3)
    found = fit(
        [write("\n".join([heading, *(",".join(map(str, row)) for row in table)]), "data.csv")]
    )
    assert 1e-8 < found.floor < 1e-7 and found.error.rms < 0.015
    assert found.left_out["at compliance"] == np.sum(table[:, 4] >= 0.998e-3)
    assert found.left_out["under the noise floor"] == np.sum(abs(table[:, 4]) <= found.floor)


def test_the_command_writes_a_card_that_runs_and_a_plot(write, tmp_path):
    data, card, plot = (
        write(measured(PLAIN), "data.csv"),
        tmp_path / "nch.lib",
        tmp_path / "fit.svg",
    )
    result = run_pinchoff(
        "fit", data, "--w", "10u", "--l", "0.5u", "--name", "nch", "-o", card, "--plot", plot
    )
    assert result.returncode == 0 and "weak inversion, saturation" in result.stdout
    assert re.search(
        r"W = 10 um, L = 500 nm.*Vgs .* to 1.8 V.*1.0 % RMS", card.read_text(), re.DOTALL
    )
    assert "log scale" in plot.read_text()
    assert pinchoff.check(write("t\n.include nch.lib\nN1 d d 0 0 nch\nV1 d 0 1\n"))
    assert "is an input" in run_pinchoff("fit", data, "--w", "10u", "--l", "1u", "-o", data).stderr


def test_a_bad_fit_says_so(write, tmp_path):
    data = write(measured(PLAIN, noise=0.3), "data.csv")
    result = run_pinchoff(
        "fit", data, "--w", "10u", "--l", "1u", "--floor", "1p", "-o", tmp_path / "n.lib"
    )
    assert (
        result.returncode == 1
        and "BAD" in result.stdout
        and "BAD" in (tmp_path / "n.lib").read_text()
    )


def test_a_simulated_device_is_fitted(write, tmp_path):
    library = (
        ".lib tt\n.subckt p d g s b w=1u l=1u\n"
        ".model core pmos vto=-0.6 kp=60u gamma=0.5 lambda=0.05 tox=10n\n"
        "M1 d g s b core w={w} l={l}\n.ends\n.endl\n"
    )
    options = ["--device", "p", "--section", "tt", "--w", "10u", "--l", "1u", "--to", "square_law"]
    assert (
        run_pinchoff(
            "fit", write(library, "pdk.lib"), *options, "-o", tmp_path / "p.lib"
        ).returncode
        == 0
    )
    device = device_of(tmp_path / "p.lib")
    close(
        [device.type, device.vto, device.kp, device.gamma, device.lambda_, device.tox],
        [-1, -0.6, 6e-5, 0.5, 0.05, 1e-8],
        1e-3,
    )


@pytest.mark.parametrize("process", ["sky130", "gf180mcu", "sg13g2"])
def test_the_ready_cards(process):
    text = ready_cards()[process].read_text()
    assert "Apache" in text and text.count("% RMS") == 6 and "BAD" not in text
    for kind, sign in (("nmos", 1), ("pmos", -1)):
        long, short = (device_of(Path(f"{process}_{kind}_{x}")) for x in ("long", "min"))
        assert long.type == sign and long.l > 10 * short.l
        assert 1e-4 < sign * short.evaluate(sign * 1.2, sign * 1.2).id < 1e-2


CLEAN = "vg,vd,id\n0.5,1.2,1.5e-06\n0.75,1.2,2.25e-05\n1,1.2,0.000125\n"
MDM = """! VERSION = 6.00
BEGIN_HEADER
 ICCAP_INPUTS
  VG V B GROUND SMU4 0.001 LIN 1 0.5 1 3 0.25
  VD V S GROUND SMU1 0.1 LIST 2 1 1.2
  VS V E GROUND SMU2 0.1 CON 0
 ICCAP_OUTPUTS
  ID I S GROUND SMU1 B
 ICCAP_VALUES
  MAIN.W " 10.00u "
END_HEADER
BEGIN_DB
 ICCAP_VAR VD 1.2
 #VG IG ID
 0.5 1e-012 1.5e-006
 0.75 1e-012 2.25e-005
 1 1e-012 0.000125
END_DB
"""
FORMS = {
    "mdm": MDM.replace("\n", "\r\n"),
    "units": "VGS (V),Vds [mV],Id [µA]\n0.5,1200,1.5\n0.75,1200,22.5\n1,1200,125\n".encode(
        "cp1252"
    ),
    "units row": (
        "Vg\tVd\tI_D\nV\tV\tmA\n0.5\t1.2\t0.0015\n0.75\t1.2\t0.0225\n1\t1.2\t0.125\n"
    ).encode("utf-16"),
    "spreadsheet": "Wafer 7, die 3;;\r\n;;\r\n"
    + CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n;;\r\n"),
    "quoted": (
        '\ufeff"Vg","Vd","Id","note"\n"0,5","1,2","1,5E-06","a, b"\n'
        '"0,75","1,2","2,25E-05",""\n"1","1,2","0,000125",""\n'
    ),
    "spaces": "# Vg (V)  Vd (V)  Id (A)\n" + CLEAN.partition("\n")[2].replace(",", "   "),
    "instrument": "Setup,IdVg\nDataName,GateV,DrainV,DrainI\n"
    + "".join(f"DataValue,{row}\n" for row in CLEAN.split()[1:])
    + "End of data\n",
    "cells with units": "Vg,Vd,Id\n500 mV,1.2 V,1.5 uA\n750m,1.2V,22.5u\n1,1.2,125µA\n",
    "old Mac": CLEAN.replace("\n", "\r"),
}


@pytest.mark.parametrize("form", [*FORMS, "no heading"])
def test_a_file_form_gives_the_same_numbers(write, form):
    columns = ["vg", "vd", "id"] * (form == "no heading")
    path = write(FORMS.get(form, CLEAN.partition("\n")[2]), "data.txt")
    data = read_data([path], tuple("dgsb"), SIZE, columns)
    close(data.volts, [[1.2, vg, 0, 0] for vg in (0.5, 0.75, 1)], 1e-12)
    close(data.currents[:, 0], [1.5e-6, 2.25e-5, 1.25e-4], 1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN, "too few points"),
        (CLEAN.replace("vd,", "time,"), "has no column vd.*--bias"),
        (CLEAN.replace(",id", ",ig"), "has no column id"),
        (CLEAN.replace("vd,id", "id,id"), "same meaning"),
        (CLEAN.replace("id", "id (V)"), ":1: 'V' is not a unit for id"),
        (CLEAN.replace("2.25e-05", "2.2x5"), ":3: '2.2x5' is not a number"),
        (CLEAN.rpartition(",")[0], ":4: .* cut short"),
        (CLEAN.replace(".", ","), ":2: .* commas are decimal marks"),
        (CLEAN.replace(",", ";").replace("0.75", "0,75"), ":3: .* ambiguous"),
        (CLEAN.partition("\n")[2], "--columns"),
        ("", "is empty"),
        (MDM.partition(" 1 1e-012")[0], "ends before its data"),
        (MDM.replace(" 1 1e-012 0.000125\n", ""), ":17: has 2 rows where the header promises 3"),
        (
            MDM.replace("LIST 2 1 1.2", "LIST 2 2 1.2 0.1"),
            "has 1 curves where the header promises 2",
        ),
    ],
)
def test_bad_data_gives_a_message(fit, write, text, message):
    with pytest.raises(PinchoffError, match=f"data.csv.*{message}"):
        fit([write(text, "data.csv")])


def test_the_python_call_and_a_missing_size(write):
    path = write(measured(PLAIN), "nfet_w10u_l0p5u_m1.csv")
    close(pinchoff.fit(path, name="nch").device.kp, 2e-4, 0.05)
    with pytest.raises(PinchoffError, match="add --w"):
        pinchoff.fit(write(measured(PLAIN), "data.csv"), l=1e-6)


def test_the_python_call_fits_a_model_of_ones_own(write):
    class Mine(SimpleEkv):
        """The same equations, with no recipe for fitting them."""

    path = write(measured(PLAIN), "data.csv")
    fit = pinchoff.fit(path, "mine", models=Mine, free=["vto", "kappa", "kp"], **SIZE)
    assert fit.good and ".model fitted mine" in fit.card
    close([fit.device.vto, fit.device.kappa, fit.device.kp], [0.45, 0.72, 2e-4], 0.01)
