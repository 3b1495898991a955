"""Passes ngspice's own warnings on to the user, each at the line that it is about."""

import re

from pinchoff.circuits.netlist.deck import Deck
from pinchoff.codes import Code
from pinchoff.findings import Finding, Place
from pinchoff.simulator.loader.deck_text import MARK
from pinchoff.simulator.toolchain.messages import Messages

_MOST = 5  # from one load or one analysis; a fault in a subcircuit comes once for each call
_WORD = re.compile(r"[^\s'\"(),|:]+(?::[^\s'\"(),|:]+)*")


def relayed_warnings(messages: Messages, deck: Deck, otherwise: Place) -> list[Finding]:
    texts = [text.replace(f"x{MARK}", "") for text in dict.fromkeys(messages.warnings)]
    findings = [
        Finding(Code.NGSPICE_WARNING, f"ngspice warns: {text}", "", _place(text, deck) or otherwise)
        for text in texts[:_MOST]
    ]
    if len(texts) > _MOST:
        message = f"ngspice gave {len(texts) - _MOST} more warnings, which plain ngspice shows"
        findings.append(Finding(Code.NGSPICE_WARNING, message, "", otherwise))
    return findings


def _place(text: str, deck: Deck) -> Place | None:
    """That of a dot card that the warning quotes, or else of the last element that it names."""
    lowered = text.lower()
    if quoted := re.search(r"(?:^| )(\.[a-z]+ \S.{0,40})", lowered):
        wanted = quoted[1].replace(" ", "").removesuffix("...")
        for statement in deck.circuit:
            if statement.text[:100].lower().replace(" ", "").startswith(wanted):
                return statement.place
    for word in reversed(_WORD.findall(lowered)):
        is_english = word.isalpha() and len(word) < 3
        if not is_english and (found := deck.top.locate(word)):
            return found[1].statement.place
    return None
