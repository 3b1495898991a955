"""Applies the table of faults to a source.

What is rewritten is OpenVAF's own expansion of the macros, and only at the faulty constructs. So a
mistake of our preprocessor or our parser still shows when the build is checked against the source.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from pinchoff.findings import Place, listed
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.parser import parse
from pinchoff.models.verilog_a.preprocessor import Sources
from pinchoff.models.verilog_a.tokens import SourceFile, Token, tokenize
from pinchoff.simulator.corrections.dataflow import DataFlow
from pinchoff.simulator.corrections.editing import Editor, Site, tidied
from pinchoff.simulator.corrections.faults import FAULTS, Fault
from pinchoff.simulator.corrections.probes import fails
from pinchoff.simulator.toolchain.cache import cached


@dataclass(frozen=True)
class Rewrite:
    """One kind of construct that was rewritten, and the lines that have it."""

    fault: str
    places: tuple[Place, ...]

    @property
    def row(self) -> Fault:
        return next(each for each in FAULTS if each.name == self.fault)

    def lines(self, most: int) -> str:
        """Such as "a.va:3, 8, b.inc:20"."""
        before = [None, *(place.file for place in self.places)]
        pairs = zip(self.places, before, strict=False)
        return listed((str(x.line if x.file == file else x) for x, file in pairs), most)


def faults_in(sources: Sources, modules: Sequence[syntax.Module]) -> list[Rewrite]:
    """The constructs in these modules of `sources` that the installed OpenVAF gets wrong."""

    def searched() -> bytes:
        flows, lines = [DataFlow(module) for module in modules], {}
        for fault in FAULTS:
            places = (site.token.place for flow in flows for site in fault.sites(flow))
            lines[fault.name] = sorted({(str(each.file), each.line) for each in places})
        return json.dumps(lines).encode()

    key = repr((sources, [module.name for module in modules]))
    lines = json.loads(cached("rewrites", _own_source() + key, searched))
    return [
        Rewrite(fault.name, tuple(Place(Path(file), line) for file, line in lines[fault.name]))
        for fault in FAULTS
        if lines[fault.name] and fails(fault.probe)
    ]


def rewritten(expansion: str, faults: Sequence[Fault], new_names: dict[str, str]) -> str:
    """`expansion` is OpenVAF's. `new_names` has those of the modules that need another."""
    if faults:
        faults = [x for x in FAULTS if x in faults or (x.follows_others and fails(x.probe))]
    key = _own_source() + repr((expansion, [fault.name for fault in faults], new_names))
    return cached("rewrites", key, lambda: _edited(expansion, faults, new_names).encode()).decode()


@cache
def _own_source() -> str:
    """A large model takes seconds, so results are kept for as long as this code stays the same."""
    folders = Path(__file__).parent, Path(syntax.__file__).parent
    return "".join(path.read_text("utf-8") for x in folders for path in sorted(x.glob("*.py")))


def _edited(expansion: str, faults: Sequence[Fault], new_names: dict[str, str]) -> str:
    text, flows = tidied(SourceFile(Path("the expansion"), expansion)), None
    finders = [fault.sites for fault in faults]
    finders.append(partial(_renamings, new_names))
    for finder in finders:
        # Each rewrite reads the text anew, so that none has to know of another.
        file = flows[0].module.token.file if flows else SourceFile(Path("the expansion"), text)
        flows = flows or [DataFlow(module) for module in _modules(file)]
        editor = Editor(file, flows[0].module)
        for flow in flows:
            editor.module = flow.module
            for site in finder(flow):
                site.rewrite(editor)
        if (edited := editor.text()) != text:
            text, flows = edited, None
    return text


def _modules(file: SourceFile) -> list[syntax.Module]:
    return parse([*tokenize(file), Token("end", "", file, len(file.text))])


def _renamings(new_names: dict[str, str], flow: DataFlow) -> Iterator[Site]:
    token = flow.module.token
    if name := new_names.get(token.text):
        yield Site(token, partial(Editor.replace, token=token, text=name))
