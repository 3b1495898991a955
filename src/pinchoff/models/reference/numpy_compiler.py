"""Compiles part of the expression graph to a list of NumPy calls.

Scalar inputs are known at compile time, and array inputs are not. The compiler visits each node
after its operands, and gives it either a float or a `Slot`, which is a register that is filled at
run time. On the way it folds constants, skips the side of a `where` that a known condition rules
out, simplifies identities such as x*1, and reuses common subexpressions. The body of a loop is
compiled to a program of its own, and whatever is invariant in the loop is computed outside it.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from operator import itemgetter
from typing import TypeAlias

from pinchoff.models.definition.derivative import expanded
from pinchoff.models.definition.expression import CONDITIONS, Expr
from pinchoff.models.definition.loop import Loop
from pinchoff.models.reference.numpy_operations import OPERATIONS
from pinchoff.models.reference.numpy_steps import LoopRun, Operand, Operation, Program, Slot, Step

#: An input: ("voltage", node), ("parameter", name), ("given", name) or ("simulator", name).
Key: TypeAlias = tuple[str, str]


def compiled(
    outputs: Sequence[Expr], scalars: Mapping[Key, float], places: Mapping[str, str]
) -> Program:
    """`places` gives the node whose voltage stands for another's."""
    compiler = _Compiler(scalars, places, _Loops(outputs))
    results = [compiler.value(node) for node in outputs]
    return Program(compiler.inputs, compiler.steps, results)


class _Loops:
    """The carried values that the outputs need, and the nodes in each loop's body."""

    def __init__(self, outputs: Sequence[Expr]) -> None:
        self._outputs = outputs

    @cached_property
    def _users(self) -> Mapping[Expr, list[Expr]]:
        users: dict[Expr, list[Expr]] = {node: [] for node in self._outputs}
        pending = list(users)
        while pending:
            node = pending.pop()
            needs = (expanded(node),) if node.op == "ddv" else node.needs()
            for need in needs:
                if need not in users:
                    users[need] = []
                    pending.append(need)
                users[need].append(node)
        return users

    @cached_property
    def carried(self) -> Mapping[Loop, list[Expr]]:
        """For each loop, its carried values. The loop's condition comes first."""
        found = defaultdict(list)
        for node in sorted((n for n in self._users if n.op == "carried"), key=lambda n: n.serial):
            found[node.payload.loop].append(node)
        return found

    def body(self, loop: Loop) -> set[Expr]:
        inside, pending = set(self.carried[loop]), list(self.carried[loop])
        while pending:
            node = pending.pop()
            users = self._users[node]
            if node.op == "carried":  # an inner loop runs as a whole, so its condition is needed
                users = [*users, self.carried[node.payload.loop][0]]
            for user in users:
                if user not in inside and not (user.op == "result" and user.payload is loop):
                    inside.add(user)
                    pending.append(user)
        return inside


