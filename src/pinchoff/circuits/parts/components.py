"""The lines of sources, passive parts and switches, with their cards."""

import math
from collections.abc import Mapping

from pinchoff.circuits.parts.circuit import Cause, Circuit, Component, NotModelledError
from pinchoff.circuits.parts.waveforms import parse_drive, source_groups
from pinchoff.circuits.syntax.elements import (
    CONTROLLED_SOURCES,
    PASSIVES,
    SOURCES,
    SWITCHES,
    Element,
    Kind,
)
from pinchoff.circuits.syntax.numbers import parse_number

COMPONENTS = PASSIVES | SOURCES | CONTROLLED_SOURCES | SWITCHES | {Kind.COUPLING}
_VACUUM_PERMITTIVITY = 1 / (4e-7 * math.pi * 299792458.0**2)  # ngspice's MOSFETs have another
_COMMON = "m temp dtemp tc1=tc tc2 scale bv_max"
#: For a line and for a card, the parameters that are followed, each with its other spellings.
_PARAMETERS = {
    Kind.RESISTOR: (
        f"{_COMMON} value=r=resistance ac l w tce noisy=noise",
        "value=r=res rsh narrow=dw short=dlr tc1=tc1r tc2=tc2r tce w=defw l kf af lf wf ef tnom "
        "bv_max",
    ),
    Kind.CAPACITOR: (
        f"{_COMMON} value=c=cap=capacitance ic l w",
        "value=cap cj=cox cjsw=capsw w=defw defl=l narrow short del tc1 tc2 tnom di thick bv_max",
    ),
    Kind.INDUCTOR: (f"{_COMMON} value=l=inductance ic", "value=ind tc1 tc2 tnom"),
    Kind.COUPLING: ("value=k=coefficient", ""),
    Kind.SWITCH: ("", "threshold=vt hysteresis=vh ron roff"),
    Kind.CURRENT_SWITCH: ("", "threshold=it hysteresis=ih ron roff"),
    **{kind: (f"value={kind}=gain", "") for kind in (Kind.VCVS, Kind.CCVS)},
    **{kind: (f"value={kind}=gain m", "") for kind in (Kind.CCCS, Kind.VCCS)},
}


def _spellings(text: str) -> dict[str, str]:
    """The main name for each spelling."""
    return {each: names.split("=")[0] for names in text.split() for each in names.split("=")}


_ON_LINE = {kind: _spellings(line) for kind, (line, _) in _PARAMETERS.items()}
_ON_CARD = {kind: _spellings(card) for kind, (_, card) in _PARAMETERS.items()}


def component(element: Element, circuit: Circuit) -> Component:
    """Raises `NotModelledError` for a form that is not followed."""
    kind = element.kind
    if kind in SOURCES:
        return _source(element)
    line, card = _line_values(element), {}
    if element.model in circuit.flat.cards:
        card = _named(circuit.flat.cards[element.model].parameters, _ON_CARD[kind])
    elif element.model:
        raise NotModelledError("a component on a binned card")
    try:
        value, extras = _resolved(kind, line, card, circuit)
    except ArithmeticError:
        description = "a component whose card is out of range"
        raise NotModelledError(description, Cause.OUT_OF_RANGE) from None
    return Component(element.name, kind, element.nodes, value, None, element.controls, extras)


def _line_values(element: Element) -> dict[str, float]:
    pairs = element.parameters
    if "," in pairs.get("tc", ""):
        first, _, second = pairs["tc"].partition(",")
        pairs = {"tc2": second} | pairs | {"tc": first}
    values = _named(pairs, _ON_LINE[element.kind])
    for word in element.arguments:
        if (number := parse_number(word)) is not None and "value" not in values:
            values["value"] = number
        elif element.kind in SWITCHES and word in ("on", "off"):
            values["on"] = word == "on"
        else:
            raise NotModelledError(f"a component with the word {word}")
    return values


def numbers(pairs: Mapping[str, str]) -> dict[str, float]:
    values = {}
    for name, text in pairs.items():
        value = parse_number(text)
        if value is None:
            raise NotModelledError(f"an element whose {name} is not a plain number")
        values[name] = value
    return values


def _source(element: Element) -> Component:
    groups = source_groups(element.rest)
    copies = (groups.pop("m", None) or [1.0])[0]
    if (drive := parse_drive(groups)) is None or len(element.nodes) < 2:
        raise NotModelledError("a source with a waveform that is not modelled")
    return Component(element.name, element.kind, element.nodes, drive=drive, extras={"m": copies})


def _named(pairs: Mapping[str, str], spellings: Mapping[str, str]) -> dict[str, float]:
    if unknown := [name for name in pairs if name not in spellings and name != "level"]:
        raise NotModelledError(f"a component with {unknown[0]}, which is not modelled")
    return {spellings[k]: value for k, value in numbers(pairs).items() if k in spellings}


def _resolved(
    kind: Kind, line: dict[str, float], card: dict[str, float], circuit: Circuit
) -> tuple[float, dict[str, float]]:
    if kind in SWITCHES:
        ron, roff = card.get("ron", 1.0), card.get("roff", 1 / (circuit.gmin or 1e-300))
        if not (ron and roff):
            raise NotModelledError("a switch of 0 ohms", Cause.ZERO_OHMS)
        return ron, line | card | {"roff": roff}
    scale = circuit.flat.options.get("scale", 1.0)
    line |= {size: line[size] * scale for size in "lw" if size in line}
    if kind is Kind.RESISTOR:
        return _resistor(line, card)
    both = card | line
    if kind is Kind.CAPACITOR and card and "value" not in both:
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
        raise NotModelledError("a resistor of 0 ohms, which ngspice replaces", Cause.ZERO_OHMS)
    if "kf" in both and line.keys() & {"l", "w"} and min(length, width) > 0:
        both["kf"] /= length ** both.get("lf", 1.0) * width ** both.get("wf", 1.0)
    return ohms, both


def _plate_capacitance(values: Mapping[str, float]) -> float:
    etch, thickness = 2 * values.get("del", 0.0), values.get("thick", 0.0)
    length = values.get("l", 0.0) - values.get("short", etch)
    width = values.get("w", 1e-5) - values.get("narrow", etch)
    by_oxide = values.get("di", 3.9) * _VACUUM_PERMITTIVITY / thickness if thickness > 0 else 0.0
    area, perimeter = length * width, 2 * (length + width)
    return values.get("cj", by_oxide) * area + values.get("cjsw", 0) * perimeter
