"""Which control commands may reach ngspice. Each is judged after substitution."""

import re
from difflib import get_close_matches
from enum import Enum, auto

from pinchoff.circuits.analyses.parsing import CHECKABLE, UNCHECKABLE


class Action(Enum):
    ANALYSIS = auto()
    ALTER = auto()
    #: Loads the circuit again, or changes what the next load gives.
    RELOAD = auto()
    #: Sets a variable or an option.
    SETTING = auto()
    #: Computes with results.
    CALCULATION = auto()
    QUIT = auto()
    #: Only shows or stores results, so it is left out.
    OUTPUT = auto()
    #: Acts outside ngspice. It is left out, and the report says so.
    OUTSIDE = auto()
    #: May change the circuit in a way that cannot be followed safely.
    UNFOLLOWED = auto()


_NAMES = {
    Action.ANALYSIS: " ".join([*CHECKABLE, *UNCHECKABLE, "run"]),
    Action.ALTER: "alter altermod",
    Action.RELOAD: "alterparam mc_source remcirc reset",
    Action.SETTING: "option options optran set setcs setseed shift strcmp strslice strstr unset",
    Action.CALCULATION: """compose cross cutout define deftype delete destroy fft fourier let
        linearize meas psd remzerovec reshape save setplot setscale settype spec transpose undefine
        unlet""",
    Action.QUIT: "exit quit",
    Action.OUTPUT: """acct asciiplot bltplot cdump devhelp diff display dump echo edisplay eprint
        eprvcd esave getcwd gnuplot hardcopy help history inventory iplot listing mdump mrdump plot
        print pyplot rusage show showmod snsave state status sysinfo trace version where wrdata
        write wrnodev wrs2p""",
    Action.OUTSIDE: "aspice cd codemodel jobs rehash rspice shell",
    Action.UNFOLLOWED: """alias circbyline edit fclose fopen fread load removecirc resume setcirc
        snload source step stop unalias use""",
}
ACTIONS = {name: action for action, names in _NAMES.items() for name in names.split()}

#: Variables through which ngspice would write a file, read one, or start a program.
_REACHING_OUT = re.compile(r"\b(addcontrol|auto_bridge_\w+|measoutfile|rawfile|unixcom)\b")
#: Variables for a person at a terminal, which would disturb the dialogue with ngspice.
_FOR_THE_TERMINAL = re.compile(
    r"""(=\s*(?:\([^()]*\)|"[^"]*"|\S+))|\b(askquit|controlswait|cpdebug|debug|echo|histsubst
    |interactive|moremode|ngdebug|noglob|num_threads|sourcepath|strict_errorhandling)\b""",
    re.VERBOSE,
)
_REDIRECTION = re.compile(r""">+&?\s*("[^"]*"|\S+)""")
_COMPARISONS = {"<=": "le", ">=": "ge", "<>": "ne", "<": "lt", ">": "gt"}


def hazard(text: str) -> str | None:
    """Why ngspice's shell could do more with this text than it says."""
    if found := re.search(r"[`$<>;\\{}\x00-\x08\x0a-\x1f\x7f]", text):
        named = {"`": "a backtick runs a program", "<": "it reads a file", ">": "it writes a file"}
        return named.get(found[0], f"ngspice's shell gives {found[0]!r} a meaning of its own")
    return None


def ungrouped(text: str) -> str:
    """Without the braces that only mark the end of a variable's name."""
    return re.sub(r"\{([^{},]*)\}", r"\1", text)


def without_redirection(text: str) -> str:
    return _REDIRECTION.sub("", text).strip()


def with_named_comparisons(expression: str) -> str:
    return re.sub("<[=>]?|>=?", lambda found: f" {_COMPARISONS[found[0]]} ", expression)


def reaching_out(settings: str) -> str | None:
    """The first variable among these that may not be set, however it is quoted."""
    found = _REACHING_OUT.search(re.sub("['\"]", "", settings.lower()))
    return found and found[0]


def with_inert_names(settings: str, only_first: bool = False) -> str:
    """Those variables are renamed, so the deck can still read them back."""
    first, space, rest = settings.partition(" ") if only_first else (settings, "", "")
    return _FOR_THE_TERMINAL.sub(lambda found: found[1] or f"own_{found[2]}", first) + space + rest


def as_ngspice_cases(command: str) -> str:
    keyword, space, rest = command.partition(" ")
    return keyword.lower() + space + (rest if keyword.lower() == "setcs" else rest.lower())


def meant_command(word: str) -> str | None:
    """The analysis or the change to the circuit that an unknown word is a typo for, if any."""
    close = get_close_matches(word, ACTIONS, 1, 0.75)
    matters = close and ACTIONS[close[0]] in (
        Action.ANALYSIS,
        Action.ALTER,
        Action.RELOAD,
        Action.SETTING,
    )
    return close[0] if matters else None
