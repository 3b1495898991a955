"""`op`, `size`, `plot` and `table` on transistors that have no Python model."""

import re
from contextlib import closing

import numpy as np
import pytest
from scipy.io import loadmat
from support import ROOT, close, run_pinchoff

import pinchoff
from pinchoff.circuits.netlist.deck import read_deck
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.errors import SimulationError
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.jobs.simulator import Simulator, SimulatorConfig
from pinchoff.tools.design.operating_table import operating_table

KP, VTO, GAMMA, PHI, LAMBDA, COX = 1e-4, 0.6, 0.5, 0.7, 0.05, 3.9 * 8.854214871e-12 / 1e-8
LIBRARY = f""".option scale=1u
.subckt square d g s b w=1 l=1
.model core pmos vto=-{VTO} kp={KP} gamma={GAMMA} phi={PHI} lambda={LAMBDA} tox=10n is=0 kf=1e-26
M1 d g s b core w={{w}} l={{l}}
.ends
.subckt short d g s b w=1 l=1
.model core nmos level=54 version=4.8 vth0=0.4 k3=5 wint=20n
M1 d g s b core w={{w}} l={{l}}
.ends
.model hot npn level=9 is=1e-17 ibei=1e-19 vef=100 rth=3000 selft=1 re=5 rci=20 rcx=5 rbi=10
"""


@pytest.fixture
def library(write):
    return write(LIBRARY, "pdk.lib")


def number(text):
    return parse_number(text.replace(" M", " meg").replace(" ", "").rstrip("VASHz"))


def op_row(deck):
    result = run_pinchoff("op", deck)
    heading, row = (re.split(r"\s{2,}", line) for line in result.stdout.splitlines()[:2])
    return dict(zip(heading, row, strict=True))


def test_op_measures_a_mosfet_at_its_terminals(write):
    """Level 3 with none of its effects is the square law, and has no Python model."""
    card = f".model p pmos level=3 vto=-{VTO} kp={KP} tox=10n gamma=0 kappa=0"
    row = op_row(write(f"t\n{card}\nM1 d g 0 0 p w=10u l=1u m=4\nVd d 0 -1\nVg g 0 -1.1\n"))
    gm = 40 * KP * 0.5
    wanted = {"Id": -gm / 4, "gm": gm, "Vth": -VTO, "Vdsat": 0.5}
    wanted["fT"] = gm / (2 * np.pi * 40e-12 * COX * 2 / 3)
    close([number(row[name]) for name in wanted], list(wanted.values()), 5e-3)
    assert row["region"] == "saturation"


def test_op_gives_the_slope_of_a_self_heating_bipolar(write, library):
    circuit = "t\n.include pdk.lib\nvc c 0 1.5\nvb b 0 0.85\nq1 c b 0 0 t hot\n"
    tight = ".options reltol=1e-9 abstol=1e-15\n.dc vc 1.49 1.51 0.02\n"
    low, high = pinchoff.simulate(write(circuit + tight, "sweep.cir"))["i(vc)"]
    close(number(op_row(write(circuit))["gds"]), (low - high) / 0.02, 5e-3)


def test_a_width_from_size_holds_in_ngspice(write, library):
    options = "--device", "short", "--id", "20u", "--gm-id", "12", "--l", "0.2u", "--vsb", "0.3"
    rows = dict(re.findall(r"(\S+) +(.*)", run_pinchoff("size", library, *options).stdout))
    microns, vgs = 1e6 * number(rows["W"].removesuffix("m")), number(rows["Vgs"])
    circuit = f"t\n.include pdk.lib\nX1 d g 0 b short w={microns} l=0.2\nVd d 0 1\nVb b 0 -0.3\n"
    sweep = f"Vg g 0 0\n.options reltol=1e-9\n.dc vg {vgs - 1e-3} {vgs + 1.5e-3} 1m\n"
    low, current, high = -pinchoff.simulate(write(circuit + sweep))["i(vd)"]
    close([current, (high - low) / 2e-3 / current], [20e-6, 12], 1e-3)


@pytest.mark.parametrize(("device", "panel"), [("square", "Intrinsic gain"), ("hot", "Gummel")])
def test_plot(library, tmp_path, device, panel):
    run_pinchoff("plot", library, "--device", device, "-o", tmp_path / "curves.svg")
    assert panel in (tmp_path / "curves.svg").read_text()


