"""Decks that show a change in plain ngspice: one for each side, since their names may clash."""

from collections.abc import Collection, Mapping
from pathlib import Path

from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.errors import InputError
from pinchoff.files import read_bytes, read_text, refuse_overwrite
from pinchoff.simulator.dut.templates import pin_nodes
from pinchoff.simulator.toolchain.backport import loadable
from pinchoff.simulator.toolchain.locations import ngspice_library
from pinchoff.tools.diffing.outcome import Change
from pinchoff.tools.diffing.versions import Benched

_TITLE = "pinchoff diff,"
_FILES = "old.cir", "new.cir", "old.osdi", "new.osdi"


def protect_folder(
    folder: Path, files: Mapping[Path, str | bytes], inputs: Collection[Path]
) -> None:
    """Raise unless all that would be replaced there is from an earlier run."""
    for path in (folder / name for name in (*map(Path, _FILES), *files)):
        refuse_overwrite(path, inputs)
        deck = folder / f"{path.name[:3]}.cir"
        is_ours = deck.is_file() and read_bytes(deck).startswith(_TITLE.encode())
        if path.name == ".spiceinit" and path.is_file():
            is_ours = read_text(path) == files[Path(path.name)]
        if path.exists() and not is_ours:
            raise InputError("exists, and is not from `diff`", "give --decks an empty folder", path)


def deck_files(side: str, device: Benched, change: Change) -> dict[Path, str | bytes]:
    """The deck for the side "old" or "new", which prints `value`, and the files that it needs."""
    template, nodes = device.template, pin_nodes(device.pins)
    contents = [part for each in device.modules for part in loadable(each, ngspice_library())]
    files: dict[Path, str | bytes] = {
        Path(f"{side}{n or ''}.osdi"): content for n, content in enumerate(contents)
    }
    loads = [f"pre_osdi {name}" for name in files]
    positions = [list(change.volts).index(x) for x in change.names if change.measure != "output"]
    value = getattr(change, side)
    lines = [f"{_TITLE} the {side} device: value = {value:.7g}"]
    lines += [line for block in template.preamble for line in block]
    lines.append(f".options temp={format_number(change.temp)} reltol=1e-7 vntol=1e-9 abstol=1e-15")
    pins = nodes
    if template.series_ohms:
        pins = [f"in{node}" for node in nodes]
        lines += [f"r{x} {x} in{x} {template.series_ohms:g} noisy=0" for x in nodes]
    lines.append(f"{template.kind}dut {' '.join(pins)} {template.tail}".rstrip())
    volts = [*change.volts.values(), *[0.0] * device.pins]
    for n, node in enumerate(nodes):
        drive = " ac 1" if change.frequency and n == positions[-1] else ""
        lines.append(f"v{node} {node} 0 dc {format_number(volts[n])}{drive}")
    if change.measure == "noise":
        lines.append(f"hmeter meter 0 vt{positions[0]} 1")
    commands = _commands(change, positions, template.kind)
    lines += [".control", *loads, *commands, "print value", "quit", ".endc", ".end"]
    files[Path(f"{side}.cir")] = "\n".join(lines) + "\n"
    if template.behaviour:
        files[Path(".spiceinit")] = f"set ngbehavior={template.behaviour}\n"
    return files


def _commands(change: Change, positions: list[int], kind: Kind) -> list[str]:
    if change.measure == "output":
        return ["op", f"let value = @{kind}dut[{change.names[0]}]"]
    current, hertz = f"-i(vt{positions[0]})", format_number(change.frequency)
    if change.measure == "current":
        return ["op", f"let value = {current}"]
    if change.measure == "noise":
        analysis = f"noise v(meter) vt{positions[0]} lin 1 {hertz} {hertz}"
        return [analysis, "let value = onoise_spectrum * onoise_spectrum"]
    parts = {
        "conductance": f"real({current})",
        "capacitance": f"imag({current}) / (2 * pi * {hertz})",
    }
    return [f"ac lin 1 {hertz} {hertz}", f"let value = {parts.get(change.measure, current)}"]
