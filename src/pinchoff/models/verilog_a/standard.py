"""The standard headers, as far as compact models use them. The values are the language manual's."""

import math

_NATURES = {
    "electrical": ("Voltage", "V", "Current", "I"),
    "thermal": ("Temperature", "Temp", "Power", "Pwr"),
    "magnetic": ("Magneto_Motive_Force", "MMF", "Flux", "Phi"),
    "kinematic": ("Position", "Pos", "Force", "F"),
    "kinematic_v": ("Velocity", "Vel", "Force", "F"),
    "rotational": ("Angle", "Theta", "Angular_Force", "Tau"),
    "rotational_omega": ("Angular_Velocity", "Omega", "Angular_Force", "Tau"),
}
_MATHEMATICAL = {
    "M_E": math.e,
    "M_LOG2E": math.log2(math.e),
    "M_LOG10E": math.log10(math.e),
    "M_LN2": math.log(2),
    "M_LN10": math.log(10),
    "M_PI": math.pi,
    "M_TWO_PI": math.tau,
    "M_PI_2": math.pi / 2,
    "M_PI_4": math.pi / 4,
    "M_1_PI": 1 / math.pi,
    "M_2_PI": 2 / math.pi,
    "M_2_SQRTPI": 2 / math.sqrt(math.pi),
    "M_SQRT2": math.sqrt(2),
    "M_SQRT1_2": math.sqrt(0.5),
    "P_C": 2.99792458e8,
    "P_U0": 4.0e-7 * math.pi,
    "P_CELSIUS0": 273.15,
}
#: q, k, h and ε0 in each set that a source may choose. The last is the default.
_PHYSICAL = {
    "SPICE": (1.60219e-19, 1.38062e-23, 6.62620e-34, 8.854214871e-12),
    "OLD": (1.6021918e-19, 1.3806226e-23, 6.6260755e-34, 8.85418792394420013968e-12),
    "NIST2010": (1.602176565e-19, 1.3806488e-23, 6.62606957e-34, 8.854187817e-12),
    "NIST1998": (1.602176462e-19, 1.3806503e-23, 6.62606876e-34, 8.854187817e-12),
}
_PHYSICAL_NAMES = ("P_Q", "P_K", "P_H", "P_EPS0")


def _disciplines() -> list[str]:
    access = {each[n]: each[n + 1] for each in _NATURES.values() for n in (0, 2)}
    lines = [f"nature {name} access = {function}; endnature" for name, function in access.items()]
    for name, (potential, _, flow, _) in _NATURES.items():
        lines.append(f"discipline {name} potential {potential}; flow {flow}; enddiscipline")
    lines.append("discipline voltage potential Voltage; enddiscipline")
    return [*lines, "discipline current flow Current; enddiscipline"]


def _constants() -> list[str]:
    lines = [f"`define {name} {value!r}" for name, value in _MATHEMATICAL.items()]
    for chosen, values in _PHYSICAL.items():
        pairs = zip(_PHYSICAL_NAMES, values, strict=True)
        lines += [f"`define {name}_{chosen} {value!r}" for name, value in pairs]
    for test, chosen in zip(("ifdef", "elsif", "elsif", ""), _PHYSICAL, strict=True):
        lines.append(f"`{test} PHYSICAL_CONSTANTS_{chosen}" if test else "`else")
        lines += [f"`define {name} `{name}_{chosen}" for name in _PHYSICAL_NAMES]
    return [*lines, "`endif"]


def _guarded(guard: str, lines: list[str]) -> str:
    return "\n".join([f"`ifndef {guard}", f"`define {guard} 1", *lines, "`endif", ""])


_DISCIPLINES = _guarded("DISCIPLINES_VAMS", _disciplines())
_CONSTANTS = _guarded("CONSTANTS_VAMS", _constants())
HEADERS = dict.fromkeys(("disciplines.vams", "disciplines.h", "disciplines.va"), _DISCIPLINES)
HEADERS |= {"discipline.h": _DISCIPLINES}
HEADERS |= dict.fromkeys(("constants.vams", "constants.h", "constants.va"), _CONSTANTS)
#: As the compiler has them, so that both read the same branches of an `ifdef.
PREDEFINED = ("__OPENVAF__", "__VAMS__", "__VAMS_COMPACT_MODELING__")
