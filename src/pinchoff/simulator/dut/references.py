"""Pairs each instance's reference with the lines that put it on the bench.

A model may run as a built-in device, a compiled module or a subcircuit, and each of those differs
a little from the Python model: a module may lack a parameter, and a built-in may have a known
fault. `circuit_references` adapts each reference to what really runs, and reports every change.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property

from pinchoff.arrays import Values
from pinchoff.circuits.netlist.deck import Deck
from pinchoff.circuits.netlist.flat import FlatDeck
from pinchoff.circuits.parts.circuit import Circuit, Instance, SizedDevice
from pinchoff.circuits.solver.group import DeviceGroup, Surroundings
from pinchoff.circuits.syntax.elements import Kind
from pinchoff.codes import Code
from pinchoff.constants import DEFAULT_GMIN, ROOM_CELSIUS
from pinchoff.differences import Difference
from pinchoff.findings import Finding, distinct
from pinchoff.models.codegen.subcircuit_text import subcircuit_name
from pinchoff.models.definition.model import NOT_GIVEN, RUN_SETTINGS, TOLERANCES
from pinchoff.models.reference.device import model_of
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.bench.deck import InstanceTemplate
from pinchoff.simulator.dut.quirks import has_quirk
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.simulator.dut.templates import from_card, from_subcircuit, pairs_text
from pinchoff.simulator.loader.implementations import Implementation
from pinchoff.simulator.running.simulation import Precision
from pinchoff.simulator.toolchain.ngspice import DeviceType, Ngspice

OWN_TEMPERATURE_FAULT = (
    "with temp= on a line, ngspice adds tnom to the temperature of its noise; write dtemp= instead"
)
SERIES_OHMS = 100.0
#: For a module that reads the tolerances, where no deck has run. Nearly all converge at these.
_BENCH_PRECISION = Precision(1e-9, 1e-10, 1e-14)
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

    @cached_property
    def behind_resistors(self) -> "DeviceReference":
        """For a device with an ideal source, which cannot be held at fixed voltages."""
        around = replace(self.around, series_ohms=SERIES_OHMS)
        return replace(
            self, around=around, template=replace(self.template, series_ohms=SERIES_OHMS)
        )

    @property
    def is_subcircuit(self) -> bool:
        return self.template.kind is Kind.CALL

    @property
    def is_module(self) -> bool:
        return self.template.kind is Kind.MODULE


def on_bench(
    bench: Bench, references: Sequence[DeviceReference], temp: Values, abstol: Values
) -> SimulatedDevice:
    """Instances of one model, with one for each point."""
    terminals, templates = references[0].sized.device.terminals, [x.template for x in references]
    return SimulatedDevice(terminals, temp, bench, templates, abstol=abstol)


@dataclass(frozen=True, eq=False)
class CircuitReferences:
    """A circuit's instances, with each reference adapted to what is really simulated."""

    circuit: Circuit
    _by_sized: Mapping[SizedDevice, DeviceReference]
    findings: list[Finding]
    #: What stood in for each model.
    origins: dict[str, str]
    #: Whether one of the modules that pinchoff generates ran.
    has_generated_module: bool

    def __getitem__(self, instance: Instance) -> DeviceReference:
        return self._by_sized[instance.sized]

    def all(self) -> Iterable[DeviceReference]:
        return self._by_sized.values()

    def groups(self, largest: int | None = None) -> list[DeviceGroup]:
        """Instances that share a model and a kind of implementation."""
        kinds: dict[tuple[object, ...], list[Instance]] = {}
        for instance in self.circuit.instances:
            device, card = instance.sized.device, None
            if isinstance(device, ModuleDevice):  # its graph is made for one card
                card = _card_text(self.circuit.flat, instance.sized)
            key = type(device), self[instance].template.kind, card
            kinds.setdefault(key, []).append(instance)
        size = largest or len(self.circuit.instances)
        batches = [same[n : n + size] for same in kinds.values() for n in range(0, len(same), size)]
        return [
            DeviceGroup(batch, [self[each].around for each in batch], self.circuit.temp)
            for batch in batches
        ]


def circuit_references(
    ngspice: Ngspice,
    deck: Deck,
    circuit: Circuit,
    implementations: Mapping[str, Implementation],
    precision: Precision = _BENCH_PRECISION,
) -> CircuitReferences:
    """This may load another circuit into `ngspice`, to try a built-in device for its quirks.

    `precision` has the tolerances that the circuit ran with, which a module may read.
    """
    adapter = _Adapter(ngspice, deck, circuit, implementations, precision)
    devices = dict.fromkeys(each.sized for each in circuit.instances)
    made = {sized: adapter.reference(sized) for sized in devices}
    instances = [replace(each, sized=made[each.sized].sized) for each in circuit.instances]
    return CircuitReferences(
        replace(circuit, instances=instances),
        {each.sized: each for each in made.values()},
        distinct(adapter.findings),
        adapter.origins,
        adapter.has_generated_module,
    )


def _card_text(flat: FlatDeck, sized: SizedDevice) -> str:
    """Without its name, since each call of a subcircuit may have a copy."""
    card = flat.cards[sized.card_name]
    return f"{card.type} {card.body}"


