"""What `Device.evaluate` returns. Each quantity is computed when it is first read."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import product
from typing import ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pinchoff.arrays import Array, Values
from pinchoff.constants import BOLTZMANN, CHARGE
from pinchoff.errors import ParameterError
from pinchoff.models.definition.derivative import Differentiator
from pinchoff.models.definition.expression import Expr, walk
from pinchoff.models.definition.parameter import real_array
from pinchoff.models.reference.interior import Interior, solve_interior
from pinchoff.models.reference.kernel import Kernel

_Key = TypeVar("_Key")


class _Table(Mapping[_Key, Array], Generic[_Key]):
    """A read-only mapping whose values are computed on demand."""

    def __init__(self, keys: Iterable[_Key], compute: Callable[[_Key], Array]) -> None:
        self._keys = list(keys)
        self._compute = compute

    def __getitem__(self, key: _Key) -> Array:
        if key not in self._keys:
            raise KeyError(f"{key!r} is not one of {self._keys}")
        return self._compute(key)[()]  # a scalar, if all inputs were

    def __iter__(self) -> Iterator[_Key]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return repr(dict(self))


class OperatingPoint:
    """A device at some terminal voltages. Currents are positive into a terminal."""

    #: The terminal by whose voltage derivatives are seldom wanted.
    _common: ClassVar[str | None] = None

    def __init__(self, kernel: Kernel, volts: Sequence[Values]) -> None:
        self._kernel = kernel
        self._volts = volts
        lowered = tuple(name.lower() for name in kernel.model.terminals)
        self._terminals = lowered if len(set(lowered)) == len(lowered) else kernel.model.terminals
        self._totals: dict[Expr, Array] = {}
        self._slopes: dict[tuple[Expr, str], Array] = {}

    def __repr__(self) -> str:
        biases = zip(self._terminals, self._volts, strict=True)
        with np.printoptions(threshold=6, edgeitems=2):
            return f"<{self._kernel.model.name} at {', '.join(f'v{t}={v}' for t, v in biases)}>"

    @property
    def voltage(self) -> Mapping[str, Array]:
        """The voltage of each terminal and internal node, in volts."""
        layout = self._kernel.layout
        values = dict(zip(layout.unknowns, self._interior.volts, strict=True))
        names = (*self._terminals, *self._kernel.model.internal)
        nodes = dict(zip(names, self._kernel.model.nodes, strict=True))
        return _Table(nodes, lambda name: np.asarray(values.get(layout.place[nodes[name]], 0.0)))

    @property
    def current(self) -> Mapping[str, Array]:
        """`current["d"]`: the DC current into a terminal, in amperes."""
        return self._vector(self._by_terminal(self._kernel.layout.currents))

    @property
    def charge(self) -> Mapping[str, Array]:
        """`charge["g"]`: the charge on a terminal, in coulombs."""
        if self._kernel.model.module.rates:
            charges = self._charge_weights @ self._interior.dynamic[0][..., None]
            return _Table(self._terminals, lambda t: charges[..., self._terminals.index(t), 0])
        return self._vector(self._by_terminal(self._kernel.layout.charges))

    @property
    def g(self) -> Mapping[tuple[str, str], Array]:
        """`g[a, b]` = dIa/dVb, in siemens."""
        return self._matrix(self._by_terminal(self._kernel.layout.currents))

    @property
    def c(self) -> Mapping[tuple[str, str], Array]:
        """`c[a, b]` = dQa/dVb, in farads, with no sign flipped."""
        if self._kernel.model.module.rates:
            matrix = self._charge_weights @ self._interior.dynamic[1] @ self._response
            index = self._terminals.index
            return self._pairs(lambda a, b: matrix[..., index(a), index(b)])
        return self._matrix(self._by_terminal(self._kernel.layout.charges))

    @property
    def outputs(self) -> Mapping[str, Array]:
        """The model's operating-point outputs, as a simulator shows them: for one copy."""
        return self._vector({output.name: output.value for output in self._kernel.model.outputs})

    @property
    def thermal_voltage(self) -> Array:
        """kT/q at the device's temperature."""
        kelvin = self._kernel.model.kelvin
        value = self._total(kelvin) if kelvin.biased else self._kernel.rows([kelvin])[0]
        return np.asarray(BOLTZMANN * value / CHARGE)[()]

    def admittance(self, frequency: ArrayLike) -> Mapping[tuple[str, str], Array]:
        """`[a, b]`: the complex current into a for a volt on b, at a frequency in hertz."""
        interior = self._interior
        matrix = interior.at_terminals(interior.admittance(_frequency(frequency, allow_zero=True)))
        index = self._terminals.index
        return self._pairs(lambda a, b: matrix[..., index(a), index(b)])

    def noise(self, frequency: ArrayLike) -> Mapping[str, Array]:
        """`["d"]`: a terminal's short-circuit current noise in A²/Hz, at a frequency in hertz."""
        densities = self._interior.noise(_frequency(frequency, allow_zero=False))
        return _Table(self._terminals, lambda t: densities[..., self._terminals.index(t)])

    @cached_property
    def _interior(self) -> Interior:
        return solve_interior(self._kernel, self._volts)

    @cached_property
    def _response(self) -> Array:
        return self._interior.response(self._interior.static[1])

    @cached_property
    def _charge_weights(self) -> Array:
        """Each charge's weight at each terminal, for a `ddt` with a bias-dependent factor."""
        model = self._kernel.model
        counted = [
            name in (*model.terminals, *model.module.rates) for name in self._kernel.layout.unknowns
        ]
        return np.where(counted, self._interior.transfer(self._interior.static[1]), 0)

    def _by_terminal(self, rows: Sequence[Expr]) -> Mapping[str, Expr]:
        return dict(zip(self._terminals, rows, strict=False))

    def _parameter(self, name: str) -> Values:
        return self._kernel.inputs["parameter", name]

    def _whole(self, output: str) -> Array:
        """An output that grows with the number of copies, for all of them."""
        return np.asarray(self.outputs[output] * self._parameter("m"))[()]

    def _pairs(self, compute: Callable[[str, str], Array]) -> Mapping[tuple[str, str], Array]:
        return _Table(product(self._terminals, self._terminals), lambda pair: compute(*pair))

    def _rows(self, quantities: Sequence[Expr]) -> Array:
        rows = self._kernel.rows(quantities, self._interior.volts)
        if self._kernel.model.module.loops and np.isnan(rows).any():
            self._kernel.require_finished(self._interior.volts)
        rows.flags.writeable = False  # they are kept, and handed out again
        return rows

    def _total(self, quantity: Expr) -> Array:
        if quantity not in self._totals:
            self._totals[quantity] = self._rows([quantity])[0]
        return self._totals[quantity]

    def _slope(self, quantity: Expr, terminal: str) -> Array:
        """The derivative by a terminal's voltage. Those by the others come cheaply with it."""
        if (quantity, terminal) not in self._slopes:
            layout, terminals = self._kernel.layout, self._terminals
            if len(layout.unknowns) > len(terminals):
                by_unknown = np.moveaxis(self._rows(layout.jacobian((quantity,))), 0, -1)
                slopes = np.einsum("...n,...nt->t...", by_unknown, self._response)
            else:
                if terminal == self._common:
                    terminals = (terminal,)
                else:
                    terminals = tuple(t for t in terminals if t != self._common)
                slopes = self._rows(
                    [layout.slope(quantity, self._terminals.index(t)) for t in terminals]
                )
            self._slopes |= {(quantity, t): row for t, row in zip(terminals, slopes, strict=True)}
        return self._slopes[quantity, terminal]

    def _vector(self, quantities: Mapping[str, Expr]) -> Mapping[str, Array]:
        return _Table(quantities, lambda name: self._total(quantities[name]))

    def _matrix(self, quantities: Mapping[str, Expr]) -> Mapping[tuple[str, str], Array]:
        return self._pairs(lambda a, b: self._slope(quantities[a], b))


