"""What a fit has to say about its data."""

import numpy as np
import pytest
from support import run_pinchoff

import pinchoff


@pytest.fixture
def data(write):
    rows = [f"{v:.2f},{1e-14 * np.expm1(v / 0.0258649):.6e}" for v in np.arange(0.4, 0.7, 0.01)]
    return write("\n".join(["V,I", *rows, "Total,1", ""]), "diode.csv")


def test_the_notes_are_the_text_of_the_findings(data):
    fit = pinchoff.fit(data, "junction_diode")
    assert [finding.code for finding in fit.findings] == ["left-out", "assumed", "assumed"]
    assert fit.notes[0] == f"{data}:32: a row of totals or means was left out"
    assert fit.notes[2] == "where no temperature is given, 27 °C was assumed"


@pytest.mark.parametrize(("flags", "lead"), [([], "warning"), (["--ignore=left-out"], "ignored")])
def test_a_finding_can_be_ignored(data, flags, lead):
    result = run_pinchoff("fit", data, "--to", "junction_diode", *flags)
    assert result.returncode == 0
    assert f"{lead}: {data}:32: a row of totals or means was left out [left-out]" in result.stderr
