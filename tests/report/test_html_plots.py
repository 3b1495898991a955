"""What the HTML report plots. The panels are read as data, and nothing is drawn."""

import re
from dataclasses import replace

import numpy as np
import pytest

from pinchoff.report import html
from pinchoff.results.panel import Panel
from pinchoff.results.verdicts import Curve, DeckResult, Report, Result

pytestmark = pytest.mark.quick


@pytest.fixture
def drawn(monkeypatch):
    """The panels of each image, and whether they are stacked."""
    images = []

    def draw(panels, title, file_format, stacked=False):
        images.append((panels, stacked))
        return f"{title}{file_format}".encode()

    monkeypatch.setattr(html, "draw", draw)
    return images


def curve(reference, x_label="vg", x=None, error=1e-9, title="out"):
    reference = np.array(reference) * 1.0
    x = np.arange(1.0, len(reference) + 1) if x is None else np.array(x)
    errors = np.broadcast_to(error, x.shape)
    return Curve(title, "A", x_label, x, 2 * reference, reference, errors, 1e-6)


def page(*curves, panels=()):
    result = Result(".dc", curves=list(curves), panels=list(panels))
    return html.html_page(Report([DeckResult("d", results=[result])]))


@pytest.fixture
def plotted(drawn):
    def plotted(*arguments, **options):
        page(curve(*arguments, **options))
        return drawn[-1][0]

    return plotted


def traces(panel):
    return [(x.label, x.x.tolist(), x.y.tolist(), x.dots, x.colour) for x in panel.traces]


def test_three_curves_are_shown_with_the_failures_first_and_then_every_panel(drawn):
    errors = {"a": 1e-9, "b": 1e-6, "c": 1e-9, "d": 1.01e-6}
    own = Panel("own", ("x", ""), ("y", ""))
    text = page(*(curve([1, 2], error=e, title=name) for name, e in errors.items()), panels=[own])
    # cG5n is "png" in base 64.
    assert re.findall(r'alt="(\w+)" src="data:image/png;base64,cG5n"', text) == [*"dab", "own"]
    assert [stacked for _, stacked in drawn] == [True, True, True, False]
    assert drawn[-1][0] == [own]


def test_the_values_stand_above_their_error_and_its_limit(plotted):
    values, errors = plotted([-1, 3], error=[0, np.inf])
    assert replace(values, traces=[]) == Panel("out", ("vg", "V"), ("value", "A"))
    assert replace(errors, traces=[]) == Panel("", ("vg", "V"), ("error", ""), log_y=True)
    assert traces(values) == [
        ("reference", [1, 2], [-1, 3], False, None),
        ("simulated", [1, 2], [-2, 6], True, None),
    ]
    # A logarithmic axis has no place for 0 or infinity.
    assert traces(errors) == [
        ("", [1, 2], [1e-17, 1e3], True, 3),
        ("allowed", [1, 2], [1e-6, 1e-6], False, 7),
    ]


@pytest.mark.parametrize(
    ("label", "unit"), [("time", "s"), ("temp", "°C"), ("iref", "A"), ("rload", "Ω"), ("vd", "V")]
)
def test_the_axis_has_the_unit_of_what_is_swept(plotted, label, unit):
    assert plotted([1, 2], label)[0].x == (label, unit)


@pytest.mark.parametrize(
    ("reference", "label", "x", "logarithmic"),
    [
        ([0, 0, 2, 2, -2000], "vg", None, (False, False)),
        ([0, 0, 2, 2, -2001], "vg", None, (False, True)),
        ([1, 1, 1, 1, 1e6], "time", None, (False, False)),
        ([1, -2], "frequency", [0.5, 10], (True, True)),
        ([1, -2], "frequency", [0, 10], (False, False)),
        ([0, 0], "frequency", None, (True, False)),
    ],
)
def test_axes_are_logarithmic_for_frequencies_and_for_three_decades(
    plotted, reference, label, x, logarithmic
):
    values, errors = plotted(reference, label, x)
    assert (values.log_x, values.log_y, errors.log_x) == (*logarithmic, logarithmic[0])
    shown = np.abs(reference) if values.log_y else np.array(reference)
    assert [each.y.tolist() for each in values.traces] == [shown.tolist(), (2 * shown).tolist()]
    assert values.y[0] == ("magnitude" if values.log_y else "value")


def test_a_phasor_is_shown_by_its_magnitude(plotted):
    values, _ = plotted([3 + 4j, -1j])
    assert (values.y[0], values.traces[0].y.tolist()) == ("magnitude", [5, 1])


@pytest.mark.parametrize(("points", "dots"), [(120, 120), (121, 61)])
def test_there_are_at_most_120_dots(plotted, points, dots):
    line, dotted = plotted(np.ones(points))[0].traces
    assert (len(line.x), len(dotted.x), len(dotted.y)) == (points, dots, dots)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_line_breaks_where_a_nested_sweep_starts_again(plotted, sign):
    line = plotted([1, 2, 3, 4, 5, 6], x=sign * np.array([0, 1, 2, 0, 1, 2]))[0].traces[0]
    np.testing.assert_array_equal(sign * line.x, [0, 1, 2, np.nan, 0, 1, 2])
    np.testing.assert_array_equal(line.y, [1, 2, 3, np.nan, 4, 5, 6])
