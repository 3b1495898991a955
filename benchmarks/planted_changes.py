"""Plants single changes at random in a Verilog-A source, and counts those that `diff` finds.

    python benchmarks/planted_changes.py FILE [COUNT [REWRITES [SEED]]]

FILE may also be the name of one of our models. A change is made in a statement from which some
path leads to a result: an operator, a number, a function or a variable is replaced. Many such
changes have no effect under any conditions, so the count that is found is a lower bound. A rewrite
keeps the mathematics, and must give no difference.
"""

import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pinchoff
from pinchoff.models.codegen.verilog_a import verilog_a
from pinchoff.models.devices.catalog import catalog
from pinchoff.models.reference.device import model_of
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.marking import GoalKind
from pinchoff.models.verilog_a.reach import Reach
from pinchoff.tools.search.knobs import knobs_of

OPERATORS = {"+": "-", "-": "+", "*": "/", "/": "*", "<": ">", ">": "<", "<=": ">", ">=": "<"}
FUNCTIONS = {"min": "max", "max": "min", "sqrt": "abs", "ln": "sqrt", "exp": "cosh", "abs": "+"}


def candidates(path):
    """For each token that can be changed, by where its text is: its node, and the names beside."""
    module = pinchoff.read_verilog_a(path)
    device = module.with_terminals(module.electrical_count())()
    reach = Reach(device, [knob.name for knob in knobs_of(device)])
    found = {}
    for statement in (goal.node for goal in reach.goals if goal.kind is GoalKind.STATEMENT):
        nodes = list(values_in(statement.value, module.module))
        # A variable's first value of 0 is most often overwritten.
        is_zero = isinstance(statement.value, syntax.Literal) and not statement.value.value
        names = sorted({x.token.text for x in nodes if isinstance(x, syntax.Name)})
        for node in nodes:
            if (
                not is_zero
                and node.token.file.path.exists()
                and "constants" not in node.token.file.path.name
            ):
                found.setdefault((node.token.file.path, node.token.offset), (node, names))
    return list(found.values())


def values_in(node, module):
    """Its nodes, without nets and without what only steers Newton's method."""
    if node.token.text in module.nets or node.token.text in module.branches:
        return
    yield node
    children = list(node.children())
    for child in children[:1] if node.token.text == "$limit" else children:
        yield from values_in(child, module)


def changed(node, names, draw):
    text = node.token.text
    if isinstance(node, syntax.Binary):
        return OPERATORS.get(text)
    if isinstance(node, syntax.Call):
        return FUNCTIONS.get(text)
    if isinstance(node, syntax.Literal) and isinstance(node.value, float):
        return repr(1.01 * node.value or 0.01)
    others = [name for name in names if name != text]
    if isinstance(node, syntax.Name) and not node.token.via:
        return draw.choice(others) if others and draw.random() < 0.5 else f"(1.01*{text})"
    return None


def rewritten(node, _, draw):
    """The same mathematics, which rounds differently."""
    text = node.token.text
    if isinstance(node, syntax.Name):
        return draw.choice([f"(({text}*3.0)/3.0)", f"(0.3*{text} + 0.7*{text})"])
    if isinstance(node, syntax.Call) and text == "sqrt":
        return "sqrt(7.0)/pow(7.0, 0.5)*sqrt" if not node.token.via else None
    return None


def trials(path, nodes, edit, count, draw):
    """For each edit that compiles: where it is, what it is, and what `diff` found."""
    while count:
        node, names = draw.choice(nodes)
        token, replacement = node.token, edit(node, names, draw)
        if not replacement:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(shutil.copytree(path.parent, Path(scratch, "new")))
            file, text = folder / token.file.path.relative_to(path.parent), token.file.text
            file.write_text(
                f"{text[: token.offset]} {replacement} {text[token.offset + len(token.text) :]}"
            )
            start = time.perf_counter()
            try:
                [found] = pinchoff.diff(path, folder / path.name).decks
            except pinchoff.PinchoffError as error:
                print(f"  left out {file.name}:{token.line}: {error.finding.message[:70]}")
                continue
        count -= 1
        named = {(Path(each.file).name, each.line) for each in found.lines if each.feeds}
        is_named = named == {(file.name, token.line)}
        what = f"{file.name}:{token.line} {token.text} -> {replacement}"
        seconds = time.perf_counter() - start
        print(f"  {what}: {found.verdict}, named {is_named}, {seconds:.0f} s", flush=True)
        yield found, is_named


def main(given, count=50, rewrites=10, seed=0):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(given).absolute()
        if given in catalog():
            path = Path(scratch, f"{given}.va")
            path.write_text(verilog_a(model_of(catalog()[given])))
        nodes, draw = candidates(path), random.Random(int(seed))
        planted = list(trials(path, nodes, changed, int(count), draw))
        kept = list(trials(path, nodes, rewritten, int(rewrites), draw))
        [same] = pinchoff.diff(path, path).decks
    verdicts = Counter(str(found.verdict) for found, _ in planted)
    print(f"changes: {dict(verdicts)}; only the right line named: {sum(x for _, x in planted)}")
    print(
        f"rewrites that gave a difference: {sum(bool(x.changes) for x, _ in kept)} of {len(kept)}"
    )
    print(f"coverage: {same.coverage}")


if __name__ == "__main__":
    main(*sys.argv[1:])
