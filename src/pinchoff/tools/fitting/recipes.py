"""For each model: what to fit, in which order, and where to start, judged from the data."""

import math
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pinchoff.arrays import Array, Mask
from pinchoff.constants import BOLTZMANN, CHARGE, ZERO_CELSIUS
from pinchoff.models.devices.simple_ekv import SimpleEkv
from pinchoff.tools.fitting.drive import evaluate
from pinchoff.tools.fitting.estimation import Residuals, Unknown, solve
from pinchoff.tools.fitting.penalties import physics_penalties
from pinchoff.tools.fitting.problem import Problem


@dataclass(frozen=True)
class Recipe:
    #: The core is fitted first, and then everything together.
    core: list[Unknown]
    rest: list[Unknown]
    #: The points that the model is not meant for, by reason.
    outside: dict[str, Mask] = field(default_factory=dict)
    #: These join the rest only if they make the fit clearly better.
    optional: list[Unknown] = field(default_factory=list)
    #: More residuals, which keep the card physical where the data would pull it off.
    penalties: Callable[[Problem], Residuals] | None = None

    def without(self, held: Container[str]) -> "Recipe":
        core, rest, optional = (
            [each for each in part if each.name not in held]
            for part in (self.core, self.rest, self.optional)
        )
        return replace(self, core=core, rest=rest, optional=optional)

    def starting_at(self, values: Mapping[str, float]) -> "Recipe":
        core, rest, optional = (
            [
                replace(x, start=values[x.name])
                if values.get(x.name) and x.low < values[x.name] < x.high
                else x
                for x in part
            ]
            for part in (self.core, self.rest, self.optional)
        )
        return replace(self, core=core, rest=rest, optional=optional)

    def with_more(self, unknowns: Iterable[Unknown]) -> "Recipe":
        """An optional one that is asked for is no longer optional."""
        known = {each.name: each for each in (*self.core, *self.rest, *self.optional)}
        more = [known.get(each.name, each) for each in unknowns]
        rest = [each for each in dict.fromkeys([*self.rest, *more]) if each not in self.core]
        return replace(self, rest=rest, optional=[x for x in self.optional if x not in more])


def _spread(values: Array) -> float:
    return float(np.ptp(values))


def _hot_and_cold(problem: Problem) -> bool:
    return _spread(problem.data.temp) > 10


def _threshold(problem: Problem, scale: str) -> tuple[Unknown, float]:
    """The best of many thresholds, each with the best factor on the current; and that factor."""
    sign, gate = problem.selection.polarity, problem.data.across(1, 2)
    trials = np.linspace(gate.min() - 1.0, gate.max() + 1.0, 81)
    if "vto" in problem.fixed:
        trials = np.array([problem.fixed["vto"]])
    given = {k: v for k, v in problem.fixed.items() if k not in ("vto", scale)}
    residuals = Problem(problem.model, problem.selection, given).residuals({"vto": trials[:, None]})
    conducting = (residuals > -9).mean(axis=1) > 0.5  # else it only sits on the residual's floor
    best = int(np.argmin(residuals.std(axis=1) + 100 * ~conducting))
    start = float(trials[best]) or 0.01 * sign
    return Unknown("vto", start, start - 5, start + 5), math.exp(-residuals[best].mean())


def _ekv_core(problem: Problem) -> list[Unknown]:
    vto, factor = _threshold(problem, "kp")
    return [vto, Unknown("kappa", 0.7, 0.1, 1), Unknown("kp", 2e-4 * factor, 1e-12, 1e3, "log")]


def _simple_ekv(problem: Problem) -> Recipe:
    data, sign = problem.data, problem.selection.polarity
    length = float(np.median(data.size.get("l", SimpleEkv().l)))
    drains, bodies = _spread(abs(data.across(0, 2))) > 0.1, _spread(data.across(2, 3)) > 0.1
    rest = [
        Unknown("theta", 0.1, 0, 20),
        Unknown("ucrit", 1 / length, 1e-3 / length, math.inf, "reciprocal"),
        Unknown("phi", 1.0, 0.1, math.inf, "reciprocal"),
        Unknown("nweak", 0.02, -0.4, 10),
    ]
    if drains:
        rest += [Unknown("va", 20, 0.1, math.inf, "reciprocal"), Unknown("sigma", 0.01, 0, 1)]
    if bodies:
        rest += [Unknown("share", 0.02, -0.9, 0.9), Unknown("thetab", 0.03, 0, 2)]
    if drains and bodies:
        rest.append(Unknown("sigmab", 0.005, 0, 1))
    core = _ekv_core(problem)
    if _hot_and_cold(problem):
        core += [Unknown("tcv", sign * 1e-3, -0.02, 0.02), Unknown("bex", -1.5, -6, 6)]
    optional = []
    if drains:
        optional = [
            Unknown("sigmal", 0.003, -0.01 if data.is_exact else 0.0, 0.2),
            Unknown("clm", 0.03, 0, 3),
            Unknown("vclm", 0.1, 0.005, 1, "log"),
            Unknown("kclm", 1.0, 0.3, 2.5, "log"),
        ]
    if not data.is_exact:
        return Recipe(core, rest, {}, optional)
    # It hardly moves the currents that are fitted, but it lets them avoid the penalties.
    rest.append(Unknown("vround", 0.025, 0.01, 0.05, "log"))
    return Recipe(core, rest, {}, optional, physics_penalties)


