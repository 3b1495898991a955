"""Small modules for the reader's tests."""

from pathlib import Path

from pinchoff.models.verilog_a.device import read_modules
from pinchoff.models.verilog_a.preprocessor import Sources


def source(body, declarations="", ports="p, n"):
    """The body starts on line 5."""
    return (
        f'`include "disciplines.vams"\nmodule m({ports}); inout {ports}; electrical {ports};\n'
        f"{declarations}\nanalog begin\n{body}\nend\nendmodule\n"
    )


def read(text):
    path = Path("m.va")
    return next(iter(read_modules(Sources(path, texts={path: text})).values()))


def current_of(expression, declarations=""):
    """A device whose current is an expression in the voltage x and the integer k."""
    declarations += " real x; parameter integer k = 5;"
    return read(source(f"x = V(p, n); I(p, n) <+ {expression};", declarations))()
