import copy
import pickle

import numpy as np
import pytest
from support import close

import pinchoff
from pinchoff import JunctionDiode, PinchoffError, SimpleEkv, SquareLaw
from pinchoff.errors import ParameterError


def test_every_public_name_exists():
    assert all(getattr(pinchoff, name) for name in pinchoff.__all__)


def test_voltages_temperature_and_parameters_broadcast():
    widths, temps, gates = np.array([1e-6, 2e-6]), np.array([0, 50, 100]), np.linspace(0, 1, 4)
    for series in ({}, {"rs": [[[0]], [[30]]]}):
        device = SimpleEkv(w=widths[:, None, None], **series)
        op = device.evaluate(vd=1, vg=gates, temp=temps[:, None])
        assert op.id.shape == op.gm.shape == op.current["g"].shape == (2, 3, 4)
        single = SimpleEkv(w=2e-6, rs=30 if series else 0).evaluate(vd=1, vg=gates[2], temp=100)
        close([op.id[1, 2, 2], op.gm[1, 2, 2]], [single.id, single.gm], 1e-13)
        assert isinstance(single.id, float)


def test_long_and_empty_arrays():
    gates = np.linspace(0, 1, 20_001)
    close(
        SimpleEkv().evaluate(1, gates).id[::5000], SimpleEkv().evaluate(1, gates[::5000]).id, 1e-14
    )
    assert SimpleEkv(rs=5).evaluate(1, []).gm.shape == (0,)


def test_later_changes_to_an_input_do_not_reach_the_result():
    gates = np.array([1.0])
    op = SimpleEkv().evaluate(1, gates)
    gates[0] = 0
    assert op.id[0] == SimpleEkv().evaluate(1, 1).id


def test_a_device_is_an_immutable_value():
    device = SquareLaw(lambda_=0.1, vt0=0.5)
    with pytest.raises(AttributeError, match="replace"):
        device.vto = 1
    assert (device.vto, device.lambda_, device.kp) == (0.5, 0.1, 2e-5)
    assert device == SquareLaw(vto=0.5, lambda_=0.1) != device.replace(vto=0.6)
    assert pickle.loads(pickle.dumps(device)) == copy.deepcopy(device) == device
    assert repr(device) == "SquareLaw(lambda_=0.1, vto=0.5)"
    assert repr(device.evaluate(1, [1, 2])) == "<square_law at vd=1.0, vg=[1. 2.], vs=0.0, vb=0.0>"
    assert device.card("nch") == ".model nch square_law lambda=0.1 vto=0.5"


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: SimpleEkv(kapa=0.7), "did you mean 'kappa'"),
        (lambda: SimpleEkv(kappa=1.2), r"kappa = 1.2 is out of range.*\(0, 1\]"),
        (lambda: SimpleEkv(w=[1e-6, 0]), "w = 0 is out of range"),
        (lambda: SimpleEkv(vto=float("nan")), "vto = nan"),
        (lambda: SimpleEkv(type=0), "must be 1 or -1"),
        (lambda: SimpleEkv(w="10u"), "w must be a real number"),
        (lambda: SquareLaw(vto=1, vt0=1), "given twice"),
        (lambda: SquareLaw(l=1e-6, ld=1e-6), "l must be more than 2"),
        (lambda: SimpleEkv().evaluate(vg=np.nan), "vg contains NaN"),
        (lambda: SimpleEkv().evaluate(temp=-300), "absolute zero"),
        (lambda: SimpleEkv().evaluate([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: SimpleEkv().evaluate().noise(0), "positive"),
        (lambda: SimpleEkv().card("a\n.control"), "cannot name a card"),
        (lambda: SimpleEkv(w=[1e-6, 2e-6]).card("a"), "not an array"),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises(PinchoffError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("device", "values", "parameter"),
    [
        (SimpleEkv, {"kappa": 1.2}, "kappa"),
        (SimpleEkv, {"type": 0}, "type"),
        (SimpleEkv, {"w": "10u"}, "w"),
        (SquareLaw, {"lambda_": -1.0}, "lambda"),
        (SquareLaw, {"u0": -1.0}, "uo"),
        (JunctionDiode, {"mj": 1.0}, "mj"),
        (SquareLaw, {"l": 1e-6, "ld": 1e-6}, "l"),
        (SimpleEkv, {"l": 1e-6, "lmin": 2e-6}, "l"),
        (SquareLaw, {"tox": 1e-8, "nsub": 1.0}, None),
    ],
)
def test_an_error_about_one_parameter_names_it(device, values, parameter):
    with pytest.raises(ParameterError) as caught:
        device(**values)
    assert caught.value.parameter == parameter