def _square_law(problem: Problem) -> Recipe:
    data = problem.data
    # An EKV curve shows where strong inversion starts, below which the square law has no current.
    rough = Problem(SimpleEkv, problem.selection, {"type": problem.selection.polarity})
    found = {
        each.name: each.value
        for each in solve(rough.residuals, _ekv_core(rough), {}, rough=True)[0]
    }
    outputs = evaluate(SimpleEkv(**rough.fixed, **found), problem.selection.data).outputs
    weak = np.maximum(outputs["i_forward"], outputs["i_reverse"]) < 5 * outputs["ispec"]
    vto = found["vto"] - 0.02 * problem.selection.polarity or 0.01
    core = [
        Unknown("vto", vto, vto - 5, vto + 5),
        Unknown("kp", found["kp"] * found["kappa"], 1e-12, 1e3, "log"),
    ]
    rest = []
    if _spread(data.across(2, 3)) > 0.1:
        core.append(Unknown("gamma", 1.6 * (1 / found["kappa"] - 1) + 0.01, 0, 5))
        rest.append(Unknown("phi", 0.7, 0.2, 2))
    if _spread(abs(data.across(0, 2))) > 0.1:
        rest.append(Unknown("lambda", 0.03, 0, 5))
    return Recipe(core, rest, {"below strong inversion": weak})


def _virtual_source(problem: Problem) -> Recipe:
    body = abs(problem.selection.data.across(2, 3))
    reason = "with body bias, which the model lacks"
    biased = body > body[problem.selection.used[:, 0]].min() + 0.01
    problem = Problem(problem.model, problem.selection.without(biased, reason), problem.fixed)
    vto, factor = _threshold(problem, "vsat")
    core = [
        vto,
        Unknown("n", 1.3, 1, 6),
        Unknown("vsat", 1e5 * factor, 1e-2, 1e9, "log"),
        Unknown("mu", 0.02 * factor, 1e-9, 1e3, "log"),
    ]
    rest = [Unknown("alpha", 3.5, 0.5, 15), Unknown("rsd", 1e-4, 0, 1)]
    if _spread(abs(problem.data.across(0, 2))) > 0.1:
        core.append(Unknown("delta", 0.05, 0, 0.9))
        rest.append(Unknown("beta", 1.8, 1, 10))
    return Recipe(core, rest, {reason: biased})


