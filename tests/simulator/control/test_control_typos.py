"""Slips in control blocks and cards, none of which may pass as another circuit or go unnamed."""

import pytest
from support import assert_passed, close

import pinchoff

DIODE = "t\n.model d d\nI1 0 a 1m\nD1 a 0 d\n"
RC = "t\nV1 in 0 1 ac 1 pulse(0 1 1n 1n 1n 5n 20n)\nR1 in a 1k\nC1 a 0 1p\n"


def controlled(circuit, *commands):
    return "\n".join([circuit + ".control", *commands, ".endc", ""])


def test_a_name_in_an_altered_list_is_not_dropped(check_text):
    alter = "alter @v1[pulse] = [ 0 high 1n 1n 1n 5n 20n ]"
    outcome = check_text(controlled(RC, "let high = 2", alter, "tran 0.1n 10n"))
    assert outcome.verdict == "not checked" and "$&name" in outcome.not_checked[0]


@pytest.mark.parametrize(
    ("circuit", "analysis", "setting", "count"),
    [
        (DIODE, "op", "setcs temp=100", 2),
        (RC, "tran 0.1n 10n", "set method=gear", 2),
        (RC, "noise v(a) v1 dec 1 1k 1meg", "set sqrnoise", 2),
        (RC, "tran 0.1n 10n", "set color0=white", 1),
    ],
)
def test_an_analysis_is_checked_again_if_a_setting_changes_it(
    check_text, circuit, analysis, setting, count
):
    outcome = check_text(controlled(circuit, analysis, setting, analysis))
    assert_passed(outcome)
    assert len(outcome.results) == count


def test_simulate_gives_the_last_of_two_runs(write):
    hot = pinchoff.simulate(write(DIODE + ".temp 100\n.op\n"))["a"]
    again = pinchoff.simulate(write(controlled(DIODE, "op", "setcs temp=100", "op")))["a"]
    close(again, hot, 1e-4)


@pytest.mark.parametrize("card", [".dc,v1,0,1,0.5", ".tran,1n,10n", ".ac(dec 2 1 10)"])
def test_an_analysis_that_is_glued_to_its_values_is_not_passed_over(check_text, card):
    assert ":5: put a space after" in check_text(f"{RC}{card}\n").error


@pytest.mark.parametrize(
    ("command", "verdict"),
    [("alterr r1=2k", "partial"), ("trann 1n 10n", "partial"), ("prnt v(a)", "pass")],
)
def test_a_misspelt_command_costs_the_pass_if_it_matters(check_text, command, verdict):
    assert_passed(check_text(controlled(RC, command, "op")), verdict)


@pytest.mark.parametrize(
    "commands",
    [
        ["goto in", "foreach x 1 2", "label in", "end"],
        ["repeat 2", "break ²", "end"],
    ],
)
def test_odd_jumps_end_in_a_verdict(check_text, commands):
    assert_passed(check_text(controlled(RC, "if 1", *commands, "end", "op")))


def test_simulate_says_so_if_nothing_ran(write):
    with pytest.raises(pinchoff.PinchoffError, match="not followed"):
        pinchoff.simulate(write(controlled(RC, "source other.cir")))


def test_a_scale_from_a_command_is_a_trap_too(check_text):
    ours = "t\n.model n simple_ekv\nN1 d d 0 0 n w=2 l=1\nV1 d 0 1\n"
    assert (
        "does not apply .option scale"
        in check_text(controlled(ours, "pre_set scale=1e-6")).traps[0]
    )


def test_a_card_beyond_the_range_of_floats_has_no_reference(check_text):
    outcome = check_text(f"{RC}.model res r kf=1e-20 lf=100\nR2 a 0 res 1k l=1u\n")
    assert "out of range" in str(outcome.left_out()) and outcome.verdict != "pass"
