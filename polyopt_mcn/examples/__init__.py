"""The bundled problem files. Each starts with a comment that says what it shows, and needs no other file."""

from pathlib import Path

from ..errors import InputError, suggestion


def example_paths() -> dict[str, Path]:
    """Each bundled example's file, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"), key=lambda path: path.stem)}


def example_text(name: str) -> str:
    """The example's file."""
    paths = example_paths()
    if name not in paths:
        hint = suggestion(name, paths)
        raise InputError(f"no bundled example is named '{name}'{hint}")
    return paths[name].read_text(encoding="utf-8")


def example_summary(name: str) -> str:
    """The first line of the example's comment."""
    return example_text(name).partition("\n")[0].removeprefix("# ")
