"""Makes a virtual environment with pip, even where Debian's python3-venv is not installed."""

import importlib.util
import subprocess
import sys
import tempfile
import venv
from pathlib import Path


def debian_pip(scratch: Path) -> Path:
    """pip's wheel, unpacked from the apt mirror without root."""
    (scratch / "lists/partial").mkdir(parents=True)
    (scratch / "apt.conf").write_text("#clear APT::Update;\n")
    apt = ["apt-get", "-qq", "-c", "apt.conf"]
    apt += ["-o", f"Dir::State::Lists={scratch}/lists", "-o", f"Dir::Cache={scratch}"]
    subprocess.run([*apt, "update"], cwd=scratch, check=False)
    subprocess.run([*apt, "download", "python3-pip-whl"], cwd=scratch, check=True)
    subprocess.run(["dpkg-deb", "--extract", next(scratch.glob("*.deb")), scratch], check=True)
    return next(scratch.glob("usr/share/python-wheels/pip-*.whl"))


def main(folder: Path) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("pinchoff needs Python 3.11 or later; name one with: make PYTHON=python3.11")
    has_pip = importlib.util.find_spec("ensurepip") is not None
    venv.create(folder, symlinks=True, with_pip=has_pip)
    if not has_pip:
        with tempfile.TemporaryDirectory() as scratch:
            wheel = debian_pip(Path(scratch))
            install = [wheel / "pip", "install", "--quiet", "--no-index", wheel]
            subprocess.run([folder / "bin/python", *install], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
