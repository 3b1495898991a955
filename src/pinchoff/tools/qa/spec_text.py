"""The lines of a qaSpec: includes, comments, continuations and conditionals."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.source import find_file
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.files import read_text

_SIMULATORS = """ads adssimkit eldo hspice mica nexxim ngspice smartspice spectre spice xyce"""


def spec_lines(path: Path, defines: Collection[str], files: set[Path]) -> Iterator[Statement]:
    """A simulator's name among `defines` takes ngspice's place. `files` gains each one read."""
    flags = set(defines)
    if not any(name.lower() in _SIMULATORS.split() for name in flags):
        flags.add("ngspice")
    taken: list[tuple[bool, Statement]] = []
    for line in _joined(_included(path, path, [], files)):
        word, name = [*line.text.split(), ""][:2]
        if word == "`ifdef":
            taken.append((name in flags, line))
        elif word == "`else" or word.startswith("`end"):
            if not taken:
                raise line.error(f"{word} has no `ifdef", "remove it")
            is_true, opener = taken.pop()
            if word == "`else":
                taken.append((not is_true, opener))
        elif not all(is_true for is_true, _ in taken):
            continue
        elif word == "`define":
            flags.add(name)
        elif word == "`undef":
            flags.discard(name)
        else:
            yield line
    if taken:
        raise taken[-1][1].error("this `ifdef is never closed", "add `endif")


def _included(
    path: Path, spec: Path, open_files: list[Path], files: set[Path]
) -> Iterator[Statement]:
    files.add(path)
    for number, text in enumerate(read_text(path).split("\n"), 1):
        line = Statement(
            re.sub(r"\s*=\s*", "=", text.partition("//")[0].strip()), path, number, number
        )
        if line.text.startswith("`include"):
            name = line.text.removeprefix("`include").strip().strip("\"'")
            # The path counts from the suite's folder, where the Perl runner is started.
            found = find_file(name, Statement("", spec, 1, 1)) or find_file(name, line)
            if not found or not name:
                raise line.error(f"cannot find {name}", f"a path starts from {spec.parent}")
            chain = [*open_files, path.resolve()]
            if found.resolve() in chain or len(chain) > limits.INCLUDE_DEPTH:
                raise line.error(f"{name} includes itself, in a cycle", "remove this line")
            yield from _included(found, spec, chain, files)
        elif line.text:
            yield line


def _joined(lines: Iterator[Statement]) -> Iterator[Statement]:
    pending: Statement | None = None
    for count, line in enumerate(lines):
        if count > limits.STATEMENTS // 10:
            raise line.error(
                "the suite is too long", "look for a file that is included again and again"
            )
        if pending and (line.text.startswith("+") or pending.text.endswith("\\")):
            text = pending.text.removesuffix("\\") + " " + line.text.removeprefix("+")
            pending = pending.with_text(re.sub(r"\s*=\s*", "=", text))
            continue
        if pending:
            yield pending
        pending = line
    if pending:
        yield pending
