"""A traced model: everything that the generators and the reference know about a device."""

import difflib
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

from pinchoff.constants import GROUND
from pinchoff.errors import ParameterError
from pinchoff.findings import Place
from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.parameter import Parameter, spice_name

MULTIPLICITY = Expr("parameter", payload="m")
#: Which of `Slopes` a derivative gives.
STAMPS = Expr("simulator", payload="stamps")
TOLERANCES = ("reltol", "vntol", "abstol")
NOT_GIVEN = -1.0
#: What else a module may ask of the simulator with `$simparam`, and ngspice's defaults.
RUN_SETTINGS = dict(zip(TOLERANCES, (1e-3, 1e-6, 1e-12), strict=True))
RUN_SETTINGS |= {"epsmin": 1e-28, "simulatorVersion": NOT_GIVEN}


class Slopes(IntEnum):
    """A built-in device does not always stamp the true ones."""

    TRUE = 0
    BUILTIN_DC = 1
    BUILTIN_AC = 2


@dataclass(frozen=True, eq=False)
class Branch:
    """A current from `plus` to `minus`, or a charge on `plus` and its opposite on `minus`."""

    plus: str
    minus: str
    value: Expr


def incidence(at_plus: bool, at_minus: bool) -> int:
    """1 at a branch's plus end, -1 at its minus end, and 0 at both or at neither."""
    return int(at_plus) - int(at_minus)


@dataclass(frozen=True, eq=False)
class Noise(Branch):
    """A noise current of density `value`/f^`exponent`, in A²/Hz. White if there is no exponent."""

    name: str
    exponent: Expr | None


@dataclass(frozen=True, eq=False)
class Delay(Branch):
    """In AC, the part `value`·V(`control`) of the branch's current comes `seconds` late."""

    control: tuple[str, str]
    seconds: Expr


@dataclass(frozen=True, eq=False)
class Limit(Branch):
    """Newton's method goes to `value` in place of the voltage that it proposes."""

    start: Expr


@dataclass(frozen=True, eq=False)
class Resistor:
    """The resistance between a terminal and its internal node, which collapses unless `present`.

    One at a thermal or a signal node has ground for its terminal, and no noise.
    """

    terminal: str
    node: str
    value: Expr
    present: Expr

    @property
    def is_noisy(self) -> bool:
        return self.terminal != GROUND


@dataclass(frozen=True, eq=False)
class Short:
    """Two nodes that are one where a condition on the parameters holds."""

    plus: str
    minus: str
    holds: Expr


@dataclass(frozen=True, eq=False)
class Statement(Branch):
    """A contribution in a Verilog-A source, for messages."""

    syntax: Any


@dataclass(frozen=True, eq=False)
class Output:
    name: str
    value: Expr
    unit: str
    meaning: str


@dataclass(frozen=True, eq=False)
class Condition:
    holds: Expr
    message: str


@dataclass(frozen=True, eq=False)
class BiasLoop:
    """A loop in a Verilog-A source whose iteration count is known only at evaluation."""

    #: Whether it was still running at the iteration limit.
    cut_short: Expr
    place: Place


@dataclass(frozen=True, eq=False)
class Stop(Condition):
    """Where a Verilog-A source ends the simulation. The message is the last that it printed."""

    place: Place

    def __str__(self) -> str:
        if self.message:
            return f"stops at {self.place}: {self.message}"
        return f"stops at {self.place}"


@dataclass(eq=False)
class PythonParts:
    """What only a model written in Python has."""

    requirements: list[Condition] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)


@dataclass(eq=False)
class BuiltinParts:
    """What it takes to imitate a device that is built into ngspice."""

    #: Where its conductances are not the slopes of its currents.
    faults: list[Condition] = field(default_factory=list)
    #: Capacitances that are not the derivative of a charge.
    capacitors: list[Branch] = field(default_factory=list)
    delays: list[Delay] = field(default_factory=list)
    #: The nodes that it integrates by backward Euler, whatever the method.
    euler: set[str] = field(default_factory=set)


@dataclass(eq=False)
class ModuleParts:
    """What only a module read from Verilog-A has."""

    #: Unknowns that are not potentials. Each is written as a node, whose branches are its equation.
    flows: list[str] = field(default_factory=list)
    #: Those of the flows that are the time derivative of a charge.
    rates: list[str] = field(default_factory=list)
    reads_port_flows: bool = False
    shorts: list[Short] = field(default_factory=list)
    #: Its contribution statements.
    statements: list[Statement] = field(default_factory=list)
    loops: list[BiasLoop] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    #: Those of `RUN_SETTINGS` that it reads.
    settings: set[str] = field(default_factory=set)
    #: The flow contributions that the language would have open a short, and simulators do not.
    kept_collapsed: list[Place] = field(default_factory=list)
    #: A branch whose flow the terminals' voltages do not decide, such as an ideal source.
    ideal_source: Place | None = None


def _kelvin() -> Expr:
    kelvin = Expr("simulator", payload="kelvin") + Expr("parameter", payload="dtemp")
    kelvin.name = "kelvin"
    return kelvin


@dataclass(eq=False)
class Model:
    """For one copy of the device. The currents and the rates of the charges at a node sum to 0."""

    name: str
    description: str
    terminals: tuple[str, ...]
    parameters: dict[str, Parameter]
    resistors: list[Resistor] = field(default_factory=list)
    currents: list[Branch] = field(default_factory=list)
    charges: list[Branch] = field(default_factory=list)
    noises: list[Noise] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    internal: list[str] = field(default_factory=list)
    #: The nodes whose potential is a rise in temperature.
    thermal: set[str] = field(default_factory=set)
    #: The terminal that an internal node lies behind, and that its charge is counted to.
    behind: dict[str, str] = field(default_factory=dict)
    #: The number of copies, and the device's temperature.
    multiplier: Expr = field(default_factory=lambda: MULTIPLICITY)
    kelvin: Expr = field(default_factory=_kelvin)
    #: Each of these is empty in a model of another kind.
    python: PythonParts = field(default_factory=PythonParts)
    builtin: BuiltinParts = field(default_factory=BuiltinParts)
    module: ModuleParts = field(default_factory=ModuleParts)

    @property
    def builtin_faults(self) -> list[Condition]:
        return self.builtin.faults

    @property
    def capacitors(self) -> list[Branch]:
        return self.builtin.capacitors

    @property
    def euler(self) -> set[str]:
        return self.builtin.euler

    @property
    def statements(self) -> list[Statement]:
        return self.module.statements

    @property
    def unfinished(self) -> list[BiasLoop]:
        return self.module.loops

    @property
    def nodes(self) -> tuple[str, ...]:
        return (*self.terminals, *self.internal)

    @cached_property
    def spellings(self) -> dict[str, str]:
        """Each accepted spelling of a parameter, and its main name."""
        return {
            spelling: name
            for name, parameter in self.parameters.items()
            for spelling in (name, *parameter.aliases)
        }

    def parameter(self, spelling: str) -> Parameter:
        """The parameter of that name, or an error that suggests the nearest."""
        name = spice_name(spelling)
        if name in self.spellings:
            return self.parameters[self.spellings[name]]
        near = difflib.get_close_matches(name.lower(), self.spellings, n=1)
        fix = f"did you mean {near[0]!r}?" if near else f"it has {', '.join(self.parameters)}"
        raise ParameterError(f"{self.name} has no parameter {spelling!r}", fix)
