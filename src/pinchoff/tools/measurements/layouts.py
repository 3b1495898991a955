"""Tells a file's layout by its content, and reads it."""

from collections.abc import Sequence
from pathlib import Path

from pinchoff.errors import InputError, ParameterError
from pinchoff.files import decoded, read_bytes
from pinchoff.tools.measurements.easyexpert import is_easyexpert, read_easyexpert
from pinchoff.tools.measurements.ltspice import is_stepped, read_stepped
from pinchoff.tools.measurements.mdm import is_mdm, read_mdm
from pinchoff.tools.measurements.raw import is_raw, read_raw
from pinchoff.tools.measurements.readings import Readings
from pinchoff.tools.measurements.table import read_table
from pinchoff.tools.measurements.workbook import is_workbook, read_workbook


def read_file(path: Path, names: Sequence[str] = ()) -> list[Readings]:
    """One for each sheet, record or plot. `names` stand in for a heading row."""
    data = read_bytes(path)
    if is_workbook(data):
        return read_workbook(path, data, names)
    if is_raw(data):
        return read_raw(path, data, names)
    text = decoded(data, path)
    if is_mdm(text):
        return [read_mdm(path, text)]
    try:
        if is_easyexpert(text):
            return read_easyexpert(path, text, names)
        if is_stepped(text):
            return [read_stepped(path, text, names)]
        return [read_table(path, text, names)]
    except ParameterError as error:  # a unit in a header's name
        raise InputError(error.finding.message, error.finding.fix, path) from None