class _Compiler:
    """The compiler for a loop's body leaves every node that is not `inside` to `outer`."""

    def __init__(
        self,
        scalars: Mapping[Key, float],
        places: Mapping[str, str],
        loops: _Loops,
        outer: "_Compiler | None" = None,
        inside: frozenset[Expr] | set[Expr] = frozenset(),
    ) -> None:
        self.scalars, self._places, self._loops = scalars, places, loops
        self._outer, self._inside = outer, inside
        self.inputs: dict[Hashable, Slot] = {}
        self.steps: list[Step] = []
        self._done: dict[Expr, Operand] = {}
        self._shared: dict[Hashable, Slot] = {}
        self._scaled: dict[Slot, tuple[Slot, float]] = {}
        self._voltages: set[Slot] = set()
        self._results: dict[Expr, Operand] = {}

    def value(self, node: Expr) -> Operand:
        done, pending = self._done, [node]  # real models are too deep for recursion
        while pending:
            top = pending[-1]
            if top in done:
                pending.pop()
            elif self._outer and top not in self._inside:
                taken = self._outer.value(top)
                done[top] = self._slot_for(taken) if isinstance(taken, Slot) else taken
            elif missing := [each for each in self._operands(top) if each not in done]:
                pending += reversed(missing)
            else:
                done[top] = self._compile(top)
        return self._real(node)

    def _real(self, node: Expr) -> Operand:
        result = self._done[node]
        return self._call("real", result) if node.op in CONDITIONS else result

    def _operands(self, node: Expr) -> Sequence[Expr]:
        """A side that is never taken costs nothing."""
        if node.op == "where":
            condition, then, otherwise = node.args
            test = self._done.get(condition)
            if test is None:
                return [condition]
            if isinstance(test, Slot):
                return node.args
            return [then] if test else [otherwise]
        if node.op == "ddv":
            return [expanded(node)]
        if node.op == "stamped":
            return node.args[:1]
        if node.op in ("carried", "result"):
            return ()
        return node.args

    def _compile(self, node: Expr) -> Operand:
        match node.op:
            case "number":
                return float(node.payload)
            case "voltage":
                ends = (self._places.get(end, end) for end in node.payload)
                return self._call("-", *(self._input(("voltage", end)) for end in ends))
            case "parameter" | "given" | "simulator":
                return self._input((node.op, node.payload))
            case "in_noise":
                return self._input(("simulator", "in_noise"))
            case "unsupported":
                return float("nan")
            case "carried":
                return self._slot_for(node)
            case "result":
                if node.args[0] not in self._results:
                    self._results |= self._loop(node.payload)
                return self._results[node.args[0]]
            case "where" if isinstance(test := self._done[node.args[0]], Slot):
                return self._call("where", test, *map(self._real, node.args[1:]))
            case "where" | "ddv" | "stamped":
                return self._real(self._operands(node)[0])
            case "&&" | "||" | "!":
                return self._call(node.op, *(self._done[arg] for arg in node.args))
            case "softplus":
                return self._softplus(self._real(node.args[0]))
            case "sigmoid":
                minus = self._call("neg", self._softplus(self._real(node.args[0])))
                return self._call("neg", self._call("expm1", minus))
        return self._call(node.op, *map(self._real, node.args))

    def _loop(self, loop: Loop) -> dict[Expr, Operand]:
        carried = self._loops.carried[loop]
        initial = [self.value(each.args[0]) for each in carried]
        if initial[0] == 0.0:
            return dict(zip(carried, initial, strict=True))
        body = _Compiler(self.scalars, self._places, self._loops, self, self._loops.body(loop))
        next_value = [body.value(each.payload.next_value) for each in carried]
        taken = [key for key in body.inputs if isinstance(key, Slot)]
        run = LoopRun(Program(body.inputs, body.steps, next_value), [*carried, *taken])
        if not taken and not any(isinstance(first, Slot) for first in initial):
            return {each: float(v[0]) for each, v in zip(carried, run(*initial), strict=True)}
        results = self._step(run, *initial, *taken)
        return {each: self._step(itemgetter(n), results) for n, each in enumerate(carried)}

    def _softplus(self, x: Operand) -> Operand:
        tail = self._call("log1p", self._call("exp", self._call("neg", self._call("abs", x))))
        return self._call("+", self._call("max", x, 0.0), tail)

    def _input(self, key: Key) -> Operand:
        if key in self.scalars:
            return self.scalars[key]
        slot = self._slot_for(key)
        if key[0] == "voltage":
            self._voltages.add(slot)
        return slot

    def _slot_for(self, key: Hashable) -> Slot:
        return self.inputs.setdefault(key, Slot(len(self.inputs) + len(self.steps)))

    def _call(self, op: str, *args: Operand) -> Operand:
        if all(isinstance(arg, float) for arg in args):
            return float(OPERATIONS[op](*args))
        match op, *args:
            case ("*", 0.0, _) | ("*", _, 0.0) | ("/", 0.0, _) | ("where", _, 0.0, 0.0):
                return 0.0
            case ("*", 1.0, x) | ("*" | "/", x, 1.0) | ("+", 0.0, x) | ("+" | "-", x, 0.0):
                assert isinstance(x, Slot)
                return x
            case ("-", x, y) if x == y and x in self._voltages:  # collapsed nodes
                return 0.0
            case ("&&", 0.0, _) | ("&&", _, 0.0):
                return 0.0
            case ("pow", x, 2.0):
                assert isinstance(x, Slot)
                return self._call("*", x, x)
            case ("neg", Slot() as x):
                return self._times(x, -1.0)
            case ("*", Slot() as x, float(factor)) | ("*", float(factor), Slot() as x):
                return self._times(x, factor)
            case ("*", Slot() as x, Slot() as y) if x in self._scaled or y in self._scaled:
                (x, one), (y, other) = (self._scaled.get(each, (each, 1.0)) for each in (x, y))
                if _is_moderate(one * other):
                    return self._times(self._step("*", x, y), one * other)
        return self._step(op, *args)

    def _times(self, x: Slot, factor: float) -> Slot:
        """The chain rule makes runs of constant factors, which take just one step."""
        if x in self._scaled and _is_moderate(factor * self._scaled[x][1]):
            x, factor = self._scaled[x][0], factor * self._scaled[x][1]
        if factor == 1:
            return x
        product = self._step("*", x, factor)
        self._scaled[product] = x, factor
        return product

    def _step(self, op: Operation, *args: Operand) -> Slot:
        if (op, args) not in self._shared:
            self._shared[op, args] = Slot(len(self.inputs) + len(self.steps))
            self.steps.append((op, args, self._shared[op, args]))
        return self._shared[op, args]


def _is_moderate(factor: float) -> bool:
    """Whether a factor may be reordered with no risk of overflow or underflow."""
    return 1e-30 < abs(factor) < 1e30
