"""The ready cards, a file for each process."""

from pathlib import Path


def ready_cards() -> dict[str, Path]:
    """The files, by the name of their process."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.lib"))}
