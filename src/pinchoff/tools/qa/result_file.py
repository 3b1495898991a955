"""Result files, and the Coalition's rule for comparing two of them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pinchoff.arrays import Array
from pinchoff.errors import InputError
from pinchoff.files import read_text
from pinchoff.findings import Place

#: By kind of test: the size below which values are ignored, the digits, and the relative tolerance.
LIMITS = {"dc": (1e-13, 6, 1e-6), "ac": (1e-20, 6, 1e-6), "noise": (1e-30, 5, 1e-5)}


@dataclass(frozen=True, eq=False)
class ResultFile:
    headings: list[str]
    rows: Array
    #: The outputs as the Perl runner would have read them from ngspice's printout.
    printed: Array | None = None

    def __str__(self) -> str:
        rows = (" ".join(f"{value + 0.0:.10g}" for value in row) for row in self.rows.tolist())
        return "\n".join([" ".join(self.headings), *rows, ""])


def read_result(path: Path) -> ResultFile:
    if not path.exists():
        raise InputError("there is no reference", "make one with --record", path)
    lines = [
        (n, line.split()) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()
    ]
    if len(lines) < 2:
        raise InputError("has no data", "restore it, or use --record --force", path)
    rows = []
    for number, fields in lines[1:]:
        try:
            rows.append([float(field) for field in fields])
        except ValueError:
            rows.append([])
        if len(rows[-1]) != len(lines[0][1]) or not all(map(np.isfinite, rows[-1])):
            raise InputError(
                f"needs {len(lines[0][1])} numbers", "restore the file", Place(path, number)
            )
    return ResultFile(lines[0][1], np.array(rows))


def differences(a: Array, b: Array, kind: str) -> tuple[Array, Array]:
    """Each pair's relative difference, 0 where both are ignored, and whether it differs."""
    clip, digits, tolerance = LIMITS[kind]
    small, large = np.minimum(abs(a), abs(b)), np.maximum(abs(a), abs(b))
    ignored = (a == b) | (large < clip)
    opposed = np.sign(a) != np.sign(b)
    with np.errstate(all="ignore"):
        unit = 10.0 ** (np.floor(np.log10(small)) - digits)
        same_digits = np.floor(large / unit + 0.5) - np.floor(small / unit + 0.5) <= 10
        error = np.where(ignored, 0.0, np.where(opposed, 1.0, (large - small) / large))
    agrees = ignored | (~opposed & (same_digits | (error < tolerance)))
    return error, ~agrees
