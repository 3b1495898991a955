"""What --va, --osdi and --model stand for."""

from pathlib import Path

from pinchoff.devices.catalog import catalog
from pinchoff.toolchain.ngspice import Ngspice
from pinchoff.verify.implementations import Provider, supplied_binaries


def provider_for(
    ngspice: Ngspice, va: list[Path] | None, osdi: list[Path] | None, model: list[Path] | None
) -> Provider:
    supplied = supplied_binaries(va or (), osdi or ())
    return Provider(ngspice, catalog(model or ()), supplied=supplied)
