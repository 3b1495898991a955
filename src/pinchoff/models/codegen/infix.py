"""Infix printing with the brackets that the graph needs, shared by the text backends."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from pinchoff.models.definition.expression import Expr

TERNARY, SUM, UNARY, ATOM = 0, 5, 7, 8
_BINDING = {"||": 1, "&&": 2, "==": 3, "!=": 3, "<": 4, "<=": 4, ">": 4, ">=": 4}
_BINDING |= {"+": SUM, "-": SUM, "*": 6, "/": 6}


class Text(NamedTuple):
    text: str
    binding: int = ATOM

    def within(self, binding: int) -> str:
        """The text, in brackets if it binds less tightly than its surroundings."""
        return self.text if self.binding >= binding else f"({self.text})"


class InfixPrinter(ABC):
    functions: ClassVar[dict[str, str]] = {"log": "ln"}

    @abstractmethod
    def reference(self, node: Expr) -> Text | None:
        """How to refer to an input or a stored value; None to spell the node out."""

    def operand(self, node: Expr) -> Text:
        return self.reference(node) or self.spell(node)

    def spell(self, node: Expr) -> Text:
        """The node's own operation on its operands."""
        args = [self.operand(arg) for arg in node.args]
        if node.op in _BINDING:
            return _binary(node.op, *args)
        if node.op in ("neg", "!"):
            return Text(("-" if node.op == "neg" else "!") + args[0].within(ATOM), UNARY)
        if node.op == "where":
            test, then, otherwise = args[0].within(ATOM), args[1].within(1), args[2].within(1)
            return Text(f"{test} ? {then} : {otherwise}", TERNARY)
        if node.op == "pow" and node.args[1].is_number(2) and args[0].text.isidentifier():
            return Text(f"{args[0].text}*{args[0].text}", _BINDING["*"])
        function = self.functions.get(node.op, node.op)
        return Text(f"{function}({', '.join(arg.text for arg in args)})")


def _binary(op: str, left: Text, right: Text) -> Text:
    binding = _BINDING[op]
    gap = "" if op in ("*", "/") else " "
    # OpenVAF binds == as tightly as <, so a comparison inside another gets brackets.
    left_binding = SUM if op in ("==", "!=") else binding
    right_binding = ATOM if right.text.startswith("-") else max(left_binding, binding + 1)
    return Text(f"{left.within(left_binding)}{gap}{op}{gap}{right.within(right_binding)}", binding)


def number(value: float) -> Text:
    """The shortest text that reads back as the same float, and never as an integer."""
    text = repr(float(value))
    if abs(value) >= 1e4 and float(f"{value:.6g}") == value:
        text = f"{value:.6e}".replace("e", " e").replace("e+", "e")
        digits, exponent = text.split()
        text = digits.rstrip("0").rstrip(".") + exponent
    return Text(text.replace("e-0", "e-").replace("e0", "e"), UNARY if value < 0 else ATOM)
