"""How far rounding alone may move a simulator's solution of a circuit. Every analysis uses this.

The bound follows from the circuit's own matrix J, in three steps.

1. Each equation is a sum of terms, and rounding leaves it off by a share `ROUNDING` of their sizes.
2. Gaussian elimination works each unknown out from one equation, its pivot row. The unknown is then
   no more exact than that row, divided by the pivot. The output of an amplifier with a gain of 1e6
   is the difference of two terms of a megavolt, and has their rounding, however small it is itself.
   Every other equation that holds the unknown inherits this error, so its size grows to match.
3. An equation that is off by r moves the solution by J⁻¹r, with either sign.

The simulator does not say which pivots it chose. So step 2 takes the worst of those that SPICE's
rule allows, and is done twice, since a pivot row may itself have inherited from another. A row that
the rule forbids may be allowed once others have been eliminated, so a node may also inherit its
share of the error of any node beside it.
"""

import numpy as np

from pinchoff.arrays import Array, Mask, Values
from pinchoff.circuits.solver.linear import Factors, Matrices
from pinchoff.constants import EPSILON

#: The share of a row's size that two correct programs may differ by.
ROUNDING = 64 * EPSILON
#: The same for an inherited size, which is a worst case already.
_INHERITED = 4 * EPSILON
#: SPICE's `pivrel`: a pivot is at least this share of the largest entry in its column.
_PIVOT_THRESHOLD = 1e-3


def rounding_bound(
    matrices: Matrices,
    factors: Factors,
    size: Array,
    is_node: Mask,
    slack: Values = 0.0,
    transposed: bool = False,
    first: Matrices | None = None,
) -> Array:
    """A bound for each unknown, in a row for each system.

    `size` is the sum of the sizes of each equation's terms, and `slack` is whatever else an
    equation may be off by. With `transposed`, the system that was solved is that of the transpose.
    `first` is the matrix at a sweep's first frequency, whose pivots SPICE keeps for all others.
    """
    pattern, entries = matrices.pattern, abs(matrices.values)
    may_be_pivot = _may_be_pivot(matrices, is_node)
    if first:
        may_be_pivot |= _may_be_pivot(first, is_node) & (entries > 0)
    with np.errstate(all="ignore"):
        per_pivot = np.where(may_be_pivot, 1 / entries, 0.0)
        equations, unknowns = pattern.rows, pattern.columns
        if transposed:
            equations, unknowns = unknowns, equations
        inherited = size
        for is_last in (False, True):
            magnitude = pattern.maxima(inherited[:, equations] * per_pivot, by_row=transposed)
            if is_last:  # any sooner, an amplifier's error would go round its own loop
                shares = _neighbour_shares(matrices, is_node, transposed) * magnitude[:, unknowns]
                magnitude = np.maximum(magnitude, pattern.maxima(shares, by_row=not transposed))
            terms = pattern.maxima(entries * magnitude[:, unknowns], by_row=not transposed)
            inherited = np.maximum(inherited, terms)
        off_by = ROUNDING * size + _INHERITED * inherited + slack
        return np.asarray(factors.spread(off_by, transposed) + _INHERITED * magnitude)


def _may_be_pivot(matrices: Matrices, is_node: Mask) -> Mask:
    """SPICE takes a node's own row if that is large enough, or else the row of a branch."""
    pattern, entries = matrices.pattern, abs(matrices.values)
    rows, columns = pattern.rows, pattern.columns
    is_large = (entries > 0) & (entries >= _PIVOT_THRESHOLD * pattern.maxima(entries)[:, columns])
    diagonal_will_do = is_large[:, rows == columns]
    joins_two_nodes = is_node[rows] & is_node[columns] & (rows != columns)
    # SPICE first moves a source's row onto the diagonal of one of its nodes.
    sets_a_node = ~is_node[rows] & is_node[columns] & (entries * pattern.mirrored(entries) > 0)
    sets_a_node &= entries >= _PIVOT_THRESHOLD  # a source has a 1 there, and a module's ddt has ωC
    return np.asarray(sets_a_node | is_large & ~(joins_two_nodes & diagonal_will_do[:, columns]))


def _neighbour_shares(matrices: Matrices, is_node: Mask, transposed: bool) -> Array:
    """In a node's own equation, each node's entry as a share of the largest of them."""
    pattern = matrices.pattern
    entries = abs(matrices.values) * (is_node[pattern.rows] & is_node[pattern.columns])
    equations = pattern.columns if transposed else pattern.rows
    largest = pattern.maxima(entries, by_row=not transposed)[:, equations]
    return np.where(largest > 0, entries / largest, 0.0)
