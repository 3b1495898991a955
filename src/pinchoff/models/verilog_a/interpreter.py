"""Runs statements and expressions. What the card decides is a number, and the rest a symbol."""

import difflib
from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pinchoff.models.definition.expression import Expr, operations_made
from pinchoff.models.verilog_a import arithmetic, limits, syntax
from pinchoff.models.verilog_a.arithmetic import OperandError, Value, Whole, as_type, truth
from pinchoff.models.verilog_a.state import Cell, Changes, State
from pinchoff.models.verilog_a.syntax import Expression, Statement
from pinchoff.models.verilog_a.tokens import Token

_ZEROS: dict[str, Value] = {"real": 0.0, "integer": 0, "string": ""}
_PARAMETER = "parameter"


class Interpreter:
    """The part of the language that knows nothing of nets. A subclass adds the rest."""

    def __init__(self, module: syntax.Module) -> None:
        self.module, self.state = module, State()
        self.globals: dict[str, Cell] = {"inf": Cell(_PARAMETER, float("inf"))}
        self._scopes: list[dict[str, Cell]] = []
        self._calls: list[str] = []
        self._statements, self._first_operation = 0, operations_made()
        #: For each loop that a symbol ends: whether it was cut short, and where it is.
        self.unfinished: list[tuple[Expr, str]] = []
        #: If not None: for each arm that was met, whether it runs.
        self.reached: dict[syntax.Arm, Cell] | None = None
        self._handlers: dict[type, Callable[[Any], Any]] = {
            syntax.Literal: lambda node: node.value,
            syntax.Name: lambda node: self.cell(node.token).value,
            syntax.Port: self._misplaced_port,
            syntax.Unary: lambda node: arithmetic.unary(node.token.text, self.value(node.operand)),
            syntax.Binary: self._binary,
            syntax.Conditional: self._conditional,
            syntax.Call: self._call,
            syntax.Assignment: lambda node: self._assign(node.token, self.value(node.value)),
            syntax.Contribution: self.contribute,
            syntax.Block: self._block,
            syntax.Choice: self._choice,
            syntax.While: self._while,
            syntax.Repeat: self._repeat,
            syntax.Event: self._event,
        }

    def contribute(self, node: syntax.Contribution) -> None:
        raise node.token.error("a contribution cannot stand here")

    def other_call(self, call: syntax.Call) -> Value:
        """Of anything but a mathematical function or one of the module's own."""
        raise call.token.error(f"{call.token.text} cannot stand here")

    def value(self, node: Expression) -> Value:
        try:
            value: Value = self._handlers[type(node)](node)
        except OperandError as error:
            raise node.token.error(str(error)) from None
        return value

    def run(self, node: Statement) -> None:
        self._statements += 1
        if not self._statements % 1024:
            self._require_room(node.token)
        try:
            self._handlers[type(node)](node)
        except OperandError as error:
            raise node.token.error(str(error)) from None

    def _require_room(self, token: Token) -> None:
        made = operations_made() - self._first_operation
        if self._statements > limits.STATEMENTS or made > limits.OPERATIONS:
            raise token.error(
                f"the model goes past the limit of {limits.STATEMENTS:,} statements or "
                f"{limits.OPERATIONS:,} operations",
                "look for a loop that does not end",
            )

    def cell(self, name: Token) -> Cell:
        for scope in reversed(self._scopes):
            if name.text in scope:
                return scope[name.text]
        if name.text in self.globals:
            return self.globals[name.text]
        near = difflib.get_close_matches(name.text, ChainMap(*self._scopes, self.globals), n=1)
        mend = f"did you mean {near[0]}?" if near else "declare it"
        raise name.error(f"{name.text} is not a variable or a parameter here", mend)

    def declared(self, node: syntax.Variable | syntax.Parameter) -> Cell:
        if isinstance(node, syntax.Parameter):
            return self.constant(self.typed(node, self.value(node.default)))
        initial = self.value(node.initial) if node.initial else _ZEROS[node.type]
        return self.state.cell(node.type, self.typed(node, initial))

    def constant(self, value: Value) -> Cell:
        return Cell(_PARAMETER, value)

    def typed(self, node: syntax.Variable | syntax.Parameter, value: Value) -> Value:
        try:
            return as_type(value, node.type)
        except OperandError as error:
            raise node.token.error(str(error)) from None

    def _assign(self, name: Token, value: Value) -> None:
        cell = self.cell(name)
        if cell.type == _PARAMETER:
            raise name.error(f"{name.text} is a parameter", "assign to a variable instead")
        self.state.set(cell, as_type(value, cell.type))

    def _misplaced_port(self, node: syntax.Port) -> Value:
        raise node.token.error("<port> can stand only in a flow's access function")

    def _binary(self, node: syntax.Binary) -> Value:
        # A long sum leans to the left, and is walked without recursion.
        chain = [node]
        while isinstance(chain[-1].left, syntax.Binary):
            chain.append(chain[-1].left)
        value = self.value(chain[-1].left)
        for link in reversed(chain):
            if (op := link.token.text) in ("&&", "||"):
                value = self._logical(op, truth(value), link.right)
            else:
                value = arithmetic.binary(op, value, self.value(link.right))
        return value

    def _logical(self, op: str, first: bool | Expr, right: Expression) -> Value:
        deciding = op == "||"
        if first is deciding:
            return int(deciding)
        if isinstance(first, Expr):  # a function on the right may write to its arguments
            found: list[Value] = []
            goes_on = ~first if deciding else first
            changes = self.state.trial(goes_on, lambda: found.append(self.value(right)))
            self.state.merge(goes_on, changes, {})
            second = truth(found[0])
        else:
            second = truth(self.value(right))
        if second is deciding:
            return int(deciding)
        if isinstance(first, Expr) and isinstance(second, Expr):
            return Whole(Expr(op, (first, second)))
        open_test = first if isinstance(first, Expr) else second
        return Whole(open_test) if isinstance(open_test, Expr) else int(open_test)

    def _conditional(self, node: syntax.Conditional) -> Value:
        test = truth(self.value(node.condition))
        if not isinstance(test, Expr):
            taken, other = (node.then, node.otherwise) if test else (node.otherwise, node.then)
            value = self.value(taken)
            is_real = arithmetic.is_whole(value) and not self._is_whole(other)
            return arithmetic.as_real(value) if is_real else value
        sides: list[Value] = []
        then = self.state.trial(test, lambda: sides.append(self.value(node.then)))
        otherwise = self.state.trial(~test, lambda: sides.append(self.value(node.otherwise)))
        self.state.merge(test, then, otherwise)
        return arithmetic.choose(test, *sides)

    def _is_whole(self, node: Expression) -> bool:
        """The type of an expression that is not evaluated."""
        name = node.token.text
        match node:
            case syntax.Literal(value=value):
                return isinstance(value, int)
            case syntax.Name():
                return arithmetic.is_whole(self.cell(node.token).value)
            case syntax.Binary() if name not in ("+", "-", "*", "/", "%", "**"):
                return True
            case syntax.Conditional():
                return self._is_whole(node.then) and self._is_whole(node.otherwise)
            case syntax.Call() if name in self.module.functions:
                return self.module.functions[name].type == "integer"
            case syntax.Call() if name.lstrip("$") not in ("abs", "min", "max"):
                return name in ("$param_given", "$port_connected", "analysis", "$rtoi", "$clog2")
        operands: list[Any] = list(node.children())
        return name == "!" or all(map(self._is_whole, operands))

    def _call(self, call: syntax.Call) -> Value:
        name = call.token.text
        if name in self.module.functions:
            return self._inlined(self.module.functions[name], call)
        if (plain := name.removeprefix("$")) not in arithmetic.ARITIES:
            return self.other_call(call)
        require_arguments(call, arithmetic.ARITIES[plain])
        return arithmetic.function(plain, [self.value(each) for each in call.arguments])

    def _inlined(self, function: syntax.Function, call: syntax.Call) -> Value:
        name = function.token.text
        require_arguments(call, len(function.arguments))
        if name in self._calls:
            raise call.token.error(f"{name} calls itself, which the language forbids")
        pairs = list(zip(function.arguments.items(), call.arguments, strict=True))
        inputs = {formal: self.value(actual) for (formal, way), actual in pairs if way != "output"}
        scope = {formal: self.state.cell("real", 0.0) for formal in function.arguments}
        scope[name] = self.state.cell(function.type, _ZEROS[function.type])
        outer, self._scopes = self._scopes, [scope]
        self._calls.append(name)
        for each in function.body.declarations:
            scope[each.token.text] = self.declared(each)
        for formal, value in inputs.items():
            scope[formal].value = as_type(value, scope[formal].type)
        for statement in function.body.statements:
            self.run(statement)
        self._calls.pop()
        self._scopes = outer
        for (formal, way), actual in pairs:
            if way != "input" and not isinstance(actual, syntax.Name):
                raise actual.token.error(
                    f"{formal} is an output of {name}", "pass a variable for it"
                )
            if way != "input":
                self._assign(actual.token, scope[formal].value)
        return scope[name].value

    def _block(self, block: syntax.Block) -> None:
        scope: dict[str, Cell] = {}
        self._scopes += [scope] * bool(block.declarations)
        for each in block.declarations:
            scope[each.token.text] = self.declared(each)
        for statement in block.statements:
            self.run(statement)
        if block.declarations:
            self._scopes.pop()

    def _choice(self, choice: syntax.Choice) -> None:
        state = self.state
        subject = self.value(choice.subject) if choice.subject else None
        # Each arm that only some biases take, with what it changes.
        undecided: list[tuple[Expr, Changes]] = []
        for arm in choice.arms:
            test = self._holds(arm.conditions, subject)
            if isinstance(test, Expr):
                undecided.append((test, state.trial(test, partial(self._arm, arm))))
                state.guards.append(~test)
            elif test:
                break
        if not undecided:
            self._arm(arm)
            return
        rest = state.trial(state.guards.pop(), partial(self._arm, arm))
        for test, changes in undecided[:0:-1]:
            rest = state.trial(state.guards.pop(), partial(state.merge, test, changes, rest))
        state.merge(*undecided[0], rest)

    def _holds(self, conditions: Sequence[Expression], subject: Value | None) -> bool | Expr:
        either: Expr | None = None
        for each in conditions:
            value = self.value(each)
            test = truth(value if subject is None else arithmetic.binary("==", subject, value))
            if isinstance(test, Expr):
                either = test if either is None else either | test
            elif test:
                return True
        return not conditions if either is None else either

    def _arm(self, arm: syntax.Arm) -> None:
        if self.reached is not None:
            self.state.set(self.reached.setdefault(arm, Cell("integer", 0)), 1)
        self.run(arm.body)

    def _while(self, loop: syntax.While) -> None:
        self._loop(loop.token, lambda: truth(self.value(loop.condition)), loop.body)

    def _repeat(self, loop: syntax.Repeat) -> None:
        left = self.state.cell("integer", arithmetic.as_integer(self.value(loop.count)))

        def again() -> bool | Expr:
            self.state.set(left, arithmetic.binary("-", left.value, 1))
            return truth(arithmetic.binary(">=", left.value, 0))

        self._loop(loop.token, again, loop.body)

    def _loop(self, token: Token, again: Callable[[], bool | Expr], body: Statement) -> None:
        def round_() -> bool | Expr:
            self.run(body)
            return again()

        test, rounds = again(), 0
        while test is True:
            if (rounds := rounds + 1) > limits.ROUNDS:
                raise token.error(f"this loop goes past the limit of {limits.ROUNDS:,} rounds")
            test = round_()
        if isinstance(test, Expr):
            cut_short = self.state.repeat(test, round_)
            self.unfinished += [(cut_short, str(token.place))] * (self.state.loop is None)

    def _event(self, event: syntax.Event) -> None:
        others = [name for name in event.events if name not in ("initial_step", "final_step")]
        only_prints = not any(isinstance(node, _WRITING) for node in event.body.walk())
        if "initial_step" in event.events and all(x.startswith("initial_step") for x in others):
            self.run(event.body)
        elif others and not only_prints:
            raise event.token.not_covered(f"the event {others[0]}")


_WRITING = (syntax.Assignment, syntax.Contribution)


def require_arguments(call: syntax.Call, least: int, most: int | None = None) -> None:
    most = least if most is None else most
    if not least <= len(call.arguments) <= most:
        wanted = str(least) if most == least else f"{least} to {most}"
        plural = "s" * (most != 1)
        raise call.token.error(
            f"{call.token.text} takes {wanted} argument{plural}, not {len(call.arguments)}"
        )