def parameter_slopes(op: OperatingPoint, names: Sequence[str]) -> Array:
    """dI/dp as (..., terminals, parameters), with the internal nodes following.

    Each parameter must have been given as an array, so that it is still in the graph.
    """
    layout, count = op._kernel.layout, len(op._terminals)
    rows = op._rows(_by_parameters(layout.currents, tuple(names)))
    direct = np.moveaxis(
        rows.reshape(len(layout.currents), len(names), *rows.shape[1:]), (0, 1), (-2, -1)
    )
    if len(layout.unknowns) == count:
        return direct
    return np.asarray(op._interior.transfer(op._interior.static[1]) @ direct)


@lru_cache(maxsize=8)
def _by_parameters(rows: tuple[Expr, ...], names: tuple[str, ...]) -> tuple[Expr, ...]:
    nodes = {node.payload.lower(): node for node in walk(rows) if node.op == "parameter"}
    by = [Differentiator(nodes.get(x, Expr("parameter", payload=x)), guarded=True) for x in names]
    return tuple(each(row) for row in rows for each in by)


def quotient(a: Values, b: Values) -> Array:
    """a/b, which may be infinite or NaN without a warning."""
    with np.errstate(all="ignore"):
        return np.asarray(np.divide(a, b))[()]


def _frequency(value: ArrayLike, allow_zero: bool) -> Array:
    frequency: Array = real_array(value, "frequency")
    in_range = frequency >= 0 if allow_zero else frequency > 0
    if not np.all(np.isfinite(frequency) & in_range):
        raise ParameterError("frequency must be a positive number of hertz")
    return frequency
