"""The values of a module as a compiler sees them, whatever the card.

Several of OpenVAF's faults lie in its optimiser, which looks through variables and functions. So
the analog block is walked once, and each expression gets a `Term`. Equal computations share one,
and where two paths meet, a "phi" term stands for either value, as in SSA form.
"""

import contextlib
from collections import ChainMap, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

from pinchoff.errors import InputError
from pinchoff.models.verilog_a import arithmetic, limits, syntax
from pinchoff.models.verilog_a.branches import Access, Nets
from pinchoff.models.verilog_a.lowering import NOISE_FUNCTIONS

#: OpenVAF has a type of its own for the result of a comparison.
Type: TypeAlias = Literal["real", "integer", "truth", "string"]
_Variable: TypeAlias = syntax.Variable | str

_TRUTHS = ("<", "<=", ">", ">=", "==", "!=", "&&", "||", "!", "$param_given", "$port_connected")
_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1}
_CHOOSING = ("abs", "min", "max")
_BIASED = ("$abstime", "$simparam", "analysis", "ddt", "idt", "idtmod", *NOISE_FUNCTIONS)
_TYPES: dict[str, Type] = {"real": "real", "integer": "integer", "string": "string"}


@dataclass(frozen=True, eq=False, slots=True)
class Term:
    #: An operator or a function; or "number", "unset", "parameter", "probe", "cast" or "phi".
    op: str
    args: tuple["Term", ...]
    #: A number's value, a parameter's name, a probe's `Access`, or the call that makes a noise.
    payload: Hashable
    type: Type
    is_biased: bool

    @property
    def is_integer(self) -> bool:
        return self.type in ("integer", "truth")

    @property
    def number(self) -> float | None:
        is_number = self.op == "number" and isinstance(self.payload, int | float)
        return self.payload if is_number else None  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Use:
    """A contribution to a branch, or a probe of one."""

    call: syntax.Call
    access: Access
    #: The innermost statement that holds it, and the arms of the `if`s and `case`s around that.
    statement: syntax.Statement
    arms: tuple[syntax.Arm, ...]
    #: What is contributed. None for a probe.
    value: Term | None

    @property
    def branch(self) -> Hashable:
        """The same for both directions."""
        return self.access.name or frozenset((self.access.plus, self.access.minus))