class _Adapter:
    """Makes the references of one circuit, and collects what there is to say about them."""

    def __init__(
        self,
        ngspice: Ngspice,
        deck: Deck,
        circuit: Circuit,
        implementations: Mapping[str, Implementation],
        precision: Precision,
    ) -> None:
        self._precision = precision
        self._ngspice, self._deck, self._implementations = ngspice, deck, implementations
        self._around = Surroundings(circuit.gmin, circuit.tnom)
        self._flat = circuit.flat
        self._card_names: dict[object, str] = {}
        self.findings: list[Finding] = []
        self.origins: dict[str, str] = {}
        self.has_generated_module = False

    def reference(self, sized: SizedDevice) -> DeviceReference:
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
        if module.source:
            for each in module.differences:
                message = f"this ngspice {each.value.what}, so pinchoff {each.value.response}"
                self._report(Code.WHAT_RAN, f"{name}: {message}")

    def _report(self, code: Code, message: str) -> None:
        self.findings.append(Finding(code, message))

    def _template(
        self, kind: Kind, card_type: str, on_card: Mapping[str, float], on_line: Mapping[str, float]
    ) -> InstanceTemplate:
        """Equal cards get one name, so that a deck on the bench has each only once."""
        wanted = ["gmin", "tnom", "epsmin"]
        if kind is not Kind.MODULE:
            wanted += _BUILTIN_OPTIONS
        options = {name: self._flat.options[name] for name in wanted if name in self._flat.options}
        card = card_type, *on_card.items()
        name = self._card_names.setdefault(card, f"pinchoff_card{len(self._card_names)}")
        return from_card(kind, card_type, on_card, on_line, options, name)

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
                f"{pairs_text(off)} and no gmin",
            )
        on_line = {k: v for k, v in values.items() if k in module.line_parameters}
        on_card = {k: v for k, v in values.items() if k in declared and k not in on_line}
        template = self._template(Kind.MODULE, model.name, on_card, on_line)
        names = [output.name for output in model.outputs]
        lacking: list[str] = []
        if isinstance(sized.device, ModuleDevice):
            for name, other in sized.device.case_twins(values):
                message = (
                    f"{model.name} has both {name} and {other}; SPICE ignores case, so a card can "
                    f"set only {name}"
                )
                self._report(Code.AMBIGUOUS_NAME, message)
            around, template = self._with_settings(sized.device, around, template)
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

    def _with_settings(
        self, device: ModuleDevice, around: Surroundings, template: InstanceTemplate
    ) -> tuple[Surroundings, InstanceTemplate]:
        """Gives the reference and the bench the same answers to the module's `$simparam`."""
        if not (asked := device.asked_settings()):
            return around, template
        reltol, vntol, abstol = astuple(self._precision)
        values = RUN_SETTINGS | {"reltol": reltol, "vntol": vntol, "abstol": abstol}
        values["epsmin"] = self._flat.options.get("epsmin", values["epsmin"])
        if self._ngspice.has(Difference.NO_RUN_SETTINGS):
            values = dict.fromkeys(values, NOT_GIVEN)
        version = re.match(r"\d+(\.\d+)?", self._ngspice.version)
        values["simulatorVersion"] = float(version[0]) if version else NOT_GIVEN
        if asked.intersection(TOLERANCES):
            template = replace(template, tolerances=(reltol, vntol, abstol))
        return replace(around, settings=tuple((name, values[name]) for name in asked)), template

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
        template = from_subcircuit(form.subcircuit, form.lines, values)
        return DeviceReference(sized, around, template, no_noise="the subcircuits have no noise")

    def _builtin(self, sized: SizedDevice) -> DeviceReference:
        twin = sized.device.builtin
        assert twin
        self.origins[f"{sized.device.name} (built-in)"] = f"ngspice's own {twin.device}"
        polarity = sized.device.parameters.get("type")
        card_type = next(name for name, sign in twin.polarities.items() if sign == polarity)
        on_line = dict(sized.line_values)
        if sized.temp is not None:
            on_line["temp"] = sized.temp
        template = self._template(Kind(twin.letter), card_type, sized.card_values, on_line)
        changes = twin.quirk.changes(sized.device.parameters) if twin.quirk else {}
        differs = any(getattr(sized.device, name) != value for name, value in changes.items())
        if differs and twin.quirk and has_quirk(self._ngspice, type(sized.device)):
            sized = replace(sized, device=sized.device.replace(**changes))
            self._report(Code.REFERENCE_ADAPTED, twin.quirk.description)
        gmin = self._around.gmin / (sized.device.m if twin.gmin_once else 1)
        device_ref = DeviceReference(sized, replace(self._around, gmin=gmin), template)
        if sized.temp is not None:
            device_ref = replace(device_ref, noise_fault=OWN_TEMPERATURE_FAULT)
        older_noise = [twin.older_noise] if twin.older_noise else []
        if sized.temp is not None or sized.line_values.get("dtemp"):
            older_noise.append(Difference.NOISE_IGNORES_DTEMP)
        if any(map(self._ngspice.has, older_noise)):
            device_ref = replace(
                device_ref, no_noise=f"this ngspice's {twin.device} has older noise laws"
            )
        return device_ref
