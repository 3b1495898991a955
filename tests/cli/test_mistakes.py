"""Honest slips: none may earn a pass, cost a file, or end in a raw exception."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT, run_pinchoff
from typer.main import get_command

import pinchoff
from pinchoff import MosCapacitor, PinchoffError, SimpleEkv
from pinchoff.cli.app import app
from pinchoff.models.cards import ready_cards

OURS = "t\n.model nch simple_ekv\nN1 d d 0 0 nch w=20u l=2u\nV1 d 0 1\n"
LEVEL1 = "t\n.model nch nmos\nM1 d d 0 0 nch w=20u l=2u\nR1 a d 4k7\nV1 a 0 1\n"
SUITE = ROOT / "qa/square_law"


def test_a_build_that_is_missing_is_not_replaced_by_ours(check_text):
    def loading(name):
        return check_text(f"{OURS}.control\npre_osdi {name}\n.endc\n")

    assert loading("simple_ekv.osdi").implementations == {
        "simple_ekv": "the generated simple_ekv.va"
    }
    for name in ("build/simple_ekv.osdi", "./simple_ekv.osdi", "simple_ekv.osd"):
        assert f":6: cannot find {name}" in loading(name).error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check --html a.cir b.cir", "a.cir: exists"),
        ("check --json a.csv b.cir", "a.csv: exists"),
        ("fit --w 1u --l 1u -o a.csv b.csv", "a.csv: exists"),
        ("check a.cir --junit --strict", "needs a name before --strict"),
        ("check a.cir --record --strict", "needs a name before --strict"),
        ("check a.cir --model a.va", "give it with --va"),
        ("check a.cir --osdi a.va", "give it with --va"),
        ("check a.cir --va a.osdi", "give it with --osdi"),
        ("export a.cir", "a.cir: is a file"),
        ("size sky130_nmos_long --id 1A --gm-id 15", "as atto"),
        ("size sky130_nmos_long --id 1u --gm-id 15 --l 5", "give its unit"),
        ("qa suite b.cir", "one too many"),
        ("physics a.cir --w 1u --param w=2u", "two values"),
        ("qa suite -o suite/reference", "where the references belong"),
    ],
)
def test_a_slip_on_the_command_line_changes_no_file(write, tmp_path, arguments, message):
    for stem in "ab":
        write(OURS, f"{stem}.cir")
        write("vd,vg,id\n1,1,1e-6\n", f"{stem}.csv")
    shutil.copytree(SUITE, tmp_path / "suite")

    def everything():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = everything()
    result = run_pinchoff(*arguments.split(), cwd=tmp_path)
    assert result.returncode == 2 and message in result.stderr
    assert everything() == before


@pytest.mark.parametrize("command", ["export .", "convert deck.cir -o new.cir"])
def test_an_edited_module_is_kept_and_an_untouched_one_is_not(write, tmp_path, command):
    write(LEVEL1)
    module = tmp_path / "square_law.va"
    run_pinchoff(*command.split(), cwd=tmp_path)
    generated = module.read_text()
    module.write_text(generated, newline="\r\n")
    assert "kept as" not in run_pinchoff(*command.split(), cwd=tmp_path).stderr
    for number, edited in enumerate(
        [generated + "// mine\n", generated.replace("2e-5", "3e-5")], 1
    ):
        module.write_text(edited)
        assert "kept as square_law.edited" in run_pinchoff(*command.split(), cwd=tmp_path).stderr
        assert (tmp_path / f"square_law.edited{number}.va").read_text() == edited
        assert module.read_text() == generated


def test_convert_names_a_value_that_it_fixes(write, tmp_path):
    result = run_pinchoff("convert", write(LEVEL1), "-o", tmp_path / "new.cir")
    assert "deck.cir:4: fixed, since ngspice reads 4k7 as 4k" in result.stderr


def test_a_baseline_whose_deck_has_gone_is_named(write, tmp_path):
    gone, _ = write(OURS, "decks/a.cir"), write(OURS, "decks/b.cir")
    assert not run_pinchoff("check", "decks", "--record", "base", cwd=tmp_path).stderr
    gone.unlink()
    result = run_pinchoff("check", "decks", "--baseline", "base", cwd=tmp_path)
    assert "no deck for base/a.cir.baseline" in result.stderr


def test_what_looks_wrong_in_a_deck_is_named(check_text):
    assert ":3: w is 20 metres" in check_text(OURS.replace("20u", "20")).notes[0]
    assert "no source has an ac value" in check_text(OURS + ".ac dec 1 1 1k\n").left_out()[0]
    misspelt = LEVEL1.replace("4k7", "1k").replace("0 nch", "0 nhc")
    assert "no card nhc; did you mean nch?" in check_text(misspelt).error


def test_currents_without_their_unit_get_a_note(write):
    gates = [n / 20 for n in range(4, 25)]
    amperes = SimpleEkv(w=1e-5, l=1e-6).evaluate(1, gates).id
    rows = [f"1,{vg},{1e6 * each}" for vg, each in zip(gates, amperes, strict=True)]
    fit = pinchoff.fit(write("\n".join(["vd,vg,id", *rows]), "a.csv"), w=1e-5, l=1e-6, fix="theta")
    assert "Id (uA)" in fit.notes[0] and "theta" not in fit.parameters


def test_no_deck_is_no_pass_and_says_why():
    report = pinchoff.check([])
    assert not report.passed and report.errors == ["nothing was given to check"]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: pinchoff.check("a.cir", baseline=""), "empty name"),
        (lambda: pinchoff.check("a.cir", rtol="1e-6"), "rtol must be a number"),
        (lambda: pinchoff.check("a.cir", timeout="10"), "timeout must be a number"),
        (lambda: pinchoff.check("a.cir", models=SimpleEkv()), "subclasses of Device"),
        (lambda: pinchoff.check("a.cir", executor=2), "concurrent.futures"),
        (lambda: pinchoff.run_qa(SUITE, gmin="1p"), "gmin must be a number"),
        (lambda: pinchoff.run_physics(SimpleEkv()), "device.card"),
        (lambda: pinchoff.run_physics("sky130", parameters={"w": "1u"}), "w must be a number"),
        (lambda: pinchoff.fit("a.csv", w="7u"), "w must be a number"),
        (lambda: MosCapacitor(tox="5n", doping=3e23), "tox must be a number"),
        (lambda: MosCapacitor(tox=5, doping=3e23), "give metres"),
        (lambda: SimpleEkv().card(3), "cannot name a card"),
    ],
)
def test_a_slip_in_a_python_call_is_named(attempt, message):
    with pytest.raises(PinchoffError, match=message):
        attempt()


def test_an_edited_ready_card_is_kept(tmp_path):
    cards = tmp_path / "sg13g2.lib"
    shutil.copy(ready_cards()["sg13g2"], cards)
    for _ in range(2):
        assert not run_pinchoff("export", tmp_path).stderr
    edited = cards.read_text().replace("vto=0.", "vto=1.")
    cards.write_text(edited)
    assert "kept as sg13g2.edited1.lib" in run_pinchoff("export", tmp_path).stderr
    assert (tmp_path / "sg13g2.edited1.lib").read_text() == edited != cards.read_text()


def test_check_and_fit_doubt_the_same_size(check_text, write):
    assert "l is 0.18 metres" in check_text(OURS.replace("2u", "0.18")).notes[0]
    with pytest.raises(PinchoffError, match="give its unit"):
        pinchoff.fit(write("vd,vg,id\n1,1,1e-6\n", "a.csv"), w=1e-6, l=0.18)


@pytest.mark.parametrize("module", ["typer", "numpy", "scipy"])
def test_an_interrupt_during_an_import_ends_quietly(module):
    script = f"""if True:
        import signal, sys
        from pinchoff.cli.main import main

        def interrupt(event, arguments):
            if event == "import" and arguments[0] == {module!r}:
                signal.raise_signal(signal.SIGINT)

        sys.addaudithook(interrupt)
        main()
    """
    command = [sys.executable, "-c", script, "check", ROOT / "netlists/ota.cir"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr.strip()) == (130, "")


def test_an_option_that_is_given_twice_is_not_dropped_in_silence():
    arguments = "size sky130_nmos_long --id 1u --gm-id 15 --temp 27 --temp=85"
    result = run_pinchoff(*arguments.split())
    assert result.returncode == 0 and "--temp is given more than once" in result.stderr


@pytest.mark.parametrize("order", ["suite --record new", "--record new suite"])
def test_record_and_baseline_take_a_folder_on_qa_too(tmp_path, order):
    shutil.copytree(SUITE, tmp_path / "suite", ignore=shutil.ignore_patterns("reference"))
    module = "--va", ROOT / "verilog-a/square_law.va"
    assert run_pinchoff("qa", *order.split(), *module, cwd=tmp_path).returncode == 0
    assert not (tmp_path / "suite/reference").exists()
    compared = run_pinchoff("qa", "suite", "--baseline", "new", *module, cwd=tmp_path)
    assert compared.returncode == 0 and "MATCH" in compared.stdout


def test_a_device_whose_random_values_are_held_says_so(write, tmp_path):
    write(".model n nmos level=54 vth0={agauss(0.5, 0.1, 3)}\n", "n.lib")
    arguments = "size n.lib --id 1u --gm-id 15 --l 1u"
    result = run_pinchoff(*arguments.split(), cwd=tmp_path)
    assert result.returncode == 0 and result.stderr.count("held at their means") == 1


def test_the_help_has_every_command_under_its_job():
    sections = run_pinchoff("--help").stdout.split("\n\n")[-4:]
    listed = [[line.split()[0] for line in each.splitlines()[1:]] for each in sections]
    assert listed[0] == ["check", "corners"] and listed[3] == ["setup", "export", "convert"]
    assert sorted(name for names in listed for name in names) == sorted(get_command(app).commands)


@pytest.mark.parametrize(
    "arguments",
    [
        "convert deck.cir --model mine.py --backend spice -o mine.py",
        "fit data.csv --start outer.lib -o card.lib",
    ],
)
def test_an_output_replaces_no_file_that_was_read_on_the_way(write, tmp_path, arguments):
    write(LEVEL1)
    shutil.copy(ROOT / "tests/release/f21f57f/my_diode.py", tmp_path / "mine.py")
    write("vd,vg,id\n1,1,1e-6\n", "data.csv")
    write(".include card.lib\n", "outer.lib")
    write(".model n simple_ekv\n", "card.lib")
    target = tmp_path / arguments.split()[-1]
    before = target.read_bytes()
    result = run_pinchoff(*arguments.split(), cwd=tmp_path)
    assert result.returncode == 2 and "input" in result.stderr and target.read_bytes() == before
