"""`corners` against closed forms, and what it must never let pass."""

import csv
import json
import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROOT, close, plain_ngspice, run_pinchoff

from pinchoff import PinchoffError, run_corners
from pinchoff.tools.corners.limits import read_limits

LIBRARY = "".join(f".lib {n}\n.param top={r}\n.endl\n" for n, r in (("tt", "1k"), ("ss", "3k")))
DIVIDER = """<script>alert(1)</script>
.lib process.lib tt
.param vdd=2 sigma=0 idle=1
.temp 50
V1 in 0 {vdd}
R1 in out {top}
R2 out 0 {agauss(1k, sigma, 1)} tc1=1m
.control
op
let mid = v(out)
print mid
.endc
.end
"""
STEP = """step
.param vdd=1
V1 in 0 pwl(0 0 1u {vdd})
R1 in 0 1k
.tran 10n 1u
.meas tran when_half when v(in)=0.5
.end
"""


@pytest.fixture
def divider(write):
    write(LIBRARY, "process.lib")
    return write(DIVIDER)


def test_every_corner_of_a_divider(divider):
    axes = {"sections": ["tt", "ss"], "temps": [-40, 125], "vary": {"vdd": [1, 3]}}
    report = run_corners(divider, specs="0.2 <= mid <= 1.5", **axes)

    def mid(top, temp, vdd):
        return vdd / (1 + top / (1 + 1e-3 * (temp - 27)))

    wanted = [mid(r, t, v) for r in (1, 3) for t in (-40, 125) for v in (1, 3)]
    close(report.runs.values["mid"], wanted, 1e-9)
    [result] = report.decks[0].results
    close([result.typical, result.margin], [mid(1, 50, 2), 1.5 - max(wanted)], 1e-9)
    assert report.exit_code == 1 and result.worst_run == "run 4 (tt, temp=125, vdd=3)"


def test_the_deviation_of_a_divider_and_of_a_mirror(divider):
    """Each within three standard errors of its closed form."""
    report = run_corners(divider, specs="mid >= 1", temps=[27], vary={"sigma": [10]}, runs=150)
    [result], spread = report.decks[0].results, 3 / math.sqrt(300)
    close(result.deviation, 2 * 0.01 / 4, spread)
    assert result.share_low < 0.5 < result.share_high and result.share_high - result.share_low < 0.2
    mirror = run_corners(
        ROOT / "netlists/mirror_mismatch.cir", temps=[27], vary={"vdd": [1.8]}, runs=150
    )
    root = math.sqrt(10e-6 / (2 * 2.5 * 200e-6 * 0.025865**2 / 0.75))
    efficiency = 0.75 * (1 - math.exp(-root)) / (0.025865 * root)
    wanted = 10e-6 * math.sqrt(2 / 40) * math.hypot(3.5e-3 * efficiency, 0.01)
    close(mirror.decks[0].results[0].deviation, wanted, spread)
    assert mirror.passed


def test_a_run_depends_on_its_seed_and_number_alone(divider, tmp_path):
    options = {"sections": ["ss"], "temps": [0], "vary": {"sigma": [50]}, "seed": 7}
    values = run_corners(divider, runs=4, **options).runs.values["mid"]
    with ThreadPoolExecutor(2) as pool:
        again = run_corners(divider, runs=3, executor=pool, **options).runs.values["mid"]
    assert again.tolist() == values[:3].tolist() and len(set(values)) == 4
    flags = "--section ss --temp 0 --vary sigma=50 --seed 7 --runs 4 --write-run 3"
    written = run_pinchoff("corners", divider, *flags.split()).stdout.strip()
    close(
        float(re.search(r"mid = (\S+)", plain_ngspice(written, tmp_path))[1]),
        values[2],
        1e-6,
    )


@pytest.mark.parametrize("control", [False, True])
def test_a_measurement_that_does_not_trigger_is_outside_its_limit(write, control):
    block = ".control\nrun\nmeas tran when_half when v(in)=0.5\n.endc"
    deck = write(re.sub(r"\.meas.*", block, STEP) if control else STEP)
    report = run_corners(deck, specs="when_half < 1", vary={"vdd": [2, 0.4]})
    values = report.runs.values["when_half"]
    close(values[0], 0.25e-6, 1e-5)
    assert np.isnan(values[1]) and report.exit_code == 1


