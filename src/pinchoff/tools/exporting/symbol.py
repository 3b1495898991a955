"""A model's symbol for the schematic editor xschem."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pinchoff.models.definition.model import Model

_Point = tuple[int, int]


class _Drawing(NamedTuple):
    kind: str
    #: Where each terminal is. Transistors have them where xschem's own do, and can replace those.
    pins: list[_Point]
    #: Each is a line through several points.
    lines: list[list[_Point]]


_LEADS = [[(20, -30), (20, -15), (7, -15)], [(20, 30), (20, 15), (7, 15)], [(7, -20), (7, 20)]]
_TRANSISTOR = [(20, -30), (-20, 0), (20, 30), (20, 0)]
_BIPOLAR = [[(-20, 0), (0, 0)], [(0, -15), (0, 15)], [(0, -7), (20, -20), (20, -30)]]
_BIPOLAR += [[(0, 7), (20, 20), (20, 30)], [(14, -3), (14, 3)], [(14, 0), (20, 0)]]
_ANODE = [[(0, -30), (0, -8)], [(-10, -8), (10, -8), (0, 8), (-10, -8)]]
#: No arrow is drawn, since the card decides the polarity.
_DRAWINGS = {
    "d g s b": _Drawing(
        "nmos", _TRANSISTOR, [*_LEADS, [(-20, 0), (1, 0)], [(1, -15), (1, 15)], [(7, 0), (20, 0)]]
    ),
    "d g s": _Drawing("njfet", _TRANSISTOR[:3], [*_LEADS, [(-20, 0), (7, 0)]]),
    "c b e s": _Drawing("npn", _TRANSISTOR, _BIPOLAR),
    "a c": _Drawing(
        "diode", [(0, -30), (0, 30)], [*_ANODE, [(-10, 8), (10, 8)], [(0, 8), (0, 30)]]
    ),
}
_SIZES = {"w": "10u", "l": "1u"}


def symbol(model: Model) -> str:
    """An N line with the sizes and m as attributes. Any other parameter goes in `extra_params`."""
    drawing = _DRAWINGS.get(" ".join(model.terminals)) or _box(len(model.terminals))
    own = {name: p for name, p in model.parameters.items() if p.instance}
    shown = {n: _SIZES.get(n, f"{own[n].default:g}") for n in (*_SIZES, "area", "m") if n in own}
    line = " ".join(["@name @pinlist @model", *(f"{n}=@{n}" for n in shown), "@extra_params"])
    template = " ".join([f"name=N1 model={model.name}_card", *map("=".join, shown.items())])
    labels = ["@name", "@model", *(f"{name}=@{name}" for name in shown)]
    return "\n".join(
        [
            # Version 2 knows only G for these, and version 3 falls back on it.
            f'G {{type={drawing.kind}\nformat="{line}"\ntemplate="{template}"}}',
            *(f"{letter} {{}}" for letter in "VS"),
            *_shapes(drawing, model.terminals),
            *(f"T {{{text}}} 30 {11 * n - 28} 0 0 0.2 0.2 {{}}" for n, text in enumerate(labels)),
            "",
        ]
    )


def _shapes(drawing: _Drawing, terminals: tuple[str, ...]) -> Iterator[str]:
    for points in drawing.lines:
        yield from (f"L 4 {x0} {y0} {x1} {y1} {{}}" for (x0, y0), (x1, y1) in pairwise(points))
    for name, (x, y) in zip(terminals, drawing.pins, strict=True):
        yield f"B 5 {x - 2.5} {y - 2.5} {x + 2.5} {y + 2.5} {{name={name} dir=inout}}"
        left, top = x + 3 if x < 0 else x - 8, y - 9 * (y >= 0)
        yield f"T {{{name}}} {left} {top} 0 0 0.13 0.13 {{layer=7}}"


def _box(count: int) -> _Drawing:
    pins = [(-40, 20 * n - 20) for n in range(count)]
    bottom = pins[-1][1] + 10
    frame = [(-20, -30), (20, -30), (20, bottom), (-20, bottom), (-20, -30)]
    return _Drawing("primitive", pins, [frame, *([pin, (-20, pin[1])] for pin in pins)])
