"""Turns what a module's analog block has contributed into a `Model`.

Lowering leaves one total for each branch, and this file writes the equations of modified nodal
analysis from them. A flow contribution is simply a current. A potential of 0 is a short, which
collapses its nodes. Any other potential, and any flow that the module reads, needs the branch's
flow as an extra unknown with an equation of its own. The `ddt` calls and noise sources in each
total are then split off, as charges and noise. Last, the model is refused if its currents depend on
an unsupported construct.
"""

from collections.abc import Iterator

from pinchoff.constants import GROUND
from pinchoff.findings import Place
from pinchoff.models.definition.expression import Expr, lift, walk
from pinchoff.models.definition.model import (
    RUN_SETTINGS,
    Branch,
    Model,
    Noise,
    Output,
    Short,
    Statement,
    incidence,
)
from pinchoff.models.definition.parameter import Parameter
from pinchoff.models.verilog_a import branches, syntax
from pinchoff.models.verilog_a.arithmetic import symbol
from pinchoff.models.verilog_a.card import Given
from pinchoff.models.verilog_a.ideal_sources import undecided_unknown
from pinchoff.models.verilog_a.linear_parts import linear_parts
from pinchoff.models.verilog_a.lowering import MULTIPLIER, OFFSET, Lowering
from pinchoff.models.verilog_a.node_mapping import behind_terminals


def assemble(module: syntax.Module, given: Given, connected: int) -> Model:
    """Raises `NotCoveredError` if a contribution needs something that the reader does not know."""
    lowering = Lowering(module, given, connected)
    symbols = {name: Parameter(0.0, "", name) for name, value in given.items() if value is None}
    symbols |= {MULTIPLIER: Parameter(1.0, "", "copies"), OFFSET: Parameter(0.0, "K", "offset")}
    terminals = tuple(lowering.terminals)
    model = Model(module.name.lower(), "", terminals, symbols, kelvin=lowering.kelvin)
    model.multiplier = Expr("parameter", payload=MULTIPLIER)
    nets = [net for net in module.nets if net not in module.grounds]
    model.internal = [net for net in nets if net not in terminals]
    model.thermal = {net for net in nets if module.nets[net].name == "thermal"}
    inner = [branch for branch in lowering.nets.branches.values() if not branch.is_port]
    ports = [branch for branch in lowering.nets.branches.values() if branch.is_port]
    metered = {port.plus for port in ports}
    for branch in inner:
        # A short at such a port carries a part of its flow, so it cannot collapse.
        if {branch.plus, branch.minus} & metered and not _is_source(branch).is_number(0):
            branch.probed()
    model.module.settings = lowering.asked.keys() & RUN_SETTINGS.keys()
    rows = [row for branch in inner for row in _rows(branch, model)]
    _separate(rows, lowering, model)
    for port in ports:
        _add_port_flow(port, model)
    _require_supported(model)
    model.module.ideal_source = _ideal_source(model, lowering)
    model.behind = behind_terminals(model, lowering.nets)
    model.module.loops, model.module.stops = lowering.loops, lowering.stops
    model.module.kept_collapsed = lowering.kept_collapsed
    model.module.statements = [
        Statement(site.branch.plus, site.branch.minus, site.value, site.statement)
        for site in lowering.sites
    ]
    model.outputs = list(_outputs(lowering))
    return model


def _rows(branch: branches.Branch, model: Model) -> list[Branch]:
    """The currents that a branch adds, to its nets and to the equation of its own flow."""
    ends, flow = (branch.plus, branch.minus), symbol(branch.flow.value)
    is_source = _is_source(branch)
    if is_source.is_number(0) and branch.probe is None:
        return [Branch(*ends, flow)]
    potential, probed = symbol(branch.potential.value), branch.probe is not None
    if potential.is_number(0) and branch.may_collapse and not (is_source.biased or probed):
        # The nets collapse. That is not possible if the flow between them is read.
        model.module.shorts.append(Short(*ends, is_source != 0))
        return [Branch(*ends, flow)]
    model.module.flows.append(branch.unknown)
    as_source, as_flow = _as_source(branch), flow - branch.probed()
    equation = as_source if is_source.is_number(1) else as_flow
    if is_source.op != "number":
        equation = Expr("where", (is_source, as_source, as_flow))
    return [Branch(*ends, branch.probed()), Branch(branch.unknown, GROUND, equation)]


def _is_source(branch: branches.Branch) -> Expr:
    """A branch that is probed and has no contribution is an ammeter."""
    return symbol(branch.is_source.value if branch.contributed else 1)


def _as_source(branch: branches.Branch) -> Expr:
    """What is 0 if the branch has the potential that was contributed."""
    return symbol(branch.potential.value) - Expr("voltage", payload=(branch.plus, branch.minus))


