"""`size`, `op` and `plot`."""

import re

import pytest
from support import ROOT, close, plain_ngspice, run_pinchoff

from pinchoff.circuits.syntax.numbers import parse_number

CARDS = """.model nch simple_ekv vto=0.5 val=20meg tox=4n theta=0.2 rs=50
.param vt=-0.6
.model pch square_law type=-1 vto={vt} kp=50u lambda=0.05 gamma=0.5
.model old nmos vto=0.7 kp=100u lambda=0.02
.model short virtual_source delta=0.1 rsd=200u
.model q gummel_poon
.model bsim nmos level=54
"""


@pytest.mark.parametrize("card", ["nch", "pch", "old", "short"])
def test_a_width_from_size_gives_the_current_and_gm_over_id_in_ngspice(write, tmp_path, card):
    cards = write(CARDS, "cards.lib")
    wanted = ["--id", "10u", "--gm-id", "18", "--l", "1u", "--vsb", "0.3"]
    result = run_pinchoff("size", cards, "--device", card, *wanted)
    found = {
        name: number + unit
        for name, number, unit in re.findall(r"(?m)^(\w+) +(\S+) (\S+)$", result.stdout)
    }
    width = parse_number(found["W"].removesuffix("m"))
    assert run_pinchoff("export", tmp_path).returncode == 0
    loads = "".join(f"pre_osdi {path.name}\n" for path in tmp_path.glob("*.osdi"))
    deck = f"""t
.include cards.lib
{"M" if card == "old" else "N"}1 d g 0 b {card} w={width} l=1u
Vd d 0 {found["Vds"]}
Vg g 0 {found["Vgs"]} ac 1
Vb b 0 {found["Vbs"]}
.control
{loads}option reltol=1e-8
op
print abs(i(vd))
ac lin 1 1 1
print abs(i(vd))
.endc
"""
    current, gm = map(float, re.findall(r"\) = (\S+)", plain_ngspice(write(deck), tmp_path)))
    close([current, gm / current], [10e-6, 18], 1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--device nch --gm-id 30 --l 1u", r"weak-inversion limit is 27.06 /V"),
        ("--device old --gm-id 45 --l 1u", r"q/kT is 38.66 /V"),
        ("--device q --gm-id 10", r"only a MOSFET"),
        ("--device bsim --gm-id 37 --l 1u", r"weak-inversion limit is"),
        ("--device nch --gm-id 10", r"add --l"),
        ("--device nhc --gm-id 10", r"no device called nhc; .*nch, pch"),
        ("--device nch --gm-id ten", r"'ten' is not a number"),
    ],
)
def test_size_refuses_with_the_reason(write, options, message):
    result = run_pinchoff("size", write(CARDS, "cards.lib"), "--id", "1u", *options.split())
    assert result.returncode == 2 and re.search(message, result.stderr), result.stderr


def test_op_lists_every_transistor(write):
    circuit = "N1 d g 0 0 nch\nM2 d g 0 0 old w=4u l=1u\nM3 d g 0 0 bsim\nN4 d b 0 0 q\n"
    result = run_pinchoff("op", write(f"t\n{CARDS}{circuit}Vd d 0 2\nVg g 0 1.2\nIb 0 b 1u\n"))
    rows = {line.split()[0]: " ".join(line.split()) for line in result.stdout.splitlines() if line}
    assert {"n1", "m2", "m3", "n4"} <= rows.keys()
    assert (
        "saturation 52 uA 1.2 V 2 V 0 V 500 mV" in rows["m2"]
        and " 208 uS 1 uS 4 208 " in rows["m2"]
    )
    assert "forward 100 uA 1 uA" in rows["n4"] and "saturation" in rows["m3"]


@pytest.mark.parametrize(
    ("netlist", "card", "labels"),
    [
        ("miller_opamp", "pch", ["Vsd (V)", "-Id (", "inversion coefficient", "capacitance ("]),
        ("common_emitter", "qn", ["Gummel plot", "Vce (V)", "Ic (mA)"]),
    ],
)
def test_plot_labels_its_axes(tmp_path, netlist, card, labels):
    output = tmp_path / "curves.svg"
    result = run_pinchoff("plot", ROOT / f"netlists/{netlist}.cir", "--device", card, "-o", output)
    assert result.returncode == 0 and all(label in output.read_text() for label in labels)
