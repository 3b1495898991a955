"""Says what is known to cause a mismatch of the kind that was found."""

import re
from collections.abc import Mapping

from pinchoff.models.verilog_a.device import ModuleDevice
from pinchoff.results.verdicts import Result
from pinchoff.simulator.dut.references import OWN_TEMPERATURE_FAULT, CircuitReferences
from pinchoff.simulator.loader.implementations import Implementation
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.checking.blame import blame

#: Other values of k and q move a current by less than this.
_CONSTANTS_ERROR = 1e-3


def add_hints(
    references: CircuitReferences,
    implementations: Mapping[str, Implementation],
    result: Result,
    ngspice: Ngspice,
) -> None:
    if not result.mismatches:
        return
    if any("noise" in mismatch.quantity for mismatch in result.mismatches):
        for each in references.circuit.components:
            if each.name[0] == "r" and "temp" in each.extras:
                result.note(f"{each.name}: {OWN_TEMPERATURE_FAULT}")
    instances = {instance.name: instance for instance in references.circuit.instances}
    first_of_each: dict[str, str] = {}
    for mismatch in result.mismatches:
        if not (instance := instances.get(mismatch.subject)):
            continue
        if isinstance(instance.sized.device, ModuleDevice):
            first_of_each.setdefault(instance.sized.device.name, instance.name)
            continue
        if mismatch.quantity.startswith("noise") and references[instance].noise_fault:
            result.note(f"{instance.name}: {references[instance].noise_fault}")
        module = None if instance.sized.builtin else implementations.get(instance.sized.device.name)
        used = re.search(r"\$vt\b|1\.3806(?!4852)\d*e-23", module.source) if module else None
        if module and used and mismatch.error < _CONSTANTS_ERROR:
            result.note(
                f"{module.origin} uses {'$vt' if used[0] == '$vt' else '`P_K'}, which differs from "
                "the reference's kT/q in the sixth digit; write "
                "1.38064852e-23*$temperature/1.6021766208e-19, or allow for it with --rtol 1e-4"
            )
    for kind, name in first_of_each.items():
        device, build = instances[name].sized.device, implementations[kind]
        assert isinstance(device, ModuleDevice)
        own = [mismatch for mismatch in result.mismatches if mismatch.subject == name]
        for note in blame(device, own, ngspice):
            result.note(note)
        if not build.source:
            result.note(
                f"{build.origin} ran, and may be stale; compile {device.sources.path} again"
            )
