"""The one table of what differs between the versions of ngspice.

No decision follows from a version's number. `simulator.toolchain.trials` tries the library for each
row, and the tests confirm that it finds what the table says.
"""

from enum import Enum
from typing import NamedTuple

#: The versions on which the tests have been run.
TESTED_VERSIONS = ("42", "44.2", "46", "47")


class _Row(NamedTuple):
    #: Those of the tested versions that have it.
    versions: tuple[str, ...]
    what: str
    response: str


class Difference(Enum):
    """A way in which some versions are unlike ngspice 46."""

    OLDER_OSDI = _Row(
        ("42",),
        "loads only OSDI 0.3, which today's OpenVAF does not write",
        "marks each module as OSDI 0.3",
    )
    KELVIN_TNOM = _Row(
        ("42",), 'gives `$simparam("tnom")` in kelvin', "converts it in the compiled module"
    )
    LIMIT_UPSETS_STEPS = _Row(
        ("42",),
        "chooses wrong time steps for a module with `$limit`",
        "compiles the module without `$limit`",
    )
    SIGNED_NOISE = _Row(
        ("42",), "subtracts a module's noise of negative power", "compiles the module with `abs`"
    )
    NO_INITIAL_LIMITING = _Row(
        ("42", "44.2"),
        'lacks `$simparam("iniLim")`',
        "leaves Newton's steps unlimited in its own models, which takes more iterations",
    )
    NO_RUN_SETTINGS = _Row(
        ("42",),
        "does not give `$simparam` its tolerances or `epsmin`",
        "takes the module's own default for those",
    )
    UNREADABLE_CARDS = _Row(
        ("42", "44.2"),
        "cannot report the values of a Verilog-A card",
        "notes that they were not read back",
    )
    TWO_TERMINALS_AT_LEAST = _Row(
        ("42",), "cannot read a device with only one terminal", "stops, and says why"
    )
    NODE_TAKEN_FOR_CARD = _Row(
        ("44.2",),
        "refuses a Verilog-A device if one of its nodes is named like a card",
        "names the node",
    )
    ACCEPTS_SHORT_CALLS = _Row(
        ("42",), "runs a subcircuit's call that has too few nodes", "refuses the deck"
    )
    OLDER_LAST_STEPS = _Row(
        ("42", "44.2"),
        "chooses other time steps before a corner and at the end of a transient",
        "names the version if a baseline of another one differs",
    )
    OLDER_AM = _Row(
        ("42",), "takes `AM` as `AM(VA VO MF FC TD)`", "follows that form, and says so in a note"
    )
    OLDER_DIODE = _Row(
        ("42", "44.2"),
        "has older laws for a diode with `isr`, `ikf`, `ikr`, `ikp`, `jsw` or `tt`",
        "does not compare such a diode",
    )
    DIODE_AREA_TWICE = _Row(
        ("42",),
        "applies a diode's `m` again in each analysis, and its area twice in its noise",
        "does not compare a diode that has `m`, or any diode's noise",
    )
    NOISE_IGNORES_DTEMP = _Row(
        ("42",),
        "takes the circuit's temperature for the noise of a transistor with `temp` or `dtemp`",
        "does not compare that noise",
    )
    OLDER_MOSFET_NOISE = _Row(
        ("42", "44.2"), "has older laws for a level-1 MOSFET's noise", "does not compare that noise"
    )
    SIGNED_POWERS = _Row(
        ("47",),
        "keeps the sign in an odd power such as `v(a)^3`, but not in its slope",
        "follows it, and warns",
    )


def is_tested(version: str) -> bool:
    return version in TESTED_VERSIONS
