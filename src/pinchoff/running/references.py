"""Pairs each instance's reference with the text that puts it into ngspice."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pinchoff.bench.bench import Bench, Biases
from pinchoff.bench.deck import Specimen
from pinchoff.codegen.subcircuit import DEFAULT_GMIN
from pinchoff.codegen.subcircuit_text import subcircuit_name
from pinchoff.constants import ROOM_CELSIUS
from pinchoff.jobs.implementations import Implementation
from pinchoff.netlist.analyses import Frequencies
from pinchoff.netlist.circuit import Circuit, Instance, Setup
from pinchoff.netlist.deck import Deck
from pinchoff.netlist.numbers import format_number
from pinchoff.reference.device import Builtin, Device, model_of
from pinchoff.solver.group import DeviceGroup, Surroundings
from pinchoff.toolchain.ngspice import DeviceType, Ngspice

_BUILTIN_OPTIONS = ("scale", "defl", "defw", "defad", "defas")


@dataclass(frozen=True, eq=False)
class Subject:
    """What all instances with one `Setup` share."""

    setup: Setup
    around: Surroundings
    specimen: Specimen
    #: The operating-point outputs to compare.
    outputs: tuple[str, ...] = ()
    #: Why its noise, or its charges, cannot be compared.
    no_noise: str = ""
    no_charges: str = ""
    #: The same device without what makes its charges unlike ours.
    plain_twin: "Subject | None" = None

    @property
    def is_subcircuit(self) -> bool:
        return self.specimen.letter == "x"


class Subjects:
    """A circuit's instances, with each reference adapted to what is really simulated."""

    def __init__(
        self,
        ngspice: Ngspice,
        deck: Deck,
        circuit: Circuit,
        implementations: Mapping[str, Implementation],
    ) -> None:
        self._ngspice, self._deck, self._implementations = ngspice, deck, implementations
        self._around = Surroundings(circuit.gmin, circuit.tnom)
        self._flat = circuit.flat
        self._cards: dict[str, str] = {}
        self.notes: set[str] = set()
        #: What stood in for each model.
        self.origins: dict[str, str] = {}
        made = {setup: self._subject(setup) for setup in {i.setup: 0 for i in circuit.instances}}
        self._by_setup = {subject.setup: subject for subject in made.values()}
        instances = [replace(each, setup=made[each.setup].setup) for each in circuit.instances]
        self.circuit = replace(circuit, instances=instances)

    def __getitem__(self, instance: Instance) -> Subject:
        return self._by_setup[instance.setup]

    def all(self) -> Iterable[Subject]:
        return self._by_setup.values()

    def groups(self, largest: int | None = None) -> list[DeviceGroup]:
        """Instances that share a model and a kind of implementation."""
        kinds: dict[tuple[object, ...], list[Instance]] = {}
        for instance in self.circuit.instances:
            subject = self[instance]
            key = type(instance.setup.device), subject.specimen.letter, bool(subject.no_charges)
            kinds.setdefault(key, []).append(instance)
        size = largest or len(self.circuit.instances)
        batches = [same[n : n + size] for same in kinds.values() for n in range(0, len(same), size)]
        return [DeviceGroup(batch, [self[each].around for each in batch]) for batch in batches]

    def _subject(self, setup: Setup) -> Subject:
        name = setup.device.name
        if setup.builtin:
            return self._builtin(setup)
        if setup.card_name in self._flat.called_cards:
            own = self._flat.own_gmin.get(setup.card_name, DEFAULT_GMIN)
            return self._subcircuit(
                setup, self._own_subcircuit(name), Surroundings(own, ROOM_CELSIUS)
            )
        implementation = self._implementations[name]
        if implementation.device_type:
            self.origins[name] = implementation.origin
            return self._module(setup, implementation.device_type, implementation.origin)
        return self._subcircuit(setup, implementation, self._around)

    def _options(self, *names: str) -> tuple[str, ...]:
        options = self._flat.options
        return tuple(f".options {n}={format_number(options[n])}" for n in names if n in options)

    def _card(self, kind: str, values: Mapping[str, float]) -> tuple[str, tuple[str]]:
        text = f"{kind} {_pairs(values)}"
        name = self._cards.setdefault(text, f"pinchoff_card{len(self._cards)}")
        return name, (f".model {name} {text}",)

    def _module(self, setup: Setup, module: DeviceType, origin: str) -> Subject:
        model = model_of(type(setup.device))
        declared = module.card_parameters | module.line_parameters
        values = setup.card_values | setup.line_values
        if "dtemp" in values and "dtemp" not in declared:
            values["dt"] = values.pop("dtemp")
        if missing := [name for name in values if name not in declared]:
            self.notes.add(f"{origin} does not declare {', '.join(missing)}, which the deck sets")
        around = self._around
        off = {
            name: parameter.absent
            for name, parameter in model.parameters.items()
            if parameter.absent is not None and name not in declared and name not in values
        }
        if off:
            setup = replace(setup, device=setup.device.replace(**off))
            around = replace(around, gmin=0)
            self.notes.add(
                f"{origin} does not declare {', '.join(off)}, so the reference has "
                f"{_pairs(off)} and no gmin"
            )
        on_line = {k: v for k, v in values.items() if k in module.line_parameters}
        on_card = {k: v for k, v in values.items() if k in declared and k not in on_line}
        card, block = self._card(model.name, on_card)
        specimen = Specimen(
            "n", f"{card} {_pairs(on_line)}", (self._options("gmin", "tnom"), block)
        )
        outputs = tuple(output.name for output in model.outputs if output.name in module.outputs)
        return Subject(setup, around, specimen, outputs)

    def _own_subcircuit(self, name: str) -> Implementation:
        scope = next(s.subcircuits[name] for s in self._deck.top.walk() if name in s.subcircuits)
        assert scope.header and scope.footer
        statements = self._deck.circuit
        body = statements[statements.index(scope.header) : statements.index(scope.footer) + 1]
        lines = tuple(statement.text for statement in body)
        return Implementation(
            f"the subcircuit in {scope.header.path}", subcircuit=name, lines=lines
        )

    def _subcircuit(self, setup: Setup, form: Implementation, around: Surroundings) -> Subject:
        self.origins[setup.device.name] = form.origin
        values = setup.card_values | setup.line_values | {"gmin": around.gmin}
        if "tnom" in model_of(type(setup.device)).parameters:
            values.setdefault("tnom", around.tnom)
        values = {subcircuit_name(name): value for name, value in values.items()}
        specimen = Specimen("x", f"{form.subcircuit} {_pairs(values)}", (form.lines,), copies=4)
        return Subject(setup, around, specimen, no_noise="the subcircuits have no noise")

    def _builtin(self, setup: Setup) -> Subject:
        twin = setup.device.builtin
        assert twin
        self.origins[f"{setup.device.name} (built-in)"] = f"ngspice's own {twin.device}"
        polarity = setup.device.parameters["type"]
        kind = next(name for name, sign in twin.polarities.items() if sign == polarity)
        card, block = self._card(kind, setup.card_values)
        on_line = setup.line_values | ({} if setup.temp is None else {"temp": setup.temp})
        options = self._options("gmin", "tnom", *_BUILTIN_OPTIONS)
        specimen = Specimen(twin.letter, f"{card} {_pairs(on_line)}", (options, block))
        changes = twin.quirk.changes(setup.device.parameters) if twin.quirk else {}
        differs = any(getattr(setup.device, name) != value for name, value in changes.items())
        if differs and twin.quirk and _has_quirk(self._ngspice, setup.device):
            setup = replace(setup, device=setup.device.replace(**changes))
            self.notes.add(twin.quirk.description)
        gmin = self._around.gmin / (setup.device.m if twin.gmin_once else 1)
        subject = Subject(setup, replace(self._around, gmin=gmin), specimen)
        known = self._ngspice.builtin_type(twin.device).card_parameters
        if twin.noise_needs and (
            twin.noise_needs not in known or not _noise_multiplies(self._ngspice, twin)
        ):
            subject = replace(
                subject, no_noise=f"this ngspice's {twin.device} has older noise laws"
            )
        unlike = [name for name in twin.unlike_charges if setup.card_values.get(name)]
        if not unlike:
            return subject
        plain = replace(
            setup,
            device=type(setup.device)(**_without(setup.device.parameters, unlike)),
            card_values=_without(setup.card_values, unlike),
        )
        reason = f"the built-in's {twin.unlike_charges_name} is not comparable with ours"
        return replace(subject, no_charges=reason, plain_twin=self._builtin(plain))


