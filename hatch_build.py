"""Makes OpenVAF a dependency only where it has a wheel, so that pinchoff installs everywhere.

A dependency's marker cannot ask for the version of glibc or of macOS.
"""

from collections.abc import Iterable
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging.tags import platform_tags


class OpenVafWhereItInstalls(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        metadata["dependencies"] = dependencies(self.config, platform_tags())


def dependencies(config: dict[str, Any], platforms: Iterable[str]) -> list[str]:
    if set(platforms) & set(config["openvaf-platforms"]):
        return [*config["dependencies"], config["openvaf"]]
    return list(config["dependencies"])
