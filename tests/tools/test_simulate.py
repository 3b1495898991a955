"""`simulate`, against closed forms."""

from importlib import import_module

import numpy as np
import pytest
from support import close

import pinchoff

LOW_PASS = "t\nv1 in 0 2 ac 1\nr1 in 2 1k\nc1 2 0 1u\n.op\n.ac dec 2 1 1k\n"


def test_each_analysis_of_a_deck(write):
    results = pinchoff.simulate(write(LOW_PASS))
    close(results.op["V(2)"], [2], 1e-12)
    gain = 1 / (1 + 2j * np.pi * results["frequency"] * 1e-3)
    close(
        [results["2"], results.ac["v(in, 2)"], results["i(v1)"]],
        [gain, 1 - gain, (gain - 1) / 1e3],
        1e-10,
    )
    with pytest.raises(KeyError, match="has no out"):
        results["out"]
    assert not hasattr(results, "tran")


@pytest.mark.parametrize("library", ["PySpice", "InSpice"])
def test_a_circuit_of_another_library_with_our_device(library):
    circuit = import_module(f"{library}.Spice.Netlist").Circuit("t")
    circuit.V("d", "d", 0, 1)
    pinchoff.add_device(circuit, 1, pinchoff.SquareLaw(vto=0.5, kp=1e-4), "d", "d", 0, 0)
    results = pinchoff.simulate(circuit, "dc vd 1 2 0.5")
    close(-results["i(vd)"], 5e-5 * (results["sweep"] - 0.5) ** 2, 1e-3)
    assert list(pinchoff.simulate(circuit).op["d"]) == [1]
    assert pinchoff.check(circuit).decks[0].verdict == "pass"


@pytest.mark.parametrize(
    ("more", "analysis", "message"),
    [
        ("v2 in 0 1\n", None, "singular|no solution"),
        ("r2 in 0 4k7\n", None, "reads 4k7 as 4k"),
        ("", "tran", "cannot read this analysis"),
        ("", "shell ls", "must start with"),
        (".control\nop\n.endc\n", "op", "control block"),
        (".control\nsource x\nop\n.endc\n", None, "not followed"),
    ],
)
def test_nothing_comes_of_a_run_that_went_wrong(write, more, analysis, message):
    with pytest.raises(pinchoff.PinchoffError, match=message):
        pinchoff.simulate(write(LOW_PASS + more), analysis)
