"""Runs a module's analog block for one card, with the voltages as symbols.

This adds the analog part of the language to the interpreter. A probe such as V(a, b) gives a
symbol, and a contribution adds its value to its branch's total, which is merged after an `if` like
any variable. A `ddt` or a noise source gives a placeholder node, which `assembly` resolves once all
totals are known. An unsupported function gives a node that holds its error, so the module is
refused only if a result depends on it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from pinchoff.constants import GROUND
from pinchoff.errors import ParameterError
from pinchoff.findings import Place
from pinchoff.models.definition.derivative import Differentiator
from pinchoff.models.definition.expression import Expr, lift
from pinchoff.models.definition.model import Stop, incidence
from pinchoff.models.verilog_a import arithmetic, syntax
from pinchoff.models.verilog_a.arithmetic import IntegerExpr, Value, as_real, symbol
from pinchoff.models.verilog_a.branches import Branch, Nets
from pinchoff.models.verilog_a.card import Card, Given
from pinchoff.models.verilog_a.interpreter import require_arguments

#: The parameters that a simulator gives every instance, under names that no module can declare.
MULTIPLIER, OFFSET = "$mfactor", "$dtemp"
#: k/q for $vt, which the language leaves to the simulator. These are NIST's of 2010, as in OpenVAF.
_VOLTS_PER_KELVIN = 1.3806488e-23 / 1.602176565e-19
NOISE_FUNCTIONS = ("white_noise", "flicker_noise")
_PRINTING = """$strobe $display $write $monitor $debug $warning $info $error $fstrobe $fdisplay
    $fwrite $fmonitor $fdebug $fclose $fflush $bound_step $discontinuity"""
_PRINTING_TASKS = frozenset(_PRINTING.split())
STOPPING_TASKS = ("$finish", "$stop", "$fatal")
_OPERATORS = """absdelay ac_stim idt idtmod laplace_nd laplace_np laplace_zd laplace_zp
    last_crossing noise_table noise_table_log slew transition zi_nd zi_np zi_zd zi_zp"""


@dataclass(frozen=True, eq=False)
class NoiseSource:
    density: Expr
    exponent: Expr | None
    name: str


@dataclass(frozen=True, eq=False)
class Site:
    """A contribution statement that ran."""

    statement: syntax.Contribution
    branch: Branch
    #: 0 where it does not run.
    value: Expr


class Lowering(Card):
    """The first `connected` ports are terminals."""

    def __init__(self, module: syntax.Module, given: Given, connected: int) -> None:
        self.nets, self.terminals = Nets(module), module.ports[:connected]
        self.kelvin = Expr("simulator", payload="kelvin") + Expr("parameter", payload=OFFSET)
        self.sites: list[Site] = []
        #: Each `ddt` and noise source, as a node that `assembly` gives its meaning.
        self.pending: list[Expr] = []
        self.stops: list[Stop] = []
        #: The flow contributions that were not taken to open a collapsed branch.
        self.kept_collapsed: list[Place] = []
        self._message = ""
        self._differentiators: dict[Expr, Differentiator] = {}
        super().__init__(module, given)
        for each in module.declarations:
            if isinstance(each, syntax.Variable):
                self.globals[each.token.text] = self.declared(each)
        for statement in module.initial:
            self.run_initially(statement)
        for statement in module.analog:
            self.run(statement)

    def contribute(self, node: syntax.Contribution) -> None:
        if node.token.text not in self.nets.functions:
            raise node.token.error(f"{node.token.text} is not an access function, such as I or V")
        self._require_no_loop(node.target, "a contribution")
        access = self.nets.access(node.target)
        branch, sign = self.nets.branch(access)
        if branch.is_port:
            raise node.token.error("a port's flow can only be read")
        value = arithmetic.binary("*", sign, as_real(self.value(node.value)))
        if access.is_potential and not isinstance(node.value, syntax.Literal):
            branch.may_collapse = False
        if not access.is_potential and self._leaves_collapsed(node, branch, symbol(value)):
            self.kept_collapsed.append(node.token.place)
            branch.add(self.state, value, is_potential=False, sets_kind=False)
        else:
            branch.add(self.state, value, access.is_potential, sets_kind=True)
        self.sites.append(Site(node, branch, self._guarded(value)))

    def _leaves_collapsed(self, node: syntax.Contribution, branch: Branch, flow: Expr) -> bool:
        """By the language, any flow contribution opens a short.

        But models add noise, or a flow of 0, to a branch that their card has collapsed, and
        simulators leave it so. The reference follows them, and says where.
        """
        is_source = symbol(branch.is_source.value)
        if is_source.is_number(0) or is_source.biased or not branch.may_collapse:
            return False
        if not symbol(branch.potential.value).is_number(0):
            return False
        if _is_noise(flow):
            return True
        if not flow.is_number(0):
            return False
        if any(each.token.text in NOISE_FUNCTIONS for each in node.value.walk()):
            return True
        return not any(each.biased for each in self.state.guards)

    def other_call(self, call: syntax.Call) -> Value:
        name = call.token.text
        if name in self.nets.functions:
            return self._probe(call)
        if name in _PRINTING_TASKS or name in STOPPING_TASKS:
            return self._task(call)
        match name:
            case "ddt":
                require_arguments(call, 1, 2)
                return self.ddt(call)
            case "ddx":
                require_arguments(call, 2)
                return self.ddx(call)
            case "white_noise" | "flicker_noise":
                return self.noise(call)
            case "$temperature":
                return self.kelvin
            case "$vt":
                require_arguments(call, 0, 1)
                kelvin = self.value(call.arguments[0]) if call.arguments else self.kelvin
                return arithmetic.binary("*", _VOLTS_PER_KELVIN, kelvin)
            case "$mfactor":
                return Expr("parameter", payload=MULTIPLIER)
            case "$limit":  # it steers Newton's method, and not where that ends
                require_arguments(call, 1, 99)
                return self.value(call.arguments[0])
            case "$port_connected":
                require_arguments(call, 1)
                return int(call.arguments[0].token.text in self.terminals)
            case "analysis" if all(self.value(each) == "noise" for each in call.arguments):
                return IntegerExpr(Expr("in_noise", payload=call.token))
            case "$param_given" | "$simparam":
                return super().other_call(call)
        if name == "analysis":
            return IntegerExpr(self.unsupported(call))
        if name.startswith("$") or name in _OPERATORS.split():
            return self.unsupported(call)
        raise call.token.error(f"{name} is not a function", "check its spelling")

    def _probe(self, call: syntax.Call) -> Value:
        access = self.nets.access(call)
        if access.is_potential:
            return self.nets.voltage(access.plus, access.minus)
        branch, sign = self.nets.branch(access)
        return sign * branch.probed()

    def _task(self, call: syntax.Call) -> Value:
        """A stop quotes the last message printed. One that runs at every bias is an error."""
        for each in call.arguments:
            if isinstance(each, syntax.Literal) and isinstance(each.value, str):
                self._message = each.value
                break
        if call.token.text not in STOPPING_TASKS or self.state.loop:
            return 0
        printed = " ".join(re.sub(r"%\S*?[a-zA-Z]", "...", self._message).split())
        stop = Stop(self.state.guard(), printed, call.token.place)
        if not self.state.guards:
            raise ParameterError(f"with these parameters, {self.module.name} {stop}")
        self.stops.append(stop)
        return 0

    def ddt(self, call: syntax.Call) -> Value:
        self._require_no_loop(call, "ddt")
        charge = self.value(call.arguments[0])
        if not symbol(charge).biased:
            return 0.0
        # The charge is 0 at the biases where this code does not run.
        return self._placeholder(Expr("ddt", (self._guarded(charge),)))

    def ddx(self, call: syntax.Call) -> Value:
        value, by = symbol(self.value(call.arguments[0])), call.arguments[1]
        slope: Callable[[Expr], Expr]
        if isinstance(by, syntax.Call) and by.token.text in self.nets.functions:
            access = self.nets.access(by)
            if not access.is_potential:
                branch, sign = self.nets.branch(access)
                value, slope = sign * value, self._by(branch.probed())
            elif access.minus == GROUND:
                slope = cache(partial(self._by_net, access.plus))
            else:
                slope = self._by(self.nets.voltage(access.plus, access.minus))
        elif by.token.text == "$temperature":
            slope = self._by(self.kelvin)
        else:
            raise by.token.error("ddx takes a net's potential or a branch's flow, such as V(g)")
        return 0.0 if value.op == "number" else Expr("ddv", (value,), payload=("", slope))

    def _by(self, variable: Expr) -> Differentiator:
        return self._differentiators.setdefault(variable, Differentiator(variable, guarded=True))

    def _by_net(self, net: str, value: Expr) -> Expr:
        """Probe by probe, as compilers do, so that its rounding is of the same size as theirs."""
        total = lift(0)
        for (plus, minus), probe in self.nets.voltages.items():
            if sign := incidence(plus == net, minus == net):
                total = total + sign * self._by(probe)(value)
        return total

    def noise(self, call: syntax.Call) -> Value:
        count = 1 if call.token.text == "white_noise" else 2
        require_arguments(call, count, count + 1)
        self._require_no_loop(call, "a noise source")
        density, *rest = (self.value(each) for each in call.arguments)
        exponent = symbol(rest.pop(0)) if count == 2 else None
        name = str(rest[0]) if rest else call.token.text
        if symbol(density).is_number(0):
            return 0.0
        # A density's sign tells only how it is modulated.
        source = NoiseSource(abs(self._guarded(density)), exponent, name)
        return self._placeholder(Expr("noise", payload=source))

    def _placeholder(self, node: Expr) -> Expr:
        node.biased = True
        self.pending.append(node)
        return node

    def _guarded(self, value: Value) -> Expr:
        """`value` where the current code runs, and 0 elsewhere."""
        if not self.state.guards:
            return symbol(value)
        return Expr("where", (self.state.guard(), symbol(value), lift(0)))

    def _require_no_loop(self, call: syntax.Call, construct: str) -> None:
        if self.state.loop:
            raise call.token.not_covered(f"{construct} in a loop that a voltage ends")


def _is_noise(node: Expr, depth: int = 6) -> bool:
    """Whether it is a noise source, or a multiple or a sum of those."""
    if node.op == "noise":
        return True
    if depth == 0:
        return False
    parts = (_is_noise(arg, depth - 1) for arg in node.args)
    if node.op in ("*", "/", "neg"):
        return any(parts)
    return node.op in ("+", "-") and all(parts)
