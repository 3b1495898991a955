"""Seeded random circuits that are sound: each has one solution, and means what it says.

A circuit grows from one source, a stage at a time. Each stage hangs on nodes that exist, and
gives every new node a DC path to ground. The lines hold objects in place of names and numbers, so
that `spelling.py` can write one circuit in many ways.
"""

import random
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Name:
    #: "node", "card", or the first letter of an element.
    kind: str
    number: int


@dataclass
class Circuit:
    #: Each is a format and its arguments: names, numbers, and text.
    elements: list[tuple] = field(default_factory=list)
    cards: list[tuple] = field(default_factory=list)
    analysis: tuple = (".op",)
    nodes: list[Name] = field(default_factory=list)
    source: Name | None = None
    stages: list[str] = field(default_factory=list)

    @property
    def analysis_kind(self):
        return self.analysis[0].split()[0][1:]


class _Builder:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.circuit, self.count = Circuit(), 0
        #: The circuit's own scales: from millivolts to kilovolts, and milliohms to gigaohms.
        self.volts = self.spread(1e-3, 1e3)
        self.ohms = self.spread(1e-2, 1e8)
        self.seconds = self.spread(1e-8, 1.0)
        self.width = rng.choice([1, 1, 2, 3])  # decades either side of `ohms`
        self.resistors = []

    def spread(self, low, high):
        return float(f"{low * (high / low) ** self.rng.random():.3g}")

    def near(self, value, factor=3):
        return self.spread(value / factor, value * factor)

    def name(self, kind):
        self.count += 1
        return Name(kind, self.count)

    def node(self):
        self.circuit.nodes.append(self.name("node"))
        return self.circuit.nodes[-1]

    def add(self, letter, form, *arguments):
        name = self.name(letter)
        self.circuit.elements.append((f"{{}} {form}", name, *arguments))
        return name

    def card(self, form, *arguments):
        name = self.name("card")
        self.circuit.cards.append((f".model {{}} {form}", name, *arguments))
        return name

    def some_ohms(self):
        return min(max(self.near(self.ohms, 10**self.width), 1e-3), 1e9)

    def resistor(self, a, b, ohms=None):
        ohms = ohms or self.some_ohms()
        self.resistors.append((self.add("r", "{} {} {}", a, b, ohms), ohms))
        return ohms

    def loaded_node(self):
        node = self.node()
        return node, self.resistor(node, 0)

    def waveform(self, size):
        t, rng = self.seconds, self.rng
        low, high = size * rng.choice([0, 0.3, -1]), size
        return rng.choice(
            [
                ("pulse({} {} {} {} {} {} {})", low, high, t / 2, t / 4, t / 5, t, 3 * t),
                ("sin({} {} {})", low, high / 2, 0.3 / t),
                ("exp({} {} {} {} {} {})", low, high, t / 2, t, 3 * t, t),
                ("pwl(0 {} {} {} {} {})", low, t, high, 4 * t, high / 3),
                ("sffm({} {} {} 1 {})", high, high / 2, 0.4 / t, 0.1 / t),
                ("am({} {} {} {} {})", low, high, high / 2, 0.1 / t, 0.4 / t),
                ("",),
            ]
        )

    def source(self, letter, a, b, size, ac=""):
        form, *numbers = self.waveform(size)
        return self.add(letter, f"{{}} {{}} dc {{}} {ac} {form}", a, b, size, *numbers)

    def supply(self, volts):
        node = self.node()
        self.add("v", "{} 0 {}", node, volts)
        return node

    def bias(self, at, centre, swing):
        """A node that stays within `swing` of `centre`, however large the signal `at` is."""
        node = self.node()
        self.add("b", "{} 0 v={}+{}*tanh(v({})/{})", node, centre, swing, at, self.volts)
        return node


def divider(b, at):
    b.resistor(at, b.loaded_node()[0])


def bridge(b, at):
    other = b.rng.choice(b.circuit.nodes)
    if other != at:
        b.resistor(at, other)


def resistor_forms(b, at):
    out, ohms = b.loaded_node()
    card = b.card("r rsh={} tc1=1m", ohms)
    b.add("r", "{} {} {} tc1=2m tc2=1u m=2 dtemp=10", at, out, ohms)
    b.add("r", "{} {} {} l={} w={}", at, out, card, b.near(1e-5), b.near(2e-6))


