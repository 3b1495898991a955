"""What kind of device a list of terminal names stands for."""

from collections.abc import Sequence
from enum import Enum

DRAIN, GATE, SOURCE, BULK = range(4)
COLLECTOR, BASE, EMITTER, SUBSTRATE = range(4)


class DeviceKind(Enum):
    """The value is the usual names of its terminals."""

    FET = ("d", "g", "s", "b")
    BIPOLAR = ("c", "b", "e", "s")
    OTHER = ()


def named_kind(terminals: Sequence[str], by: Sequence[int] = (DRAIN, GATE, SOURCE)) -> DeviceKind:
    """By the initials of the terminals at the positions `by`, whose roles the caller relies on."""
    if len(terminals) > SOURCE:
        for kind in (DeviceKind.FET, DeviceKind.BIPOLAR):
            if all(terminals[n].startswith(kind.value[n]) for n in by):
                return kind
    return DeviceKind.OTHER
