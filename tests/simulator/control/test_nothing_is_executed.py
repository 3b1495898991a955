"""No deck starts a program or writes a file, and none runs for ever."""

import pytest
from support import checking

from pinchoff.circuits.netlist import deck as deck_reader
from pinchoff.circuits.syntax import limits
from pinchoff.simulator.jobs.inputs import DeckInput
from pinchoff.simulator.toolchain.locations import cache_folder, ngspice_library
from pinchoff.simulator.toolchain.ngspice import Ngspice

DIVIDER = "t\nV1 a 0 1\nR1 a b 1k\nR2 b 0 1k\n"
COMMANDS = [
    "shell touch @",
    "SHELL touch @",
    "pre_shell touch @",
    "write @",
    "wrdata @ v(a)",
    "echo 1 > @",
    "print v(a) >> @",
    "op > @",
    "let x = 1 > @",
    "let x = `touch @`",
    "op `touch @`",
    "echo `touch @`",
    "if `touch @`\nend",
    "foreach x `touch @`\nend",
    "while `touch @`\nend",
    "repeat `touch @`\nend",
    "goto `touch @`",
    "alter r1 = `touch @`",
    "pre_set x = `touch @`",
    "set x = `touch @`",
    'set x = "`touch @`"\nlet y = $x',
    "set x = ( 1 > @ )\nlet y = $x",
    'set x = "1 ; shell touch @"\nlet y = $x',
    "alias op shell touch @\nop",
    "alias look shell\nlook touch @",
    "set c = shell\n$c touch @",
    "set a = sh\nset b = ell\n{$a}{$b} touch @",
    "foreach c write\n$c @\nend",
    "sh'el'l touch @",
    "sh\\ell touch @",
    "{shell,} touch @",
    "set unixcom\ntouch @",
    "set un'ix'com\ntouch @",
    "set measoutfile = @\nrun",
    "set meas{out}file = @\nrun",
    "set n = outfile\nset meas$n = @\nrun",
    "option measoutfile=@\nrun",
    "foreach measoutfile @\nrun\nend",
    "set addcontrol rawfile = @\nreset",
    'set editor = "touch @"\nedit',
    "let y = $route",
    "let y = $&a[$route]",
    "source script",
    "script",
    "circbyline t\ncircbyline .control\ncircbyline shell touch @\ncircbyline .end",
    "bg_shell touch @",
    "fopen f @ w",
    "snsave @",
]
CARDS = [
    "*# shell touch @",
    ".include more.inc",
    ".controls\nshell touch @\n.endc",
    ".options gmin=`touch @`",
    ".options measoutfile=@",
    '.options x="1 > @"\n.control\nlet y = $x\n.endc',
    "R3 a 0 1meg\r*# shell touch @",
    ".dc V1`touch${IFS}@` 0 1 1\nV1`touch${IFS}@` z 0 1",
    'A1 null clk null [q] p\n.model p d_process (process_file="script")',
]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A checker whose ngspice starts among a hostile user's settings."""
    folder, library = tmp_path_factory.mktemp("routes"), ngspice_library()
    touch = f"shell touch {folder}/marker\n"
    for name in (".spiceinit", "script"):
        (folder / name).write_text(f"* settings\n{touch}")
    (folder / "more.inc").write_text(f"*# {touch}.control\n{touch}.endc\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("PINCHOFF_NGSPICE", library)
        patch.setenv("PINCHOFF_CACHE", str(cache_folder()))
        for name in ("HOME", "SPICE_USERINIT_DIR"):
            patch.setenv(name, str(folder))
        patch.setenv("route", f"`touch {folder}/marker`")
        with checking(ngspice=Ngspice(library=library)) as checker:
            yield folder, checker


@pytest.mark.parametrize("text", [*(f".control\nop\n{c}\nop\n.endc" for c in COMMANDS), *CARDS])
def test_a_route_leaves_no_marker(guarded, text):
    folder, checker = guarded
    tail = "\n.tran 1u 2u\n.meas tran top max v(b)\n"
    (folder / "deck.cir").write_text(DIVIDER + text.replace("@", f"{folder}/marker") + tail)
    before = set(folder.iterdir())
    outcome = checker.check(DeckInput(folder / "deck.cir"))
    assert set(folder.iterdir()) == before
    assert outcome.results or outcome.error


def test_a_settings_file_goes_through_the_same_list(write, tmp_path):
    for line in ("shell touch @", "set x = `touch @`", "set measoutfile=@", "echo 1 > @"):
        settings = write(line.replace("@", f"{tmp_path}/marker"), "settings")
        with checking(spiceinit=settings) as checker:
            checker.check(DeckInput(write(DIVIDER + ".tran 1u 2u\n.meas tran top max v(b)\n")))
        assert not (tmp_path / "marker").exists()


def test_ngspice_itself_lacks_the_models_that_start_programs(check_text, monkeypatch):
    monkeypatch.setattr(deck_reader, "NATIVE_CODE_MODELS", ())
    outcome = check_text(DIVIDER + "A1 null clk null [q] p\n.model p d_process\n")
    assert "missing or of an unknown type" in outcome.error


@pytest.mark.parametrize(
    ("loop", "limit"),
    [
        ("while 1\nlet x = 1\nend", "2,000 commands"),
        ("repeat\nend", "2,000 commands"),
        ("label again\ngoto again", "2,000 commands"),
        ("dowhile 1\nop\nend", "50 analyses"),
    ],
)
def test_an_endless_loop_ends_with_a_message(check_text, monkeypatch, loop, limit):
    monkeypatch.setattr(limits, "COMMANDS", 2000)
    monkeypatch.setattr(limits, "ANALYSES", 50)
    outcome = check_text(f"{DIVIDER}.control\n{loop}\n.endc\n")
    assert f"deck.cir:6: the control block goes past the limit of {limit}" in outcome.error
