"""Meyer's gate capacitances, as ngspice's level 1 has them. They conserve no charge."""

from pinchoff.models.definition.expression import Expr
from pinchoff.models.definition.functions import maximum, minimum, select
from pinchoff.models.definition.network import BuiltinNetwork

_LEAST_VDSAT = 0.025  # V; keeps the split between source and drain continuous at threshold


def add_meyer_capacitances(
    net: BuiltinNetwork, c_oxide: Expr, forward: Expr, overdrive: Expr, vds: Expr, phi: Expr
) -> None:
    """`overdrive` and `vds` are taken from the end that acts as the source, as for an nMOS."""
    depth = maximum(-overdrive / phi, 0)
    c_channel = 2 / 3 * c_oxide * maximum(1 - 2 * depth, 0)
    vdsat = maximum(overdrive, _LEAST_VDSAT)
    far = maximum(vdsat - vds, 0)
    c_near, c_far = (c_channel * (1 - (v / (vdsat + far)) ** 2) for v in (far, vdsat))
    c_source, c_drain = select(forward, (c_near, c_far), (c_far, c_near))
    net.capacitor("g", "si", c_source)
    net.capacitor("g", "di", c_drain)
    net.capacitor("g", "b", c_oxide * minimum(depth, 1))
