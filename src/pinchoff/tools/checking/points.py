"""The pairs of a device and a bias that go on the bench."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from pinchoff.arrays import Array, Indices
from pinchoff.circuits.solver.group import DeviceGroup
from pinchoff.simulator.dut.references import CircuitReferences, DeviceReference


@dataclass(frozen=True)
class Points:
    """Distinct biases, each standing for `repeats` pairs of an instance and an analysis point."""

    references: list[DeviceReference]
    volts: Array
    temp: Array
    names: list[str]
    rows: Indices
    repeats: Indices
    #: The parameters that differ between the instances of the group.
    varying: Collection[str]
    #: A guess at all unknowns, which saves time, and chooses among several solutions.
    near: Array | None = None
    #: Whether to spend little on a bias at which the reference has no solution.
    gives_up: bool = False

    def __len__(self) -> int:
        return len(self.temp)

    def __getitem__(self, chosen: Indices) -> "Points":
        return replace(
            self,
            references=[self.references[n] for n in chosen],
            volts=self.volts[chosen],
            temp=self.temp[chosen],
            names=[self.names[n] for n in chosen],
            rows=self.rows[chosen],
            repeats=self.repeats[chosen],
            near=None if self.near is None else self.near[chosen],
        )


def distinct_points(
    references: CircuitReferences, group: DeviceGroup, volts: Array, temp: Array
) -> Points:
    """`volts` is (points, instances, terminals), or has all unknowns if those are known."""
    (count, width, known), terminals = volts.shape, group.terminal_count
    ranks: dict[DeviceReference, int] = {}
    kinds = [ranks.setdefault(references[instance], len(ranks)) for instance in group.instances]
    table = np.column_stack(
        [
            np.repeat(temp, width),
            np.tile(kinds, count),
            volts[..., :terminals].reshape(-1, terminals),
        ]
    )
    _, first, repeats = np.unique(table, axis=0, return_index=True, return_counts=True)
    instances = [group.instances[column] for column in first % width]
    chosen = [references[instance] for instance in instances]
    if group.model.module.ideal_source:
        chosen = [each.behind_resistors for each in chosen]
    names = [instance.name for instance in instances]
    near = volts.reshape(-1, known)[first] if known > terminals else None
    biases, temp = table[first, 2:], table[first, 0]
    return Points(chosen, biases, temp, names, first // width, repeats, group.varying, near)
