"""How much of a source's branching some biases reach."""

from collections.abc import Sequence

import numpy as np

from pinchoff.arrays import Values
from pinchoff.models.reference.kernel import Kernel
from pinchoff.models.verilog_a import syntax


def coverage_note(module: syntax.Module, kernel: Kernel, unknowns: Sequence[Values]) -> str:
    """A branch is one way through an `if` or a `case`, an absent `else` included."""
    total = sum(isinstance(node, syntax.Arm) for node in module.walk())
    if not total:
        return "the source has no branches, so the grid reached 100 % of it"
    arms = kernel.model.module.reached
    runs = np.array([row.any() for row in kernel.rows(list(arms.values()), unknowns)])
    missed = [arm.token.place for arm, ran in zip(arms, runs, strict=True) if not ran]
    text = f"the grid reached {runs.sum()} of the source's {total} branches "
    text += f"({100 * runs.sum() // total} %); this card rules out {total - len(arms)}"
    if missed:
        text += f", and other biases may reach {len(missed)}, as at {missed[0]}"
    return text
