"""A module's nets and branches: what is contributed to each, and what is probed."""

from dataclasses import dataclass, field

from pinchoff.constants import GROUND
from pinchoff.models.definition.expression import Expr
from pinchoff.models.verilog_a import arithmetic, syntax
from pinchoff.models.verilog_a.arithmetic import Value
from pinchoff.models.verilog_a.state import Cell, State


@dataclass(eq=False)
class Branch:
    name: str
    plus: str
    minus: str
    #: Whether it is the way into the module through the port `plus`.
    is_port: bool = False
    flow: Cell = field(default_factory=lambda: Cell("real", 0.0))
    potential: Cell = field(default_factory=lambda: Cell("real", 0.0))
    #: Whether the last contribution makes it a potential source.
    is_source: Cell = field(default_factory=lambda: Cell("integer", 0))
    contributed: bool = False
    #: Whether each potential that it was given was written as a plain number, as a collapse is.
    may_collapse: bool = True
    #: Its flow as an unknown, once that has been asked for.
    probe: Expr | None = None

    @property
    def unknown(self) -> str:
        return f"flow({self.name})"

    def probed(self) -> Expr:
        if self.probe is None:
            self.probe = Expr("voltage", payload=(self.unknown, GROUND))
        return self.probe

    def add(self, state: State, value: Value, is_potential: bool, sets_kind: bool) -> None:
        """A contribution of one kind discards those of the other, if it `sets_kind`."""
        self.contributed = True
        own, other = (self.potential, self.flow) if is_potential else (self.flow, self.potential)
        state.set(own, arithmetic.binary("+", own.value, value))
        if sets_kind:
            state.set(other, 0.0)
            state.set(self.is_source, int(is_potential))


@dataclass(frozen=True)
class Access:
    """What a call such as V(a, b) refers to."""

    plus: str
    minus: str
    is_potential: bool
    #: A named branch's name, or "<port>".
    name: str = ""


class Nets:
    def __init__(self, module: syntax.Module) -> None:
        self._module = module
        self.branches: dict[tuple[str, ...], Branch] = {}
        self.voltages: dict[tuple[str, str], Expr] = {}
        natures = module.nets.values()
        self.functions = {name for each in natures for name in (each.potential, each.flow)}
        self.functions |= {"potential", "flow"}

    @property
    def targets(self) -> list[syntax.Call]:
        """Of all contributions in the source."""
        return self._module.targets

    def access(self, call: syntax.Call) -> Access:
        module, ends, name = self._module, call.arguments, ""
        if len(ends) == 1 and ends[0].token.text in module.branches:
            name = ends[0].token.text
            ends = module.branches[name]
        if not 1 <= len(ends) <= 2:
            raise call.token.error(f"{call.token.text} takes a branch, or one or two nets")
        for end in ends:
            if not isinstance(end, syntax.Name | syntax.Port) or end.token.text not in module.nets:
                raise end.token.error(f"{end.token.text} is not a net or a branch", "declare it")
        discipline = module.nets[ends[0].token.text]
        is_potential = call.token.text in (discipline.potential, "potential")
        if not is_potential and call.token.text not in (discipline.flow, "flow"):
            raise call.token.error(
                f"{ends[0].token.text} is {discipline.name}",
                f"write {discipline.potential} or {discipline.flow}",
            )
        nets = [GROUND if end.token.text in module.grounds else end.token.text for end in ends]
        if isinstance(ends[0], syntax.Port):
            if is_potential or nets[0] not in module.ports:
                raise ends[0].token.error("<...> takes a port, in a flow's access function")
            name = f"<{nets[0]}>"
        minus = nets[1] if len(nets) == 2 else GROUND
        return Access(nets[0], minus, is_potential, name)

    def voltage(self, plus: str, minus: str) -> Expr:
        if (plus, minus) not in self.voltages:
            self.voltages[plus, minus] = Expr("voltage", payload=(plus, minus))
        return self.voltages[plus, minus]

    def branch(self, access: Access) -> tuple[Branch, float]:
        """The branch, and -1 if it was first met the other way round."""
        ends = access.plus, access.minus
        key = (access.name,) if access.name else ends
        if key not in self.branches and key[::-1] in self.branches:
            return self.branches[key[::-1]], -1.0
        if key not in self.branches:
            name = access.name or ",".join(ends)
            self.branches[key] = Branch(name, *ends, is_port=name.startswith("<"))
        return self.branches[key], 1.0
