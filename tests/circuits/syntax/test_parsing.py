"""Element lines and cards, against the forms in ngspice's manual."""

from pathlib import Path

import pytest

from pinchoff.circuits.syntax.cards import Card, model_names
from pinchoff.circuits.syntax.elements import Kind, parse_element, parse_source_element
from pinchoff.circuits.syntax.statement import Statement
from pinchoff.circuits.syntax.tokens import Role

pytestmark = pytest.mark.quick
MODELS = model_names(["nch", "res", "q", "sw", "bin.1", "bin.2"])


@pytest.mark.parametrize(
    ("line", "nodes", "controls", "model", "arguments", "parameters"),
    [
        ("R1 a B 1K", "a b", "", "", "1k", {}),
        ("R1 res 0 res L = 2u", "res 0", "", "res", "", {"l": "2u"}),
        ("R1 a 0 1k tc=1m,2u", "a 0", "", "", "1k", {"tc": "1m,2u"}),
        ("R1(a,b) {r * 2}", "a b", "", "", "{r*2}", {}),
        ("V1 dc ac dc 1 ac 1", "dc ac", "", "", "dc 1 ac 1", {}),
        ("E1 (a,b) (c,d) 10", "a b c d", "", "", "10", {}),
        ("E1 a b value c 10", "a b value c", "", "", "10", {}),
        ("E1 a b value = {v(c) + 1}", "a b", "", "", "value={v(c)+1}", {}),
        ("G1 a b poly(2) c d e f 0 1 1", "a b c d e f", "", "", "0 1 1", {}),
        ("F1 a b POLY(2) v1 v2 0 1 1", "a b", "v1 v2", "", "0 1 1", {}),
        ("H1 a b v1 1k", "a b", "v1", "", "1k", {}),
        ("K1 l1 l2 0.9", "", "l1 l2", "", "0.9", {}),
        ("S1 a b c d sw off", "a b c d", "", "sw", "off", {}),
        ("B1 a b v = v(c) * 2 m=3", "a b", "", "", "v=v(c)*2", {"m": "3"}),
        ("M1 nch g s b nch w=1u ic=1,2,3", "nch g s b", "", "nch", "", {"w": "1u", "ic": "1,2,3"}),
        ("M1 nch g s b bin", "nch g s b", "", "bin", "", {}),
        ("Q1 c b e q 2 off", "c b e", "", "q", "2 off", {}),
        ("Q1 c b e s unknown off", "c b e s", "", "unknown", "off", {}),
        ("XM[0] nch b cell params: w={2*a}", "nch b", "", "cell", "", {"w": "{2*a}"}),
        ("A1 %vd(a b) [c ~d] gain", "a b c d", "", "gain", "%vd", {}),
        ("T1 a 0 b 0 z0=50", "a 0 b 0", "", "", "", {"z0": "50"}),
    ],
)
def test_each_word_of_a_line_gets_its_role(line, nodes, controls, model, arguments, parameters):
    element = parse_element(line, MODELS)
    assert element.kind == line[0].lower()
    assert (element.nodes, element.controls) == (tuple(nodes.split()), tuple(controls.split()))
    assert [word.replace(" ", "") for word in element.arguments] == arguments.split()
    assert (element.model, element.parameters) == (model, parameters)


def test_tokens_keep_their_case_and_their_place():
    text = "M1 D /16MHz 0 0 Nch W = 1U"
    element = parse_source_element(Statement(text, Path("deck.cir"), 2, 2), MODELS)
    assert [(text[x.start : x.end], x.role, x.key) for x in element.tokens][1:] == [
        ("/16MHz", Role.NODE, ""),
        ("0", Role.NODE, ""),
        ("0", Role.NODE, ""),
        ("Nch", Role.MODEL, ""),
        ("1U", Role.VALUE, "w"),
    ]


@pytest.mark.parametrize(("line", "pins"), [("E1 a b c d 1", "ab"), ("T1 a b c d z0=1", "abcd")])
def test_a_node_that_is_only_sensed_is_no_pin(line, pins):
    assert parse_element(line).pins == tuple(pins)


def test_a_changed_element_reads_back_the_same():
    changed = parse_element("m1 d g s b nch w=1u l=2u", MODELS).with_parameter("w", "3u")
    again = parse_element(changed.text, MODELS)
    assert changed.parameters == again.parameters == {"l": "2u", "w": "3u"}
    assert (again.nodes, again.kind) == (tuple("dgsb"), Kind.MOSFET)


@pytest.mark.parametrize(
    "text",
    [
        ".model N1 NMOS(vto=1 kp = 2u)",
        ".MODEL n1 nmos vto=1, kp=2u",
        ".model n1 nmos (vto=1) kp=2u",
    ],
)
def test_a_card_has_a_name_a_type_and_parameters(text):
    card = Card(text)
    assert (card.name, card.type, card.parameters) == ("n1", "nmos", {"vto": "1", "kp": "2u"})


def test_a_card_without_a_type_does_not_take_a_parameter_for_one():
    assert Card(".model n1 vto=1").type == ""
