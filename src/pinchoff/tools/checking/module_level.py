"""What the device level looks for only in a module that was read from Verilog-A."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pinchoff.arrays import Array, Indices, Mask
from pinchoff.circuits.solver.group import parameter_columns
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.models.reference.interior import try_briefly
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.simulator.dut.references import SERIES_OHMS
from pinchoff.tools.checking.expectation import Expectation, expect
from pinchoff.tools.checking.hidden_state import hidden_state
from pinchoff.tools.checking.points import Points

#: Two solutions are the same if they are this close, as a share of their size.
_SAME = 1e-6
_STARTS = 12


def module_findings(
    points: Points, expected: Expectation, terminals: Sequence[str]
) -> Iterator[Finding]:
    first, kernel = points.references[0], expected.kernel
    if not isinstance(device := first.sized.device, ModuleDevice):
        return
    parameters = parameter_columns([each.sized for each in points.references], points.varying)
    memory = device.memory_for(parameters)
    if memory and (state := hidden_state(memory, kernel, expected.unknowns, terminals)):
        yield state
    if places := kernel.model.module.kept_collapsed:
        message = (
            "by the language, this contribution would open a branch that the source has collapsed; "
            "simulators leave it collapsed, and so does the reference"
        )
        yield Finding(Code.REFERENCE_ADAPTED, message, "", places[0])
    if first.around.series_ohms:
        message = (
            f"{device.name} has an ideal source or inductor between terminals, so on the test "
            f"bench each terminal was driven through {SERIES_OHMS:g} Ω"
        )
        yield Finding(Code.COVERAGE, message)


def with_several_solutions(points: Points, suspects: Indices) -> Indices:
    """Those of the suspects at which Newton's method finds a second solution from another start.

    That is slow for a large model, so the rest are tried only if the first has one.
    """
    for tried in (suspects[:1], suspects):
        expected = expect(points[tried])
        _, currents, converged = _from_random_starts(expected)
        # A node that floats stays wherever it starts, and changes no current.
        plain = expected.current
        is_apart = abs(currents - plain.value) > _SAME * abs(plain.value) + plain.uncertainty
        has_other = np.asarray((converged & is_apart.any(axis=-1)).any(axis=0))
        if not has_other[0]:
            return suspects[:0]
    return suspects[has_other]


def solutions_with_currents(
    points: Points, suspects: Indices, simulated: Array
) -> Iterator[tuple[int, Array]]:
    """Each suspect that has a solution with the `simulated` currents, and that solution."""
    if len(suspects) and len(suspects := with_several_solutions(points, suspects)):
        unknowns, currents, converged = _from_random_starts(expect(points[suspects]))
        wanted = simulated[suspects]
        is_same = abs(currents - wanted).max(axis=-1) <= _SAME * abs(wanted).max(axis=-1)
        for start, n in np.argwhere(is_same & converged):
            yield int(suspects[n]), unknowns[start, n]


def _from_random_starts(expected: Expectation) -> tuple[Array, Array, Mask]:
    """For each start and point: all unknowns, the currents, and whether that is a solution."""
    kernel, ours = expected.kernel, expected.unknowns
    count, size = len(kernel.model.terminals), kernel.reach(ours, 1.0)
    starts = ours + size * np.random.default_rng(0).normal(0, 1, (_STARTS, 1, ours.shape[1]))
    starts[..., :count] = ours[:, :count]
    state, converged = try_briefly(kernel, starts)
    return state.table, state.static[0][..., :count], converged


def other_solutions(
    expected: Expectation, inner: Sequence[Mapping[str, float]]
) -> tuple[Array, Mask]:
    """All unknowns at each point, and whether they are another solution than the expected one.

    Newton's method starts again from ngspice's `inner` values. If those are another solution it
    stays there, and if they are wrong it leaves them.
    """
    kernel, ours = expected.kernel, expected.unknowns
    vectors = {
        f"#{name}": np.array([each.get(name, np.nan) for each in inner]) for name in inner[0]
    }
    theirs = kernel.layout.reported(vectors, "", len(ours))
    start = np.where(np.isnan(theirs), ours, theirs)
    start[:, : len(kernel.model.terminals)] = ours[:, : len(kernel.model.terminals)]
    state, converged = try_briefly(kernel, start)
    near, size = state.table, _SAME * kernel.reach(state.table, 1e-3)
    has_stayed = ~(abs(near - theirs) > size + _SAME * abs(ours - theirs)).any(axis=1)
    is_other = converged & has_stayed & (abs(near - ours) > size + _SAME**3).any(axis=1)
    return np.where(is_other[:, None], near, ours), is_other
