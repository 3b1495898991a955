"""What a qaSpec asks for.

The lines before the first `test` fill in a set-up. Each test starts as a copy of that, and its own
lines change the copy. A test that asks for something that cannot be run here gets an `obstacle`,
and is reported as not run.
"""

import math
import re
from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.circuits.syntax import limits
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.source import find_file
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.errors import InputError
from pinchoff.files import read_text
from pinchoff.tools.qa.spec_text import spec_lines

_SYNONYMS = {
    "terminals": "pins",
    "typeselectionarguments": "ntypeselectionarguments",
    "modelselectionarguments": "ntypeselectionarguments",
    "symmetricterminals": "symmetricpins",
    "listbias": "biaslist",
    "sweepbias": "biassweep",
    "frequency": "freq",
    "testname": "test",
    "floating": "float",
    "output": "outputs",
    "sweeptemp": "tempsweep",
}
_TEST_NAME = r"[^/\\\x00-\x1f]{1,200}"
_BIAS = re.compile(r"V\((\w+)(?:,(\w+))?\)=(.*?)(?=[\s,]*V\(|$)")
_OUTPUT = re.compile(r"([IVN]|OP)\((\w+)\)|([GCQN])\((\w+),(\w+)\)")
_PAIR = re.compile(r"""([A-Za-z_]\w*)=\(?([\w.+\-]+|"[\w.+\- ]*")\)?""")


@dataclass(frozen=True)
class Bias:
    """The voltages that one pin takes, against ground or against another pin."""

    pin: str
    against: str | None
    values: tuple[float, ...]


@dataclass(frozen=True)
class Quantity:
    letter: str
    pins: tuple[str, ...]

    def __str__(self) -> str:
        """As a result file's heading has it."""
        return (
            f"{self.letter if self.letter in 'IVN' else self.letter.lower()}({','.join(self.pins)})"
        )


@dataclass
class Test:
    """The suite's set-up, and then one test's own settings."""

    __test__ = False  # for pytest, which would collect it by its name

    origin: Statement
    name: str = ""
    pins: list[str] = field(default_factory=list)
    letter: str = ""
    n_type: str = ""
    p_type: str = ""
    #: Verilog-A or OSDI files, each as the line that names it.
    modules: list[Statement] = field(default_factory=list)
    temperatures: list[float] = field(default_factory=list)
    symmetric: list[str] = field(default_factory=list)
    check_polarity: bool = False
    scaled_variants: list[str] = field(default_factory=list)
    #: The power of length that each instance parameter has.
    powers: dict[str, int] = field(default_factory=dict)
    floating: list[str] = field(default_factory=list)
    #: The pins whose discipline is thermal.
    thermal: frozenset[str] = frozenset()
    fixed: dict[str, Bias] = field(default_factory=dict)
    listed: Bias | None = None
    swept: Bias | None = None
    swept_temperatures: tuple[float, ...] = ()
    outputs: list[Quantity] = field(default_factory=list)
    frequencies: Frequencies | None = None
    instance: dict[str, str] = field(default_factory=dict)
    model: dict[str, str] = field(default_factory=dict)
    options: dict[str, float] = field(default_factory=dict)
    #: Whether the model is meant to stop the simulation.
    expects_error: bool = False
    #: Why this test cannot be run here.
    obstacle: str = ""

    @property
    def kind(self) -> str:
        return {"I": "dc", "V": "dc", "N": "noise"}.get(self.outputs[0].letter, "ac")

    @property
    def variants(self) -> list[str]:
        variants = ["standard"]
        if self.symmetric:
            variants.append("Flip_N")
        if self.check_polarity:
            variants.append("noFlip_P")
        if self.check_polarity and self.symmetric:
            variants.append("Flip_P")
        return [*variants, *self.scaled_variants]

    @property
    def element_kind(self) -> Kind:
        return Kind.of(self.letter)

    @property
    def card_type(self) -> str:
        """The module or the built-in type that the n-type selection names."""
        return self.n_type.replace("(", " ").split()[0].lower()


@dataclass
class Suite:
    path: Path
    tests: list[Test]
    files: set[Path]
    parameter_files: dict[Path, dict[str, str]] = field(default_factory=dict)


