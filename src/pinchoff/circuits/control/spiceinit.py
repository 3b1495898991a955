"""A file of settings such as a PDK's `.spiceinit`, which ngspice runs before it reads a deck."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.circuits.control.commands import ACTIONS, Action, ungrouped
from pinchoff.circuits.syntax.source import split_comment
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.files import read_text

_SEARCH_PATH = re.compile(r"(?i)set(?:cs)?\s+sourcepath\s*=\s*\(?([^()]*)\)?")
_MODE = re.compile(r"(?i)\bngbehavior\s*=\s*\"?(\w+)")


@dataclass
class Spiceinit:
    path: Path | None = None
    commands: list[Statement] = field(default_factory=list)
    #: As `.options` lines, which is how ngspice applies them.
    options: list[Statement] = field(default_factory=list)
    osdi: list[Statement] = field(default_factory=list)
    #: The folders of `sourcepath`.
    search: list[Path] = field(default_factory=list)
    behaviour: str | None = None


def read_spiceinit(path: Path) -> Spiceinit:
    settings = Spiceinit(path)
    for number, line in enumerate(read_text(path).split("\n"), 1):
        code = " ".join(split_comment(line, pspice=True)[0].split())
        if not (code := ungrouped(os.path.expandvars(code)).strip()):
            continue
        statement = Statement(code, path, number, number)
        keyword = statement.keyword
        if folders := _SEARCH_PATH.fullmatch(statement.text):
            names = re.findall(r'"[^"]*"|\S+', folders[1].replace("$sourcepath", ""))
            settings.search += [path.parent / name.strip("'\"") for name in names]
        elif keyword in ("osdi", "pre_osdi"):
            settings.osdi.append(statement)
        elif keyword in ("option", "options"):
            settings.options.append(statement.with_text(f".{statement.text}"))
        elif keyword in ACTIONS and ACTIONS[keyword] is not Action.UNFOLLOWED:
            settings.commands.append(statement)
            if keyword.startswith("set") and (mode := _MODE.search(code)):
                settings.behaviour = mode[1].lower()
            elif keyword == "unset" and "ngbehavior" in code.lower().split():
                settings.behaviour = None
        elif keyword not in ("alias", "unalias"):
            raise statement.error(f"{keyword} is not followed in a file of settings", "remove it")
    return settings
