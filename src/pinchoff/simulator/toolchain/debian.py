"""Unpacks ngspice from the apt mirror into the user's own folder. No system file is touched."""

import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

from pinchoff.errors import ToolError
from pinchoff.simulator.toolchain.locations import unpacked_folder, unpacked_library

_PACKAGES = ("libngspice0", "ngspice")
_TIMEOUT = 900  # s
_FROM_SOURCE = (
    "./configure --with-ngshared --enable-osdi --enable-xspice && make && sudo make install"
    "    (in the source of ngspice 42 or later)"
)
#: conda-forge's ngspice has no OSDI.
_ON_WINDOWS = r"set PINCHOFF_NGSPICE=C:\...\ngspice.dll    (from the ngspice project's DLL package)"
_COMMANDS = {
    "fedora": "sudo dnf install ngspice libngspice",
    "arch": "sudo pacman -S ngspice",
    "suse": "sudo zypper install ngspice libngspice0",
    "alpine": "sudo apk add ngspice",
}


def can_unpack() -> bool:
    return bool({"debian", "ubuntu"} & _families() and shutil.which("apt-get"))


def install_command() -> str:
    """How to get a capable ngspice by hand on this system."""
    if sys.platform == "darwin":
        return "brew install libngspice ngspice"
    if sys.platform == "win32":
        return _ON_WINDOWS
    return next((_COMMANDS[name] for name in _families() if name in _COMMANDS), _FROM_SOURCE)


def unpack_ngspice(*wishes: Callable[[str], bool]) -> None:
    """Keep the newest ngspice on the mirror whose library meets the first wish that any meets."""
    home = unpacked_folder()
    try:
        home.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent, prefix="unpacking-") as name:
            scratch = Path(name)
            apt = _Apt(scratch)
            for meets, (number, version) in product(wishes, enumerate(apt.versions())):
                root = scratch / f"root{number}"
                if not root.exists():
                    apt.unpack(version, root)
                library = unpacked_library(root)
                if library and meets(str(library)):
                    _write_launcher(root, home, library.parent.relative_to(root))
                    if home.exists():
                        home.rename(scratch / "old")
                    root.rename(home)
                    return
    except OSError as error:
        raise ToolError(f"ngspice could not be unpacked into {home}: {error.strerror}") from None
    raise ToolError("the apt mirror has no ngspice that works here", f"run: {_FROM_SOURCE}")


def _families() -> set[str]:
    release = _release()
    return {*release.get("ID", "").split(), *release.get("ID_LIKE", "").split()}


def _release() -> dict[str, str]:
    try:
        return platform.freedesktop_os_release()
    except OSError:
        return {}


