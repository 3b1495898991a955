"""Chooses the voltages that a Verilog-A module probes.

The compiler differentiates every equation by every probe, so a voltage that is the sum of two
others is written as that sum.
"""

from collections.abc import Iterable, Mapping

from pinchoff.constants import GROUND
from pinchoff.models.codegen.infix import ATOM, SUM, UNARY, Text

Pair = tuple[str, str]


def voltage_texts(pairs: Iterable[Pair], limited: Mapping[Pair, str]) -> dict[Pair, Text]:
    """Those that come first get a probe of their own, and with it all their digits.

    Before them all come the `limited` ones, each stored in a variable.
    """
    signed = {**limited, **{(b, a): f"-{name}" for (a, b), name in limited.items()}}
    texts: dict[Pair, Text] = {}
    for plus, minus in dict.fromkeys(pairs):
        between = [b for a, b in signed if a == plus and (b, minus) in signed and b != GROUND]
        if (plus, minus) in signed:
            text = signed[plus, minus]
            texts[plus, minus] = Text(text, UNARY if text.startswith("-") else ATOM)
        elif between:
            terms = signed[plus, between[0]], signed[between[0], minus]
            first, second = sorted(terms, reverse=True)  # a negated term goes last
            texts[plus, minus] = Text(f"{first} + {second}".replace("+ -", "- "), SUM)
        else:
            probe = f"V({plus}, {minus})"
            signed |= {(plus, minus): probe, (minus, plus): f"-{probe}"}
            texts[plus, minus] = Text(probe)
    return texts