def read_suite(path: Path, defines: Collection[str] = ()) -> Suite:
    """`path` is a qaSpec or its folder."""
    suite = Suite(path / "qaSpec" if path.is_dir() else path, [], set())
    current = setup = Test(Statement("", suite.path, 1, 1))
    for line in spec_lines(suite.path, defines, suite.files):
        keyword = _SYNONYMS.get(line.keyword, line.keyword)
        rest = line.text[len(line.keyword) :].strip()
        if keyword != "test":
            _apply(current, keyword, rest, line, suite)
            continue
        if not re.fullmatch(_TEST_NAME, rest) or any(t.name == rest for t in suite.tests):
            raise line.error("a test needs a name of its own that can be a file's, with no slash")
        current = deepcopy(setup)
        current.name, current.origin, current.temperatures = rest, line, []
        suite.tests.append(current)
    if not suite.tests:
        raise InputError("has no test", "add a line such as `test dcSweep`", suite.path)
    for test in suite.tests:
        test.letter = test.letter or Kind.MODULE
        test.temperatures = test.temperatures or list(setup.temperatures) or [27.0]
        _validate(test)
    return suite


def _apply(test: Test, keyword: str, rest: str, line: Statement, suite: Suite) -> None:
    words = rest.replace(",", " ").split()
    match keyword:
        case "pins":
            test.pins = words
        case "keyletter":
            test.letter = rest.lower()
        case "ntypeselectionarguments" | "ptypeselectionarguments":
            if not re.fullmatch(r"""[A-Za-z][\w\s=.+\-()"]*""", rest):
                raise line.error("write a device type and name=value pairs here")
            setattr(test, f"{keyword[0]}_type", rest)
        case "verilogafile" | "osdifile":
            test.modules = [Statement(rest.strip("\"'"), suite.path, line.line, line.line)]
        case "temperature":
            test.temperatures += _numbers(words, line)
        case "symmetricpins":
            test.symmetric = words
        case "checkpolarity":
            if rest[:1].lower() not in ("y", "1", "n", "0"):
                raise line.error("checkPolarity takes yes or no")
            test.check_polarity = rest[0].lower() in "y1"
        case "scaleparameters":
            if not set(words) <= {"m", "scale", "shrink"}:
                raise line.error("scaleParameters takes m, scale and shrink")
            test.scaled_variants = list(dict.fromkeys([*test.scaled_variants, *words]))
        case "linearscale" | "areascale":
            power = 2 if keyword == "areascale" else 1
            test.powers |= dict.fromkeys(map(str.lower, words), power)
        case "float":
            test.floating += words
        case "biases" | "biaslist" | "biassweep":
            _add_biases(test, keyword, rest, line)
        case "outputs":
            asked = _quantities(rest, line)
            test.outputs += [each for each in asked if each.letter != "OP"]
            if any(each.letter == "OP" for each in asked):
                test.obstacle = "OP outputs are not supported"
        case "freq":
            test.frequencies = _frequencies(words, line)
        case "instanceparameters" | "modelparameters":
            target = test.instance if keyword == "instanceparameters" else test.model
            for word in rest.split():
                target |= _pairs(word, line) if "=" in word else _parameter_file(word, line, suite)
        case "tempsweep":
            test.swept_temperatures = _steps(_numbers(re.findall(r"[^\s,()=]+", rest), line), line)
        case "expecterror":
            test.expects_error = True
        case "allowstringparameters":
            pass  # they always are
        case "scalefactor" | "omioption":
            test.obstacle = f"{line.text.split()[0]} is not supported"
        case _:
            raise line.error(
                f"{line.text.split()[0]} is not a qaSpec keyword", "check its spelling"
            )


def _numbers(words: list[str], line: Statement) -> list[float]:
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = []
    if not values or not all(map(math.isfinite, values)):
        raise line.error("write plain numbers here, such as 0.5 or 1e-6, without suffixes")
    return values


def _add_biases(test: Test, keyword: str, rest: str, line: Statement) -> None:
    found = list(_BIAS.finditer(rest))
    if not found or found[0].start() or (keyword != "biases" and len(found) > 1):
        raise line.error("write V(pin)=value here")
    for match in found:
        values = _numbers(match[3].replace(",", " ").split(), line)
        if keyword == "biases" and len(values) == 1:
            test.fixed[match[1]] = Bias(match[1], match[2], tuple(values))
        elif keyword == "biaslist" and not test.listed:
            test.listed = Bias(match[1], match[2], tuple(values))
        elif keyword == "biassweep" and not test.swept:
            test.swept = Bias(match[1], match[2], _steps(values, line))
        else:
            raise line.error(
                "a test has one value for each bias, one biasList, and one biasSweep "
                "start,stop,step"
            )


def _steps(values: list[float], line: Statement) -> tuple[float, ...]:
    if len(values) != 3 or not values[2]:
        raise line.error("write a sweep as start,stop,step, with a step that is not 0")
    start, stop, step = values[0], values[1], math.copysign(values[2], values[1] - values[0])
    if (stop - start) / step > limits.POINTS:
        raise line.error(f"this sweep is past the limit of {limits.POINTS:,} points")
    return tuple(start + n * step for n in range(int((stop - start) / step + 0.1) + 1))


