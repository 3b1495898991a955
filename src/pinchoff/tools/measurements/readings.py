"""The contents of one measurement file, whatever its format."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.arrays import Array
from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.findings import Finding

#: A source of voltage has its compliance limit on the current, and the other way round.
LIMITED_QUANTITY = {"v": "i", "i": "v"}


@dataclass
class Readings:
    path: Path
    #: By name in lower case, such as "vg", "vds", "id" or "temp"; in volts, amperes and °C.
    columns: dict[str, Array]
    #: What the file says of "w", "l", "m" and "temp".
    settings: dict[str, float] = field(default_factory=dict)
    #: The size at which the instrument limits a column.
    compliance: dict[str, float] = field(default_factory=dict)
    #: Where each column came from: its heading, mostly.
    origins: dict[str, str] = field(default_factory=dict)
    #: The headings that mean nothing here.
    ignored: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def size_from_name(path: Path) -> dict[str, float]:
    """From a name such as nfet_w7u_l0p15u_m1."""
    size = re.search(r"_w([\dp]+[un])_l([\dp]+[un])(?:_m(\d+))?(?![a-z\d])", path.stem.lower())
    if not size:
        return {}
    texts = zip("wlm", size.groups(), strict=True)
    values = {name: parse_number(text.replace("p", ".")) for name, text in texts if text}
    return {name: value for name, value in values.items() if value}
