"""Reads .xlsx and .xls workbooks: every sheet that holds a table of readings."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pinchoff.codes import Code
from pinchoff.errors import InputError, PinchoffError
from pinchoff.findings import Finding, Place
from pinchoff.tools.measurements.readings import Readings
from pinchoff.tools.measurements.table import NoHeadingError, read_table

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_BYTES, _MAX_CELLS = 50_000_000, 2_000_000

_Sheet = tuple[str, Iterable[Sequence[object]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_workbook(path: Path, data: bytes, names: Sequence[str] = ()) -> list[Readings]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that are not supported
            sheets = _xlsx_sheets(path, data) if data.startswith(_ZIP) else _xls_sheets(data)
            texts = dict(_as_texts(path, sheets))
    except PinchoffError:
        raise
    except Exception:  # the libraries raise errors of a dozen kinds on a damaged file
        raise InputError("is damaged, or no workbook", "save it again, or as CSV", path) from None
    found, skipped = [], []
    for name, text in texts.items():
        sheet_path = path.with_name(f"{path.name}[{name.replace('/', ' ')}]")
        try:
            found.append(read_table(sheet_path, text, names))
        except NoHeadingError:
            skipped.append(name)
    if not found:
        raise InputError(
            "no sheet has a heading such as Vd, Vg, Id", "add one, or give --columns", path
        )
    if skipped:
        message = f"the sheets {', '.join(skipped)} were not read"
        found[0].findings.append(Finding(Code.LEFT_OUT, message, place=Place(path)))
    return found


def _xlsx_sheets(path: Path, data: bytes) -> Iterator[_Sheet]:
    from openpyxl import load_workbook

    # A member is never unpacked past the size that it declares.
    if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_BYTES:
        raise InputError(
            f"unpacks to more than the limit of {_MAX_BYTES // 10**6} MB",
            "save the sheet that is needed as CSV",
            path,
        )
    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs write wrong ones
        yield sheet.title, sheet.iter_rows(values_only=True)


def _xls_sheets(data: bytes) -> Iterator[_Sheet]:
    from xlrd import open_workbook

    for sheet in open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True
    ).sheets():
        yield sheet.name, map(sheet.row_values, range(sheet.nrows))


def _as_texts(path: Path, sheets: Iterable[_Sheet]) -> Iterator[tuple[str, str]]:
    cells = 0
    for name, rows in sheets:
        kept = []
        for row in rows:
            cells += len(row) + 1
            if cells > _MAX_CELLS:
                raise InputError(
                    f"is past the limit of {_MAX_CELLS:,} cells", "make it smaller", path
                )
            kept.append([_cell_text(cell) for cell in row])
        width = min(max(map(len, kept), default=0), _MAX_CELLS // (len(kept) + 1))
        if any(any(row) for row in kept):
            yield name, "\n".join("\t".join(row + [""] * (width - len(row))) for row in kept)


def _cell_text(cell: object) -> str:
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())
