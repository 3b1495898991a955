"""The files that are made from the models. Run this to rewrite them; a test fails when stale."""

import re
from functools import partial

import numpy as np
from support import ROOT

from pinchoff.differences import Difference
from pinchoff.models.devices.catalog import catalog
from pinchoff.models.reference.device import model_of
from pinchoff.simulator.corrections.faults import FAULTS
from pinchoff.tools.exporting.export import text_files
from pinchoff.tools.qa.measurement import measure
from pinchoff.tools.qa.result_file import ResultFile
from pinchoff.tools.qa.setting import computed_device
from pinchoff.tools.qa.spec import read_suite

_TABLE = re.compile(r"(<!-- table: (\w+)( without (\w+))? -->\n).*?(<!-- end -->)", re.DOTALL)
_VERSIONS = re.compile(r"(<!-- table: versions -->\n).*?(<!-- end -->)", re.DOTALL)
_FAULTS = re.compile(r"(<!-- table: faults -->\n).*?(<!-- end -->)", re.DOTALL)


def _versions_table():
    rows = ["| in version | ngspice | so pinchoff |", "|---|---|---|"]
    for row in (each.value for each in Difference):
        rows.append(f"| {', '.join(row.versions)} | {row.what} | {row.response} |")
    return "\n".join([*rows, ""])


def _faults_table():
    rows = ["| name | written | what happens | `build` writes |", "|---|---|---|---|"]
    rows += [f"| {x.name} | {x.written} | {x.effect} | {x.rewrite} |" for x in FAULTS]
    return "\n".join([*rows, ""])


def _table(name, without):
    model = model_of(catalog()[name])
    shared = model_of(catalog()[without]).parameters if without else {}
    rows = ["| parameter | default | unit | range | meaning |", "|---|---|---|---|---|"]
    for p in model.parameters.values():
        if shared.get(p.name) is not p:
            names = ", ".join(f"`{spelling}`" for spelling in (p.name, *p.aliases))
            meaning = p.meaning.replace("*", "·") + " (instance)" * p.instance
            rows.append(f"| {names} | {p.default:g} | {p.unit} | {p.range} | {meaning} |")
    outputs = ", ".join(f"`{output.name}`" for output in model.outputs)
    return "\n".join([*rows, "", f"Operating-point outputs: {outputs}.", ""])


def expected_files():
    files = {ROOT / "verilog-a" / name: text for name, text in text_files(catalog()).items()}
    for spec in sorted((ROOT / "qa").glob("*/qaSpec")):
        for test in read_suite(spec).tests:
            table = measure(partial(computed_device, catalog()), test, "standard", None)[0]
            # Fewer digits than a result file has, so that no machine rounds them differently.
            rows = np.array([[float(f"{x:.8g}") for x in row] for row in table.rows])
            files[spec.parent / f"reference/{test.name}.standard"] = str(
                ResultFile(table.headings, rows)
            )
    page = ROOT / "docs/models.md"
    files[page] = _TABLE.sub(lambda m: m[1] + _table(m[2], m[4]) + m[5], page.read_text())
    page = ROOT / "docs/installing.md"
    files[page] = _VERSIONS.sub(lambda m: m[1] + _versions_table() + m[2], page.read_text())
    page = ROOT / "docs/building.md"
    files[page] = _FAULTS.sub(lambda m: m[1] + _faults_table() + m[2], page.read_text())
    return files


if __name__ == "__main__":
    for path, text in expected_files().items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
