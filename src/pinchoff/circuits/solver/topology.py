"""Finds the wiring mistakes that leave a circuit's DC equations singular."""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from pinchoff.circuits.parts.circuit import Circuit, Component, Formula
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.codes import Code
from pinchoff.constants import GROUND
from pinchoff.findings import Finding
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


class Singularity(NamedTuple):
    #: An element that is at fault, or on the node that is.
    element: str
    finding: Finding


def _singular(element: str, cause: str, fix: str) -> Singularity:
    finding = Finding(Code.SINGULAR_CIRCUIT, f"{cause}, so the circuit is singular", fix)
    return Singularity(element, finding)


def _kind(part: Component | Formula) -> Kind:
    """A formula counts as a controlled source. One of a current may well be a resistance."""
    if isinstance(part, Component):
        return part.kind
    return Kind.VCVS if part.branch else Kind.VCCS


def find_singularity(circuit: Circuit, transient: bool, uic: bool) -> Singularity | None:
    """A transient may lean on `.ic` or on `uic`."""
    joined, stiff = _Islands(), _Islands()
    users: dict[str, str] = {}
    for element in circuit.modelled:
        for node in element.nodes:
            users.setdefault(node, element.name)
    setting_voltage = {Kind.VOLTAGE_SOURCE, Kind.VCVS}
    open_circuits = {Kind.CURRENT_SOURCE}
    if not uic:
        setting_voltage.add(Kind.INDUCTOR)
        open_circuits.add(Kind.CAPACITOR)
    for part in circuit.sources_and_passives:
        kind, ends = _kind(part), part.nodes[:2]
        if not ends:
            continue
        senses_current = any(name.endswith("#branch") for name in part.sensed)
        if kind in setting_voltage and not senses_current and not stiff.merge(*ends):
            cause = f"{part.name} closes a loop of voltage sources and inductors"
            return _singular(part.name, cause, "remove one, or add a series resistance")
        if kind not in open_circuits:
            joined.merge(*ends)
    for instance in circuit.instances:
        nodes = (*instance.nodes, GROUND)
        for a, b in _paths(model_of(type(instance.sized.device)), uic):
            joined.merge(nodes[a], nodes[b])
    has_ground = GROUND in circuit.flat.nodes
    for name in circuit.unmodelled:  # which may join its nodes to anything
        for node in circuit.flat.elements[name].nodes:
            users.setdefault(node, name)
            if has_ground or Kind.of(name) is Kind.CODE_MODEL:
                joined.merge(node, GROUND)
    if transient:
        for node in circuit.flat.initial.keys() & users.keys():
            joined.merge(node, GROUND)
    for node, user in users.items():
        if joined.find(node) == joined.find(GROUND):
            continue
        if GROUND not in users:
            return _singular(user, "there is no ground", "call one node 0")
        fix = "check its spelling, or add a large resistor to node 0"
        return _singular(user, f"node {node} has no DC path to ground", fix)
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
