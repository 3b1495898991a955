"""`SquareLaw` against ngspice's own level 1, which shares nothing with it."""

import re

import numpy as np
import pytest
from support import assert_passed, builtin_type

import pinchoff


def random_deck(seed, ours=False):
    rng = np.random.default_rng(seed)
    sign = rng.choice([1, -1])

    def some(chance, **ranges):
        return {name: rng.uniform(*span) for name, span in ranges.items() if rng.random() < chance}

    card = some(0.6, tox=(5e-9, 5e-8))
    if seed % 4 == 0:  # only process parameters
        card = some(1, tox=(5e-9, 3e-8), nsub=(1e15, 2e17)) | some(
            0.6, u0=(200, 700), nss=(0, 1e11)
        )
        card["tpg"] = rng.choice([1, 0, -1])
    else:
        card |= some(
            0.8, vto=sorted([-0.5 * sign, sign]), kp=(2e-5, 3e-4), gamma=(0, 1), phi=(0.55, 0.9)
        )
        card |= some(0.2, nsub=(1e15, 1e17))
    card |= some(
        0.6, ld=(0, 1e-7), cj=(1e-4, 1e-3), cjsw=(1e-10, 5e-10), mj=(0.2, 0.7), mjsw=(0.1, 0.5)
    )
    card |= some(0.5, pb=(0.6, 1), fc=(0.1, 0.8), cgso=(0, 5e-10), cgdo=(0, 5e-10), cgbo=(0, 5e-10))
    card |= some(0.5, kf=(1e-27, 1e-24), af=(0.8, 1.3), js=(1e-6, 1e-3), tnom=(0, 60))
    card |= some(0.6, **{"lambda": (0, 0.1), "is": (1e-16, 1e-13)})
    card |= some(
        0.25, rd=(5, 200), rs=(5, 200), rsh=(5, 50), cbd=(1e-15, 1e-13), cbs=(1e-15, 1e-13)
    )
    if rng.random() < 0.4 and (ours or "nlev" in builtin_type("mos1").card_parameters):
        card["nlev"] = rng.integers(4)
    line = some(0.9, w=(1e-6, 5e-5), l=(5e-7, 5e-6), m=(1, 4), pd=(2e-6, 5e-5), ps=(2e-6, 5e-5))
    line |= some(0.7, ad=(1e-12, 5e-11), nrd=(0.2, 3), nrs=(0.2, 3), **{"as": (1e-12, 5e-11)})
    line |= some(0.2, dtemp=(-10, 10))
    vd, vs = rng.uniform(0, 3), rng.uniform(0, 1)
    vb = min(vd, vs) + (rng.uniform(0, 0.6) if rng.random() < 0.3 else -rng.uniform(0, 2))
    kind = f"square_law type={sign}" if ours else "nmos" if sign > 0 else "pmos"
    return f"""random card {seed}
.model card {kind} {" ".join(f"{k}={v:.6g}" for k, v in card.items())}
{"N" if ours else "M"}1 d g s b card {" ".join(f"{k}={v:.6g}" for k, v in line.items())}
Vd d 0 {sign * vd}
Vg g 0 {sign * rng.uniform(0, 4)} ac 1
Vs s 0 {sign * vs}
Vb b 0 {sign * vb}
H1 out 0 Vd 1k
.temp {rng.uniform(-40, 150)}
.noise v(out) Vg dec 1 1 1g
"""


def assert_agrees(outcome):
    assert outcome.verdict in ("pass", "partial"), outcome.problems()
    [result] = outcome.results
    assert result.comparisons >= 20 and result.worst["device"] <= 1e-9


@pytest.mark.parametrize("seed", range(200))
def test_the_builtin_agrees_on_a_random_card(check_text, seed):
    assert_agrees(check_text(random_deck(seed)))


@pytest.mark.parametrize("seed", range(30))
def test_the_verilog_a_agrees_on_a_random_card(check_text, seed):
    assert_passed(check_text(random_deck(seed, ours=True)))


STAGE = """t
.model n nmos level=1 vto=0.6 kp=100u gamma=0.5 {}
M1 d g 0 b n w=10u l=1u {}
R1 vdd d 5k
Vdd vdd 0 3
Vg g 0 dc 1.2 ac 1 sin(1.2 0.3 50meg)
Vb b 0 {}
.ac dec 2 1 1g
.tran 1n 40n
"""


def test_noise_is_left_out_only_where_the_builtin_has_older_laws(tmp_path):
    deck = tmp_path / "noise.cir"
    deck.write_text(STAGE.format("kf=1e-25", "m=2", 0) + ".noise v(d) Vg dec 1 1 1k\n")
    report = pinchoff.check(deck)
    left_out = " ".join(x for result in report.decks[0].results for x in result.not_checked)
    assert report.passed
    version = report.tools["ngspice"]
    if not version.startswith("45"):  # whose laws are not known
        assert ("older noise laws" in left_out) == (int(version[:2]) < 45)


def test_meyer_capacitance(check_text):
    assert_passed(check_text(STAGE.format("tox=10n", "", 0)))


def test_a_node_that_floats_at_times_is_only_noted(check_text):
    outcome = check_text(
        "nor\n.model n nmos vto=0.7 kp=110u\n.model p pmos vto=-0.7 kp=50u gamma=0.5\nvdd vdd 0 5\n"
        "va a 0 pulse(0 5 10n 1n 1n 20n 40n)\nvb b 0 pulse(0 5 20n 1n 1n 40n 80n)\n"
        "m1 s a vdd vdd p w=2m\nm2 y b s vdd p w=2m\nm3 y a 0 0 n\nm4 y b 0 0 n\n"
        "c1 y 0 100f\n.tran 0.1n 80n\n"
    )
    assert_passed(outcome)
    pattern = r"v\(s\): not compared at \d+ of \d+ points, since rounding"
    assert re.search(pattern, " ".join(outcome.results[0].notes))


@pytest.mark.parametrize("line", ["", "temp=90", "dtemp=30 m=2", "off ic=1,1,0"])
def test_without_meyer_everything_is_compared(check_text, line):
    assert_passed(check_text(STAGE.format("cbd=1p cgdo=1n rd=50 rs=20", line, -1)))


def test_the_builtins_inexact_gmb_is_named_and_differences_are_compared(check_text):
    outcome = check_text(STAGE.format("", "", 0.3))
    assert_passed(outcome)
    assert "gmb is not the slope" in outcome.results[0].notes[0]


def test_scale_and_default_sizes_apply_to_the_builtin(check_text):
    deck = STAGE.format("cj=1m", "ad=20", 0).replace("w=10u l=1u", "w=10")
    assert_passed(check_text(deck + ".option scale=1u defl=2u\n"))