def test_a_deck_that_overrides_the_corner_fails_that_run(divider):
    divider.write_text(DIVIDER.replace("\nop\n", "\noption temp=50\nop\n"))
    report = run_corners(divider, specs="mid > 0", temps=[50, 0])
    assert report.exit_code == 1 and "a temperature of its own" in report.runs.errors[2]
    assert run_corners(divider, temps=[50, 0]).exit_code == 2


def test_runs_that_are_all_the_same_are_pointed_out(divider):
    assert "came out the same" in " ".join(run_corners(divider, runs=2).decks[0].notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"specs": "gian > 1"}, "has no measurement gian; it has mid"),
        ({"specs": "mid = 1"}, "cannot read the limit"),
        ({"specs": ["mid > 2", "mid < 1"]}, "nothing is within"),
        ({"vary": {"vcc": [1]}}, "has no `.param vcc`"),
        ({"vary": {"idle": [1, 2]}}, "nothing uses"),
        ({"sections": ["ff"]}, "has no section 'ff'"),
        ({"sections": {"other": ["tt"]}}, "say which library"),
        ({"runs": 10**6}, "100,000 runs"),
    ],
)
def test_what_cannot_be_verified_is_refused(divider, options, message):
    with pytest.raises(PinchoffError, match=message):
        run_corners(divider, **options)


@pytest.mark.parametrize("text", ["1k <= f <= 2meg", "2meg>=F>=1k", "f = 1k..2meg", "f in 1k:2meg"])
def test_the_forms_of_a_range(text):
    limit = read_limits([(text, None)])["f"]
    assert (limit.low, limit.high) == (1e3, 2e6)


def test_the_files_keep_text_as_text(divider, write, tmp_path):
    write(f"{LIBRARY}.lib +x\n.param top=2k\n.endl\n", "process.lib")
    files = [
        word for kind in ("csv", "json", "html") for word in (f"--{kind}", tmp_path / f"r.{kind}")
    ]
    options = (
        "--section",
        "+x",
        "--temp",
        "-40",
        "--vary",
        "sigma=9",
        "--runs",
        "4",
        "--spec",
        "mid<1",
    )
    assert run_pinchoff("corners", divider, *options, *files).returncode == 0
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert len(rows) == 4 and (rows[0]["section"], rows[0]["temp"]) == ("'+x", "-40.0")
    [result] = json.loads((tmp_path / "r.json").read_text())["decks"][0]["results"]
    assert result["greatest"] == max(float(row["mid"]) for row in rows)
    page = (tmp_path / "r.html").read_text()
    assert page.count("data:image/png") == 2 and "<script>" not in page


def test_corner_lines_add_up_and_an_option_replaces_only_its_own_library(write):
    write(LIBRARY, "process.lib")
    write(LIBRARY.replace("top=", "idle=").replace("tt", "lo").replace("ss", "hi"), "other.lib")
    lines = "* corners: vdd=4 section=process=tt,ss section=other=lo,hi\n* corners: vdd=1\n"
    deck = write(DIVIDER.replace(".temp 50\n", f".lib other.lib lo\n{lines}"))
    report = run_corners(deck, specs="mid <= 1", sections={"process": ["tt"]})
    assert report.exit_code == 1
    close(report.runs.values["mid"], [2, 0.5, 2, 0.5], 1e-9)


@pytest.mark.parametrize("spec", ["f >= 10MHz", "1A <= i", "f = 1meg..10M"])
def test_a_limit_that_spice_would_misread_is_refused(spec):
    with pytest.raises(PinchoffError, match=r"as milli|as atto|in thousandths"):
        read_limits([(spec, None)])


def test_a_strict_limit_at_zero_reads_as_typed():
    limits = read_limits([(spec, "") for spec in ("a > 0", "b < 0", "0 < c < 1")])
    assert list(map(str, limits.values())) == ["> 0", "< 0", "0 to 1"]


def test_a_run_that_takes_too_long_costs_that_run_alone(write):
    text = STEP.replace(".tran 10n 1u", ".param step=10n\n.tran 10n 1u 0 {step}")
    vary = {"step": [1e-8, 1e-13, 2e-8]}
    report = run_corners(write(text), specs="when_half > 0", vary=vary, timeout=2)
    assert report.exit_code == 1 and list(report.runs.errors) == [2]
    close(report.runs.values["when_half"][::2], 0.5e-6, 1e-5)


def test_a_comment_that_nearly_gives_a_limit_gets_a_note(write):
    notes = (
        run_corners(write(STEP.replace(".tran", "* specs: when_half < 1n\n.tran"))).decks[0].notes
    )
    assert ":5: this is a plain comment" in str(notes)
