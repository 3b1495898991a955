"""What a model's `equations` method reads from and writes to."""

from pinchoff.constants import BOLTZMANN, CHARGE, GROUND
from pinchoff.errors import ModelError
from pinchoff.models.definition.derivative import Differentiator
from pinchoff.models.definition.expression import Expr, Value, lift, walk
from pinchoff.models.definition.functions import where
from pinchoff.models.definition.model import (
    STAMPS,
    Branch,
    Condition,
    Delay,
    Limit,
    Model,
    Noise,
    Output,
    Resistor,
    Slopes,
)
from pinchoff.models.definition.names import require_plain


class BuiltinNetwork:
    """What ngspice's built-in devices do that Verilog-A cannot express."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def slope(self, value: Expr, by: Expr, slope: Value) -> Expr:
        """`value`, whose derivative by `by` the built-in takes to be `slope`."""
        return Expr("stamped", (value, by, lift(slope)))

    def capacitor(self, plus: str, minus: str, farads: Expr) -> None:
        """In a time step, it passes its mean over the step times the change in its voltage."""
        self._model.builtin.capacitors.append(Branch(plus, minus, farads))

    def delay(self, ends: tuple[str, str], control: tuple[str, str], gain: Expr, by: Expr) -> None:
        """In AC, the part of a current that this transconductance gives comes late."""
        self._model.builtin.delays.append(Delay(*ends, gain, control, by))


class Network:
    """The device's nodes and the branches between them. Write the equations for one copy."""

    def __init__(
        self, model: Model, internal: tuple[str, ...], thermal: str | None, builtin: bool = False
    ) -> None:
        self._model, self._internal, self._thermal = model, internal, thermal
        #: Set while the equations are traced as the reference for an ngspice built-in.
        self.builtin = BuiltinNetwork(model) if builtin else None
        model.internal += internal
        #: The rise in temperature that self-heating gives.
        self.rise = Expr("voltage", payload=(thermal, GROUND)) if thermal else lift(0)
        if thermal:
            model.thermal.add(thermal)
            if thermal not in model.terminals:
                model.internal.append(thermal)
            model.kelvin.name = "ambient"
            model.kelvin = model.kelvin + self.rise
            model.kelvin.name = "kelvin"
        #: The device's temperature in kelvin, `dtemp` and self-heating included.
        self.kelvin = model.kelvin
        #: The thermal voltage kT/q.
        self.ut = lift(BOLTZMANN) * self.kelvin / CHARGE
        self.ut.name = "ut"
        #: The simulator's `gmin`, in siemens.
        self.gmin = Expr("simulator", payload="gmin")
        #: The simulator's `tnom`, in °C.
        self.tnom = Expr("simulator", payload="tnom")

    def v(self, plus: str, minus: str) -> Expr:
        """The voltage of one node relative to another."""
        self._require_pair(plus, minus)
        return Expr("voltage", payload=(plus, minus))

    def given(self, parameter: Expr) -> Expr:
        """Whether the user set this parameter: `net.given(self.kp)`."""
        if not isinstance(parameter, Expr) or parameter.op != "parameter":
            raise ModelError("given takes a parameter itself", "write net.given(self.name)")
        return Expr("given", payload=parameter.payload)

    def current(self, plus: str, minus: str, value: Value) -> None:
        """A current that flows through the device from `plus` to `minus`."""
        self._model.currents.append(Branch(plus, minus, self._contribution(plus, minus, value)))

    def charge(self, plus: str, minus: str, value: Value) -> None:
        """A charge on `plus`, and its opposite on `minus`."""
        self._model.charges.append(Branch(plus, minus, self._contribution(plus, minus, value)))

    def noise(
        self, plus: str, minus: str, density: Value, name: str, exponent: Value | None = None
    ) -> None:
        """A noise current in A²/Hz: white, or falling as 1/f^`exponent`."""
        if not name.isidentifier() or any(name == noise.name for noise in self._model.noises):
            raise ModelError(f"noise source {name!r} needs a one-word name of its own")
        value = self._contribution(plus, minus, density)
        slope = None if exponent is None else lift(exponent)
        self._model.noises.append(Noise(plus, minus, value, name, slope))

    def resistor(self, terminal: str, node: str, ohms: Value, present: Expr | None = None) -> None:
        """The series resistance, with its thermal noise, from a terminal to an internal node.

        The node collapses when the resistance is 0. If that depends on the bias, `present` must
        say from the parameters alone whether there is a resistance.
        """
        value = self._contribution(terminal, node, ohms)
        if terminal not in self._model.terminals or node not in self._internal:
            raise ModelError(
                "resistor joins a terminal to an internal node, in that order",
                "for any other, write net.current(a, b, net.v(a, b) / r)",
            )
        if any(node == r.node or terminal == r.terminal for r in self._model.resistors):
            raise ModelError(
                f"{terminal!r} or {node!r} has a series resistor already", "add the two"
            )
        present = value > 0 if present is None else present
        if present.biased:
            raise ModelError(
                "this resistance depends on a voltage", "add present=..., from parameters alone"
            )
        self._model.resistors.append(Resistor(terminal, node, value, present))
        self._model.behind[node] = terminal

    def heat(self, watts: Value, resistance: Value, capacitance: Value = 0.0) -> None:
        """The power that heats the thermal node, and its path to the ambient in K/W and J/K.

        With a resistance of 0, an internal thermal node collapses and a terminal has no path.
        """
        model, node = self._model, self._thermal
        if not node or any(resistor.node == node for resistor in model.resistors):
            raise ModelError("call net.heat once, in a class that sets thermal = 'dt'")
        ohms, stored = lift(resistance), lift(capacitance) * self.rise
        if ohms.biased:
            raise ModelError("the thermal resistance can depend on parameters alone")
        outflow = -lift(watts)
        if node in model.terminals:
            outflow += where(ohms > 0, self.rise / ohms, 0)
        else:
            model.resistors.append(Resistor(GROUND, node, ohms, ohms > 0))
        model.currents.append(Branch(node, GROUND, outflow))
        if not stored.is_number(0):
            model.charges.append(Branch(node, GROUND, stored))

    def lag(self, name: str, value: Expr, seconds: Expr) -> Expr:
        """What to add to `value` to delay it, by a Bessel filter of the second order.

        This is 0 at DC. The filter's two nodes, `name` and `name`_rate, collapse with no delay.
        """
        model, nodes = self._model, (name, f"{name}_rate")
        for node in nodes:
            self._require_free(node, "a node")
        if seconds.biased:
            raise ModelError("a delay can depend on parameters alone")
        lag, rate = (Expr("voltage", payload=(node, GROUND)) for node in nodes)
        model.internal += nodes
        model.resistors += [Resistor(GROUND, node, lift(1), seconds > 0) for node in nodes]
        model.currents.append(Branch(name, GROUND, rate))
        model.charges.append(Branch(name, GROUND, seconds / 3 * rate))
        model.charges.append(Branch(nodes[1], GROUND, -seconds * (value + lag)))
        if self.builtin:
            model.builtin.euler.update(nodes)
        return lag

    def iterates(self, plus: str, minus: str) -> tuple[Expr, Expr]:
        """For `limit`: the voltage that Newton's method proposes, and the one that it had."""
        self._require_pair(plus, minus)
        return Expr("proposed", payload=(plus, minus)), Expr("previous", payload=(plus, minus))

    def limit(self, plus: str, minus: str, value: Expr, start: Value = 0.0) -> None:
        """Have the simulator go to `value`, made from `iterates`, and begin at `start`.

        `value` must be the proposed voltage once that is near the previous one.
        """
        self._require_pair(plus, minus)
        if lift(start).biased or any(node.op == "voltage" for node in walk([value])):
            raise ModelError("a limit is made from net.iterates, and its start from parameters")
        if any({each.plus, each.minus} == {plus, minus} for each in self._model.python.limits):
            raise ModelError(f"the voltage from {plus} to {minus} has a limit already")
        self._model.python.limits.append(Limit(plus, minus, value, lift(start)))

    def output(self, name: str, value: Value, unit: str, meaning: str) -> None:
        """An operating-point output, for one copy of the device."""
        self._require_free(name, "an output")
        self._model.outputs.append(Output(name, lift(value), unit, meaning))

    def ddv(self, value: Expr, node: str) -> Expr:
        """The derivative of `value` by a node's voltage. For outputs only."""
        self._require_node(node)
        return Expr("ddv", (value,), payload=(node, Differentiator({node})))

    def require(self, condition: Expr, message: str) -> None:
        """A condition between parameters that their own ranges cannot state."""
        if any(node.op in ("voltage", "simulator") for node in walk([condition])):
            raise ModelError("a requirement can depend on parameters alone")
        self._model.python.requirements.append(Condition(condition, message))

    def builtin_inexact(self, condition: Expr, cause: str) -> None:
        """Where ngspice's built-in twin stamps conductances that are not its current's slopes."""
        self._model.builtin.faults.append(Condition(condition, cause))

    def builtin_omits_slope(self, value: Expr) -> Expr:
        """`value`, marked as one that ngspice's built-in twin leaves out of its AC stamps."""
        in_ac = STAMPS == Slopes.BUILTIN_AC
        return self.builtin.slope(value, value, where(in_ac, 0, 1)) if self.builtin else value

    def _require_free(self, name: str, kind: str) -> None:
        require_plain(name, kind)
        model = self._model
        if name in (*model.spellings, *model.nodes, *(output.name for output in model.outputs)):
            raise ModelError(f"the name {name!r} is in use already", f"give {kind} another")

    def _contribution(self, plus: str, minus: str, value: Value) -> Expr:
        self._require_pair(plus, minus)
        node = lift(value)
        ops = {part.op for part in walk([node])}
        if "ddv" in ops:
            raise ModelError("net.ddv is for outputs only", "write derivative(y, x) instead")
        if ops & {"proposed", "previous"}:
            raise ModelError("net.iterates is for net.limit only", "write net.v instead")
        return node

    def _require_pair(self, plus: str, minus: str) -> None:
        self._require_node(plus)
        self._require_node(minus)
        if plus == minus:
            raise ModelError(f"a branch needs two different nodes, not {plus!r} twice")

    def _require_node(self, node: str) -> None:
        nodes = [name for name in self._model.nodes if name != self._thermal]
        if node not in nodes:
            raise ModelError(
                f"unknown terminal {node!r}",
                f"write one of {', '.join(nodes)}, or add it to `terminals` or `internal`",
            )
