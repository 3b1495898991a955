"""The generated Verilog-A keeps to the Compact Model Coalition's coding rules."""

import re

import pytest

from pinchoff.models.codegen.verilog_a import verilog_a
from pinchoff.models.definition.expression import walk
from pinchoff.models.devices.catalog import catalog
from pinchoff.models.reference.device import model_of

pytestmark = pytest.mark.parametrize(
    "model", [*map(model_of, catalog().values())], ids=[*catalog()]
)


def outside_brackets(text):
    while (shorter := re.sub(r"\([^()]*\)", "", text)) != text:
        text = shorter
    return text


def test_an_output_that_grows_with_m_says_so(model):
    outputs = re.findall(r'\(\* units="([^"]*)",(.*)\*\) +real \w+;', verilog_a(model))
    assert outputs
    for unit, rest in outputs:
        assert ('multiplicity="multiply"' in rest) == (unit[:1] in ("A", "S", "F")), unit


def test_a_truth_value_is_held_in_an_integer(model):
    text = verilog_a(model)
    integers = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ +integer (.*);", text)))
    for name, value in re.findall(r"(?m)^ {8,}(\w+) = ([^;]*);", text):
        bare = outside_brackets(value)
        if "?" not in bare and re.search(r"[<>]|[=!]=|&&|\|\|", bare):
            assert name in integers


def test_every_port_has_a_branch(model):
    ends = re.findall(r"\w+", " ".join(re.findall(r"branch \((.*)\)", verilog_a(model))))
    assert set(model.terminals) <= set(ends)


def test_no_bare_division_by_a_parameter_that_may_be_zero(model):
    """Unless some condition of the model asks about that very parameter."""
    nodes = walk([each.value for each in (*model.currents, *model.charges, *model.noises)])
    asked = {arg for n in nodes if n.op in (">", "!=", "==") for arg in n.args}
    divisors = [n.args[1] for n in nodes if n.op == "/" and n.args[1].op == "parameter"]
    for divisor in divisors:
        given = model.parameters[divisor.payload]
        excluded = given.low > 0 or (given.low == 0 and not given.low_closed) or given.choices
        assert excluded or divisor in asked, divisor.payload


def test_the_analysis_is_asked_for_in_openvaf_alone(model):
    portable = re.sub(r"(?s)`ifdef __OPENVAF__.*?`endif", "", verilog_a(model))
    assert not re.search(r"analysis\(|\$abstime|\$strobe|\$finish", portable)
