"""Which of our models follows one of ngspice's built-in devices, and how it reads that card."""

from pinchoff.circuits.syntax.cards import CARD_LABELS, Card
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.devices.catalog import Catalog, catalog
from pinchoff.models.reference.device import Builtin, Device


def builtin_twin(card: Card, models: Catalog) -> type[Device] | None:
    """The model that a card of one of ngspice's own level-1 devices corresponds to."""
    known = (*models.values(), *catalog().values())  # a user's model may have taken the name
    for device in known:
        if device.builtin and card.type in device.builtin.polarities:
            return device if parse_number(card.parameters.get("level", "1")) == 1 else None
    return None


def effective_pairs(card: Card, builtin: Builtin) -> dict[str, str]:
    """By our spellings, without the labels and what the twin lacks but has no effect."""
    # Where a card's lines were joined, a value may end in the + of the next.
    pairs = {builtin.card_spellings.get(k, k): v.rstrip("+") for k, v in card.parameters.items()}
    idle = {k for k, v in builtin.idle.items() if v is None or parse_number(pairs.get(k, "")) == v}
    without_effect = CARD_LABELS | {"type"} | idle
    return {name: text for name, text in pairs.items() if name not in without_effect}


def scale_power(parameter: Parameter) -> int:
    """The power of `.option scale` that it takes on a built-in."""
    return {"m": 1, "m^2": 2}.get(parameter.unit, 0) if parameter.instance else 0