def low_pass(b, at):
    out = b.node()
    b.add("c", "{} 0 {}", out, b.near(b.seconds / b.resistor(at, out)))


def high_pass(b, at):
    out, ohms = b.loaded_node()
    b.add("c", "{} {} {}", at, out, b.near(b.seconds / ohms))


def resonator(b, at):
    middle, out = b.node(), b.node()
    ohms = b.resistor(at, middle)
    b.add("l", "{} {} {}", middle, out, b.near(b.seconds * ohms))
    b.add("c", "{} 0 {}", out, b.near(b.seconds / ohms))
    b.resistor(out, 0, b.near(10 * ohms))


def transformer(b, at):
    primary, (out, load) = b.node(), b.loaded_node()
    first = b.add("l", "{} 0 {}", primary, b.near(b.seconds * b.resistor(at, primary)))
    second = b.add("l", "{} 0 {}", out, b.near(b.seconds * load))
    b.add("k", "{} {} {}", first, second, b.spread(0.1, 0.99))


def current_source(b, at):
    out, ohms = b.loaded_node()
    b.source("i", 0, out, b.near(b.volts / ohms))
    b.resistor(at, out)


def floating_source(b, at):
    b.source("v", b.loaded_node()[0], at, b.near(b.volts))


def voltage_controlled(b, at):
    out, ohms = b.loaded_node()
    if b.rng.random() < 0.5:
        b.add("e", "{} 0 {} 0 {}", out, at, -b.near(1.0))
    else:
        b.add("g", "0 {} {} 0 {}", out, at, b.near(1 / ohms))


def current_controlled(b, at):
    sensed, inner = b.loaded_node()
    meter, (out, ohms) = b.add("v", "{} {} 0", at, sensed), b.loaded_node()
    if b.rng.random() < 0.5:
        b.add("f", "0 {} {} {}", out, meter, b.near(inner / ohms))
    else:
        b.add("h", "{} 0 {} {}", out, meter, b.near(inner))


def polynomial(b, at):
    other, limited = b.rng.choice(b.circuit.nodes), b.bias(at, 0.2, 1.0)
    out = b.loaded_node()[0]
    b.add("e", "{} 0 poly(2) {} 0 {} 0 0 {} 0.5 {}", out, limited, other, b.volts, b.volts / 3)


def table(b, at):
    v, out = b.volts, b.loaded_node()[0]
    b.add("e", "{} 0 table {{v({})}} = ({},{}) (0,0) ({},{})", out, at, -3 * v, -v, 2 * v, v)


def behavioural(b, at):
    out, ohms = b.loaded_node()
    b.add("b", "0 {} i=v({})/{}/(1+v({})*v({})/{})", out, at, ohms, at, at, b.volts**2)


def op_amp(b, at):
    """A follower, an inverter or a difference amplifier, with or without an output resistance."""
    gain, out, kind = b.spread(1e3, 1e7), b.node(), b.rng.choice(["follows", "inverts", "takes"])
    plus, minus, ohms = at, out, b.some_ohms()
    if kind != "follows":
        plus, minus = 0, b.node()
        b.resistor(at, minus, ohms)
        b.resistor(minus, out, ohms)
    if kind == "takes":
        plus = b.node()
        b.resistor(at, plus, ohms)
        b.resistor(plus, 0, ohms)
    inner = b.node() if b.rng.random() < 0.5 else out
    if inner != out:
        b.resistor(inner, out, max(ohms / 30, 1e-3))
    b.add("e", "{} 0 {} {} {}", inner, plus, minus, gain)


def switch(b, at):
    # No other stage may hang on the control node, since its current could turn the switch on.
    (out, ohms), control, t = b.loaded_node(), b.name("node"), b.seconds
    drive = b.add("v", "{} 0 pulse(0 -1 {} {} {} {} {})", control, t, t / 4, t / 4, t, 9 * t)
    b.resistor(control, 0, 1e3)
    # Both are off at rest, since ngspice's AC analysis takes them for off in any case.
    if b.rng.random() < 0.5:
        card = b.card("sw vt=0.43 vh=0.1 ron={} roff={}", ohms / 100, ohms * 1e5)
        b.add("s", "{} {} 0 {} {}", at, out, control, card)
    else:
        card = b.card("csw it=0.43m ih=0.1m ron={} roff={}", ohms / 100, ohms * 1e5)
        b.add("w", "{} {} {} {}", at, out, drive, card)


