"""Finds out whether the installed OpenVAF has a fault, by running a tiny module that shows it."""

import math
from functools import cache
from typing import NamedTuple

from pinchoff.errors import PinchoffError
from pinchoff.simulator.toolchain.cache import cached
from pinchoff.simulator.toolchain.ngspice import Ngspice, Run
from pinchoff.simulator.toolchain.openvaf import Binary, compile_text, openvaf_version

#: The voltage at which a probe runs.
X = 0.3


class Probe(NamedTuple):
    """A module from p to n, and what the language makes it give. None stands for anything."""

    body: str
    current: float | None
    slope: float | None
    #: In A²/Hz at 1 Hz.
    noise: float | None = None
    declared: str = ""
    #: The parameters of its card and of its line.
    card: str = ""
    line: str = ""
    #: Whether the fault is that the module does not compile.
    is_refused: bool = False
    #: Whether the current is taken from the first step of a transient, with the voltage held.
    in_transient: bool = False

    @property
    def text(self) -> str:
        return (
            '`include "disciplines.vams"\nmodule probe(p, n);\ninout p, n; electrical p, n;\n'
            f"parameter integer k = 5; real x; {self.declared}\n"
            f"analog begin\nx = V(p, n); {self.body}\nend\nendmodule\n"
        )

    def is_met_by(self, binary: Binary) -> bool:
        lines = [f".model card probe {self.card}", f"n1 p 0 card {self.line}"]
        lines += [f"v1 p 0 {X} ac 1", "h1 out 0 v1 -1", ".options reltol=1e-12 gmin=0"]
        runs = [Run([f"dc v1 {X} {X} 1"], "dc", ["out"]), Run(["ac lin 1 0 0"], "ac", ["out"])]
        if self.in_transient:
            runs[0] = Run(["tran 1n 10n"], "tran", ["out"])
        if self.noise is not None:
            runs.append(Run(["noise v(out) v1 lin 1 1 1"], "noise", ["onoise_spectrum"]))
        with Ngspice() as ngspice:
            ngspice.use_modules([binary])
            ngspice.load(lines)
            found = [float(table.real[:2][-1].item()) for table in ngspice.tables(runs)]
        right = [self.current, self.slope, self.noise and math.sqrt(self.noise)]
        pairs = zip(found, right, strict=False)
        return all(wanted is None or math.isclose(x, wanted, rel_tol=1e-8) for x, wanted in pairs)


@cache
def fails(probe: Probe) -> bool:
    """Also true if it cannot be run at all, since a rewrite that is not needed does no harm."""

    def tried() -> bytes:
        try:
            return b"passes" if probe.is_met_by(compile_text(probe.text, "probe")) else b"fails"
        except PinchoffError:
            return b"fails"

    return cached("trials", f"{openvaf_version()}\0{probe!r}", tried) == b"fails"
