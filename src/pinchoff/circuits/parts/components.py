"""The lines of sources, passive parts and switches, with their cards."""

import math
from collections.abc import Mapping

from pinchoff.circuits.parts.circuit import NO_OHMS, Circuit, Component, NotModelledError
from pinchoff.circuits.parts.waveforms import parse_drive, source_groups
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.circuits.syntax.statement import Fields

LETTERS = "rclkviefghsw"
_VACUUM_PERMITTIVITY = 1 / (4e-7 * math.pi * 299792458.0**2)  # ngspice's MOSFETs have another
_COMMON = "m temp dtemp tc1=tc tc2 scale bv_max"
#: For a line and for a card, the parameters that are followed, each with its other spellings.
_PARAMETERS = {
    "r": (
        f"{_COMMON} value=r=resistance ac l w tce noisy=noise",
        "value=r=res rsh narrow=dw short=dlr tc1=tc1r tc2=tc2r tce w=defw l kf af lf wf ef tnom "
        "bv_max",
    ),
    "c": (
        f"{_COMMON} value=c=cap=capacitance ic l w",
        "value=cap cj=cox cjsw=capsw w=defw defl=l narrow short del tc1 tc2 tnom di thick bv_max",
    ),
    "l": (f"{_COMMON} value=l=inductance ic", "value=ind tc1 tc2 tnom"),
    "k": ("value=k=coefficient", ""),
    "s": ("", "threshold=vt hysteresis=vh ron roff"),
    "w": ("", "threshold=it hysteresis=ih ron roff"),
    **{letter: (f"value={letter}=gain", "") for letter in "eh"},
    **{letter: (f"value={letter}=gain m", "") for letter in "fg"},
}
_SPELLINGS = {
    letter: [
        {x: names.split("=")[0] for names in text.split() for x in names.split("=")}
        for text in both
    ]
    for letter, both in _PARAMETERS.items()
}
#: How many nodes, and how many names of other elements, start a line.
_ENDS = {"e": (4, 0), "g": (4, 0), "s": (4, 0), "f": (2, 1), "h": (2, 1), "w": (2, 1), "k": (0, 2)}


def component(name: str, text: str, circuit: Circuit) -> Component:
    """Raises `NotModelledError` for a form that is not followed."""
    letter = name[0]
    if letter in "vi":
        return _source(name, text)
    fields, (nodes, controls) = Fields.of(text), _ENDS.get(letter, (2, 0))
    ends = fields.words[1 : 1 + nodes + controls]
    line, card = _named(fields.pairs, _SPELLINGS[letter][0]), {}
    for word in fields.words[1 + nodes + controls :]:
        if word in circuit.flat.cards:
            card = _named(Fields.of(circuit.flat.cards[word]).pairs, _SPELLINGS[letter][1])
        elif (number := parse_number(word)) is not None and "value" not in line:
            line["value"] = number
        elif number is not None and "tc" in fields.pairs and "tc2" not in line:
            line["tc2"] = number
        elif letter in "sw" and word in ("on", "off"):
            line["on"] = word == "on"
        else:
            raise NotModelledError(f"a component with the word {word}")
    try:
        value, extras = _resolved(letter, line, card, circuit)
    except ArithmeticError:
        raise NotModelledError("a component whose card is out of range") from None
    return Component(name, ends[:nodes], value, controls=ends[nodes:], extras=extras)


def numbers(pairs: Mapping[str, str]) -> dict[str, float]:
    values = {}
    for name, text in pairs.items():
        value = parse_number(text)
        if value is None:
            raise NotModelledError(f"an element whose {name} is not a plain number")
        values[name] = value
    return values


def _source(name: str, text: str) -> Component:
    words = text.split(None, 3)
    groups = source_groups(" ".join(words[3:]))
    copies = (groups.pop("m", None) or [1.0])[0]
    if (drive := parse_drive(groups)) is None or len(words) < 3:
        raise NotModelledError("a source with a waveform that is not modelled")
    return Component(name, tuple(words[1:3]), drive=drive, extras={"m": copies})


def _named(pairs: Mapping[str, str], spellings: Mapping[str, str]) -> dict[str, float]:
    if unknown := [name for name in pairs if name not in spellings and name != "level"]:
        raise NotModelledError(f"a component with {unknown[0]}, which is not modelled")
    return {spellings[k]: value for k, value in numbers(pairs).items() if k in spellings}


def _resolved(
    letter: str, line: dict[str, float], card: dict[str, float], circuit: Circuit
) -> tuple[float, dict[str, float]]:
    if letter in "sw":
        ron, roff = card.get("ron", 1.0), card.get("roff", 1 / (circuit.gmin or 1e-300))
        if not (ron and roff):
            raise NotModelledError(f"a switch {NO_OHMS}")
        return ron, line | card | {"roff": roff}
    scale = circuit.flat.options.get("scale", 1.0)
    line |= {size: line[size] * scale for size in "lw" if size in line}
    if letter == "r":
        return _resistor(line, card)
    both = card | line
    if letter == "c" and card and "value" not in both:
        both["value"] = _plate_capacitance(both)
    if "value" not in both:
        raise NotModelledError("a component with no value")
    rise = both.get("temp", circuit.temp + both.get("dtemp", 0.0)) - both.get("tnom", circuit.tnom)
    factor = both.get("scale", 1.0) * (1 + rise * (both.get("tc1", 0) + rise * both.get("tc2", 0)))
    return both["value"] * factor, both


def _resistor(line: dict[str, float], card: dict[str, float]) -> tuple[float, dict[str, float]]:
    """Its temperature may be swept, so the solver applies that."""
    both = card | line
    length = both.get("l", 1e-5) - 2 * both.get("short", 0.0)
    width = both.get("w", 1e-5) - 2 * both.get("narrow", 0.0)
    by_size = "value" not in line and both.get("rsh", 0.0) > 0 and width > 0
    ohms = both["rsh"] * length / width if by_size else both.get("value", 0.0)
    if abs(ohms) < 1e-12 or not both.get("ac", 1) or not both.get("scale", 1):
        raise NotModelledError(f"a resistor {NO_OHMS}, which ngspice replaces")
    if "kf" in both and line.keys() & {"l", "w"} and min(length, width) > 0:
        both["kf"] /= length ** both.get("lf", 1.0) * width ** both.get("wf", 1.0)
    return ohms, both


def _plate_capacitance(values: Mapping[str, float]) -> float:
    etch, thickness = 2 * values.get("del", 0.0), values.get("thick", 0.0)
    length = values.get("l", 0.0) - values.get("short", etch)
    width = values.get("w", 1e-5) - values.get("narrow", etch)
    by_oxide = values.get("di", 3.9) * _VACUUM_PERMITTIVITY / thickness if thickness > 0 else 0.0
    return values.get("cj", by_oxide) * length * width + values.get("cjsw", 0) * 2 * (
        length + width
    )
