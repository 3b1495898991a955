"""A datasheet on the terminal, and its runs as CSV."""

import math
import re

import numpy as np
import pytest

from pinchoff.codes import Code
from pinchoff.findings import Finding
from pinchoff.report.corners_text import corners_csv, corners_text
from pinchoff.results.verdicts import DeckResult
from pinchoff.tools.corners.datasheet import CornersReport, Runs, summarise
from pinchoff.tools.corners.limits import Limit

pytestmark = pytest.mark.quick
HOT_AND_COLD = [{"temp": -40.0}, {"temp": 125.0}]


def datasheet(values, limits, corners=HOT_AND_COLD, draws=0, errors=None):
    arrays = {name: np.array(each, dtype=float) for name, each in values.items()}
    runs = Runs(corners, draws, arrays, errors or {})
    results = [summarise(name, runs, limits.get(name), 2.0) for name in values]
    return CornersReport([DeckResult("d", results=results)], job="corners", runs=runs)


def test_the_table_has_the_layout_that_the_readme_shows():
    report = datasheet({"gain": [1, 3], "swing": [2, 4]}, {"gain": Limit(low=0.5)})
    assert corners_text(report).split("\n") == [
        "measurement  verdict   min  typical  max  margin  limit   worst",
        "gain         pass        1        2    3     0.5  >= 0.5  run 1 (temp=-40)",
        "swing        no limit    2        2    4       -",
        "",
        "2 runs: pass",
    ]


def test_draws_add_the_mean_the_deviation_and_the_yield():
    report = datasheet({"a": [1, 3], "b": [1, 3]}, {"a": Limit(low=2)}, [{}], draws=2)
    heading, judged, free = (re.split("  +", x) for x in corners_text(report).split("\n")[:3])
    assert heading[6:] == ["mean", "std dev", "yield (95 %)", "limit", "worst"]
    # For 1 of 2, the interval is from 1 - √0.975 to √0.975.
    assert judged[6:] == ["2", "1.414", "50.0 % (1.3 to 98.7)", ">= 2", "run 1"]
    assert free[6:] == ["2", "1.414", "-"]


def test_misses_come_before_what_was_left_out_and_the_notes():
    report = datasheet({"gain": [1, 3], "swing": [1, 1]}, {"gain": Limit(high=2)})
    codes = Code.SEEDED, Code.NO_EFFECT, Code.NOT_CONFIRMED
    report.decks[0].add(*(Finding(code, "x") for code in codes))
    serious = [
        "FAIL gain is not <= 2 in 1 of 2 runs; run 2 (temp=125) gives 3 [spec-missed]",
        "not checked: x [not-confirmed]",
        "warning: x [no-effect]",
    ]
    brief, full = (
        x.split("\n")[4:] for x in (corners_text(report), corners_text(report, verbose=True))
    )
    assert brief == [*serious, "1 routine note; -v shows it", "2 runs: FAIL"]
    assert full == [*serious, "note: x [seeded]", "2 runs: FAIL"]
    assert re.findall(r"\x1b\[31m(\w+)", corners_text(report, colour=True)) == ["FAIL"]


def test_without_limits_the_last_line_does_not_say_pass():
    assert corners_text(datasheet({"gain": [1, 3]}, {})).endswith("\n2 runs: no limit was checked")


def test_the_csv_has_a_row_for_each_run_with_every_digit():
    report = datasheet({"gain": [0.1 + 0.2, math.nan]}, {}, errors={2: "died, twice"})
    assert corners_csv(report).split("\n") == [
        "run,temp,gain,error",
        "1,-40.0,0.30000000000000004,",
        '2,125.0,,"died, twice"',
        "",
    ]


def test_a_measurement_keeps_its_name_in_the_csv():
    report = datasheet({"temp": [1], "run": [2]}, {}, [{"temp": 27.0, "vdd": 1.0}])
    assert corners_csv(report).startswith("run (corner),temp (corner),vdd,temp,run,error\n")


@pytest.mark.parametrize("start", "=+-@")
def test_text_that_looks_like_a_formula_starts_with_a_quote(start):
    report = datasheet({f"{start}a": [-1]}, {}, [{"section": f"{start}b"}], errors={1: "c\x1b"})
    assert corners_csv(report) == f"run,section,'{start}a,error\n1,'{start}b,-1.0,c?\n"
