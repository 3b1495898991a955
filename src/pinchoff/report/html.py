"""Reports as one self-contained page."""

import base64
from importlib.resources import files

import numpy as np
from jinja2 import Environment, StrictUndefined

from pinchoff.arrays import Array
from pinchoff.report.plots import draw
from pinchoff.report.terminal import printable
from pinchoff.results.panel import Panel, Trace
from pinchoff.results.verdicts import Curve, Report, Result, Verdict

_ORDER = [
    Verdict.FAIL,
    Verdict.ERROR,
    Verdict.NOT_CHECKED,
    Verdict.PARTIAL,
    Verdict.RECORDED,
    Verdict.PASS,
]
_CURVES = 3
_DOTS = 120
_UNITS = {"time": "s", "frequency": "Hz", "Freq": "Hz", "temp": "°C", "Temp": "°C"}


def html_page(report: Report) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    rows = [(deck, result) for deck in report.decks for result in deck.results]
    rows.sort(key=lambda row: _ORDER.index(row[1].verdict))
    decks = sorted(report.decks, key=lambda deck: _ORDER.index(deck.verdict))
    return printable(template.render(report=report, decks=decks, rows=rows, images=_images))


def _images(result: Result) -> list[tuple[str, str]]:
    """Each plot's description, and its PNG in base 64."""
    failing_first = sorted(result.curves, key=lambda curve: curve.error.max() <= curve.tolerance)
    drawn = [(c.title, draw(_panels(c), "", "png", stacked=True)) for c in failing_first[:_CURVES]]
    drawn += [(panel.title, draw([panel], "", "png")) for panel in result.panels]
    return [(title, base64.b64encode(image).decode()) for title, image in drawn]


def _panels(curve: Curve) -> list[Panel]:
    phasor = np.iscomplexobj(curve.simulated)
    simulated, reference = (abs(v) if phasor else v for v in (curve.simulated, curve.reference))
    sizes = abs(reference[reference != 0])
    log_y = bool(len(sizes)) and sizes.max() > 1e3 * np.median(sizes) and curve.x_label != "time"
    log_x = _UNITS.get(curve.x_label) == "Hz" and curve.x.min() > 0
    if log_y or log_x:
        simulated, reference, log_y = abs(simulated), abs(reference), bool(len(sizes))
    axis = curve.x_label, _UNITS.get(curve.x_label, {"i": "A", "r": "Ω"}.get(curve.x_label[0], "V"))
    every = slice(None, None, -(-len(curve.x) // _DOTS))
    overlay = [
        Trace(*_broken(curve.x, reference), "reference"),
        Trace(curve.x[every], simulated[every], "simulated", dots=True),
    ]
    errors = [
        Trace(curve.x, np.clip(curve.error, 1e-17, 1e3), dots=True, colour=3),
        Trace(curve.x, np.full(len(curve.x), curve.tolerance), "allowed", colour=7),
    ]
    return [
        Panel(
            curve.title,
            axis,
            ("magnitude" if log_y or phasor else "value", curve.unit),
            overlay,
            log_x,
            log_y,
        ),
        Panel("", axis, ("error", ""), errors, log_x, True),
    ]


def _broken(x: Array, y: Array) -> tuple[Array, Array]:
    """With a gap wherever a nested sweep starts again."""
    steps = np.sign(np.diff(x))
    restarts = np.flatnonzero(steps == -np.sign(steps.sum())) + 1
    return np.insert(x.astype(float), restarts, np.nan), np.insert(y, restarts, np.nan)
