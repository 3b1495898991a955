"""The process that holds the ngspice library."""

import contextlib
import ctypes
import logging
import os
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

from pinchoff.simulator.toolchain.child import serve

_MAX_ERROR_LINES = 5000


class _Node(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("units", ctypes.c_char_p * 2),
        ("offsets", ctypes.c_uint32 * 4),
        ("is_flow", ctypes.c_bool),
    )


class _Descriptor(ctypes.Structure):
    """How an OSDI descriptor starts."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("node_count", ctypes.c_uint32),
        ("terminal_count", ctypes.c_uint32),
        ("nodes", ctypes.POINTER(_Node)),
    )


class Library(NgSpiceShared):  # type: ignore[misc]
    """PySpice takes any remark for a failure; this collects them for the caller to judge."""

    def __init__(self) -> None:
        self.said: list[str] = []
        self.complained: list[str] = []
        self.gave_up = False
        self._commands_sent = 0
        super().__init__()

    def __setattr__(self, name: str, value: Any) -> None:
        """Without these callbacks, ngspice does not describe every vector of every run."""
        unwanted = name in ("_send_init_data_c", "_send_stat_c")
        super().__setattr__(name, ffi.NULL if unwanted else value)

    @staticmethod
    def _send_char(message: Any, _: int, handle: Any) -> int:
        self = ffi.from_handle(handle)
        stream, _, text = ffi.string(message).decode(errors="replace").partition(" ")
        if stream != "stderr":
            self.said.append(text)
        elif len(self.complained) < _MAX_ERROR_LINES:
            self.complained.append(text)
        else:
            self.complained[-20:] = [*self.complained[-19:], text]
        return 0

    @staticmethod
    def _exit(status: int, _unload: bool, _quit: bool, _: int, handle: Any) -> int:
        ffi.from_handle(handle).gave_up = True
        return status

    def call_load(self, text: str) -> None:
        try:
            self.load_circuit(text)
        except NameError:  # PySpice's class for a call that returned a failure
            self.gave_up = True

    def call_commands(self, commands: Sequence[str]) -> None:
        # Not through exec_command, which takes ASCII only and drops a block that is open.
        if self._commands_sent > self.NUMBER_OF_EXEC_CALLS_TO_RELEASE_MEMORY:
            self._commands_sent = 0
            self._ngspice_shared.ngSpice_Command(ffi.NULL)
        self._commands_sent += len(commands)
        for command in commands:
            if not self.gave_up and self._ngspice_shared.ngSpice_Command(command.encode()):
                self.gave_up = True

    def call_plots(self) -> list[str]:
        return list(self.plot_names)[::-1]

    def call_first_plot(self, kind: str) -> str | None:
        plots = [plot for plot in self.plot_names if plot.rstrip("0123456789") == kind]
        return plots[-1] if plots else None

    def call_runs(self, runs: Sequence[tuple[Sequence[str], str, Sequence[str]]]) -> list[Any]:
        """Each run's commands, and then the named columns of its plot, joined.

        It ends at a run that does not give them, with what is lacking in the table's place.
        """
        tables: list[tuple[str, bytes] | str] = []
        for commands, kind, names in runs:
            self.call_commands(commands)
            if self.gave_up or not (plot := self.call_first_plot(kind)):
                return [*tables, f"no result for the {kind} analysis"]
            columns = self.call_columns(plot, names)
            found = list(filter(None, columns))
            if len(found) < len(names):
                return [*tables, f"no value for {names[columns.index(None)]}"]
            numbers, contents = zip(*found, strict=True)
            if len(set(numbers)) > 1 or len(set(map(len, contents))) > 1:
                return [*tables, f"{kind} vectors of different lengths"]
            tables.append((numbers[0], b"".join(contents)))
        return tables

    def call_results(self, kind: str) -> Any:
        """The names and the columns of a plot, or of the first of a kind."""
        if not (plot := kind if kind in self.plot_names else self.call_first_plot(kind)):
            return None
        found = self._ngspice_shared.ngSpice_AllVecs(plot.encode())
        names = self._convert_string_array(found) if found else []
        return names, self.call_columns(plot, names)

    def call_columns(self, plot: str, names: Sequence[str]) -> list[tuple[str, bytes] | None]:
        """Each vector's type and content, if it has any. No `plot` reads @device[parameter]."""
        find, prefix = self._ngspice_shared.ngGet_Vec_Info, f"{plot}." if plot else ""
        columns: list[tuple[str, bytes] | None] = []
        for name in names:
            info = find((prefix + name).encode())
            if not info or not (length := info.v_length):
                columns.append(None)
            elif real := info.v_realdata:
                columns.append(("f8", ffi.buffer(real, 8 * length)[:]))
            else:
                columns.append(("c16", ffi.buffer(info.v_compdata, 16 * length)[:]))
        return columns

    def call_modules(self, path: str) -> dict[str, tuple[int, list[tuple[str, bytes]]]]:
        """Each module of an .osdi file: how many terminals it has, and its nodes and units."""
        binary = ctypes.CDLL(path)
        count = ctypes.c_uint32.in_dll(binary, "OSDI_NUM_DESCRIPTORS").value
        start = ctypes.addressof(ctypes.c_char.in_dll(binary, "OSDI_DESCRIPTORS"))
        try:
            size = ctypes.c_uint32.in_dll(binary, "OSDI_DESCRIPTOR_SIZE").value
        except ValueError:  # OSDI 0.3 does not say
            count, size = min(count, 1), 0
        descriptors = (_Descriptor.from_address(start + n * size) for n in range(count))
        return {
            each.name.decode().lower(): (
                each.terminal_count,
                [(n.name.decode().lower(), n.units[0]) for n in each.nodes[: each.node_count]],
            )
            for each in descriptors
        }


_library = cache(Library)


def _answer(call: tuple[str, tuple[Any, ...]]) -> Any:
    name, arguments = call
    try:
        library = _library()
        library.said, library.complained = [], []
        value = getattr(library, f"call_{name}")(*arguments)
    except (OSError, ValueError, NameError, AttributeError) as error:
        return str(error)
    return value, library.said, library.complained, library.gave_up


if __name__ == "__main__":
    logging.disable()
    os.chdir(sys.argv[1])
    with contextlib.suppress(OSError, ValueError, NameError, AttributeError):
        _library()  # once for all copies; the first call reports a failure
    serve(_answer, renewable=hasattr(os, "fork"))
