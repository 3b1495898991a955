"""Says what is known to cause a mismatch of the kind that was found."""

import re
from collections.abc import Iterator, Mapping, Sequence

from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.syntax.elements import SWITCHES, Kind
from pinchoff.codes import Code
from pinchoff.differences import TESTED_VERSIONS, is_tested
from pinchoff.findings import Finding, listed
from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.results.quantity import Measure
from pinchoff.results.verdicts import Mismatch
from pinchoff.simulator.dut.references import OWN_TEMPERATURE_FAULT, CircuitReferences
from pinchoff.simulator.loader.implementations import Implementation
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.checking.blame import blame, known_faults

#: Other values of k and q move a current by less than this.
_CONSTANTS_ERROR = 1e-3
_MOST_STOPS = 3
_OTHER_CONSTANTS = re.compile(r"\$vt\b|1\.3806(?!4852)\d*e-23")


def likely_causes(
    references: CircuitReferences,
    implementations: Mapping[str, Implementation],
    mismatches: Sequence[Mismatch],
    ngspice: Ngspice,
) -> Iterator[Finding]:
    if not mismatches:
        return
    if any(each.what.measure is Measure.NOISE for each in mismatches):
        for resistor in references.circuit.components_of(Kind.RESISTOR):
            if "temp" in resistor.extras:
                yield Finding(Code.LIKELY_CAUSE, f"{resistor.name}: {OWN_TEMPERATURE_FAULT}")
    switches = [each.name for each in references.circuit.components_of(*SWITCHES)]
    if switches and any("frequency" in each.where for each in mismatches):
        message = f"{listed(switches, 3)}: in AC and noise, ngspice takes every switch for off"
        yield Finding(Code.LIKELY_CAUSE, message, "put a resistor in place of one that is on")
    yield from _versions_differ(implementations, ngspice)
    instances = {instance.name: instance for instance in references.circuit.instances}
    blamed_modules: set[str] = set()
    for mismatch in mismatches:
        if not (instance := instances.get(mismatch.subject)):
            continue
        device, fault = instance.sized.device, references[instance].noise_fault
        if not isinstance(device, ModuleDevice):
            if fault and mismatch.what.measure is Measure.NOISE:
                yield Finding(Code.LIKELY_CAUSE, f"{instance.name}: {fault}")
            module = None if instance.sized.builtin else implementations.get(device.name)
            if module and mismatch.error < _CONSTANTS_ERROR:
                yield from _other_constants(module)
        elif device.name not in blamed_modules:
            blamed_modules.add(device.name)
            yield from blame(device, [x for x in mismatches if x.subject == instance.name])
            if not (build := implementations[device.name]).is_corrected:
                yield from known_faults(device)
            if not build.source:
                message = f"{build.origin} ran, and may be stale"
                yield Finding(Code.LIKELY_CAUSE, message, f"compile {device.sources.path} again")


def possible_stops(circuit: Circuit) -> Iterator[Finding]:
    """For an analysis that failed. ngspice takes a module's `$fatal` for a lack of convergence."""
    cards = {each.sized.card_name: each.sized.device for each in circuit.instances}
    for device in (each for each in cards.values() if isinstance(each, ModuleDevice)):
        for stop in device.equations_for(device.parameters)[0].module.stops[:_MOST_STOPS]:
            yield Finding(Code.LIKELY_CAUSE, f"at some biases {device.name} {stop}")


def _versions_differ(
    implementations: Mapping[str, Implementation], ngspice: Ngspice
) -> Iterator[Finding]:
    if not is_tested(ngspice.version):
        message = f"ngspice {ngspice.version} is untested, and may differ in other ways"
        yield Finding(Code.LIKELY_CAUSE, message, f"try one of {listed(TESTED_VERSIONS, 9)}")
    for module in implementations.values():
        if module.differences and not module.source:
            faults = listed([each.value.what for each in module.differences], 3)
            message = f"{module.origin} came compiled, and this ngspice {faults}"
            yield Finding(Code.LIKELY_CAUSE, message, "give only its source, with --va")


def _other_constants(module: Implementation) -> Iterator[Finding]:
    if used := _OTHER_CONSTANTS.search(module.source):
        name = "$vt" if used[0] == "$vt" else "`P_K"
        yield Finding(
            Code.LIKELY_CAUSE,
            f"{module.origin} uses {name}, which differs from the reference's kT/q "
            "in the sixth digit",
            "write 1.38064852e-23*$temperature/1.6021766208e-19, or allow for it with --rtol 1e-4",
        )