class _Apt:
    """apt with its own lists and cache, on the system's mirror with the backports added."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        for folder in ("lists/partial", "cache/archives/partial", "parts"):
            (scratch / folder).mkdir(parents=True)
        (scratch / "sources.list").write_text("".join(_sources()))
        # The system's hooks would clean or rebuild the system's own caches.
        (scratch / "apt.conf").write_text(
            "".join(f"#clear APT::Update::{hook};\n" for hook in _HOOKS)
        )
        self._options = ["-c", str(scratch / "apt.conf")]
        for name, value in {
            "Dir::Etc::SourceList": scratch / "sources.list",
            "Dir::Etc::SourceParts": scratch / "parts",
            "Dir::State::Lists": scratch / "lists",
            "Dir::Cache": scratch / "cache",
            "Acquire::Languages": "none",
            "Debug::NoLocking": "true",
        }.items():
            self._options += ["-o", f"{name}={value}"]
        # A mirror without backports fails this, and may still have what is needed.
        self._update = _run(["apt-get", *self._options, "update"], check=False)

    def versions(self) -> list[str]:
        """Newest first."""
        table = _run(["apt-cache", *self._options, "madison", _PACKAGES[0]]).stdout
        versions = [line.split("|")[1].strip() for line in table.splitlines() if "|" in line]
        if not versions:
            raise ToolError(
                f"the apt mirror offers no {_PACKAGES[0]} ({_last_line(self._update)})",
                "check the network and apt's sources",
            )
        return list(dict.fromkeys(versions))

    def unpack(self, version: str, root: Path) -> None:
        """Both packages, and the libraries that they need and the system lacks."""
        wanted = [f"{package}={version}" for package in _PACKAGES]
        simulate = ["install", "--simulate", "--no-install-recommends", *wanted]
        plan = _run(["apt-get", *self._options, *simulate], check=False).stdout
        missing = re.findall(r"(?m)^Inst (lib\S+) \((\S+)", plan)
        wanted += [f"{name}={version}" for name, version in missing if name not in _PACKAGES]
        with tempfile.TemporaryDirectory(dir=self._scratch) as downloads:
            _run(["apt-get", *self._options, "download", *wanted], cwd=downloads)
            for package in Path(downloads).glob("*.deb"):
                _run(["dpkg-deb", "--extract", str(package), str(root)])


_MOVING_SUITES = ("oldoldstable", "oldstable", "stable", "testing", "unstable", "sid")
_HOOKS = ("Pre-Invoke", "Post-Invoke", "Post-Invoke-Success")


def _sources() -> Iterator[str]:
    release = _release()
    codename = release.get("UBUNTU_CODENAME") or release.get("VERSION_CODENAME", "")
    fields = "$(REPO_URI) $(RELEASE) $(COMPONENT)"
    targets = _run(["apt-get", "indextargets", "--no-release-info", "--format", fields]).stdout
    rows = [row for row in map(str.split, targets.splitlines()) if row[2:] == ["main"]]
    # A mirror that is asked for "stable" has every release under its code name too.
    mirrors = [row[0] for row in rows if row[1] == codename or row[1] in _MOVING_SUITES]
    if not mirrors:
        raise ToolError(
            f"apt has no mirror for {codename or 'this release'}", f"run: {_FROM_SOURCE}"
        )
    family = "ubuntu" if "ubuntu" in _families() else "debian"
    keyring = Path(f"/usr/share/keyrings/{family}-archive-keyring.gpg")
    signed = f"[signed-by={keyring}] " if keyring.exists() else ""
    components = "main universe" if family == "ubuntu" else "main"
    for mirror in dict.fromkeys(mirrors):
        for suite in (codename, f"{codename}-backports"):
            yield f"deb {signed}{mirror} {suite} {components}\n"


def _write_launcher(root: Path, home: Path, libraries: Path) -> None:
    """A script that runs the unpacked program. Debian's own start file names system paths."""
    models = sorted(path.name for path in (root / libraries / "ngspice").glob("*.cm"))
    lines = [f"codemodel '{home / libraries / 'ngspice' / name}'" for name in models]
    (root / "spinit").write_text("\n".join(["* ngspice", "set num_threads=1", *lines, ""]))
    launcher = root / "ngspice"
    launcher.write_text(
        "#!/bin/sh\n"
        f"home={shlex.quote(str(home))}\n"
        f'export LD_LIBRARY_PATH="$home/{libraries}${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}"\n'
        'export SPICE_SCRIPTS="$home"\n'
        'exec "$home/usr/bin/ngspice" "$@"\n'
    )
    launcher.chmod(0o755)


def _run(
    command: list[str], check: bool = True, cwd: str | None = None
) -> subprocess.CompletedProcess[str]:
    try:
        result = subprocess.run(
            ["env", "LC_ALL=C", *command],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            cwd=cwd,
            timeout=_TIMEOUT,
        )
    except subprocess.TimeoutExpired:
        raise ToolError(f"{command[0]} did not finish", "check the network and try again") from None
    if check and result.returncode:
        raise ToolError(f"{command[0]} failed: {_last_line(result)}")
    return result


def _last_line(result: subprocess.CompletedProcess[str]) -> str:
    return (result.stderr.strip().splitlines() or ["no message"])[-1]
