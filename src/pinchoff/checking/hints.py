"""Says what is known to cause a mismatch of the kind that was found."""

import re
from collections.abc import Mapping

from pinchoff.jobs.implementations import Implementation
from pinchoff.results.verdicts import Result
from pinchoff.running.references import CircuitReferences

#: Other values of k and q move a current by less than this.
_CONSTANTS_ERROR = 1e-3


def add_hints(
    references: CircuitReferences, implementations: Mapping[str, Implementation], result: Result
) -> None:
    if not result.mismatches:
        return
    instances = {instance.name: instance for instance in references.circuit.instances}
    for mismatch in result.mismatches:
        if not (instance := instances.get(mismatch.subject)):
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
