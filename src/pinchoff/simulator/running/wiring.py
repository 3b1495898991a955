"""Names the wiring mistake behind a circuit that ngspice finds singular."""

from dataclasses import replace

from pinchoff.circuits.analyses import Analysis, Tran
from pinchoff.circuits.netlist.deck import ADDING_ELEMENTS, Deck
from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.solver.topology import find_singularity
from pinchoff.errors import InputError


def unmodelled_options(circuit: Circuit) -> list[str]:
    return [name for name in ADDING_ELEMENTS if circuit.flat.options.get(name)]


def singularity(deck: Deck, circuit: Circuit, analysis: Analysis) -> str | None:
    if circuit.foreign or unmodelled_options(circuit):
        return None
    transient = isinstance(analysis, Tran)
    found = find_singularity(circuit, transient, isinstance(analysis, Tran) and analysis.uic)
    return found and f"{deck.place(found[0])}: {found[1]}"


def require_solvable(deck: Deck, circuit: Circuit, analysis: Analysis) -> None:
    if mistake := singularity(deck, circuit, analysis):
        raise InputError(mistake)


def singular_only_at_dc(deck: Deck, circuit: Circuit, analysis: Analysis) -> str | None:
    """As a winding across a source is. ngspice then starts a transient wherever it can."""
    if isinstance(analysis, Tran) and not singularity(deck, circuit, replace(analysis, uic=True)):
        return singularity(deck, circuit, analysis)
    return None