def _has_quirk(ngspice: Ngspice, device: Device) -> bool:
    """Tries the built-in once, on its default card."""
    twin = device.builtin
    assert twin and twin.quirk
    quirk = twin.quirk
    if quirk.description not in ngspice.findings:
        card = (f".model probe {next(iter(twin.polarities))}", ".options gmin=0")
        specimen = Specimen(twin.letter, f"probe {_pairs(quirk.probe)}", (card,))
        biases = Biases([specimen], np.array([quirk.volts]), np.array([ROOM_CELSIUS]))
        simulated = Bench(ngspice).measure(biases).current[0, 0]
        imitation = type(device)(**quirk.probe, **quirk.changes(quirk.probe))
        volts = {f"v{t}": v for t, v in zip(device.terminals, quirk.volts, strict=True)}
        expected = imitation.evaluate(**volts).current[device.terminals[0]]
        ngspice.findings[quirk.description] = math.isclose(simulated, expected, rel_tol=1e-6)
    return ngspice.findings[quirk.description]


def _noise_multiplies(ngspice: Ngspice, twin: Builtin) -> bool:
    """Whether m=2 doubles the built-in's flicker noise. In ngspice 44 it quadruples it."""
    question = f"the flicker noise of {twin.device} grows as m"
    if question not in ngspice.findings:
        card = (f".model probe {next(iter(twin.polarities))} kf=1e-20 tox=1e-8",)
        specimens = [Specimen(twin.letter, f"probe m={m}", (card,)) for m in (1, 2)]
        volts = np.array([[1.0, 1.0, 0.0, 0.0]] * 2)
        biases = Biases(specimens, volts, np.full(2, ROOM_CELSIUS))
        one, two = Bench(ngspice).noise(biases, Frequencies("lin", 1, 1.0, 1.0), [0])[1].ravel()
        ngspice.findings[question] = math.isclose(two, 2 * one, rel_tol=1e-6)
    return ngspice.findings[question]


def _pairs(values: Mapping[str, float]) -> str:
    return " ".join(f"{name}={format_number(value)}" for name, value in values.items())


_Value = TypeVar("_Value")


def _without(values: Mapping[str, _Value], names: Iterable[str]) -> dict[str, _Value]:
    return {name: value for name, value in values.items() if name not in names}