def _device(b, builtin, ours, values, nodes, tail=""):
    """One of ngspice's own, or our model in its place."""
    letter, kind = builtin if builtin and b.rng.random() < 0.5 else ("n", ours)
    pins = " ".join(["{}"] * len(nodes))
    b.add(letter, f"{pins} {{}} {tail}", *nodes, b.card(f"{kind} {values[0]}", *values[1:]))


def diode(b, at):
    out = b.node()
    ohms = b.resistor(at, out, max(b.some_ohms(), 30 * b.volts))
    values = "is={} n=1.3 cjo={} rs={}", b.spread(1e-16, 1e-9), b.seconds / ohms / 10, ohms / 1e3
    _device(b, ("d", "d"), "junction_diode", values, (out, 0))


def bipolar(b, at):
    ohms, collector, emitter = b.spread(100, 1e6), b.node(), b.node()
    b.resistor(b.supply(b.spread(5, 300)), collector, ohms)
    b.resistor(emitter, 0, ohms / 2)
    values = "is=1e-15 bf={} vaf=80 cje={}", b.spread(30, 300), b.seconds / ohms / 30
    _device(b, ("q", "npn"), "gummel_poon", values, (collector, b.bias(at, 1.2, 0.3), emitter, 0))


def mosfet(b, at):
    ohms, drain = b.spread(1e3, 1e6), b.node()
    b.resistor(b.supply(b.spread(1.5, 30)), drain, ohms)
    b.add("c", "{} 0 {}", drain, b.near(b.seconds / ohms / 10))
    nodes, size = (drain, b.bias(at, 0.9, 0.3), 0, 0), "w=10u l=1u"
    values = "vto=0.5 kp={}", 0.3 / ohms
    model = b.rng.choice(["square_law", "simple_ekv", "virtual_source"])
    if model == "virtual_source":
        _device(b, None, model, ("vto=0.5",), nodes)
    else:
        _device(b, ("m", "nmos") if model == "square_law" else None, model, values, nodes, size)


def jfet(b, at):
    ohms, drain = b.spread(100, 1e6), b.node()
    b.resistor(b.supply(b.spread(5, 300)), drain, ohms)
    values = "vto=-2 beta={} lambda=0.01 cgd={}", 1 / ohms, b.seconds / ohms / 30
    _device(b, ("j", "njf"), "junction_fet", values, (drain, b.bias(at, -1.0, 0.5), 0))


STAGES = [
    *(divider, bridge, resistor_forms, low_pass, high_pass, resonator, transformer),
    *(current_source, floating_source, voltage_controlled, current_controlled, polynomial, table),
    *(behavioural, op_amp, op_amp, switch, diode, bipolar, mosfet, jfet),
]
ANALYSES = ("op", "dc", "ac", "noise", "tf", "tran")


def _analysis(b, kind, out):
    source, v, hertz = b.circuit.source, b.volts, 0.01 / b.seconds
    resistor, ohms = b.rng.choice(b.resistors)
    sweeps = [
        (".dc {} {} {} {}", source, -v, v, v / 4),
        (".dc temp -40 120 40",),
        (".dc {} {} {} {}", resistor, ohms, 2 * ohms, ohms / 4),
        (".dc {} 0 {} {} temp 0 100 100", source, v, v / 2),
    ]
    return {
        "op": (".op",),
        "dc": b.rng.choice(sweeps),
        "ac": (".ac dec 2 {} {}", hertz, 1e3 * hertz),
        "noise": (".noise v({}) {} dec 2 {} {}", out, source, hertz, 1e3 * hertz),
        "tf": (".tf v({}) {}", out, source),
        "tran": (".tran {} {}" + b.rng.choice(["", "", " uic"]), b.seconds / 8, 5 * b.seconds),
    }[kind]


def sound_circuit(seed, analysis=None):
    b = _Builder(seed)
    first = b.node()
    b.circuit.source = b.source("v", first, 0, b.volts, "ac 1")
    divider(b, first)
    # An output that the input always reaches, so that its noise can be referred to that.
    out = b.circuit.nodes[-1]
    for _ in range(b.rng.randint(1, 5)):
        stage = b.rng.choice(STAGES)
        b.circuit.stages.append(stage.__name__)
        stage(b, b.rng.choice(b.circuit.nodes))
    b.circuit.analysis = _analysis(b, analysis or b.rng.choice(ANALYSES), out)
    return b.circuit
