"""Which names generated code may use, and the capture of the author's own."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import CodeType, FrameType
from typing import Any

from pinchoff.errors import ModelError
from pinchoff.models.definition.expression import VOLTAGES, Expr

_KEYWORDS = """
    above abs absdelay absdelta abstol ac_stim access acos acosh aliasparam always analog analysis
    and asin asinh assert assign atan atan2 atanh automatic begin branch buf bufif0 bufif1 case
    casex casez ceil cell cmos config connect connectmodule connectrules continuous cos cosh cross
    current ddt ddt_nature ddx deassign default defparam design disable discipline discrete domain
    driver_update edge electrical else end endcase endconfig endconnectrules enddiscipline
    endfunction endgenerate endmodule endnature endparamset endprimitive endspecify endtable endtask
    event exclude exp expm1 final_step flicker_noise floor flow for force forever fork from function
    generate genvar ground highz0 highz1 hypot idt idt_nature idtmod if ifnone incdir include inf
    initial initial_step inout input instance integer join kinematic laplace_nd laplace_np
    laplace_zd laplace_zp large last_crossing liblist library limexp ln ln1p localparam log logic
    macromodule magnetic max medium merged min module nand nature negedge net_resolution nmos
    noise_table noise_table_log nor noshowcancelled not notif0 notif1 or output parameter paramset
    pmos posedge potential pow primitive pull0 pull1 pulldown pullup rcmos real realtime reg release
    repeat resolveto rnmos root rotational rpmos rtran rtranif0 rtranif1 scalared showcancelled
    signed sin sinh slew small specify specparam split sqrt string strong0 strong1 supply0 supply1
    table tan tanh task thermal time timer tran tranif0 tranif1 transition tri tri0 tri1 triand
    trior trireg units unsigned use uwire vectored voltage wait wand weak0 weak1 while white_noise
    wire wor wreal xnor xor zi_nd zi_np zi_zd zi_zp
"""
# Verilog-A's words, then those that ngspice or the generated code take for themselves.
RESERVED = frozenset(_KEYWORDS.split()) | {"softplus", "sigmoid", "temp", "dt", "gmin", "gnd"}
_PLAIN_NAME = re.compile(r"[a-z][a-z0-9_]*")


def require_plain(name: str, kind: str) -> None:
    """Raise unless `name` is a valid name in both Verilog-A and SPICE."""
    if not isinstance(name, str) or not _PLAIN_NAME.fullmatch(name):
        raise ModelError(
            f"{name!r} cannot name {kind}", "use lower-case letters, digits and underscores"
        )
    if name in RESERVED:
        raise ModelError(
            f"{name!r} is reserved in Verilog-A or ngspice and cannot name {kind}",
            f"write another name, such as '{name}0'",
        )


@dataclass
class _Call:
    code: CodeType
    tag: str | None  # the first text argument, such as a terminal's name
    inherited_tag: str | None
    variables: dict[str, Expr] = field(default_factory=dict)
    result: Any = None


@contextmanager
def naming_variables() -> Iterator[None]:
    """Give each quantity computed inside the block the name of the variable that held it."""
    calls: list[_Call] = []
    active: dict[FrameType, _Call] = {}

    def watch(frame: FrameType, event: str, result: Any) -> None:
        code = frame.f_code
        if event == "call" and not frame.f_globals.get("__name__", "").startswith(__package__):
            texts = (value for value in frame.f_locals.values() if isinstance(value, str))
            caller = active.get(frame.f_back) if frame.f_back else None
            inherited = (caller.tag or caller.inherited_tag) if caller else None
            active[frame] = _Call(code, next(texts, None), inherited)
            calls.append(active[frame])
        elif event == "return" and (call := active.pop(frame, None)):
            call.result = result
            call.variables = {k: v for k, v in frame.f_locals.items() if isinstance(v, Expr)}

    profiler: Any = sys.getprofile()
    sys.setprofile(watch)
    try:
        yield
    finally:
        if hasattr(profiler, "enable"):  # cProfile cannot be put back as a plain function
            profiler.enable()
        else:
            sys.setprofile(profiler)
    _assign_names(calls)


def _assign_names(calls: list[_Call]) -> None:
    """A caller's name for a value wins. A helper that is called twice gets qualified names."""
    repeats = Counter(call.code for call in calls)
    for call in calls:
        for variable, node in call.variables.items():
            if node.name or not (node.args or node.op in VOLTAGES):
                continue
            name = variable.strip("_").lower()
            if repeats[call.code] > 1:
                name = _qualified(name, call)
            if _PLAIN_NAME.fullmatch(name):
                node.name = name


def _qualified(name: str, call: _Call) -> str:
    if not call.tag and isinstance(call.result, Expr) and call.result.name:
        return f"{call.result.name}_{name}"
    tag = call.tag or call.inherited_tag
    return f"{name}_{tag}" if tag else name
