"""Builds a module so that ngspice 42 and 43 run it as later versions do.

The source is rewritten where the library has a `Difference`, compiled again, and marked as OSDI
0.3. No rewriting changes what the module means, so the file also runs correctly in a later ngspice.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from pinchoff.constants import ZERO_CELSIUS
from pinchoff.differences import Difference
from pinchoff.errors import ToolError
from pinchoff.simulator.toolchain import osdi_file
from pinchoff.simulator.toolchain.openvaf import Binary, compile_text
from pinchoff.simulator.toolchain.trials import has

#: A comment, a string, an escaped name, a name, or any other character.
_TOKEN = re.compile(r'//.*|/\*[\s\S]*?\*/|"(?:\\.|[^"\\])*"|\\\S+|[\w$]+|[\s\S]')
#: ngspice began to give epsmin when it began to give tnom in degrees Celsius.
_TNOM_OFFSET = f'($simparam("epsmin", -1.0) < 0.0 ? {ZERO_CELSIUS} : 0.0)'


class _Rewriting(NamedTuple):
    functions: tuple[str, ...]
    #: What stands for a call, from the function's name and the arguments.
    replacement: Callable[[str, list[str]], str]


def _in_celsius(name: str, arguments: list[str]) -> str:
    call = f"{name}({','.join(arguments)})"
    return f"({call} - {_TNOM_OFFSET})" if arguments[0].strip() == '"tnom"' else call


def _unlimited(_: str, arguments: list[str]) -> str:
    """The language lets a simulator ignore `$limit`, which only helps it to converge."""
    return f"({arguments[0]})"


def _positive(name: str, arguments: list[str]) -> str:
    return f"{name}({','.join([f'abs({arguments[0]})', *arguments[1:]])})"


_REWRITINGS = {
    Difference.KELVIN_TNOM: _Rewriting(("$simparam",), _in_celsius),
    Difference.LIMIT_UPSETS_STEPS: _Rewriting(("$limit",), _unlimited),
    Difference.SIGNED_NOISE: _Rewriting(("white_noise", "flicker_noise"), _positive),
}


def differences_met(binary: Binary, library: str) -> list[Difference]:
    """Those of the library that bear on the module. Without its source, any may."""
    if binary.text:
        return [x for x in _REWRITINGS if has(library, x) and _would_change(binary.text, x)]
    if osdi_file.is_newer(binary.content) or osdi_file.was_made_older(binary.content):
        return []
    try:
        return [each for each in _REWRITINGS if has(library, each)]
    except ToolError:  # the trials need a compiler, and a compiled file does not
        return []


def loadable(binary: Binary, library: str) -> list[bytes]:
    """The files that give this library the modules. One that came compiled is never changed."""
    if not binary.text:
        return [binary.content]
    text, content = binary.text, binary.content
    for difference in differences_met(binary, library):
        text = rewritten(text, difference)
    if text != binary.text:
        content = compile_text(text, "backported").content
    if osdi_file.is_newer(content) and has(library, Difference.OLDER_OSDI):
        return osdi_file.as_older(content)
    return [content]


def rewritten(text: str, difference: Difference) -> str:
    tokens = iter(_TOKEN.findall(text))
    return "".join(_with_calls_replaced(tokens, _REWRITINGS[difference]))


@cache
def _would_change(text: str, difference: Difference) -> bool:
    return rewritten(text, difference) != text


def _with_calls_replaced(tokens: Iterator[str], rewriting: _Rewriting) -> Iterator[str]:
    for token in tokens:
        if token in rewriting.functions:
            arguments = [
                "".join(_with_calls_replaced(iter(each), rewriting)) for each in _arguments(tokens)
            ]
            yield rewriting.replacement(token, arguments)
        else:
            yield token


def _arguments(tokens: Iterator[str]) -> list[list[str]]:
    """Takes the tokens up to the end of a call, which the compiler has accepted."""
    arguments: list[list[str]] = [[]]
    next(token for token in tokens if token == "(")
    depth = 0
    for token in tokens:
        if token in (")", "}"):
            depth -= 1
        elif token in ("(", "{"):
            depth += 1
        if depth < 0:
            break
        if token == "," and depth == 0:
            arguments.append([])
        else:
            arguments[-1].append(token)
    return arguments