def _quantities(rest: str, line: Statement) -> list[Quantity]:
    text = re.sub(r"\s*,\s*", ",", rest)
    if _OUTPUT.sub("", text).strip(", \t") or not text:
        raise line.error("outputs are I(p), V(p), G(a,b), C(a,b), Q(a,b) and N(p)")
    parts = ([group for group in match.groups() if group] for match in _OUTPUT.finditer(text))
    return [Quantity(letter, tuple(pins)) for letter, *pins in parts]


def _frequencies(words: list[str], line: Statement) -> Frequencies:
    if len(words) == 1:
        words = ["lin", "1", *words * 2]
    if len(words) != 4 or words[0].lower() not in ("lin", "oct", "dec"):
        raise line.error("write freq lin|oct|dec N FMIN FMAX")
    count, low, high = _numbers(words[1:], line)
    if not 0 < low <= high or (count < 1 and low != high):
        raise line.error("frequencies must be positive and rising")
    sweep = Frequencies(words[0].lower(), int(count), low, high)
    if low != high and sweep.points > limits.POINTS:
        raise line.error(f"this sweep is past the limit of {limits.POINTS:,} points")
    return Frequencies("lin", 1, low, low) if low == high else sweep


def _pairs(text: str, line: Statement) -> dict[str, str]:
    if _PAIR.sub("", text).strip(", \t"):
        raise line.error(f"cannot read {text!r}", "write name=value")
    return dict(_PAIR.findall(text))


def _parameter_file(name: str, line: Statement, suite: Suite) -> dict[str, str]:
    path = find_file(name, Statement("", suite.path, 1, 1))
    if not path:
        raise line.error(f"cannot find {name}", f"a path starts from {suite.path.parent}")
    if path not in suite.parameter_files:
        suite.files.add(path)
        pairs: dict[str, str] = {}
        for number, raw in enumerate(read_text(path).split("\n"), 1):
            text = (
                re.sub(r"\s*([=(])\s*|\s*(\))", r"\1\2", raw.partition("//")[0]).strip().lstrip("+")
            )
            if not text.startswith("*"):
                pairs |= _pairs(text, Statement(text, path, number, number))
        suite.parameter_files[path] = pairs
    return suite.parameter_files[path]


def _validate(test: Test) -> None:
    line = test.origin
    if not test.n_type or not re.fullmatch("[a-z]", test.letter):
        raise line.error(
            "no nTypeSelectionArguments applies to ngspice, or keyLetter is not one letter",
            "correct that, or take another simulator's with --define NAME",
        )
    if test.obstacle:
        return
    if (
        len(set(test.pins)) != len(test.pins)
        or len(test.pins) < 2
        or (len(test.symmetric), len(set(test.symmetric))) not in ((0, 0), (2, 2))
    ):
        raise line.error("pins needs two or more different names, and symmetricPins two of them")
    moving = [bias for bias in (test.listed, test.swept) if bias]
    if len(moving) == 2 and moving[0].pin == moving[1].pin:
        raise line.error(f"biasList and biasSweep both drive {moving[0].pin}", "change one")
    biases = [*test.fixed.values(), *moving]
    named = [*test.symmetric, *test.floating, *(pin for each in test.outputs for pin in each.pins)]
    named += [pin for bias in biases for pin in (bias.pin, bias.against) if pin]
    if unknown := [pin for pin in named if pin not in test.pins]:
        raise line.error(f"{unknown[0]} is not one of the pins, {' '.join(test.pins)}")
    if loose := set(test.pins) - {bias.pin for bias in biases} - set(test.floating):
        raise line.error(f"pin {min(loose)} has no bias", "give it one, or let it float")
    kinds = {{"I": "V", "C": "G", "Q": "G"}.get(each.letter, each.letter) for each in test.outputs}
    if len(kinds) != 1:
        raise line.error("a test needs outputs of one kind: DC, AC or noise")
    if test.swept and test.swept_temperatures:
        raise line.error("a test has a biasSweep or a tempSweep, not both")
    if test.kind == "dc" and not (test.swept or test.swept_temperatures):
        raise line.error("a DC test needs a biasSweep or a tempSweep")
    for output in test.outputs:
        floats = [pin in test.floating for pin in output.pins]
        if output.letter == "N":
            if floats == [False, False]:
                test.obstacle = (
                    f"{output} is the noise voltage between two pins, and neither floats"
                )
        elif any(each != (output.letter == "V") for each in floats):
            raise line.error(
                f"{output}: V is for a floating pin, and I, G, C and Q for driven pins"
            )
    if test.check_polarity and not test.p_type:
        raise line.error("checkPolarity needs pTypeSelectionArguments")
