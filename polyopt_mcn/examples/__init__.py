"""The bundled problem files."""

from pathlib import Path


def example_paths() -> dict[str, Path]:
    """Each bundled example's file, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"), key=lambda path: path.stem)}
