"""Looks for hidden state in a module, at the biases of a check and at many others."""

from collections.abc import Sequence

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.models.definition import model
from pinchoff.models.definition.expression import lift
from pinchoff.models.reference.interior import Interior, inverse
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a.branches import Branch
from pinchoff.models.verilog_a.memory import HiddenState, Memory

#: In volts. A latch may be set far outside the biases that a deck happens to use.
_SCALES = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
#: The scales at which a device is expected to work, so that its results there count.
_WORKING_SCALES = (0.3, 1.0, 3.0)
_MOST_PAIRS = 6000
#: At this share of the biases, rounding alone may move a result.
_MOST_SINGULAR = 0.05
_HERTZ, _PUSH, _SIGNIFICANT = 1e6, 0.01, 1e-7


def hidden_state(
    memory: Memory, kernel: Kernel, unknowns: Array, terminals: Sequence[str]
) -> Finding | None:
    """`unknowns` has a row for each bias of the check."""
    draws = np.random.default_rng(0)
    count = max(1, _MOST_PAIRS // len(unknowns) // 3)
    checked = np.broadcast_to(unknowns, (count, *unknowns.shape))
    shuffled = unknowns[draws.integers(len(unknowns), size=checked.shape[:2])]
    anywhere = _random_biases(kernel, draws, checked.shape, _SCALES)
    working = _random_biases(kernel, draws, checked.shape, _WORKING_SCALES)
    working = np.where(_is_free(kernel), checked, working)
    before = np.concatenate([shuffled, anywhere, anywhere])
    now = np.concatenate([checked, checked, working])
    inert: list[Branch] = []
    finding = None
    while found := memory.hidden_state(kernel, before, now, inert):
        biases = (_bias(terminals, each[found.point]) for each in (before, now))
        is_inert = False
        if found.branches:
            reached = _reach_terminals(found.branches, kernel, unknowns)
            is_inert = not reached[found.point[-1]] and reached.mean() < _MOST_SINGULAR
        finding = _finding(found, is_inert, *biases)
        if not is_inert:
            break
        inert += found.branches
    return finding


def _reach_terminals(branches: Sequence[Branch], kernel: Kernel, unknowns: Array) -> Mask:
    """At each bias, whether a change in these moves a current, a slope, noise or an output."""
    layout, count = kernel.layout, len(kernel.model.terminals)
    rows = np.zeros((len(branches), 1, len(layout.unknowns)))
    for row, branch in zip(rows, branches, strict=True):
        if branch.unknown in layout.unknowns:
            row[0, layout.unknowns.index(branch.unknown)] = 1
        else:
            row[0] = layout.signs(model.Branch(branch.plus, branch.minus, lift(0)))
    if rows[..., :count].any() or not rows.any(axis=-1).all():
        return np.ones(len(unknowns), dtype=bool)

    def seen(values: Array) -> list[Array]:
        state = Interior(kernel, list(np.moveaxis(values, -1, 0)))
        admittance = state.at_terminals(state.admittance(_HERTZ)).reshape(*values.shape[:-1], -1)
        outputs = kernel.values([each.value for each in kernel.model.outputs], state.volts)
        return [state.static[0][..., :count], admittance, state.noise(_HERTZ), outputs]

    with np.errstate(all="ignore"):
        slopes = Interior(kernel, list(unknowns.T)).static[1][:, count:, count:]
        moves = (inverse(slopes) @ rows[..., count:, None])[..., 0]
        moves *= _PUSH / abs(moves).max(axis=-1, keepdims=True)
        pushed = seen(unknowns + np.pad(moves, ((0, 0), (0, 0), (count, 0))))
        return np.asarray(np.any(list(map(_has_moved, seen(unknowns), pushed)), axis=0))


def _has_moved(before: Array, after: Array) -> Mask:
    rounding = _SIGNIFICANT * abs(before).max(axis=-1, keepdims=True, initial=0)
    return np.asarray(
        (abs(after - before) > _SIGNIFICANT * (abs(before) + rounding)).any(axis=(0, 2))
    )


def _is_free(kernel: Kernel) -> Mask:
    """For each unknown, whether it is neither a terminal nor a node behind one."""
    return np.array([owner < 0 for owner in kernel.layout.owners])


def _random_biases(
    kernel: Kernel, draws: np.random.Generator, shape: tuple[int, ...], scales: Sequence[float]
) -> Array:
    """A node behind a terminal has that terminal's voltage."""
    values = (draws.choice(scales, (*shape[:-1], 1)) * draws.uniform(-1, 1, shape)).round(3)
    behind = values[..., : kernel.spread.shape[1]] @ kernel.spread.T
    return np.asarray(np.where(_is_free(kernel), values, behind))


def _bias(terminals: Sequence[str], unknowns: Array) -> str:
    return ", ".join(f"V({name})={v:.4g}" for name, v in zip(terminals, unknowns, strict=False))


def _finding(state: HiddenState, is_inert: bool, before: str, now: str) -> Finding:
    name = state.variable
    if state.initial_place:
        cause = f"the variable {name} is set only once, from the bias ({state.initial_place})"
        fix = "compute it at every evaluation"
    else:
        cause = f"the variable {name} can be read here before it is written"
        fix = "assign it on every path, or keep the state on an internal node"
    message = (
        f"{cause}. At {now}, after {before}, the language has {name} = {state.remembered:.6g} and "
        f"OpenVAF's build has {state.fresh:.6g}, which changes "
        f"{'a contribution' if state.branches else 'an output variable'}"
    )
    if is_inert:
        message += ", though with this card nothing at the terminals"
        return Finding(Code.DORMANT_STATE, message, fix, state.place)
    return Finding(Code.HIDDEN_STATE, message, fix, state.place)
