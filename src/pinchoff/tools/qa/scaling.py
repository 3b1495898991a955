"""The scale and shrink variants: sizes in other units, and the device told about them."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pinchoff.circuits.syntax.elements import Kind
from pinchoff.circuits.syntax.numbers import format_number, parse_number
from pinchoff.simulator.toolchain.ngspice import DeviceType
from pinchoff.simulator.toolchain.openvaf import Binary, compile_text
from pinchoff.tools.qa.spec import Test

#: What a drawn length is multiplied by, and the option's value for that. Shrink is in per cent.
SCALINGS = {"scale": (1e-6, 1e-6), "shrink": (0.5, 50.0)}


def scaled(
    test: Test, variant: str, module: DeviceType | None, binaries: Sequence[Binary]
) -> tuple[Test, Sequence[Binary]]:
    """The test as that variant, with an obstacle if there is no way; and the files to run it."""
    factor, value = SCALINGS[variant]
    instance = dict(test.instance)
    for name, text in instance.items():
        if name.lower() in test.powers and (size := parse_number(text)) is not None:
            instance[name] = format_number(size / factor ** test.powers[name.lower()])
    test, setting = replace(test, instance=instance), {variant: format_number(value)}
    if module is None:
        if test.element_kind is Kind.MOSFET:
            return replace(test, options={"scale": factor}), binaries
        return replace(test, obstacle="ngspice scales its own MOSFETs alone"), binaries
    if variant in module.line_parameters:
        return replace(test, instance=instance | setting), binaries
    if variant in module.card_parameters:
        return replace(test, model=test.model | setting), binaries
    # ngspice offers neither option to a module, so a copy is compiled with the answer written in.
    asked = re.compile(rf'\$simparam\s*\(\s*"{variant}"\s*(?:,[^()]*)?\)')
    told = [
        compile_text(asked.sub(f"{value:e}", each.source), variant)
        if asked.search(each.source)
        else each
        for each in binaries
    ]
    if told == list(binaries):
        reason = f'the module has no parameter {variant}, and no $simparam("{variant}") is in sight'
        return replace(test, obstacle=reason), binaries
    return test, told
