"""Options that several commands share, so that each means the same on all."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Context, Option

from pinchoff.circuits.syntax.numbers import parse_number
from pinchoff.cli.console import print_findings
from pinchoff.cli.groups import Group
from pinchoff.cli.reports import ReportFiles
from pinchoff.cli.workers import Workers
from pinchoff.codes import Level
from pinchoff.constants import DEFAULT_TIMEOUT
from pinchoff.settings import Compat, Settings

Models = Annotated[
    list[Path] | None,
    Option("--model", metavar="FILE", help="A Python file with your own models. Repeatable."),
]
VerilogA = Annotated[
    list[Path] | None,
    Option("--va", metavar="FILE", help="Compile and use this Verilog-A file. Repeatable."),
]
Macros = Annotated[
    list[str] | None,
    Option("-D", metavar="NAME[=VALUE]", help="Define this Verilog-A macro. Repeatable."),
]
IncludeDirs = Annotated[
    list[Path] | None,
    Option("-I", metavar="DIR", help="Look here too for Verilog-A's includes. Repeatable."),
]
Osdi = Annotated[
    list[Path] | None, Option("--osdi", metavar="FILE", help="Use this compiled file. Repeatable.")
]
CompatOption = Annotated[
    Compat | None, Option("--compat", help="Read decks in another simulator's dialect.")
]
Spiceinit = Annotated[
    Path | None,
    Option("--spiceinit", metavar="FILE", help="Take ngspice's settings from this file first."),
]


def output(metavar: str, help: str, *flags: str) -> Any:
    """An option that names something to write. Without its value, it would swallow the next."""

    def named(path: Path | None) -> Path | None:
        if str(path).startswith("--"):
            raise BadParameter(f"it needs a name before {path}")
        return path

    return Option(*flags, metavar=metavar, help=help, callback=named)


def spice_number(text: str | float) -> float:
    value = parse_number(str(text))
    if value is None:
        raise BadParameter(f"{text!r} is not a number; write it as 0.5, 1e-6, 10u or 1meg")
    if isinstance(text, str) and not text.isdecimal():
        from pinchoff.circuits.lint.rules import lint_option

        for finding in lint_option(text):
            if finding.level is Level.MISREAD:
                raise BadParameter(str(finding))
            print_findings([finding])
    return value


def number(flag: str, help: str) -> Any:
    """An option whose value may have a SPICE suffix."""
    return Option(flag, parser=spice_number, metavar="NUMBER", help=help)


def value_list(texts: list[str]) -> list[float]:
    """The values of a repeated option that takes A,B,C and START:STOP:STEP."""
    values = []
    for part in (part for text in texts for part in text.split(",")):
        start, *rest = (spice_number(word.strip()) for word in part.split(":"))
        if rest and not (len(rest) == 2 and rest[1] and 0 <= (rest[0] - start) / rest[1] < 1e5):
            raise BadParameter(f"{part!r} needs the form START:STOP:STEP, with under 100,000 steps")
        steps = range(1, int((rest[0] - start) / rest[1] + 1e-6) + 1) if rest else ()
        values += [start, *(float(f"{start + n * rest[1]:.12g}") for n in steps)]
    return values


def assignments(texts: list[str] | None) -> dict[str, float]:
    """The values of a repeated NAME=VALUE option."""
    pairs = [text.lower().partition("=") for text in texts or ()]
    for name, equals, _ in pairs:
        if not equals or not name.strip().isidentifier():
            raise BadParameter(f"{name!r} needs the form NAME=VALUE, such as w=10u")
    return {name.strip(): spice_number(value.strip()) for name, _, value in pairs}


def instance_values(
    param: list[str] | None, width: float | None = None, length: float | None = None
) -> dict[str, float]:
    """What --param gives, with --w and --l."""
    values = assignments(param)
    for name, value in (("w", width), ("l", length)):
        if value is not None and values.setdefault(name, value) != value:
            raise BadParameter(f"--{name} and --param give {name} two values; give one")
    return values


def repeated(context: Context) -> list[str]:
    """The options that take one value and were given several, of which the parser keeps one."""
    typed = [word.partition("=")[0] for word in sys.argv[1:] if word[:1] == "-"]
    single = (option.opts for option in context.command.params if not option.multiple)
    return [flags[0] for flags in single if sum(word in flags for word in typed) > 1]


Width = Annotated[float | None, number("--w", "The width, as --param w= gives it.")]
Length = Annotated[float | None, number("--l", "The length, as --param l= gives it.")]
Deck = Annotated[Path, Argument(metavar="DECK", help="An ngspice deck, which is left as it is.")]
Timeout = Annotated[float, number("--timeout", "The most seconds that one ngspice run may take.")]
Temp = Annotated[float, number("--temp", "The temperature in °C.")]
Vdd = Annotated[float, number("--vdd", "The supply voltage, positive for either polarity.")]
Cards = Annotated[
    Path, Argument(metavar="CARDS", help="A file of cards, or a ready card or process by name.")
]
DeviceName = Annotated[
    str | None,
    Option("--device", metavar="NAME", help="The card or subcircuit, if there are several."),
]
CardFile = Annotated[
    Path | None,
    Option("--card", metavar="FILE", help="For a .va file: its cards, else the defaults."),
]
Section = Annotated[str | None, Option("--section", metavar="NAME", help="The library's section.")]
Parameters = Annotated[
    list[str] | None,
    Option(
        "--param", metavar="NAME=VALUE", help="An instance parameter, such as w=10u. Repeatable."
    ),
]
Budget = Annotated[
    int, Option("--budget", metavar="N", min=0, help="The most sets of parameter values to try.")
]
Ignored = Annotated[
    list[str] | None,
    Option("--ignore", metavar="CODE", help="Switch off this lint rule or warning. Repeatable."),
]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Show the routine notes too.")]
JsonFile = Annotated[Path | None, output("FILE", "Write a JSON report.", "--json")]
JunitFile = Annotated[Path | None, output("FILE", "Write a JUnit report.", "--junit")]
HtmlFile = Annotated[Path | None, output("FILE", "Write a page with plots.", "--html")]
Strict = Annotated[bool, Option("--strict", help="Exit 2 if anything is left out.")]
Jobs = Annotated[
    int, Option("--jobs", "-j", metavar="N", min=1, max=256, help="Work in this many processes.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
]


def _settings(
    va: VerilogA = None,
    macro: Macros = None,
    include: IncludeDirs = None,
    osdi: Osdi = None,
    model: Models = None,
    compat: CompatOption = None,
    spiceinit: Spiceinit = None,
    ignore: Ignored = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
) -> Settings:
    return Settings.given(
        va=va,
        osdi=osdi,
        models=model,
        defines=macro,
        include_dirs=include,
        timeout=timeout,
        compat=compat,
        spiceinit=spiceinit,
        ignore=ignore,
    )


def _workers(jobs: Jobs = 1, scheduler: Scheduler = None) -> Workers:
    return Workers(jobs, scheduler)


def _reports(json: JsonFile = None, junit: JunitFile = None, html: HtmlFile = None) -> ReportFiles:
    return ReportFiles(json, junit, html)


AllSettings = Annotated[Settings, Group(_settings)]
#: For a command that reads no deck, and for one that runs no simulation.
ModelSettings = Annotated[Settings, Group(_settings, without=("compat", "spiceinit"))]
DeckSettings = Annotated[
    Settings, Group(_settings, without=("va", "macro", "include", "osdi", "timeout"))
]
#: For a command that compiles one file.
SourceSettings = Annotated[Settings, Group(_settings, without=("va", "osdi", "model"))]
WorkerOptions = Annotated[Workers, Group(_workers)]
ReportOptions = Annotated[ReportFiles, Group(_reports)]
