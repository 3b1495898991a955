"""Runs Verilog-A statements and expressions symbolically.

This is a partial evaluator that walks the syntax tree. Whatever the card decides is computed as a
plain number, and whatever depends on a voltage becomes a node of the expression graph. An `if` with
a known condition runs one arm. With a symbolic condition, every arm runs speculatively, and the
variables that they change are merged with `where` nodes. A loop is unrolled while its condition is
known, and otherwise becomes a loop in the graph. Calls of the module's functions are inlined.
"""

import difflib
from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pinchoff.models.definition.expression import Expr, operations_made
from pinchoff.models.definition.model import BiasLoop
from pinchoff.models.verilog_a import arithmetic, limits, syntax
from pinchoff.models.verilog_a.arithmetic import IntegerExpr, OperandError, Value, as_type, truth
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
        #: Those of the module and of its named blocks. Unlike a function's, each exists only once.
        self.variables: dict[syntax.Variable, Cell] = {}
        self._statements, self._first_operation = 0, operations_made()
        #: The outermost loops whose condition is symbolic.
        self.loops: list[BiasLoop] = []
        self._handlers: dict[type, Callable[[Any], Any]] = {
            syntax.Literal: lambda node: node.value,
            syntax.Name: self.read,
            syntax.Port: self._misplaced_port,
            syntax.Unary: lambda node: arithmetic.unary(node.token.text, self.value(node.operand)),
            syntax.Binary: self._binary,
            syntax.Conditional: self._conditional,
            syntax.Call: self._call,
            syntax.Assignment: lambda node: self.assign(node.token, self.value(node.value)),
            syntax.Contribution: self.contribute,
            syntax.Block: self._block,
            syntax.Choice: self._choice,
            syntax.While: self._while,
            syntax.Repeat: self._repeat,
            syntax.Event: self._event,
        }

    def contribute(self, node: syntax.Contribution) -> None:
        raise node.token.error("a contribution is not allowed here")

    def other_call(self, call: syntax.Call) -> Value:
        """A call of anything but a mathematical function or one of the module's own."""
        raise call.token.error(f"{call.token.text} is not allowed here")

    def value(self, node: Expression) -> Value:
        try:
            value: Value = self._handlers[type(node)](node)
        except OperandError as error:
            raise node.token.error_from(error) from None
        return value

    def run(self, node: Statement) -> None:
        self._statements += 1
        if not self._statements % 1024:
            self._check_limits(node.token)
        try:
            self._handlers[type(node)](node)
        except OperandError as error:
            raise node.token.error_from(error) from None

    def _check_limits(self, token: Token) -> None:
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
        fix = f"did you mean {near[0]}?" if near else "declare it"
        raise name.error(f"{name.text} is not a variable or a parameter here", fix)

    def read(self, name: syntax.Name) -> Value:
        return self.cell(name.token).value

    def declared(self, node: syntax.Variable | syntax.Parameter) -> Cell:
        if isinstance(node, syntax.Parameter):
            return self.constant(self.typed(node, self.value(node.default)))
        if self._calls:
            return self.state.cell(node.type, self._initial_value(node))
        if node not in self.variables:
            self.variables[node] = self.new_variable(node)
        return self.variables[node]

    def new_variable(self, node: syntax.Variable) -> Cell:
        return Cell(node.type, self._initial_value(node))

    def _initial_value(self, node: syntax.Variable) -> Value:
        return self.typed(node, self.value(node.initial) if node.initial else _ZEROS[node.type])

    def run_initially(self, statement: Statement) -> None:
        """Code that runs only at the first point of an analysis, which this one is."""
        self.run(statement)

    def constant(self, value: Value) -> Cell:
        return Cell(_PARAMETER, value)

    def typed(self, node: syntax.Variable | syntax.Parameter, value: Value) -> Value:
        try:
            return as_type(value, node.type)
        except OperandError as error:
            raise node.token.error_from(error) from None

    def assign(self, name: Token, value: Value) -> None:
        cell = self.cell(name)
        if cell.type == _PARAMETER:
            raise name.error(f"{name.text} is a parameter", "assign to a variable instead")
        self.state.set(cell, as_type(value, cell.type))

    def _misplaced_port(self, node: syntax.Port) -> Value:
        raise node.token.error("<port> is allowed only in a flow's access function")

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
                value = self.operation(link, value, self.value(link.right))
        return value

    def operation(self, node: syntax.Binary, left: Value, right: Value) -> Value:
        return arithmetic.binary(node.token.text, left, right)

    def _logical(self, op: str, first: bool | Expr, right: Expression) -> Value:
        """&& or ||, with short-circuit evaluation."""
        short_circuit = op == "||"  # the value of one operand that decides the result
        if first is short_circuit:
            return int(short_circuit)
        if not isinstance(first, Expr):
            second = truth(self.value(right))
            return IntegerExpr(second) if isinstance(second, Expr) else int(second)
        # A function on the right may write to its arguments, but only where it is called.
        found: list[Value] = []
        runs_right = ~first if short_circuit else first
        changes = self.state.speculate(runs_right, lambda: found.append(self.value(right)))
        self.state.merge(runs_right, changes, {})
        second = truth(found[0])
        if second is short_circuit:
            return int(short_circuit)
        if isinstance(second, Expr):
            return IntegerExpr(Expr(op, (first, second)))
        return IntegerExpr(first)

    def _conditional(self, node: syntax.Conditional) -> Value:
        test = truth(self.value(node.condition))
        if not isinstance(test, Expr):
            taken, other = (node.then, node.otherwise) if test else (node.otherwise, node.then)
            value = self.value(taken)
            is_real = arithmetic.is_integer(value) and not self._is_integer(other)
            return arithmetic.as_real(value) if is_real else value
        sides: list[Value] = []
        then = self.state.speculate(test, lambda: sides.append(self.value(node.then)))
        otherwise = self.state.speculate(~test, lambda: sides.append(self.value(node.otherwise)))
        self.state.merge(test, then, otherwise)
        return arithmetic.choose(test, *sides)

    def _is_integer(self, node: Expression) -> bool:
        """The type of an expression that is not evaluated."""
        name = node.token.text
        match node:
            case syntax.Literal(value=value):
                return isinstance(value, int)
            case syntax.Name():
                return arithmetic.is_integer(self.cell(node.token).value)
            case syntax.Binary() if name not in ("+", "-", "*", "/", "%", "**"):
                return True
            case syntax.Conditional():
                return self._is_integer(node.then) and self._is_integer(node.otherwise)
            case syntax.Call() if name in self.module.functions:
                return self.module.functions[name].type == "integer"
            case syntax.Call() if name.lstrip("$") not in ("abs", "min", "max"):
                return name in ("$param_given", "$port_connected", "analysis", "$rtoi", "$clog2")
        operands: list[Any] = list(node.children())
        return name == "!" or all(map(self._is_integer, operands))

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
        inputs = {
            formal: self.value(actual)
            for (formal, direction), actual in pairs
            if direction != "output"
        }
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
        for (formal, direction), actual in pairs:
            if direction == "input":
                continue
            if not isinstance(actual, syntax.Name):
                raise actual.token.error(
                    f"{formal} is an output of {name}", "pass a variable for it"
                )
            self.assign(actual.token, scope[formal].value)
        return scope[name].value

    def _block(self, block: syntax.Block) -> None:
        scope: dict[str, Cell] = {}
        if block.declarations:
            self._scopes.append(scope)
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
            test = self._arm_condition(arm.conditions, subject)
            if isinstance(test, Expr):
                undecided.append((test, state.speculate(test, partial(self.run_arm, arm))))
                state.guards.append(~test)
            elif test:
                break
        if not undecided:
            self.run_arm(arm)
            return
        # `arm` runs where no earlier one does. The earlier ones are merged in from last to first.
        rest = state.speculate(state.guards.pop(), partial(self.run_arm, arm))
        for test, changes in reversed(undecided[1:]):
            rest = state.speculate(state.guards.pop(), partial(state.merge, test, changes, rest))
        state.merge(*undecided[0], rest)

    def _arm_condition(
        self, conditions: Sequence[Expression], subject: Value | None
    ) -> bool | Expr:
        """Whether an arm's conditions select it. An arm without any is the default."""
        if not conditions:
            return True
        either: Expr | None = None
        for each in conditions:
            value = self.value(each)
            test = truth(value if subject is None else arithmetic.binary("==", subject, value))
            if isinstance(test, Expr):
                either = test if either is None else either | test
            elif test:
                return True
        return False if either is None else either

    def run_arm(self, arm: syntax.Arm) -> None:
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
        def iterate() -> bool | Expr:
            self.run(body)
            return again()

        test, iterations = again(), 0
        while test is True:
            iterations += 1
            if iterations > limits.ITERATIONS:
                raise token.error(
                    f"this loop goes past the limit of {limits.ITERATIONS:,} iterations"
                )
            test = iterate()
        if isinstance(test, Expr):
            self.symbolic_loop(token, test, iterate)

    def symbolic_loop(self, token: Token, first: Expr, iterate: Callable[[], bool | Expr]) -> None:
        cut_short = self.state.repeat(first, iterate)
        if self.state.loop is None:
            self.loops.append(BiasLoop(cut_short, token.place))

    def _event(self, event: syntax.Event) -> None:
        others = [name for name in event.events if name not in ("initial_step", "final_step")]
        if "initial_step" in event.events and all(x.startswith("initial_step") for x in others):
            self.run_initially(event.body)
        elif others and has_effect(event.body, self.module):
            raise event.token.not_covered(f"the event {others[0]}")


def has_effect(statement: Statement, module: syntax.Module) -> bool:
    """Whether it may do more than print."""
    return any(
        isinstance(node, syntax.Assignment | syntax.Contribution)
        or (isinstance(node, syntax.Call) and node.token.text in module.functions)
        for node in statement.walk()
    )


def require_arguments(call: syntax.Call, minimum: int, maximum: int | None = None) -> None:
    if maximum is None:
        maximum = minimum
    if not minimum <= len(call.arguments) <= maximum:
        wanted = str(minimum) if maximum == minimum else f"{minimum} to {maximum}"
        noun = "argument" if maximum == 1 else "arguments"
        raise call.token.error(
            f"{call.token.text} takes {wanted} {noun}, not {len(call.arguments)}"
        )
