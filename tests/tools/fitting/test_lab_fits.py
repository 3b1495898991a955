"""Other devices, other models, and the readings that a model is not meant for."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import close, run_pinchoff

import pinchoff
from pinchoff import GummelPoon, JunctionDiode, JunctionFet, PinchoffError, SimpleEkv
from pinchoff.models.reference.operating_point import parameter_slopes

NPN = GummelPoon(is_=1e-16, bf=200, vaf=50, rc=2)
MOS = SimpleEkv(vto=0.5, kappa=0.75, va=20)
MODULE = """`include "disciplines.vams"
module mine(drain, gate, source);
    inout drain, gate, source; electrical drain, gate, source, inner;
    parameter real VT = 0.4 from [0:2];
    parameter real K = 1e-4 from (0:inf);
    parameter real R = 100 from (0:inf);
    parameter real SOFT = 0.05 from (0:1];
    parameter real CG = 1e-15;
    analog begin
        I(drain, inner) <+ K*ln(1 + exp((V(gate, inner) - VT)/SOFT))*tanh(V(drain, inner));
        I(inner, source) <+ V(inner, source)/R;
        I(gate, source) <+ ddt(CG*V(gate, source));
    end
endmodule
"""


@pytest.fixture
def table(write):
    def made(**columns):
        rows = np.column_stack([np.ravel(each) for each in np.broadcast_arrays(*columns.values())])
        lines = [",".join(columns), *(",".join(map(repr, row)) for row in rows.tolist())]
        return write("\n".join(lines), "data.csv")

    return made


def values(fit, *names):
    return [fit.parameters[name].value for name in names]


def test_a_current_limit_on_one_curve_of_a_part_with_no_size(table):
    vd, vg = np.linspace(0.1, 1.8, 18), np.array([[0.6], [0.9], [1.2], [1.8]])
    current = MOS.evaluate(vd, vg).id
    fit = pinchoff.fit(table(vd=vd, vg=vg, id=np.minimum(current, 9e-5)))
    assert fit.left_out["at compliance"] == (current > 0.998 * 9e-5).sum() > 3
    close(values(fit, "vto", "kp", "va"), [0.5, 2e-4, 20], 0.01)


def test_curves_at_stepped_base_currents(table, tmp_path):
    vce, ib = np.linspace(0.2, 5, 9), np.array([[5e-6], [1e-5], [2e-5]])
    solve = np.vectorize(lambda v, i: brentq(lambda b: NPN.evaluate(v, b).ib - i, 0.5, 1))
    path = table(vce=vce, ib=ib, ic=NPN.evaluate(vce, solve(vce, ib)).ic)
    close(values(pinchoff.fit(path, "gummel_poon"), "bf", "vaf"), [200, 50], 1e-3)
    run_pinchoff("fit", path, "--to", "gummel_poon", "--plot", tmp_path / "fit.svg")
    assert "Ib = 10 µA" in (tmp_path / "fit.svg").read_text()


def test_avalanche_and_the_substrate_diode_are_left_out(table):
    vb = np.r_[np.linspace(-0.7, -0.5, 5), np.tile(np.linspace(0.5, 0.8, 16), 3)]
    vc = np.r_[vb[:5], np.repeat([0.8, 1.4, 5.0], 16)]
    op, substrate = NPN.evaluate(vc, vb), 1e-15 * np.exp(-vc / 0.028) * (vc < 0)
    avalanche = 0.02 * op.ic * (vc == 5)
    path = table(
        vb=vb, vc=vc, vs=0, ib=op.ib - avalanche - substrate / 1e3, ic=op.ic + avalanche - substrate
    )
    fit = pinchoff.fit(path, "gummel_poon", floor=1e-12)
    assert fit.left_out == {"where the substrate diode conducts": 10, "in avalanche": 32}
    close(values(fit, "is", "bf"), [1e-16, 200], 0.01)


def test_a_diode_and_a_jfet(table):
    v = np.linspace(-0.2, 0.9, 56)
    current = JunctionDiode(is_=3e-12, n=1.4, rs=2).evaluate(va=v).current["a"]
    fit = pinchoff.fit(table(V=v, I=current), "junction_diode")
    close(values(fit, "is", "n", "rs"), [3e-12, 1.4, 2], 1e-3)
    vd, vg = np.linspace(-0.25, -8, 32), np.linspace(0, 2, 5)[:, None]
    current = (
        JunctionFet(type=-1, vto=-2.3, beta=1e-3, lambda_=0.02).evaluate(vd=vd, vg=vg).current["d"]
    )
    fit = pinchoff.fit(table(vds=vd, vgs=vg, id=current), "junction_fet")
    close([fit.device.type, *values(fit, "vto", "beta", "lambda")], [-1, -2.3, 1e-3, 0.02], 1e-3)


def test_a_bad_fit_names_the_cause_and_a_range_mends_it(table):
    vd, vg = np.array([[0.1], [1.0]]), np.linspace(0.3, 1.8, 41)
    path = table(vd=vd, vg=vg, id=MOS.evaluate(vd, vg).id / (1 + 3 * np.maximum(vg - 1.5, 0) / 0.1))
    held = ["theta", "ucrit", "phi", "nweak", "sigma", "sigmal", "clm", "vclm", "kclm"]
    bad = pinchoff.fit(path, fix=held)
    assert not bad and "strong inversion" in bad.diagnosis
    good = pinchoff.fit(path, fix=held, ranges={"vgs": (0, 1.5)})
    assert good.error.rms < 1e-4 and good.left_out == {"outside --range": 16}


def test_anyones_verilog_a_from_a_starting_card(table, write):
    source, vd, vg = write(MODULE, "mine.va"), np.array([[0.1], [1.5]]), np.linspace(0.3, 1.5, 25)
    truth = pinchoff.read_verilog_a(source)(vt=0.55, k=3e-5, r=400, soft=0.04)
    path = table(vd=vd, vg=vg, id=truth.evaluate(vdrain=vd, vgate=vg).current["drain"])
    options = {"va": source, "start": write(".model m mine soft=0.04 r=200\n", "start.lib")}
    fit = pinchoff.fit(path, "mine", free=["vt", "k", "r"], **options)
    close([*values(fit, "vt", "k", "r"), fit.device.soft], [0.55, 3e-5, 400, 0.04], 1e-5)
    with pytest.raises(PinchoffError, match="cg cannot be freed"):
        pinchoff.fit(path, "mine", free=["vt", "cg"], **options)


def test_slopes_by_parameters_follow_the_internal_nodes():
    """I = is·(exp((V - I·rs)/UT) - 1), differentiated by hand."""
    op = JunctionDiode(is_=np.array([1e-14]), rs=np.array([10.0])).evaluate(va=0.8)
    current, ut = op.current["a"][0], op.thermal_voltage.item()
    g = (current + 1e-14) / ut
    wanted = np.array([current / 1e-14, -g * current]) / (1 + 10 * g)
    close(parameter_slopes(op, ["is", "rs"])[0, 0], wanted, 1e-9)


def test_many_output_curves_at_two_lengths_are_drawn(table, tmp_path):
    vd, vg = np.linspace(0.1, 1.8, 12), np.linspace(0.7, 1.8, 12)[:, None]
    length = np.array([1e-6, 4e-6])[:, None, None]
    path = table(
        vd=vd, vg=vg, l=length, w=1e-5, id=MOS.replace(w=1e-5, l=length).evaluate(vd, vg).id
    )
    assert run_pinchoff("fit", path, "--plot", tmp_path / "fit.svg").returncode == 0
    assert "Output, 10 of 12 curves, L = 4 µm" in (tmp_path / "fit.svg").read_text()


def test_a_parameter_whose_default_is_0_may_turn_out_large(table, write):
    source = MODULE.replace("real CG = 1e-15", "real HEAT = 0 from [0:inf)").replace("CG*", "1f*")
    module = write(source.replace("<+ K*", "<+ K/(1 + 1e-5*HEAT*V(drain, inner))*"), "mine.va")
    vd, vg = np.linspace(0.1, 2, 10), np.linspace(0.5, 1.5, 5)[:, None]
    truth = pinchoff.read_verilog_a(module)(heat=2e4).evaluate(vdrain=vd, vgate=vg)
    path = table(vd=vd, vg=vg, id=truth.current["drain"])
    found = pinchoff.fit(path, "mine", va=module, free="heat").parameters["heat"]
    close(found.value, 2e4, 1e-3)
    assert found.determined and found.uncertainty < 100
