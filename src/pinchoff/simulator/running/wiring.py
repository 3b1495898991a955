"""Names the wiring mistake behind a circuit that ngspice finds singular."""

from pinchoff.circuits.analyses.base import Analysis
from pinchoff.circuits.netlist.deck import ADDING_ELEMENTS, Deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.solver.topology import find_singularity
from pinchoff.findings import Finding


def unmodelled_options(circuit: Circuit) -> list[str]:
    return [name for name in ADDING_ELEMENTS if circuit.flat.options.get(name)]


def singularity(deck: Deck, circuit: Circuit, analysis: Analysis) -> Finding | None:
    return _singularity(deck, circuit, analysis.is_transient, uic=not analysis.starts_from_dc)


def singular_only_at_dc(deck: Deck, circuit: Circuit, analysis: Analysis) -> Finding | None:
    """As a winding across a source is. ngspice then starts a transient wherever it can."""
    if analysis.is_transient and not _singularity(deck, circuit, transient=True, uic=True):
        return singularity(deck, circuit, analysis)
    return None


def _singularity(deck: Deck, circuit: Circuit, transient: bool, uic: bool) -> Finding | None:
    if unmodelled_options(circuit):
        return None
    found = find_singularity(circuit, transient, uic)
    return found.finding.at(deck.place(found.element)) if found else None
