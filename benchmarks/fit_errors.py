"""Fits every transistor in a folder of .mdm files, and prints the errors.

    python benchmarks/fit_errors.py FOLDER [--sekve PYTHON]

The error is the RMS of ln(model/measured) over a device's room-temperature points with |Vds| above
40 mV and a current above 1 nA (IHP) or 50 nA (sky130). Each fit is what `pinchoff fit` does with no
options, its own estimate of the noise floor included. PYTHON is an interpreter that has SEKV-E.
"""

import argparse
import json
import re
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from pinchoff.errors import PinchoffError
from pinchoff.models.devices.catalog import catalog
from pinchoff.report.terminal import table
from pinchoff.simulator.loader.implementations import ModuleLoader
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.tools.fitting.drive import evaluate
from pinchoff.tools.fitting.from_files import fit_data
from pinchoff.tools.fitting.outcome import Fit
from pinchoff.tools.fitting.request import Request
from pinchoff.tools.measurements.data import Data, read_data

SECOND_ORDER = (
    "theta",
    "thetab",
    "ucrit",
    "sigma",
    "sigmab",
    "phi",
    "share",
    "nweak",
    "sigmal",
    "clm",
    "vclm",
    "kclm",
)
SEKVE = """
import json, sys, numpy as np, matplotlib
matplotlib.use("agg")
from sekve import Extractor
from sekve.model import sEKVModel
vg, i, w, l = json.load(sys.stdin)
vg, i = np.array(vg), np.array(i)
e = Extractor(vg=vg, i=i, width=w, length=l, temp=300.15)
e.run_extraction()
level = np.logspace(-12, 5, 20000)
charge = (np.sqrt((e.lambdac * level + 1) ** 2 + 4 * level) - 1) / 2
volts = e.Vt0 + e.n * e.Ut * (2 * charge + np.log(charge))
model = np.exp(np.interp(vg, volts, np.log(level * e.Ispec)))
print(np.sqrt(np.mean(np.log(model / i) ** 2)))
"""


def devices(folder: Path) -> dict[str, list[Path]]:
    """The files of each transistor, by what their names have in common."""
    found = defaultdict(list)
    for path in sorted(folder.rglob("*.mdm")):
        if "cox" in path.name.lower():
            continue
        if "~" in path.name:
            found["~".join(path.name.split("~")[:2])].append(path)
        elif "(" in path.name:
            found[re.sub(r"_[a-zA-Z]+\)$", ")", path.stem)].append(path)
        else:
            found[path.parent.name].append(path)
    return found


def rms(fit: Fit, data: Data) -> float:
    return float(
        np.sqrt(np.mean(np.log(evaluate(fit.device, data).current["d"] / data.currents[:, 0]) ** 2))
    )


def percent(value: float) -> str:
    return f"{100 * value:.1f} %"


class Fitter:
    def __init__(self, loader: ModuleLoader, sekve: str | None) -> None:
        self.loader, self.sekve = loader, sekve
        self.seconds: list[float] = []

    def fit(self, model: str, data: Data, held: tuple[str, ...] = ()) -> Fit:
        start = time.perf_counter()
        request = Request(catalog()[model], "fitted", fix=dict.fromkeys(held))
        found = fit_data(self.loader, request, data)
        self.seconds.append(time.perf_counter() - start)
        return found

    def mosfet_rows(self, name: str, data: Data) -> list[list[str]]:
        data = data[abs(data.temp - 27) < 5]
        floor = 50e-9 if "sky130" in name else 1e-9
        counted = (abs(data.across(0, 2)) > 0.04) & (abs(data.currents[:, 0]) > floor)
        counted &= data.currents[:, 0] * data.across(0, 2) > 0
        short, unbiased = data.size["l"][0] < 0.2e-6, data.across(2, 3) == 0
        goal = ""
        if short:
            goal = "10 %"
        elif data.size["l"][0] >= 8e-6:
            goal = "4 %"
        cases = {"all": (np.ones(len(data), bool), goal)}
        if short:
            cases["0"] = unbiased, "4.5 %"
        rows = []
        for label, (chosen, required) in cases.items():
            own, judged = data[chosen], data[chosen & counted]
            errors = [rms(self.fit("simple_ekv", own, held), judged) for held in (SECOND_ORDER, ())]
            other = percent(rms(self.fit("virtual_source", own), judged)) if label == "0" else ""
            rows.append([name, label, str(len(judged)), *map(percent, errors), required, other])
        return rows

    def one_curve(self, name: str, data: Data) -> list[str]:
        """The Id-Vg curve at the largest Vds, with no body bias."""
        floor = 50e-9 if "sky130" in name else 1e-9
        files = [n for n, file in enumerate(data.names) if "idvg" in file.lower()]
        data = data[
            np.isin(data.source, files) & (abs(data.temp - 27) < 5) & (data.across(2, 3) == 0)
        ]
        vds = abs(data.across(0, 2))
        data = data[(vds == vds.max()) & (abs(data.currents[:, 0]) > floor)]
        theirs = "not run"
        if self.sekve:
            sign = np.sign(data.currents[-1, 0])
            curve = [(sign * data.across(1, 2)).tolist(), abs(data.currents[:, 0]).tolist()]
            given = json.dumps([*curve, data.size["w"][0], data.size["l"][0]])
            run = subprocess.run(
                [self.sekve, "-c", SEKVE], input=given, capture_output=True, text=True
            )
            error = float(run.stdout.split()[-1]) if run.returncode == 0 else np.nan
            theirs = percent(error) if np.isfinite(error) else "failed"
        return [name, str(len(data)), percent(rms(self.fit("simple_ekv", data), data)), theirs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sekve", metavar="PYTHON")
    arguments = parser.parse_args()
    whole = [["device", "Vb", "points", "plain EKV", "simple_ekv", "required", "virtual_source"]]
    single = [["one saturated Id-Vg curve", "points", "simple_ekv", "SEKV-E"]]
    bipolar = [["bipolar device", "points", "gummel_poon"]]
    with Ngspice() as ngspice:
        fitter = Fitter(ModuleLoader(ngspice, catalog()), arguments.sekve)
        for name, paths in devices(arguments.folder).items():
            try:
                if re.search(r"(?im)^\s*vg\s", paths[0].read_text(errors="replace")):
                    data = read_data(paths, tuple("dgsb"), {})
                    whole += fitter.mosfet_rows(name, data)
                    single.append(fitter.one_curve(name, data))
                else:
                    error = fitter.fit("gummel_poon", read_data(paths, tuple("cbes"), {})).error
                    bipolar.append([name, str(error.points), percent(error.rms)])
            except (PinchoffError, ValueError) as error:
                print(f"{name}: {error}")
    for rows in (whole, single, bipolar):
        print(table(rows, range(1, 7)), end="\n\n")
    print(
        f"Seconds for a fit: median {np.median(fitter.seconds):.1f}, most {max(fitter.seconds):.1f}"
    )


if __name__ == "__main__":
    main()
