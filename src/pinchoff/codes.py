"""Every kind of finding, with its code, its level and a one-line meaning.

A code is part of the released interface: users name it in `--ignore`, in decks, and in programs
that read reports. Add codes freely, but never rename one.
"""

from enum import StrEnum
from typing import Self


class Level(StrEnum):
    """In order of importance. A verdict follows from the levels of the findings."""

    #: The job could not be done.
    ERROR = "error"
    #: A result disagrees with what it was compared with.
    FAIL = "fail"
    #: ngspice does not take a line the way it was typed. The deck fails, and is not simulated.
    MISREAD = "misread"
    #: Something was not checked, so the verdict is at best partial.
    SKIPPED = "skipped"
    #: Probably a mistake, but the verdict stands.
    WARNING = "warning"
    #: The user switched this finding off.
    IGNORED = "ignored"
    #: Routine information.
    NOTE = "note"

    @property
    def can_be_ignored(self) -> bool:
        return self in (Level.MISREAD, Level.WARNING, Level.NOTE)


_ERROR, _FAIL, _MISREAD = Level.ERROR, Level.FAIL, Level.MISREAD
_SKIPPED, _WARNING, _NOTE = Level.SKIPPED, Level.WARNING, Level.NOTE


class Code(StrEnum):
    level: Level
    meaning: str

    def __new__(cls, name: str, level: Level, meaning: str) -> Self:
        code = str.__new__(cls, name)
        code._value_, code.level, code.meaning = name, level, meaning
        return code

    BAD_INPUT = "bad-input", _ERROR, "A file is missing or malformed."
    BAD_PARAMETER = "bad-parameter", _ERROR, "A parameter or an option is unknown or out of range."
    BAD_MODEL = "bad-model", _ERROR, "A model's definition has a mistake."
    REFUSED = "refused", _ERROR, "ngspice refuses to load the deck."
    SINGULAR_CIRCUIT = "singular-circuit", _ERROR, "The circuit's equations are singular."
    NO_CONVERGENCE = "no-convergence", _ERROR, "ngspice finds no solution."
    SIMULATION_FAILED = "simulation-failed", _ERROR, "ngspice could not finish an analysis."
    REFERENCE_FAILED = "reference-failed", _ERROR, "The Python reference finds no solution."
    TOOL_FAILED = "tool-failed", _ERROR, "ngspice or OpenVAF is missing, or does not work."
    CRASH = "crash", _ERROR, "A process died in the middle of a job."
    TIMEOUT = "timeout", _ERROR, "ngspice ran out of time."
    NOT_DONE = "not-done", _ERROR, "The job as a whole could not be done."

    MISMATCH = "mismatch", _FAIL, "A simulated value is out of tolerance."
    BASELINE_DIFFERS = "baseline-differs", _FAIL, "The baseline has other analyses or vectors."
    SHORT_NOT_MADE = "short-not-made", _FAIL, "ngspice leaves out a short between two terminals."
    HIDDEN_STATE = "hidden-state", _FAIL, "A module's variable keeps a value that OpenVAF forgets."
    NEGATIVE_NOISE = "negative-noise", _FAIL, "A noise source has a negative density."
    PARAMETER_REFUSED = "parameter-refused", _FAIL, "A module lacks an instance parameter."
    TEST_FAILED = "test-failed", _FAIL, "A physics test or a QA test failed."
    BEHAVIOUR_CHANGED = "behaviour-changed", _FAIL, "The new device behaves differently."
    INTERFACE_CHANGED = "interface-changed", _FAIL, "The new device refuses what the old one took."
    SPEC_MISSED = "spec-missed", _FAIL, "A measurement is outside its limits."

    INFIX_NUMBER = "infix-number", _MISREAD, "ngspice reads 4k7 as 4k."
    ATTO_AMPERES = "atto-amperes", _MISREAD, "ngspice reads the A in 1A as atto."
    MEGA_SUFFIX = "mega-suffix", _MISREAD, "ngspice reads the M in 1MHz as milli."
    DECIMAL_COMMA = "decimal-comma", _MISREAD, "ngspice reads 4,7k as two numbers."
    GLUED_PARAMETER = "glued-parameter", _MISREAD, "ngspice loses the l in w=1ul=2u."
    TEMPERATURE_LIST = "temperature-list", _MISREAD, "ngspice does not run a list in .temp."
    TEMPERATURE_UNIT = "temperature-unit", _MISREAD, "ngspice cannot read a unit in .temp."
    KELVIN_TEMP = "kelvin-temp", _MISREAD, "ngspice takes temp= on an N line as kelvin."
    TOUCHING_BRACKET = "touching-bracket", _MISREAD, "A module's card loses its first parameter."
    M_NOT_PASSED = "m-not-passed", _MISREAD, "A subcircuit's m does not reach an N line."
    M_OVERWRITTEN = "m-overwritten", _MISREAD, "A subcircuit's m replaces an element's own."
    M_UNUSED = "m-unused", _MISREAD, "A subcircuit declares m and never uses it."
    CALL_PARAMETER = "call-parameter", _MISREAD, "A call sets a parameter that is not declared."
    CARD_PARAMETER = "card-parameter", _MISREAD, "A card has a parameter that ngspice ignores."
    SCALE_NOT_APPLIED = "scale-not-applied", _MISREAD, ".option scale does not reach an N line."
    RANDOM_LIMIT = (
        "random-limit",
        _MISREAD,
        "ngspice takes limit(x, low, high) for a random function.",
    )
    CARD_AS_VALUE = "card-as-value", _MISREAD, "A card's name is taken for a resistor's value."
    KEYWORD_NODE = "keyword-node", _MISREAD, "A bipolar's node is taken for a keyword."
    LOST_FORMULA = "lost-formula", _MISREAD, "A resistor takes the wrong expression as its value."
    DEFAULT_AREA = "default-area", _MISREAD, "ngspice stores defas as the drain's area."
    VALUE_NOT_TAKEN = "value-not-taken", _MISREAD, "ngspice holds another value than was typed."

    NO_REFERENCE = "no-reference", _SKIPPED, "An element has no reference to compare it with."
    NOT_FOLLOWED = "not-followed", _SKIPPED, "A command or a dot card was not run."
    UNKNOWN_STATE = "unknown-state", _SKIPPED, "An analysis follows a command that was not run."
    OTHER_ANALYSIS = "other-analysis", _SKIPPED, "This kind of analysis cannot be checked."
    RERUN_DIFFERS = "rerun-differs", _SKIPPED, "A rerun is not the same as the original run."
    CIRCUIT_SKIPPED = "circuit-skipped", _SKIPPED, "The circuit's response was not compared."
    RETRIED_START = "retried-start", _SKIPPED, "ngspice lost a transient's start in its first step."
    SWALLOWED = "swallowed", _SKIPPED, "Rounding hides most of a node's or an output's values."
    NOT_CONFIRMED = "not-confirmed", _SKIPPED, "A measurement's value could not be confirmed."
    DEVICE_SKIPPED = "device-skipped", _SKIPPED, "A part of a device was not compared."
    VENDOR_PARAMETER = "vendor-parameter", _SKIPPED, "A card asks for an effect that ngspice lacks."
    BASELINE_SKIPPED = "baseline-skipped", _SKIPPED, "A result was not compared with the baseline."
    VERILOG_A_SKIPPED = "verilog-a-skipped", _SKIPPED, "The Verilog-A could not be run or read."
    CHANGE_NOT_REACHED = "change-not-reached", _SKIPPED, "A changed line or bin was never run."
    ONE_SIDE_FAILS = "one-side-fails", _SKIPPED, "Only one of two devices runs at some conditions."
    TEST_SKIPPED = "test-skipped", _SKIPPED, "A physics test or a QA test did not run in full."

    REPAIRED = "repaired", _WARNING, "The deck runs here, but plain ngspice would refuse it."
    INCLUDE_REPAIRED = "include-repaired", _WARNING, "Plain ngspice would refuse an include line."
    GREEK_MU = "greek-mu", _WARNING, "Plain ngspice ignores a Greek μ in a number."
    STRAY_LINE = "stray-line", _WARNING, "ngspice ignores a line because of how it starts."
    TITLE_LINE = "title-line", _WARNING, "The title looks like a line of the circuit."
    SPICEINIT_UNREAD = "spiceinit-unread", _WARNING, "A .spiceinit beside the deck was not read."
    CAPITAL_SUFFIX = "capital-suffix", _WARNING, "1M is milli and 1F is femto."
    LETTER_FOR_DIGIT = "letter-for-digit", _WARNING, "A number has an O or an l in it."
    SIZE_IN_METRES = "size-in-metres", _WARNING, "A transistor's size seems to lack its suffix."
    LOOSE_END = "loose-end", _WARNING, "Only one pin is connected to a node."
    UNKNOWN_NODE = "unknown-node", _WARNING, "An output card names a node that does not exist."
    UNUSED_PARAMETER = "unused-parameter", _WARNING, "ngspice ignores a parameter that was set."
    MODULE_FILE = "module-file", _WARNING, "Plain ngspice cannot load a compiled module's file."
    COMMAND_FAILED = "command-failed", _WARNING, "ngspice refuses a control command."
    COMMAND_NOT_RUN = "command-not-run", _WARNING, "A start-up command was not run."
    NGSPICE_WARNING = "ngspice-warning", _WARNING, "ngspice itself gave a warning."
    LOST_SIGN = "lost-sign", _WARNING, "ngspice gets an odd power of a negative number wrong."
    STRONG_COUPLING = "strong-coupling", _WARNING, "Two inductors are coupled by more than 1."
    ALIASED = "aliased", _WARNING, "A transient's steps are too long for a source's period."
    TRANSIENT_OP = "transient-op", _WARNING, "ngspice took the end of a transient for the DC point."
    INACCURATE = "inaccurate", _WARNING, "The deck's tolerances leave a result over 1 % off."
    SINGULAR_MATRIX = "singular-matrix", _WARNING, "ngspice met a singular matrix on its way."
    SEVERAL_STATES = "several-states", _WARNING, "The circuit has more than one DC solution."
    LIKELY_CAUSE = "likely-cause", _WARNING, "What is known to cause a mismatch of this kind."
    PLAIN_COMMENT = "plain-comment", _WARNING, "A comment almost has the form of a spec."
    NO_EFFECT = "no-effect", _WARNING, "Something that was given or varied changes nothing."
    NO_VALUE = "no-value", _WARNING, "A measurement has no value in some runs."
    CONVERTED = "converted", _WARNING, "The converted deck differs in more than its models."
    FILE_KEPT = "file-kept", _WARNING, "An existing file was kept, and not overwritten."
    DOUBTFUL_RESULT = "doubtful-result", _WARNING, "A printed figure may not hold."
    DOUBTFUL_DATA = "doubtful-data", _WARNING, "Measured data may not mean what it was taken for."
    SOURCE_STOPS = "source-stops", _WARNING, "A module stops the simulation at some biases."
    UNDEFINED_BIASES = "undefined-biases", _WARNING, "A module has no result at some biases."
    DORMANT_STATE = "dormant-state", _WARNING, "A module has hidden state that its card cuts off."
    RENAMED_MODULE = "renamed-module", _WARNING, "ngspice has a device of a module's name."
    CORRECTED_BUILD = "corrected-build", _WARNING, "A module was rewritten for OpenVAF's faults."
    AMBIGUOUS_NAME = "ambiguous-name", _WARNING, "Two of a module's parameters differ only in case."
    LEFT_OUT = "left-out", _WARNING, "A part of the input is missing from the result."

    ASSUMED = "assumed", _NOTE, "The input did not say, so something was assumed."
    SEEDED = "seeded", _NOTE, "The deck has random values, and they were seeded."
    STEPPING = "stepping", _NOTE, "ngspice converged with gmin stepping or source stepping."
    LIBRARY_PARAMETER = "library-parameter", _NOTE, "ngspice ignores a parameter in a library."
    NOT_READ_BACK = "not-read-back", _NOTE, "ngspice does not report some parameters."
    WAVEFORM_DEFAULTS = "waveform-defaults", _NOTE, "Versions of ngspice differ on a waveform."
    UNTESTED_NGSPICE = "untested-ngspice", _NOTE, "pinchoff was not tested with this ngspice."
    ROUNDING = "rounding", _NOTE, "Rounding decides a value."
    TAKEN_FROM_NGSPICE = "taken-from-ngspice", _NOTE, "The reference took a start from ngspice."
    REFERENCE_ADAPTED = "reference-adapted", _NOTE, "The reference follows a quirk of what ran."
    WHAT_RAN = "what-ran", _NOTE, "Which implementation of a model ran."
    BASELINE = "baseline", _NOTE, "What was done with a baseline."
    SOURCE_COVERAGE = "source-coverage", _NOTE, "How much of a module's source was reached."
    LINES_NOT_REACHED = "lines-not-reached", _NOTE, "All lines of a source that were not reached."
    DECLARATION = "declaration", _NOTE, "Two devices declare something differently."
    CONDITIONS = "conditions", _NOTE, "How many conditions a search tried, and how many ran."
    COVERAGE = "coverage", _NOTE, "What the deck gave no chance to compare."
