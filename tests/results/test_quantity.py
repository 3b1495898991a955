"""What a vector's name or a column's heading says of a number."""

import pytest

from pinchoff.results.quantity import Measure, Quantity

pytestmark = pytest.mark.quick


def test_a_vector_is_a_voltage_unless_it_is_a_branch():
    assert Quantity.of_vector("out") == Quantity(Measure.VOLTAGE, "v(out)", "V")
    assert Quantity.of_vector("v1#branch") == Quantity(Measure.CURRENT, "i(v1)", "A")
    assert str(Quantity.of_vector("out")) == "v(out)"


@pytest.mark.parametrize(
    ("heading", "measure", "unit"),
    [
        ("v(out)", Measure.VOLTAGE, "V"),
        ("v(n(1))", Measure.VOLTAGE, "V"),
        ("real:v(out)", Measure.VOLTAGE, "V"),
        ("imag:i(v1)", Measure.CURRENT, "A"),
        ("v(x1:mid)", Measure.VOLTAGE, "V"),
        ("real:v(x1:mid)", Measure.VOLTAGE, "V"),
        ("G(d,g)", Measure.CONDUCTANCE, "S"),
        ("C(g,g)", Measure.CAPACITANCE, "F"),
        ("N(d)", Measure.NOISE, "A²/Hz"),
        ("v", Measure.OTHER, ""),
        ("onoise_spectrum", Measure.OTHER, ""),
    ],
)
def test_a_column_has_the_unit_of_its_function(heading, measure, unit):
    assert Quantity.of_column(heading) == Quantity(measure, heading, unit)
