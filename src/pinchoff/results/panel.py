"""A plot as data, so that the jobs need no plotting library."""

from dataclasses import dataclass, field

from pinchoff.arrays import Array


@dataclass(frozen=True, eq=False)
class Trace:
    x: Array
    y: Array
    label: str = ""
    #: Drawn as dots, for measured or simulated points.
    dots: bool = False
    #: Traces with the same number share a colour.
    colour: int | None = None


@dataclass(frozen=True)
class Panel:
    title: str
    #: A quantity and its unit.
    x: tuple[str, str]
    y: tuple[str, str]
    traces: list[Trace] = field(default_factory=list)
    log_x: bool = False
    log_y: bool = False
