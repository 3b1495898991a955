"""Writes one circuit as a deck, in ways that all mean the same to ngspice."""

import random
from dataclasses import dataclass
from decimal import Decimal

from sound_circuits import Name

#: Words of ngspice's messages, of its commands and of ours; and what schematic editors write.
NODES = [
    "error",
    "fatal",
    "warning",
    "singular",
    "interrupted",
    "errors",
    "error_1",
    "measure",
    "temp",
    "sweep",
    "index",
    "op",
    "tran",
    "dec",
    "/16MHz",
    "4k7",
    "1n4148",
    "10MHz",
    "2a",
    "1e3",
    "007",
    "net-1",
    "+5v",
    "out<1>",
    "d[0]",
    "a.b",
    "n_1_",
    "vdd!",
    "v",
    "i",
    "m",
    "w",
    "on",
    "off",
    "root",
    "pinchoff",
    "pa_1",
    "e1",
    "r1",
    "trnoise",
    "onoise",
    "input_impedance",
]
CARDS = [
    "1n4148",
    "2n2222",
    "q1",
    "d1",
    "m1",
    "n1",
    "error",
    "root",
    "nmos",
    "d",
    "sw",
    "temp",
    "on",
    "4k7",
    "10MHz",
    "level",
]
SUFFIXES = [
    "1",
    "error",
    "rror",
    "root",
    "_1",
    "[0]",
    "<1>",
    "4k7",
    "1a",
    "16MHz",
    "branch",
    "temp",
    "ime",
]
_PREFIXES = {9: "g", 6: "meg", 3: "k", -3: "m", -6: "u", -9: "n", -12: "p", -15: "f"}


@dataclass(frozen=True)
class Style:
    """With no `seed`, the names are plain, and the lines and the numbers are as they were made."""

    seed: int | None = None
    in_subcircuit: bool = False


class Spelling:
    def __init__(self, circuit, style=None):
        self._circuit, self._style = circuit, style or Style()
        self._rng = None if self._style.seed is None else random.Random(self._style.seed)
        self._names, self._taken, self._parameters = {}, set(), []
        self.text = self._deck()

    def name(self, name):
        if name not in self._names:
            self._names[name] = self._new_name(name)
        return self._names[name]

    def _new_name(self, name):
        plain = {"node": "n", "card": "card"}.get(name.kind, name.kind) + str(name.number)
        if not self._rng:
            return plain
        if name.kind in ("node", "card"):
            wanted = self._rng.choice(NODES if name.kind == "node" else CARDS)
        else:
            wanted = name.kind + self._rng.choice(SUFFIXES)
        # A node, a card and an element may share a name. Two elements may not share even their
        # ends, since ngspice names what it makes of one by changing the first letter.
        key = (name.kind, wanted) if name.kind in ("node", "card") else wanted[1:]
        if key in self._taken or not self._can_take(name, wanted):
            return f"{plain}_"
        self._taken.add(key)
        return wanted

    def _can_take(self, name, wanted):
        """Not if ngspice reads it as something else: an operator, a value or a keyword."""
        letters = {line[1].kind for line in self._circuit.elements if name in line[2:]}
        if name.kind == "card" and "r" in letters and wanted[0].isdigit():
            return False
        if name.kind == "node" and "q" in letters and wanted == "off":
            return False
        lines = [*self._circuit.elements, self._circuit.analysis]
        users = [line[0] for line in lines if name in line[1:]]
        in_formula = any("v({})" in form or "poly" in form or form[0] == "." for form in users)
        return not in_formula or wanted.replace("_", "").isalnum()

    def _number(self, value, form):
        plain, rng = f"{value:.12g}", self._rng
        if not rng or not value:
            return plain
        exact = Decimal(plain)
        spellings = [plain, f"{exact:E}"]
        for exponent, prefix in _PREFIXES.items():
            if 1e-2 <= abs(scaled := exact.scaleb(-exponent)) < 1e5:
                spellings += [f"{scaled:f}{prefix}", f"{scaled:f}{prefix.upper()}"]
        text = rng.choice(spellings)
        if rng.random() < 0.1 and "v(" not in form and "poly" not in form:
            name = rng.choice(["error", "root", "fatal", "value", "val"]) + str(
                len(self._parameters)
            )
            self._parameters.append(f".param {name}={text}")
            return f"{{{name}}}"
        return text

    def _line(self, form, *arguments):
        words = [self._word(each, form) for each in arguments]
        text = " ".join(form.format(*words).split())
        return text.upper() if self._rng and self._rng.random() < 0.2 else text

    def _word(self, argument, form):
        return self.name(argument) if isinstance(argument, Name) else self._number(argument, form)

    def _deck(self):
        circuit = self._circuit
        analysis = self._line(*circuit.analysis)
        # What the analysis names stays outside, where it keeps its name.
        outside = [line for line in circuit.elements if line[1] in circuit.analysis]
        inside = [self._line(*line) for line in circuit.elements if line not in outside]
        lines = [self._line(*line) for line in (*outside, *circuit.cards)]
        if self._rng:
            self._rng.shuffle(inside)
        if self._style.in_subcircuit:
            pins = " ".join(map(self.name, circuit.nodes))
            inside = [f"x1 {pins} whole", f".subckt whole {pins}", *inside, ".ends"]
        blocks = [inside, *([line] for line in (*lines, analysis, *self._parameters))]
        if self._rng:
            self._rng.shuffle(blocks)
        return "\n".join(["a generated circuit", *(x for block in blocks for x in block), ".end\n"])
