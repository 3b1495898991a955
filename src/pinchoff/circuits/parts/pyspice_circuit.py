"""Puts our devices into a PySpice `Circuit`, whose own builder has no OSDI element."""

import re
from typing import Any

from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.errors import ParameterError
from pinchoff.models.reference.device import Device


def add_device(circuit: Any, name: str | int, device: Device, *nodes: Any) -> None:
    """Add `device`, with a card of its own, as element N<name> of a `Circuit` or `SubCircuit`."""
    words = [f"N{name}", *map(str, nodes)]
    if len(nodes) != len(device.terminals):
        raise ParameterError(f"{device.name} needs a node for each of {' '.join(device.terminals)}")
    for word in words:
        if not re.fullmatch(r"[\w.+\-]+", word, re.ASCII):
            raise ParameterError(
                f"{word!r} cannot be a name in a deck", "use letters, digits and _"
            )
    if re.search(rf"(?im)^{re.escape(words[0])} ", circuit.raw_spice):
        raise ParameterError(f"the circuit has an element {words[0]} already", "use another name")
    card = f"card_{name}"
    line = " ".join([*words, card])
    if device.m != 1:
        line += f" m={format_number(device.m)}"
    circuit.raw_spice = "\n".join([circuit.raw_spice, device.card(card), line, ""]).lstrip("\n")
