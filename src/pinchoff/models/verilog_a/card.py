"""A module's parameters for one card: defaults that depend on others, and their ranges."""

from collections.abc import Mapping
from typing import TypeAlias

from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.model import NOT_GIVEN, RUN_SETTINGS
from pinchoff.models.definition.parameter import interval_text, parameter_error
from pinchoff.models.verilog_a import arithmetic, syntax
from pinchoff.models.verilog_a.arithmetic import IntegerExpr, Value
from pinchoff.models.verilog_a.interpreter import Interpreter, require_arguments

#: By their declared names. None stands for a value that stays a symbol, such as an array.
Given: TypeAlias = Mapping[str, float | None]

#: What ngspice tells a module, where that cannot depend on the run.
_SIMULATOR_CONSTANTS = {"sourceScaleFactor": 1.0, "iniLim": 0.0}
_SIMULATOR_INPUTS = {"gmin": "gmin", "gdev": "gmin", "tnom": "tnom"}


class Card(Interpreter):
    def __init__(self, module: syntax.Module, given: Given) -> None:
        super().__init__(module)
        self._given = given
        #: What the module has asked of the simulator.
        self.asked: dict[str, Expr] = {}
        self.parameters = [x for x in module.declarations if isinstance(x, syntax.Parameter)]
        for each in self.parameters:
            self.globals[each.token.text] = self.constant(self.parameter(each))

    def parameter(self, node: syntax.Parameter) -> Value:
        name = node.token.text
        if (number := self._given.get(name)) is not None and node.type:
            return self.typed(node, number)
        default = self.typed(node, self.value(node.default))
        if name not in self._given:
            return default
        if number is None:
            value: Value = Expr("parameter", payload=name)
            if node.type == "integer":
                value = arithmetic.as_integer(value)
            return arithmetic.choose(Expr("given", payload=name), value, default)
        # With no declared type, it is an integer if both its default and its value are.
        if arithmetic.is_integer(default) and float(number).is_integer():
            return arithmetic.as_integer(number)
        return number

    def simulator(self, name: str) -> Expr:
        return self.asked.setdefault(name, Expr("simulator", payload=name))

    def unsupported(self, call: syntax.Call, construct: str = "") -> Expr:
        """A value that is an error only if something needs it."""
        return Expr("unsupported", payload=call.token.not_covered(construct or call.token.text))

    def other_call(self, call: syntax.Call) -> Value:
        if call.token.text == "$param_given":
            return self._param_given(call)
        if call.token.text == "$simparam":
            return self._simparam(call)
        return super().other_call(call)

    def _param_given(self, call: syntax.Call) -> Value:
        require_arguments(call, 1)
        name = call.arguments[0].token
        name = self.module.aliases.get(name.text, name)
        if not any(each.token.text == name.text for each in self.parameters):
            raise name.error(f"{name.text} is not a parameter")
        if name.text not in self._given:
            return 0
        if self._given[name.text] is None:
            return IntegerExpr(Expr("given", payload=name.text))
        return 1

    def _simparam(self, call: syntax.Call) -> Value:
        require_arguments(call, 1, 2)
        setting = str(self.value(call.arguments[0]))
        if setting in _SIMULATOR_INPUTS:
            return self.simulator(_SIMULATOR_INPUTS[setting])
        if setting in _SIMULATOR_CONSTANTS:
            return _SIMULATOR_CONSTANTS[setting]
        if len(call.arguments) == 1:
            if setting in RUN_SETTINGS:
                return self.simulator(setting)
            return self.unsupported(call, f'$simparam("{setting}"), which ngspice does not give')
        default = arithmetic.as_real(self.value(call.arguments[1]))
        if setting in RUN_SETTINGS:
            given = self.simulator(setting)
            return arithmetic.choose(given != NOT_GIVEN, given, default)
        return default

    def bounds(self, each: syntax.Range) -> tuple[float, float] | None:
        """None if one depends on a symbol."""
        low, high = self.value(each.low), self.value(each.high)
        if isinstance(low, int | float) and isinstance(high, int | float):
            return float(low), float(high)
        return None

    def require_defaults_in_range(self) -> None:
        """A default may lie outside its range, so that every card has to give a value."""
        for node in self.parameters:
            value = self.globals[node.token.text].value
            if node.token.text in self._given or not isinstance(value, int | float):
                continue
            if allowed := self._missed_range(node, value):
                raise node.token.error(
                    f"the default {node.token.text} = {value:g} is out of range, since it must be "
                    f"{allowed}",
                    "give a value on the card, or correct the default",
                )

    def require_in_range(self, node: syntax.Parameter, value: float) -> None:
        if allowed := self._missed_range(node, value):
            raise parameter_error(
                node.token.text,
                f"{node.token.text} = {value:g} is out of range",
                f"it must be {allowed} ({node.token.place})",
            )

    def _missed_range(self, node: syntax.Parameter, value: float) -> str:
        """The parameter's range in words, if the value is outside it."""
        allowed, excluded, texts = list[bool](), list[bool](), []
        for each in node.ranges:
            if (bounds := self.bounds(each)) is None:
                return ""
            low, high = bounds
            above_low = low <= value if each.low_closed else low < value
            below_high = value <= high if each.high_closed else value < high
            if each.low is each.high:
                span = f"{low:g}"
            else:
                span = f"in {interval_text(low, high, each.low_closed, each.high_closed)}"
            if each.token.text == "from":
                allowed.append(above_low and below_high)
                texts.append(span)
            else:
                excluded.append(above_low and below_high)
                texts.append(f"not {span}")
        if any(excluded) or (allowed and not any(allowed)):
            return ", ".join(texts)
        return ""
