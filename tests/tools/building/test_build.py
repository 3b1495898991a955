"""`build`, and the commands that use its corrected module."""

import re

import pytest
from support import plain_ngspice, run_pinchoff

import pinchoff
from pinchoff.simulator.loader.user_modules import UserFile

LED = """`include "disciplines.vams"
`define JUNCTION(v) js*(limexp((v)/$vt) - 1)
module led(a, c);
    inout a, c; electrical a, c;
    parameter real js = 1e-45;
    analog I(a, c) <+ `JUNCTION(V(a, c));
endmodule
"""
DECK = "t\n.model blue led\nV1 in 0 5\nR1 in a 1k\nN1 a 0 blue\n"
#: By the closed form: 25.86 mV times ln(2.475 mA / 1e-45 A).
VOLTS = 2.5248
IN_A_LOOP = "for (i = 0; i < 3; i = i + 1) V(b, c) <+ i*1k*I(b, c);"
GUARDED_NOISE = "(x > 0.1 ? x*white_noise(1e-20*sqrt(x)) : 0)"


def test_the_module_is_right_in_plain_ngspice_and_each_rewrite_is_listed(write, tmp_path):
    write(LED, "led.va")
    done = run_pinchoff("build", "led.va", "-o", "out/led.osdi", "--source", "new.va", cwd=tmp_path)
    assert done.returncode == 0 and "rewrote led.va:6: `limexp(x)`" in done.stdout
    deck = write(f"{DECK}.control\npre_osdi out/led.osdi\nop\nprint v(a)\n.endc\n")
    printed = re.search(r"v\(a\) = (\S+)", plain_ngspice(deck, tmp_path))
    assert float(printed[1]) == pytest.approx(VOLTS, abs=1e-4)
    assert pinchoff.check(deck, va=tmp_path / "led.va").passed
    assert pinchoff.check(write(DECK), va=tmp_path / "new.va").passed


def test_commands_that_only_use_a_model_run_the_corrected_build_and_say_so(write, tmp_path):
    path, deck = write(LED, "led.va"), write(f"{DECK}.op\n")
    assert pinchoff.simulate(deck, va=path)["a"] == pytest.approx(VOLTS, abs=1e-4)
    done = run_pinchoff("op", deck, "--va", path)
    assert "2.52" in done.stdout and "[corrected-build]" in done.stderr
    [outcome] = pinchoff.run_physics(path, tests="passivity").decks
    assert "corrected-build" in [each.code for each in outcome.findings]
    assert pinchoff.check(deck, va=path).exit_code == 1


@pytest.mark.parametrize(
    ("added", "verdict"), [("$abstime", "not checked"), ("last; last = V(a, c)", "fail")]
)
def test_a_module_that_does_not_pass_is_written_only_by_force(write, added, verdict):
    body = f"real last; analog begin I(a, c) <+ V(a, c) + {added}; end\nendmodule"
    path, old = write(LED.partition("analog")[0] + body, "led.va"), write(b"old", "led.osdi")
    built = pinchoff.build(path, source=path.with_name("new.va"))
    assert not path.with_name("new.va").exists()
    assert not built and built.report.decks[0].verdict == verdict and old.read_bytes() == b"old"
    assert not pinchoff.build(path, force=True) and old.read_bytes().startswith(b"\x7fELF")


@pytest.mark.parametrize(
    ("declared", "body", "milliamperes"),
    [
        ('(* type="instance" *) parameter l = 1, w = 1;', "I(a, c) <+ 1m*w*V(a, c)/l;", 2.5),
        ("W electrical b; integer i;", f"I(a, b) <+ V(a, b)/1k; {IN_A_LOOP}", 0.25),
        ("W real g, y;", "if (w < 0) @(final_step) y = 2; else g = 2m; I(a, c) <+ g*V(a, c);", 2),
        ('(* type="instance" *) parameter w = 2;', "I(a, c) <+ 1m*w**2*V(a, c);", 6.25),
        ('W branch (<a>) b; (* desc="i" *) real i;', "I(a, c) <+ V(a, c)/1k; i = I(b);", 1),
        ("W localparam real \\g-1 = 1m;", "I(a, c) <+ \\g-1 *V(a, c);", 1),
        ("W real x;", "x = max(V(a, c), 0); I(a, c) <+ 1m*sqrt(x*x) + 1m*sqrt(x);", 2),
        ("W real x;", f"x = V(a, c); I(a, c) <+ 1m*x + {GUARDED_NOISE};", 1),
    ],
)
def test_a_rewrite_keeps_the_meaning_of_the_code_around_it(write, declared, body, milliamperes):
    declared = declared.replace("W", '(* type="instance" *) parameter real w = 1;')
    text = f"{LED.partition('parameter')[0]} {declared} analog begin {body} end endmodule\n"
    path, deck = write(text, "led.va"), write("t\n.model m led\nV1 a 0 1\nN1 a 0 m w=2.5\n.op\n")
    assert pinchoff.build(path)
    assert pinchoff.simulate(deck, va=path)["i(v1)"] == pytest.approx(-1e-3 * milliamperes)


def test_adms_attributes_and_a_taken_name_are_put_right(write, tmp_path):
    text = LED.replace("module led", "module diode").replace("1e-45;", '1f (* type="instance" *);')
    path = write(text, "led.va")
    [error] = pinchoff.check(path).obstacles()
    assert "led.va:5: OpenVAF cannot compile attributes" in error and "pinchoff build" in error
    assert pinchoff.build(path)
    deck = write(DECK.replace("led", "diode_va").replace("0 blue", "0 blue js=2f"))
    assert pinchoff.check(deck, va=path, osdi=tmp_path / "led.osdi").passed


def test_a_signed_shift_compiles_only_in_build(write):
    path = write(LED.replace("`JUNCTION(V(a, c))", "1m*V(a, c)*((-8) >>> 1)"), "led.va")
    assert "pinchoff build" in pinchoff.check(path).obstacles()[0] and pinchoff.build(path)


def test_a_source_is_not_compiled_when_its_build_is_given(write, monkeypatch):
    path = write(LED, "led.va")
    osdi = pinchoff.build(path).path
    monkeypatch.delattr(UserFile, "plain_build")
    assert pinchoff.check([path, write(DECK)], osdi=osdi).passed


@pytest.mark.parametrize(
    "options",
    [{"output": "led.va"}, {"source": "led.va"}, {"output": "deck.cir"}, {"source": "led.osdi"}],
)
def test_no_output_replaces_an_input_or_another_kind_of_file(write, tmp_path, options):
    path, deck = write(LED, "led.va"), write(DECK)
    with pytest.raises(pinchoff.PinchoffError):
        pinchoff.build(path, **{name: tmp_path / value for name, value in options.items()})
    assert (path.read_text(), deck.read_text()) == (LED, DECK)
