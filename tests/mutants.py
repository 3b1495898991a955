"""Plants small faults in the code that decides verdicts, and counts those that quick tests find.

`make mutants` runs this. `[tool.mutmut]` in pyproject.toml lists the files and their tests. An
argument such as `limits` keeps to the modules that have it in their name.
"""

import ast
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

from mutmut.configuration import config
from mutmut.mutation.data import SourceFileMutationData
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.stats import status_by_exit_code

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "build" / "mutants"
LEAST_SHARE = 0.85
#: A mutant that hangs would not get past the tests either.
CAUGHT = ("killed", "timeout")
COLUMNS = (*CAUGHT, "no tests", "survived")


def with_plain_properties(source):
    """mutmut skips decorated functions, and the verdicts and the exit code are properties.

    So `@property` becomes `name = property(name)`, on the blank line after the function.
    """
    lines = source.split("\n")
    for node in ast.walk(ast.parse(source)):
        decorators = node.decorator_list if isinstance(node, ast.FunctionDef) else []
        if [ast.unparse(each) for each in decorators] == ["property"]:
            assert not lines[node.end_lineno], f"no blank line follows {node.name}"
            lines[decorators[0].lineno - 1] = ""
            lines[node.end_lineno] = f"{' ' * node.col_offset}{node.name} = property({node.name})"
    return "\n".join(lines)


def copy_project():
    """Afresh, so that no result is left over from other code or other tests."""
    shutil.rmtree(WORK, ignore_errors=True)
    for folder in ("src", "tests"):
        shutil.copytree(ROOT / folder, WORK / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", WORK)


def mutated_files(word):
    found = (path for pattern in config().only_mutate for path in sorted(Path().glob(pattern)))
    return [path for path in found if word in module_name(path)]


def module_name(path):
    return ".".join(path.relative_to("src").with_suffix("").parts)


def run_mutmut(paths):
    for path in paths:
        path.write_text(with_plain_properties(path.read_text("utf-8")), "utf-8")
    names = [f"{module_name(path)}.*" for path in paths]
    command = [sys.executable, "-m", "mutmut", "run", "--max-children", "1", *names]
    # pytest starts once for each mutant, and these tests need no plugin.
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "OPENBLAS_NUM_THREADS": "1"}
    log = WORK / "mutmut.log"
    print(f"mutmut is running, and writes its progress to {log}", flush=True)
    with log.open("w") as output:
        if subprocess.run(command, env=environment, stdout=output, stderr=output).returncode:
            sys.exit(f"mutmut failed; see {log}")


def outcomes(path):
    """Each mutant's name, line and status."""
    data = SourceFileMutationData(path=path)
    data.load()
    for name, exit_code in data.exit_code_by_key.items():
        yield name, data.source_span_by_key[name].start_line, status_by_exit_code[exit_code]


def print_survivors(path):
    for name, line, status in outcomes(path):
        if status not in CAUGHT:
            print(f"{path}:{line}: {status}")
            for change in get_diff_for_mutant(name, path=path).splitlines():
                if change.startswith(("- ", "+ ")):
                    print(f"  {change[0]} {change[1:].strip()}")


def print_row(label, cells):
    print(f"{label:<32}", *(f"{cell:>9}" for cell in cells))


def print_counts(label, counts):
    """Returns the share that was caught."""
    share = sum(counts[status] for status in CAUGHT) / max(counts.total(), 1)
    print_row(label, [counts.total(), *(counts[status] for status in COLUMNS), f"{share:.1%}"])
    return share


def report(paths):
    for path in paths:
        print_survivors(path)
    print_row("file", ["mutants", *COLUMNS, "caught"])
    total = Counter()
    for path in paths:
        if counts := Counter(status for _, _, status in outcomes(path)):
            print_counts(str(path.relative_to("src/pinchoff")), counts)
            total += counts
    if print_counts("all", total) < LEAST_SHARE:
        sys.exit(f"the tests must catch at least {LEAST_SHARE:.0%} of the mutants")


def main(word=""):
    copy_project()
    os.chdir(WORK)
    paths = mutated_files(word)
    if not paths:
        sys.exit(f"no mutated module has {word} in its name")
    run_mutmut(paths)
    report(paths)


if __name__ == "__main__":
    main(*sys.argv[1:])
