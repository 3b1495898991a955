"""Finds the wiring mistakes that leave a circuit's DC equations singular."""

from functools import lru_cache
from itertools import combinations

from pinchoff.circuits.parts.circuit import Circuit, Component
from pinchoff.constants import GROUND
from pinchoff.models.definition.model import Model
from pinchoff.models.reference.device import model_of


class _Islands:
    """Nodes that are joined to each other. SciPy's DisjointSet takes 0.1 s to import."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}

    def find(self, node: str) -> str:
        while (parent := self._parents.get(node, node)) != node:
            self._parents[node] = node = self._parents.get(parent, parent)
        return node

    def merge(self, a: str, b: str) -> bool:
        """False if they were joined already."""
        a, b = self.find(a), self.find(b)
        self._parents[a] = b
        return a != b


def find_singularity(circuit: Circuit, transient: bool, uic: bool) -> tuple[str, str] | None:
    """An element at fault and what is wrong there. A transient may lean on `.ic` or on `uic`."""
    joined, stiff = _Islands(), _Islands()
    users: dict[str, str] = {}
    for element in circuit.modelled:
        for node in element.nodes:
            users.setdefault(node, element.name)
    for part in (each for each in circuit.sources_and_passives if each.nodes):
        letter = part.name[0] if isinstance(part, Component) else "e" if part.branch else "g"
        ends = part.nodes[:2]
        # A formula of a current may well be a resistance.
        fixed = not any(name.endswith("#branch") for name in part.sensed)
        if fixed and (letter in "ve" or (letter == "l" and not uic)) and not stiff.merge(*ends):
            return part.name, (
                f"{part.name} closes a loop of voltage sources and inductors, so the circuit "
                "is singular; remove one, or add a series resistance"
            )
        if letter in "rswlvehgf" or (letter == "c" and uic):
            joined.merge(*ends)
    for instance in circuit.instances:
        nodes = (*instance.nodes, GROUND)
        for a, b in _paths(model_of(type(instance.sized.device)), uic):
            joined.merge(nodes[a], nodes[b])
    for node in circuit.flat.initial if transient else ():
        if node in users:
            joined.merge(node, GROUND)
    for node, user in users.items():
        if joined.find(node) != joined.find(GROUND):
            if GROUND not in users:
                return user, "the circuit has no ground, so it is singular; call one node 0"
            return user, (
                f"node {node} has no DC path to ground, so the circuit is singular; "
                "check its spelling, or add a large resistor to node 0"
            )
    return None


@lru_cache(maxsize=64)
def _paths(model: Model, through_charges: bool) -> list[tuple[int, int]]:
    """Between terminals, with ground after the last. All, if they depend on the card."""
    ends, inside = (*model.terminals, GROUND), _Islands()
    for branch in (*model.currents, *(model.charges if through_charges else ())):
        inside.merge(branch.plus, branch.minus)
    for resistor in model.resistors:
        inside.merge(resistor.terminal, resistor.node)
    declared_only = not model.currents and not model.charges
    pairs = combinations(range(len(ends)), 2)
    return [
        (a, b) for a, b in pairs if declared_only or inside.find(ends[a]) == inside.find(ends[b])
    ]
