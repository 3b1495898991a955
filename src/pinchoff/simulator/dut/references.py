"""Pairs each instance's reference with the text that puts it into ngspice."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pinchoff.circuits.analyses.small_signal import Frequencies
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import option_lines
from pinchoff.circuits.parts.circuit import Circuit, Instance, SizedDevice
from pinchoff.circuits.solver.group import DeviceGroup, Surroundings
from pinchoff.circuits.syntax.numbers import format_number
from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_GMIN, ROOM_CELSIUS
from pinchoff.findings import Finding
from pinchoff.models.codegen.subcircuit_text import subcircuit_name
from pinchoff.models.reference.device import Builtin, Device, model_of
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.simulator.bench.bench import Bench, Biases
from pinchoff.simulator.bench.deck import InstanceTemplate
from pinchoff.simulator.loader.implementations import Implementation
from pinchoff.simulator.toolchain.ngspice import DeviceType, Ngspice

OWN_TEMPERATURE_FAULT = (
    "with temp= on a line, ngspice adds tnom to the temperature of its noise; write dtemp= instead"
)
_BUILTIN_OPTIONS = ("scale", "defl", "defw", "defad", "defm")


@dataclass(frozen=True, eq=False)
class DeviceReference:
    """What all instances with one `SizedDevice` share."""

    sized: SizedDevice
    around: Surroundings
    template: InstanceTemplate
    #: The operating-point outputs to compare.
    outputs: tuple[str, ...] = ()
    #: Why its noise cannot be compared.
    no_noise: str = ""
    #: The model in full, where the module lacks a part of it.
    whole: "DeviceReference | None" = None
    #: A fault of ngspice's that puts this device's noise off.
    noise_fault: str = ""
    #: The source's output variables that the build lacks.
    lacking: tuple[str, ...] = ()

    @property
    def is_subcircuit(self) -> bool:
        return self.template.letter == "x"


class CircuitReferences:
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
        self.findings: list[Finding] = []
        #: Whether one of the modules that pinchoff generates ran.
        self.has_generated_module = False
        #: What stood in for each model.
        self.origins: dict[str, str] = {}
        made = {sized: self._reference(sized) for sized in {i.sized: 0 for i in circuit.instances}}
        self._by_sized = {device_ref.sized: device_ref for device_ref in made.values()}
        instances = [replace(each, sized=made[each.sized].sized) for each in circuit.instances]
        self.circuit = replace(circuit, instances=instances)

    def __getitem__(self, instance: Instance) -> DeviceReference:
        return self._by_sized[instance.sized]

    def all(self) -> Iterable[DeviceReference]:
        return self._by_sized.values()

    def groups(self, largest: int | None = None) -> list[DeviceGroup]:
        """Instances that share a model and a kind of implementation."""
        kinds: dict[tuple[object, ...], list[Instance]] = {}
        for instance in self.circuit.instances:
            device_ref = self[instance]
            key = (
                type(instance.sized.device),
                device_ref.template.letter,
                # A module's graph is made for one card.
                self._card_text(instance.sized)
                if isinstance(instance.sized.device, ModuleDevice)
                else None,
            )
            kinds.setdefault(key, []).append(instance)
        size = largest or len(self.circuit.instances)
        batches = [same[n : n + size] for same in kinds.values() for n in range(0, len(same), size)]
        return [
            DeviceGroup(batch, [self[each].around for each in batch], self.circuit.temp)
            for batch in batches
        ]

    def _card_text(self, sized: SizedDevice) -> str:
        """Without its name, since each call of a subcircuit may have a copy."""
        card = self._flat.cards[sized.card_name]
        return f"{card.type} {card.body}"

    def _reference(self, sized: SizedDevice) -> DeviceReference:
        name = sized.device.name
        if sized.builtin:
            return self._builtin(sized)
        if sized.card_name in self._flat.called_cards:
            own = self._flat.own_gmin.get(sized.card_name, DEFAULT_GMIN)
            return self._subcircuit(
                sized, self._own_subcircuit(name), Surroundings(own, ROOM_CELSIUS)
            )
        implementation = self._implementations[name]
        if implementation.device_type:
            self._ran(name, implementation)
            self.has_generated_module |= implementation.is_generated
            return self._module(sized, implementation.device_type, implementation.origin)
        return self._subcircuit(sized, implementation, self._around)

    def _ran(self, name: str, module: Implementation) -> None:
        self.origins[name] = module.origin
        if not module.is_generated:
            self._report(Code.WHAT_RAN, f"{name} was taken from {module.origin}")

    def _report(self, code: Code, message: str) -> None:
        if (finding := Finding(code, message)) not in self.findings:
            self.findings.append(finding)

    def _options(self, *names: str) -> tuple[str, ...]:
        options = self._flat.options
        return option_lines({name: options[name] for name in names if name in options})

    def _card(self, kind: str, values: Mapping[str, float]) -> tuple[str, tuple[str]]:
        text = f"{kind} {_pairs(values)}"
        name = self._cards.setdefault(text, f"pinchoff_card{len(self._cards)}")
        return name, (f".model {name} {text}",)

    def _module(self, sized: SizedDevice, module: DeviceType, origin: str) -> DeviceReference:
        model = model_of(type(sized.device))
        declared = module.card_parameters | module.line_parameters
        values = sized.card_values | sized.line_values
        if "dtemp" in values and "dtemp" not in declared:
            values["dt"] = values.pop("dtemp")
        if missing := [name for name in values if name not in declared]:
            self._report(
                Code.UNUSED_PARAMETER,
                f"{origin} does not declare {', '.join(missing)}, which the deck sets",
            )
        around, whole = self._around, sized
        off = {
            name: parameter.absent
            for name, parameter in model.parameters.items()
            if parameter.absent is not None and name not in declared and name not in values
        }
        if off:
            sized = replace(sized, device=sized.device.replace(**off))
            around = replace(around, gmin=0)
            self._report(
                Code.REFERENCE_ADAPTED,
                f"{origin} does not declare {', '.join(off)}, so the reference has "
                f"{_pairs(off)} and no gmin",
            )
        on_line = {k: v for k, v in values.items() if k in module.line_parameters}
        on_card = {k: v for k, v in values.items() if k in declared and k not in on_line}
        card, block = self._card(model.name, on_card)
        template = InstanceTemplate(
            "n", f"{card} {_pairs(on_line)}", (self._options("gmin", "tnom"), block)
        )
        names = [output.name for output in model.outputs]
        lacking: list[str] = []
        if isinstance(sized.device, ModuleDevice):
            reachable = sized.device.output_names()
            names = [name for name, can in reachable.items() if can and name not in declared]
            lacking = [name for name in names if name not in module.outputs]
            if others := [name for name in reachable if name not in names]:
                self._report(
                    Code.COVERAGE,
                    f"ngspice cannot give the outputs {', '.join(others[:8])}, which are integers "
                    "or differ from another name only in case, so they were not compared",
                )
        outputs = tuple(name for name in names if name in module.outputs)
        full = DeviceReference(whole, around, template) if off else None
        return DeviceReference(sized, around, template, outputs, whole=full, lacking=(*lacking,))

    def _own_subcircuit(self, name: str) -> Implementation:
        scope = next(s.subcircuits[name] for s in self._deck.top.walk() if name in s.subcircuits)
        assert scope.header and scope.footer
        statements = self._deck.circuit
        body = statements[statements.index(scope.header) : statements.index(scope.footer) + 1]
        lines = tuple(statement.text for statement in body)
        return Implementation(
            f"the subcircuit in {scope.header.path}", subcircuit=name, lines=lines
        )

    def _subcircuit(
        self, sized: SizedDevice, form: Implementation, around: Surroundings
    ) -> DeviceReference:
        self.origins[sized.device.name] = form.origin
        values = sized.card_values | sized.line_values | {"gmin": around.gmin}
        if "tnom" in model_of(type(sized.device)).parameters:
            values.setdefault("tnom", around.tnom)
        values = {subcircuit_name(name): value for name, value in values.items()}
        template = InstanceTemplate(
            "x", f"{form.subcircuit} {_pairs(values)}", (form.lines,), copies=4
        )
        return DeviceReference(sized, around, template, no_noise="the subcircuits have no noise")

    def _builtin(self, sized: SizedDevice) -> DeviceReference:
        twin = sized.device.builtin
        assert twin
        self.origins[f"{sized.device.name} (built-in)"] = f"ngspice's own {twin.device}"
        polarity = sized.device.parameters.get("type")
        kind = next(name for name, sign in twin.polarities.items() if sign == polarity)
        card, block = self._card(kind, sized.card_values)
        on_line = sized.line_values | ({} if sized.temp is None else {"temp": sized.temp})
        options = self._options("gmin", "tnom", *_BUILTIN_OPTIONS)
        template = InstanceTemplate(twin.letter, f"{card} {_pairs(on_line)}", (options, block))
        changes = twin.quirk.changes(sized.device.parameters) if twin.quirk else {}
        differs = any(getattr(sized.device, name) != value for name, value in changes.items())
        if differs and twin.quirk and _has_quirk(self._ngspice, sized.device):
            sized = replace(sized, device=sized.device.replace(**changes))
            self._report(Code.REFERENCE_ADAPTED, twin.quirk.description)
        gmin = self._around.gmin / (sized.device.m if twin.gmin_once else 1)
        device_ref = DeviceReference(sized, replace(self._around, gmin=gmin), template)
        if sized.temp is not None:
            device_ref = replace(device_ref, noise_fault=OWN_TEMPERATURE_FAULT)
        known = self._ngspice.builtin_type(twin.device).card_parameters
        if twin.noise_needs and (
            twin.noise_needs not in known or not _noise_multiplies(self._ngspice, twin)
        ):
            device_ref = replace(
                device_ref, no_noise=f"this ngspice's {twin.device} has older noise laws"
            )
        return device_ref


def _has_quirk(ngspice: Ngspice, device: Device) -> bool:
    """Tries the built-in once, on its default card."""
    twin = device.builtin
    assert twin and twin.quirk
    quirk = twin.quirk
    question = "quirk", twin.device
    if question not in ngspice.trials:
        card = (
            f".model probe {next(iter(twin.polarities))} {_pairs(quirk.card)}",
            ".options gmin=0",
        )
        template = InstanceTemplate(twin.letter, f"probe {_pairs(quirk.probe)}", (card,))
        biases = Biases([template], np.array([quirk.volts]), np.array([ROOM_CELSIUS]))
        simulated = Bench(ngspice).measure(biases).current[0, 0]
        values = {**quirk.card, **quirk.probe}
        imitation = type(device)(**values, **quirk.changes(values))
        volts = {f"v{t}": v for t, v in zip(device.terminals, quirk.volts, strict=True)}
        expected = imitation.evaluate(**volts).current[device.terminals[0]]
        ngspice.trials[question] = math.isclose(simulated, expected, rel_tol=1e-6)
    return ngspice.trials[question]


def _noise_multiplies(ngspice: Ngspice, twin: Builtin) -> bool:
    """Whether m=2 doubles the built-in's flicker noise. In ngspice 44 it quadruples it."""
    question = "noise multiplies", twin.device
    if question not in ngspice.trials:
        card = (f".model probe {next(iter(twin.polarities))} kf=1e-20 tox=1e-8",)
        templates = [InstanceTemplate(twin.letter, f"probe m={m}", (card,)) for m in (1, 2)]
        volts = np.array([[1.0, 1.0, 0.0, 0.0]] * 2)
        biases = Biases(templates, volts, np.full(2, ROOM_CELSIUS))
        one, two = Bench(ngspice).noise(biases, Frequencies("lin", 1, 1.0, 1.0), [[0]])[1].ravel()
        ngspice.trials[question] = math.isclose(two, 2 * one, rel_tol=1e-6)
    return ngspice.trials[question]


def _pairs(values: Mapping[str, float]) -> str:
    return " ".join(f"{name}={format_number(value)}" for name, value in values.items())
