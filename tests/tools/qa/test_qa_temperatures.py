"""The Coalition's runner adds up `temperature` lines, and a test's own replace the set-up's."""

import pytest

from pinchoff.tools.qa.spec import read_suite

pytestmark = pytest.mark.quick
SETUP = "keyLetter d\nnTypeSelectionArguments d\npins a c\n"
TEST = "test forward\nbiases V(c)=0\nbiasSweep V(a)=0.4,0.6,0.1\noutputs I(a)\n"


@pytest.mark.parametrize(
    ("in_setup", "in_test", "expected"),
    [
        ("", "", [27]),
        ("temperature 27\ntemperature 125\n", "", [27, 125]),
        ("temperature 27\n", "temperature -40\ntemperature 0 85\n", [-40, 0, 85]),
    ],
)
def test_temperature_lines_add_up(write, in_setup, in_test, expected):
    (test,) = read_suite(write(SETUP + in_setup + TEST + in_test, "qaSpec")).tests
    assert test.temperatures == expected
