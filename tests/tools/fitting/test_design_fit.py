"""What a designer needs of a fit: slopes, capacitances, noise, and one device for every length."""

import numpy as np
import pytest
from support import DESIGN_EFFECTS, SECOND_ORDER, close, run_pinchoff

import pinchoff
from pinchoff import SimpleEkv
from pinchoff.models.cards import ready_cards

EXTRINSIC = {"tox": 4e-9, "cgso": 2e-10, "cgdo": 2e-10, "kf": 1e-25, "af": 0.9}
EXTRINSIC |= {"cj": 1e-3, "mj": 0.4, "cjsw": 1e-10, "mjsw": 0.3, "pb": 0.7}
TRUTH = SimpleEkv(vto=0.5, va=50, w=1e-5, l=1e-6, **SECOND_ORDER, **DESIGN_EFFECTS, **EXTRINSIC)


def test_a_simulated_device_comes_back_whole(write, tmp_path):
    card, options = tmp_path / "fitted.lib", ("--device", "n", "--w", "10u", "--l", "1u")
    result = run_pinchoff("fit", write(TRUTH.card("n"), "n.lib"), *options, "-o", card)
    assert result.returncode == 0 and "Not fitted" not in result.stdout
    assert "RMS errors of gm 0 %, gds 0 %, capacitances 0 %, junctions 0 %" in card.read_text()
    line = card.read_text().partition("simple_ekv tnom")[2].replace("\n+", "").split()[1:]
    fitted = SimpleEkv(**{k: float(v) for k, v in (pair.split("=") for pair in line)})
    figures = [
        [op.id, op.gm, op.gds, op.ft, op.c["d", "d"], *(op.noise(f)["d"] for f in (1e3, 1e9))]
        for device in (fitted, TRUTH)
        for op in [device.replace(ad=3e-12, pd=2e-5).evaluate(0.7, np.array([0.47, 0.83]))]
    ]
    close(*figures, 0.01)


def at_length(length):
    return SimpleEkv(vto=0.5 - 0.03 * np.log(length / 1e-6), va=20e6 * length, w=1e-5, l=length)


@pytest.fixture(scope="module")
def scalable(tmp_path_factory):
    path, rows = tmp_path_factory.mktemp("lengths") / "data.csv", ["vg,vd,id,l"]
    vg, vd = (each.ravel() for each in np.meshgrid(np.linspace(0.2, 1.5, 27), [0.05, 0.7, 1.5]))
    for length in (0.5e-6, 1e-6, 2e-6):
        currents = at_length(length).evaluate(vd, vg).id
        rows += [f"{g},{d},{i},{length}" for g, d, i in zip(vg, vd, currents, strict=True)]
    path.write_text("\n".join(rows))
    held = [*SECOND_ORDER, "sigmal", "clm", "vclm", "kclm"]
    return pinchoff.fit(path, w=1e-5, name="nch", fix=held)


def test_one_device_holds_between_the_lengths(write, scalable):
    assert len(scalable.lengths) == 3 and scalable.error.rms < 0.01
    assert scalable.lacks[-1] == "flicker noise" and "Not fitted: " in scalable.card
    deck = write(f"t\n{scalable.card}X1 d g 0 0 nch w=20u l=0.7u m=2\nVd d 0 1\nVg g 0 0.6\n.op\n")
    close(-pinchoff.simulate(deck)["i(vd)"], 4 * at_length(0.7e-6).evaluate(1, 0.6).id, 0.01)
    assert pinchoff.check(deck)


@pytest.mark.parametrize("length", ["0.49u", "2.1u"])
def test_outside_its_range_it_says_so(write, scalable, length):
    report = pinchoff.check(write(f"t\n{scalable.card}X1 d d 0 0 nch l={length}\nVd d 0 1\n.op\n"))
    assert not report and "outside the card's range" in report.decks[0].problems()[0]


@pytest.mark.parametrize("process", ready_cards())
def test_the_ready_devices_run_and_are_physical(write, process):
    size = "w=10u l=0.6u ad=3p as=3p pd=20.6u ps=20.6u"
    pair = f"X1 a a 0 0 {process}_nmos {size}\nX2 a a vdd vdd {process}_pmos {size}\n"
    source = "Vdd vdd 0 1.8 ac 1\n.ac dec 1 1k 1g\n"
    assert pinchoff.check(write(f"t\n{ready_cards()[process].read_text()}{pair}{source}"))
    assert pinchoff.run_physics(f"{process}_pmos", tests=["slope-ratio", "tree-top"], strict=True)
