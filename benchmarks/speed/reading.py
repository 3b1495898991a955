"""`read_verilog_a` on PSP 103, beside OpenVAF and VerilogAE.

PINCHOFF_VA_MODELS names a checkout of dwarning/VA-Models.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row, medians, run, timed

import pinchoff
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.source import read_source
from pinchoff.models.reference.device import model_of
from pinchoff.simulator.toolchain.locations import openvaf_program

SIZES = {"w": 10e-6, "l": 1e-6}
#: VerilogAE takes the voltages of the internal nodes, so the card has no resistors before them.
NO_RESISTORS = ("rgo", "rint", "rvpoly", "rshg", "rbulko", "rwello", "rjunso", "rjundo", "rsh")


def _card(folder: Path, module) -> dict[str, float]:
    path = next(folder.rglob("psp103_nmos-2.mod"))
    card = next(s for s in read_source(path, titled=False).statements if s.keyword == ".model")
    known = model_of(module).spellings.keys() - set(NO_RESISTORS)
    return {k: parse_number(v) for k, v in card.fields.pairs.items() if k in known} | SIZES


def _first_result(source: Path, card: dict[str, float]) -> float:
    return pinchoff.read_verilog_a(source)(**card).evaluate(vd=1.0, vg=1.0).current["d"]


def _verilogae_ids(source: Path, card: dict[str, float], folder: Path):
    import verilogae

    for each in source.parent.iterdir():
        text = each.read_text(errors="replace").replace("`OPM(ids ", "(*retrieve*) real ids; //")
        (folder / each.name).write_text(text.replace("`OPM(ids,", "(*retrieve*) real ids; //"))
    model = verilogae.load(str(folder / source.name))
    function = model.functions["ids"]
    values = {n: card.get(n.lower(), model.modelcard[n].default) for n in function.parameters}
    values = {n: type(model.modelcard[n].default)(value) for n, value in values.items()}

    def ids(vd, vg):
        nodes = {"d": vd, "g": vg}
        ends = {name: name.lower().removeprefix("br_") for name in function.voltages}
        pairs = {name: (text[0], text[len(text) // 2]) for name, text in ends.items()}
        volts = {name: nodes.get(a, 0.0) - nodes.get(b, 0.0) for name, (a, b) in pairs.items()}
        return function.eval(temperature=300.15, voltages=volts, **values)

    return ids


def psp_source(part: str) -> Path | None:
    if "PINCHOFF_VA_MODELS" not in os.environ:
        print(f"{part}: for PSP, set PINCHOFF_VA_MODELS to dwarning/VA-Models", file=sys.stderr)
        return None
    return Path(os.environ["PINCHOFF_VA_MODELS"], "code/psp103/vacode/psp103.va").absolute()


def rows(folder: Path) -> Iterator[Row]:
    if not (source := psp_source("read")):
        return
    module = pinchoff.read_verilog_a(source)
    card = _card(source.parents[3], module)
    compiling = timed(run, [openvaf_program(), source, "-o", "psp.osdi"], folder)
    [ours], [theirs] = medians(3, timed(_first_result, source, card), compiling)
    yield Row("PSP 103, from its file to a current", "OpenVAF's compiling", ours, theirs, "s")
    device, peer = module(**card), _verilogae_ids(source, card, folder)
    vd, vg = np.random.default_rng(0).uniform(0, 1.2, (2, 10**6))

    def ids(vd, vg):
        return device.evaluate(vd=vd, vg=vg).outputs["ids"]

    np.testing.assert_allclose(ids(vd, vg), peer(vd, vg), rtol=1e-6, atol=1e-18)
    [ours], [theirs] = medians(5, timed(ids, vd, vg), timed(peer, vd, vg))
    yield Row("the same, 1e6 drain currents", "VerilogAE", ours, theirs, "s")