def _separate(rows: list[Branch], lowering: Lowering, model: Model) -> None:
    """Split the rows into currents, charges and noise."""
    factors, unknowns = linear_parts([row.value for row in rows], lowering.pending)
    names = {node: f"{node.op}({number})" for number, node in enumerate(unknowns)}
    for node, name in names.items():
        model.module.flows.append(name)
        if node.op == "ddt":
            model.module.rates.append(name)
        rows.append(Branch(name, GROUND, -Expr("voltage", payload=(name, GROUND))))
        factors.append({node: lift(1)})
    for row, parts in zip(rows, factors, strict=True):
        model.currents.append(row)
        for node, factor in parts.items():
            if node.op == "ddt":
                model.charges.append(Branch(row.plus, row.minus, _scaled(factor, node.args[0])))
            else:
                source = node.payload
                density = _scaled(factor * factor, source.density)
                noise = Noise(row.plus, row.minus, density, source.name, source.exponent)
                model.noises.append(noise)
    # The currents still contain the placeholders, so each is rewritten in place.
    for node in lowering.pending:
        node.args = ()
        if node in names:
            node.op, node.payload = "voltage", (names[node], GROUND)
        else:
            node.op, node.payload = "number", 0.0


def _scaled(factor: Expr, value: Expr) -> Expr:
    """Where the factor is 0, the value may be undefined."""
    if factor.op == "number":
        return factor * value
    return Expr("where", (factor != 0, factor * value, lift(0)))


def _add_port_flow(port: branches.Branch, model: Model) -> None:
    """A port's flow is all that its net gives to the branches inside."""
    model.module.flows.append(port.unknown)
    model.module.reads_port_flows = True
    for rows in (model.currents, model.charges):
        for row in list(rows):
            if sign := incidence(row.plus == port.plus, row.minus == port.plus):
                rows.append(Branch(port.unknown, GROUND, sign * row.value))
    model.currents.append(Branch(port.unknown, GROUND, -port.probed()))


def _require_supported(model: Model) -> None:
    """Whether a noise analysis is running may decide the noise, and nothing else."""
    exponents = [noise.exponent for noise in model.noises if noise.exponent is not None]
    for node in walk([*(noise.value for noise in model.noises), *exponents]):
        if node.op == "unsupported":
            raise node.payload
    for node in walk(row.value for row in (*model.currents, *model.charges)):
        if node.op == "unsupported":
            raise node.payload
        if (
            node.op == "where"
            and _asks_for_noise(node.args[0])
            and not _same_without_noise(*node.args[1:])
        ):
            asking = next(each for each in walk(node.args[:1]) if each.op == "in_noise")
            raise asking.payload.not_covered("currents that depend on analysis()")


def _ideal_source(model: Model, lowering: Lowering) -> Place | None:
    """Where a branch is whose flow the terminals' voltages do not decide, if there is one."""
    sources = {
        branch.unknown: branch
        for branch in lowering.nets.branches.values()
        if branch.unknown in model.module.flows and not _is_source(branch).is_number(0)
    }
    equations = {name: _as_source(x) for name, x in sources.items() if not x.is_port}
    if not (name := undecided_unknown(model, equations)):
        return None
    sites = (x for x in lowering.sites if name in (x.branch.unknown, x.branch.plus))
    return next((site.statement.token for site in sites), lowering.module.token).place


def _asks_for_noise(condition: Expr, depth: int = 4) -> bool:
    """Whether the condition tests analysis("noise")."""
    if condition.op == "in_noise":
        return True
    return depth > 0 and any(_asks_for_noise(arg, depth - 1) for arg in condition.args)


def _same_without_noise(a: Expr, b: Expr) -> bool:
    """Whether two values differ only by noise sources, which have become 0."""
    return _without_zeros(a) is _without_zeros(b) or (
        _without_zeros(a).is_number(0) and _without_zeros(b).is_number(0)
    )


def _without_zeros(node: Expr) -> Expr:
    """The value without the terms that are 0."""
    if node.op in ("+", "-") and _without_zeros(node.args[1]).is_number(0):
        return _without_zeros(node.args[0])
    if node.op == "where" and _same_without_noise(*node.args[1:]):
        return _without_zeros(node.args[1])
    vanishes = node.op in ("*", "neg") and any(arg.is_number(0) for arg in node.args)
    return lift(0) if vanishes else node


def output_variables(module: syntax.Module) -> list[syntax.Variable]:
    """Those that have a description or a unit."""
    variables = (each for each in module.declarations if isinstance(each, syntax.Variable))
    return [x for x in variables if x.attributes.keys() & {"desc", "units"} and x.type != "string"]


def _outputs(lowering: Lowering) -> Iterator[Output]:
    for each in output_variables(lowering.module):
        value = symbol(lowering.globals[each.token.text].value)
        unit, meaning = (each.attributes.get(key, "") for key in ("units", "desc"))
        yield Output(each.token.text, value, unit, meaning)