class DataFlow:
    """Raises `InputError` for a source with a mistake in its nets."""

    def __init__(self, module: syntax.Module) -> None:
        self.module = module
        #: What each expression stands for. In a function or a loop, that may be several things.
        self.terms: dict[syntax.Node, dict[Term, None]] = defaultdict(dict)
        #: In the order in which they run.
        self.uses: list[Use] = []
        #: The statement that holds each noise source.
        self.noise_statements: dict[syntax.Call, syntax.Statement] = {}
        self._nets, self._made = Nets(module), dict[Hashable, Term]()
        self._scope: ChainMap[str, _Variable | Term] = ChainMap()
        self._values: ChainMap[_Variable, Term] = ChainMap()
        self._arms: tuple[syntax.Arm, ...] = ()
        self._calls: list[str] = []
        self._statement: syntax.Statement = syntax.Block(module.token, [])
        self._count = 0
        self._declare(module.declarations)
        for statement in (*module.initial, *module.analog):
            self._run(statement)

    @property
    def all_terms(self) -> list[Term]:
        """Each after its operands."""
        return list(self._made.values())

    def _term(
        self,
        op: str,
        args: Sequence[Term],
        kind: Type,
        payload: Hashable = None,
        biased: bool = False,
    ) -> Term:
        key = op, *args, kind, payload
        if key not in self._made:
            is_biased = biased or any(arg.is_biased for arg in args)
            self._made[key] = Term(op, tuple(args), payload, kind, is_biased)
        return self._made[key]

    def _number(self, value: float | str) -> Term:
        if isinstance(value, str):
            return self._term("number", (), "string", value)
        return self._term("number", (), "integer" if isinstance(value, int) else "real", value)

    def _phi(self, options: Sequence[Term], tests: Sequence[Term], kind: Type) -> Term:
        if all(each is options[0] for each in options):
            return self._cast(options[0], kind)
        is_biased = any(test.is_biased for test in tests)
        return self._term("phi", options, kind, tuple(tests), is_biased)

    def _cast(self, term: Term, kind: Type) -> Term:
        if term.type == kind or "string" in (kind, term.type):
            return term
        if term.number is not None and kind == "real":
            return self._number(float(term.number))
        return self._term("cast", [term], kind)

    def _declare(self, declarations: Sequence[syntax.Variable | syntax.Parameter]) -> None:
        for each in declarations:
            name = each.token.text
            if isinstance(each, syntax.Parameter):
                default = self._value(each.default)
                for bound in (x for span in each.ranges for x in (span.low, span.high)):
                    self._value(bound)
                kind = _TYPES.get(each.type) or _common_type([default])
                self._scope[name] = self._term("parameter", [default], kind, each)
            else:
                self._scope[name] = each
                if each.initial:
                    self._assign(name, self._value(each.initial))

    def _current(self, variable: _Variable) -> Term:
        if variable in self._values:
            return self._values[variable]
        return self._term("unset", (), _type_of(variable))

    def _assign(self, name: str, term: Term) -> None:
        variable = self._scope.get(name)
        if variable and not isinstance(variable, Term):
            self._values[variable] = self._cast(term, _type_of(variable))

    def _run(self, node: syntax.Statement) -> None:
        self._count += 1
        if self._count > limits.STATEMENTS:
            raise node.token.past_limit(f"the model has over {limits.STATEMENTS:,} statements")
        if not self._calls:
            self._statement = node
        match node:
            case syntax.Assignment():
                self._assign(node.token.text, self._value(node.value))
            case syntax.Contribution():
                value = self._value(node.value)
                access = self._nets.access(node.target)
                self.uses.append(Use(node.target, access, node, self._arms, value))
            case syntax.Block():
                self._scope = self._scope.new_child()
                self._declare(node.declarations)
                for statement in node.statements:
                    self._run(statement)
                self._scope = self._scope.parents
            case syntax.Choice():
                subjects = [node.subject] if node.subject else []
                conditions = (each for arm in node.arms for each in arm.conditions)
                tests = [self._value(each) for each in (*subjects, *conditions)]
                self._branch([partial(self._run_arm, arm) for arm in node.arms], tests)
            case syntax.While() | syntax.Repeat():
                test = node.condition if isinstance(node, syntax.While) else node.count
                for _ in range(2):  # the second time, with what the first has changed
                    self._branch([partial(self._run, node.body), list], [self._value(test)])
            case syntax.Event():
                self._run(node.body)
            case syntax.Call():
                self._value(node)

    def _run_arm(self, arm: syntax.Arm) -> None:
        outer, self._arms = self._arms, (*self._arms, arm)
        self._run(arm.body)
        self._arms = outer

    def _branch(self, paths: Sequence[Callable[[], object]], tests: Sequence[Term]) -> None:
        """Runs each path from the same start, and then joins them."""
        before, changes = self._values, []
        for path in paths:
            self._values = before.new_child()
            path()
            changes.append(self._values.maps[0])
        self._values = before
        for variable in {variable: None for changed in changes for variable in changed}:
            options = [changed.get(variable) or self._current(variable) for changed in changes]
            self._values[variable] = self._phi(options, tests, _type_of(variable))

    def _value(self, node: syntax.Expression) -> Term:
        # A long sum leans to the left, and is walked without recursion.
        chain = []
        while isinstance(node, syntax.Binary):
            chain.append(node)
            node = node.left
        term = self._operand(node)
        self.terms[node][term] = None
        for link in reversed(chain):
            term = self._operation(link.token.text, [term, self._value(link.right)])
            self.terms[link][term] = None
        return term

    def _operand(self, node: syntax.Expression) -> Term:
        name = node.token.text
        match node:
            case syntax.Literal():
                return self._number(node.value)
            case syntax.Unary() if name == "+":
                return self._value(node.operand)
            case syntax.Unary():
                return self._operation("neg" if name == "-" else name, [self._value(node.operand)])
            case syntax.Conditional():
                test = self._value(node.condition)
                sides = [self._value(node.then), self._value(node.otherwise)]
                return self._phi(sides, [test], _common_type(sides))
            case syntax.Call():
                return self._call(node)
        found = self._scope.get(name)
        if found is None:  # a net, as the argument of a system function
            return self._term("parameter", (), "real", name)
        return found if isinstance(found, Term) else self._current(found)

    def _operation(self, op: str, args: Sequence[Term]) -> Term:
        if op in _TRUTHS:
            return self._term(op, args, "truth")
        numbers = [each.number for each in args if each.number is not None]
        if op in ("+", "-", "*", "/") and len(numbers) == 2:
            with contextlib.suppress(InputError):
                return self._number(arithmetic.binary(op, *numbers))  # type: ignore[arg-type]
        if op == "neg" and numbers:
            return self._number(-numbers[0])
        kind = _common_type(args)
        if (op == "*" and 0 in numbers) or (op == "/" and args[0].number == 0):
            return self._cast(self._number(0), kind)
        if (neutral := _NEUTRAL.get(op)) is not None:
            if args[1].number == neutral:
                return self._cast(args[0], kind)
            if args[0].number == neutral and op in ("+", "*"):
                return self._cast(args[1], kind)
        return self._term(op, args, kind)

    def _call(self, call: syntax.Call) -> Term:
        name = call.token.text
        if name in self._nets.functions:
            access = self._nets.access(call)
            self.uses.append(Use(call, access, self._statement, self._arms, None))
            return self._term("probe", (), "real", access, biased=True)
        args = [self._value(each) for each in call.arguments]
        if name in self.module.functions and name not in self._calls:
            return self._inlined(self.module.functions[name], call, args)
        if name in NOISE_FUNCTIONS:
            self.noise_statements[call] = self._statement
            return self._term("noise", args, "real", call, biased=True)
        if (plain := name.removeprefix("$")) in _CHOOSING and args:
            options = [*args, self._operation("neg", args)] if plain == "abs" else args
            return self._phi(options, args, _common_type(args))
        kind: Type = "truth" if name in _TRUTHS else "integer" if name == "analysis" else "real"
        op = plain if plain in arithmetic.ARITIES else name
        return self._term(op, args, kind, biased=name in _BIASED)

    def _inlined(self, function: syntax.Function, call: syntax.Call, args: list[Term]) -> Term:
        name, outer = function.token.text, self._scope
        result = syntax.Variable(function.token, function.type)
        self._scope = ChainMap({x: x for x in function.arguments} | {name: result}, outer.maps[-1])
        self._calls.append(name)
        self._declare(function.body.declarations)
        pairs = list(zip(function.arguments.items(), call.arguments, args, strict=False))
        for (formal, _), _, term in pairs:
            self._assign(formal, term)
        for statement in function.body.statements:
            self._run(statement)
        outputs = [
            (actual.token.text, self._operand(syntax.Name(call.token._replace(text=formal))))
            for (formal, direction), actual, _ in pairs
            if direction != "input"
        ]
        self._calls.pop()
        self._scope = outer
        for variable, term in outputs:
            self._assign(variable, term)
        return self._current(result)


def _type_of(variable: _Variable) -> Type:
    """A function's argument that has only a name is real."""
    return "real" if isinstance(variable, str) else _TYPES[variable.type]


def _common_type(terms: Sequence[Term]) -> Type:
    if all(each.is_integer for each in terms):
        return "integer"
    return "string" if terms[0].type == "string" else "real"
