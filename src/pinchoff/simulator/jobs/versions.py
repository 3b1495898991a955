"""The versions that a report records."""

import contextlib
import platform
from functools import cache
from importlib.metadata import version

import numpy as np
import scipy

from pinchoff.errors import ToolError
from pinchoff.simulator.toolchain.ngspice import Ngspice
from pinchoff.simulator.toolchain.openvaf import openvaf_version


def tool_versions(ngspice: Ngspice | None) -> dict[str, str]:
    return _fixed_versions() | ({"ngspice": ngspice.version} if ngspice else {})


@cache
def own_version() -> str:
    return version("pinchoff")


@cache
def _fixed_versions() -> dict[str, str]:
    versions = {
        "pinchoff": own_version(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "pyspice": version("PySpice"),
    }
    with contextlib.suppress(ToolError):
        versions["openvaf"] = openvaf_version()
    return versions
