"""A traced model: everything that the generators and the reference know about a device."""

import difflib
from dataclasses import dataclass, field
from functools import cached_property

from pinchoff.definition.derivative import Differentiator
from pinchoff.definition.expression import Expr, lift
from pinchoff.definition.parameter import Parameter, spice_name
from pinchoff.errors import ParameterError

MULTIPLICITY = Expr("parameter", payload="m")


@dataclass(frozen=True, eq=False)
class Branch:
    """A current from `plus` to `minus`, or a charge held on `plus` against `minus`."""

    plus: str
    minus: str
    value: Expr


@dataclass(frozen=True, eq=False)
class Noise(Branch):
    """A noise current of density `value`/f^`exponent`, in A²/Hz. White if there is no exponent."""

    name: str
    exponent: Expr | None


@dataclass(frozen=True, eq=False)
class Resistor:
    """The resistance between a terminal and its internal node, which collapses unless `present`."""

    terminal: str
    node: str
    value: Expr
    present: Expr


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


@dataclass(eq=False)
class Model:
    name: str
    description: str
    terminals: tuple[str, ...]
    parameters: dict[str, Parameter]
    resistors: list[Resistor] = field(default_factory=list)
    currents: list[Branch] = field(default_factory=list)
    charges: list[Branch] = field(default_factory=list)
    noises: list[Noise] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    requirements: list[Condition] = field(default_factory=list)
    builtin_faults: list[Condition] = field(default_factory=list)

    @cached_property
    def kelvin(self) -> Expr:
        """The device's temperature: the circuit's, and `dtemp`."""
        kelvin = Expr("simulator", payload="kelvin") + Expr("parameter", payload="dtemp")
        kelvin.name = "kelvin"
        return kelvin

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The terminals, then the internal nodes."""
        return self.terminals + tuple(resistor.node for resistor in self.resistors)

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
        mend = f"did you mean {near[0]!r}?" if near else f"it has {', '.join(self.parameters)}"
        raise ParameterError(f"{self.name} has no parameter {spelling!r}; {mend}")

    @cached_property
    def owners(self) -> dict[str, str]:
        """For each node, the terminal that it is or that it lies behind."""
        return {t: t for t in self.terminals} | {r.node: r.terminal for r in self.resistors}

    @cached_property
    def node_currents(self) -> tuple[Expr, ...]:
        """What flows from each node into all `m` copies, the series resistors left out."""
        return tuple(_gather(self.currents, {node: node for node in self.nodes}).values())

    @cached_property
    def node_charges(self) -> tuple[Expr, ...]:
        return tuple(_gather(self.charges, {node: node for node in self.nodes}).values())

    @cached_property
    def terminal_currents(self) -> dict[str, Expr]:
        return _gather(self.currents, self.owners)

    @cached_property
    def terminal_charges(self) -> dict[str, Expr]:
        return _gather(self.charges, self.owners)

    @cached_property
    def resistances(self) -> tuple[Expr, ...]:
        """Each series resistance of all `m` copies, 0 where it is collapsed."""
        return tuple(
            Expr("where", (r.present, r.value / MULTIPLICITY, lift(0))) for r in self.resistors
        )

    @cached_property
    def noise_densities(self) -> tuple[Expr, ...]:
        return tuple(MULTIPLICITY * noise.value for noise in self.noises)

    @cached_property
    def noise_exponents(self) -> tuple[Expr, ...]:
        return tuple(lift(0) if n.exponent is None else n.exponent for n in self.noises)

    def jacobian(self, quantities: tuple[Expr, ...]) -> tuple[Expr, ...]:
        """The derivative of each quantity by each node's voltage, row after row."""
        return tuple(by(value) for value in quantities for by in self._by_node)

    def collapsed_gradient(self, quantity: Expr) -> tuple[Expr, ...]:
        """The derivatives by each terminal's voltage, when no series resistor is there."""
        return tuple(by(quantity) for by in self._by_terminal)

    @cached_property
    def _by_node(self) -> list[Differentiator]:
        return [Differentiator({node}) for node in self.nodes]

    @cached_property
    def _by_terminal(self) -> list[Differentiator]:
        groups = ({n for n, owner in self.owners.items() if owner == t} for t in self.terminals)
        return [Differentiator(nodes) for nodes in groups]


def _gather(branches: list[Branch], owners: dict[str, str]) -> dict[str, Expr]:
    totals = dict.fromkeys(owners.values(), lift(0))
    for branch in branches:
        totals[owners[branch.plus]] += branch.value
        totals[owners[branch.minus]] -= branch.value
    return {owner: MULTIPLICITY * total for owner, total in totals.items()}