def test_the_table_is_the_closed_form(library, tmp_path):
    grid = "--l", "1u,2u", "--vgs", "1.2:1.4:0.1", "--vds", "1,1.5", "--vsb", "0", "--vsb", "0.5"
    path = tmp_path / "p.mat"
    run_pinchoff("table", library, "--device", "square", *grid, "--noise", "-o", path)
    table = loadmat(path, simplify_cells=True)["pch"]
    length, vgs, vds, vsb = np.meshgrid(
        *(table[k] for k in ("L", "VGS", "VDS", "VSB")), indexing="ij"
    )
    vt = VTO + GAMMA * (np.sqrt(PHI + vsb) - np.sqrt(PHI))
    gm = KP * table["W"] / length * (vgs - vt) * (1 + LAMBDA * vds)
    current = gm * (vgs - vt) / 2
    wanted = {"ID": current, "GM": gm, "GDS": current * LAMBDA / (1 + LAMBDA * vds)}
    wanted |= {"GMB": gm * GAMMA / (2 * np.sqrt(PHI + vsb)), "VT": vt}
    wanted |= {"CGS": 2 / 3 * COX * 10e-12 * length, "STH": 8 / 3 * 1.38064852e-23 * 300.15 * gm}
    for name, values in wanted.items():
        close(table[name], values, 1e-5)
    assert table["ID"].shape == (2, 3, 2, 2) and table["SFL"].min() > 0 and table["FORMAT"] == 1


def test_a_table_of_one_length_splits_the_gate_current(write, tmp_path):
    """The gate leaks through 1 GΩ to the drain, and through 4 GΩ to the source."""
    library = write(
        ".subckt leaky d g s b w=1u l=1u\nM1 d g s b n w={w} l={l}\nRd g d 1g\nRs g s 4g\n.ends\n"
        ".model n nmos vto=0.5 kp=100u\n",
        "leaky.lib",
    )
    grid = "--l", "1u", "--vgs", "0.8,1.2", "--vds", "0.2,1.4", "--vsb", "0,0.5"
    result = run_pinchoff("table", library, "--device", "leaky", *grid, "-o", tmp_path / "n.mat")
    table = loadmat(tmp_path / "n.mat", simplify_cells=True)["nch"]
    _, vgs, vds, _ = np.meshgrid(*(table[k] for k in ("L", "VGS", "VDS", "VSB")), indexing="ij")
    close(table["IGD"] + table["IGS"], (vgs - vds) / 1e9 + vgs / 4e9, 1e-6)
    # From the terminals alone, the two sides are taken to be alike.
    close(table["IGD"], (vgs - vds) * (1 / 1e9 + 1 / 4e9) / 2, 1e-6)
    assert table["L"][0] == 1 and "stored twice" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--l 1u --vds 1 -o t.mat", "--vds needs two or more"),
        ("--l 2u,1u -o t.mat", "--l needs values in rising order"),
        ("--l 1u,2u --vgs 0:1 -o t.mat", "START:STOP:STEP"),
        ("--l 1u,2u -o t.csv", "end the name in .mat"),
    ],
)
def test_a_table_that_cannot_be_is_refused(options, message):
    result = run_pinchoff("table", "sky130_nmos", *options.split())
    assert result.returncode == 2 and message in result.stderr


def test_op_says_so_if_the_build_is_not_of_the_source(write):
    good = ROOT / "verilog-a/simple_ekv.va"
    stale = write(good.read_text().replace("ids = type*", "ids = 2*type*"), "stale.va")
    deck = ROOT / "netlists/current_mirror.cir"
    assert "disagrees with its source" in run_pinchoff("op", deck, "--va", stale).stderr
    assert "disagrees" not in run_pinchoff("op", deck, "--va", good).stderr


def test_op_keeps_its_table_if_the_bench_cannot_confirm_the_build(monkeypatch):
    def refuse(*_):
        raise SimulationError("no solution")

    monkeypatch.setattr(Bench, "measure", refuse)
    with closing(Simulator(SimulatorConfig())) as simulator:
        table = operating_table(simulator.loader, read_deck(ROOT / "netlists/current_mirror.cir"))
    assert len(table.kinds["mosfet"]) == 2
    [warning] = [each for each in table.findings if each.code == "doubtful-result"]
    assert warning.message == "the build of simple_ekv was not compared: no solution"
