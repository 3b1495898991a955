"""What `build` prints: its rewrites, its check, and what it wrote."""

from pinchoff.report.terminal import check_text, printable
from pinchoff.tools.building.build import Build

_LISTED = 12


def build_text(built: Build, colour: bool, verbose: bool) -> str:
    lines = []
    for each in built.rewrites:
        places = each.lines(len(each.places) if verbose else _LISTED)
        lines.append(f"rewrote {places}: {each.row.written} [{each.fault}]")
        lines.append(f"  in OpenVAF: {each.row.effect}")
        lines.append(f"  written as: {each.row.rewrite}")
    if not lines:
        lines.append("nothing had to be rewritten")
    if not built.path:
        ending = "no module was written, since the check did not pass; --force writes it anyway"
    elif built.report.passed:
        ending = f"wrote {built.path}"
    else:
        ending = f"wrote {built.path}, although the check did not pass"
    checked = check_text(built.report, colour, verbose)
    return "\n".join([*map(printable, lines), "", checked, printable(ending)])
