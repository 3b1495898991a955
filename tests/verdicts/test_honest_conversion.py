"""`convert` fixes or names all that lint finds, and says what no longer works."""

import re

from support import close, plain_ngspice, run_pinchoff

from pinchoff import check

STAGE = """a stage
.model nch nmos level=1 vto=0.5 kp=100u
Vdd vdd 0 3.3
Vin in 0 sin(1 0.01 {})
M1 out in 0 0 nch w=20u l=2u
R1 vdd out {}
.op
.end
"""
SAVED_CURRENT = """a saved current
.model q npn is=1e-14 bf=100
.options savecurrents
V1 in 0 sin(2 1 1k)
V2 vcc 0 5
R1 in b 100k
R2 vcc c 1k
Q1 c b 0 q
.control
tran 10u 1m
meas tran icmax max @q1[ic]
.endc
.end
"""


def test_a_number_with_one_meaning_is_repaired(write, tmp_path):
    done = run_pinchoff(
        "convert", write(STAGE.format("1meg", "4,7k")), "-o", "new.cir", cwd=tmp_path
    )
    assert "4,7k" in done.stderr
    assert check(tmp_path / "new.cir")


def test_what_is_not_repaired_is_named(write, tmp_path):
    done = run_pinchoff(
        "convert", write(STAGE.format("1MHz", "4.7k")), "-o", "new.cir", cwd=tmp_path
    )
    assert "[mega-suffix]" in done.stderr


def test_a_saved_current_keeps_its_value(write, tmp_path):
    run_pinchoff("convert", write(SAVED_CURRENT), "-o", "new.cir", cwd=tmp_path)
    before, after = (
        float(re.search(r"icmax\s*=\s*(\S+)", plain_ngspice(deck, tmp_path))[1])
        for deck in ("deck.cir", "new.cir")
    )
    close(after, before, 1e-3)