def _gummel_poon(problem: Problem) -> Recipe:
    data, sign = problem.data, problem.selection.polarity
    ut = BOLTZMANN * (data.temp + ZERO_CELSIUS) / CHARGE
    vbe, vbc = sign * data.across(1, 2), sign * data.across(1, 0)
    ic, ib, ie = data.currents.T[:3]
    base, collector = abs(ib), abs(np.where(np.isnan(ic), ie, ic))
    # In the reverse direction the emitter collects, and the collector carries both currents.
    emitter = abs(np.where(np.isnan(ic), ie, ic + ib))
    forward, reverse = (vbe > 0.3) & (vbe > vbc + 0.2), (vbc > 0.3) & (vbc > vbe + 0.2)
    carried = np.where(reverse, emitter, collector)
    ideal = (carried / np.exp(np.minimum(np.maximum(vbe, vbc) / ut, 200)))[
        forward if forward.any() else reverse
    ]
    saturation, top = _typical(ideal, 1e-16), float(np.nanmax(abs(data.currents)))
    core, rest = [Unknown("is", saturation, 1e-30, 1e-3, "log")], []
    if data.forced.all():  # without Vbe, only the gains and the output's slope show
        beta = _typical(collector / base, 100.0)
        core = [
            Unknown("bf", beta, 1e-4, 1e6, "log"),
            Unknown("vaf", 50, 1, math.inf, "reciprocal"),
        ]
        rest = [Unknown("ikf", 10 * top, 1e-6 * top, math.inf, "reciprocal")]
        rest += [Unknown("br", 1.0, 1e-4, 1e6, "log"), Unknown("rc", 0.01 / top, 0, 100 / top)]
        return Recipe(core, rest)
    directions = (
        (vbe, forward, vbc, ("bf", "nf", "ikf", "ise", "ne", "vaf")),
        (vbc, reverse, vbe, ("br", "nr", "ikr", "isc", "nc", "var")),
    )
    for junction, active, other, (gain, ideality, knee, leak, leak_n, early) in directions:
        if (junction > 0.4).any():
            start = _typical((carried / base)[active], 100.0 if gain == "bf" else 1.0)
            core.append(Unknown(gain, start, 1e-4, 1e6, "log"))
        if active.any():
            core.append(Unknown(knee, top, 1e-6 * top, math.inf, "reciprocal"))
            rest.append(Unknown(ideality, 1.0, 0.9, 2))
            if np.isfinite(base[active]).any():
                rest += [
                    Unknown(leak, saturation, 1e-30, 1e-3, "log"),
                    Unknown(leak_n, 1.7, 1.1, 4),
                ]
            if _spread(other[active]) > 0.5:
                # Nearer a forward junction's voltage, the base charge has a pole.
                core.append(Unknown(early, 50, 1.3, math.inf, "reciprocal"))
    ohms = 0.01 / top
    core.append(Unknown("re", ohms, 0, 1e4 * ohms))
    rest += [Unknown("rb", 10 * ohms, 0, 1e5 * ohms)]
    if (vbc > 0.4).any():
        rest.append(Unknown("rc", ohms, 0, 1e4 * ohms))
    if _hot_and_cold(problem):
        core += [Unknown("eg", 1.11, 0.5, 2), Unknown("xtb", 0.5, -6, 6)]
    return Recipe(core, rest)


def _junction_diode(problem: Problem) -> Recipe:
    data = problem.data
    volts, current = data.across(0, 1), data.currents[:, 0]
    ut, top = BOLTZMANN * (data.temp.mean() + ZERO_CELSIUS) / CHARGE, float(abs(current).max())
    forward = (volts > 0) & (current > 0)
    low = forward & (volts <= np.median(volts[forward])) if forward.sum() > 3 else forward
    slope, level = (
        np.polyfit(volts[low], np.log(current[low]), 1) if low.sum() > 1 else (1 / ut, -30)
    )
    saturation, ideality = (
        float(np.exp(np.clip(level, -130, 0))),
        float(np.clip(1 / (slope * ut), 0.9, 9)),
    )
    core = [Unknown("is", saturation, 1e-60, 1, "log"), Unknown("n", ideality, 0.8, 10)]
    core.append(Unknown("rs", 0.01 / top, 0, 100 / top))
    if _hot_and_cold(problem):
        core.append(Unknown("eg", 1.11, 0.3, 4))
    optional = [
        Unknown("isr", 1e-3 * math.sqrt(saturation * 1e-3), 1e-40, 1, "log"),
        Unknown("nr", 2.0, 1.2, 10),
    ]
    return Recipe(core, [], {"in reverse": problem.selection.data.across(0, 1) <= 0}, optional)


def _junction_fet(problem: Problem) -> Recipe:
    data, sign = problem.data, problem.selection.polarity
    gate, current = sign * data.across(1, 2), abs(data.currents[:, 0])
    vto = float(gate.min()) - 0.2 or -0.01
    beta = float(current.max() / (gate[current.argmax()] - vto) ** 2)
    core = [Unknown("vto", vto, vto - 20, gate.max()), Unknown("beta", beta, 1e-12, 1e3, "log")]
    rest = []
    if _spread(abs(data.across(0, 2))) > 0.1:
        rest.append(Unknown("lambda", 0.01, 0, 5))
    every = problem.selection.data
    outside = {
        "near pinch-off": abs(every.currents[:, 0]) < 2e-3 * current.max(),
        "with the gate conducting": sign * every.across(1, 2) > 0.4,
    }
    return Recipe(core, rest, outside, [Unknown("b", 0.9, 0.1, 2), Unknown("rs", 1.0, 0, 1e4)])


def _typical(values: Array, default: float) -> float:
    """Leaning high, since losses only ever lower these ratios."""
    finite = values[np.isfinite(values) & (values > 0)]
    return float(np.quantile(finite, 0.7)) if len(finite) else default


RECIPES: dict[str, Callable[[Problem], Recipe]] = {
    "simple_ekv": _simple_ekv,
    "square_law": _square_law,
    "virtual_source": _virtual_source,
    "gummel_poon": _gummel_poon,
    "junction_diode": _junction_diode,
    "junction_fet": _junction_fet,
}
