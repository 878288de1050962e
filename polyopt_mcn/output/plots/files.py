"""Figures as files, and as pictures in a notebook."""

import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ...errors import InputError
from ...quiet import ignoring_warnings
from ..atomic import atomic_path, require_writable

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")


class _Picture(Figure):
    """A notebook shows Matplotlib's own class as a line of text, until pyplot has been used in it."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        _draw(self, stream, format="png")
        return stream.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, in inches, that needs neither pyplot nor a screen."""
    return _Picture(figsize=(width, height), layout="constrained")


def require_plot_path(path: Path) -> None:
    """Raise InputError unless a figure can be saved there."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's file must end in one of {', '.join(_SUFFIXES)}")
    require_writable(path)


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure atomically."""
    with atomic_path(path) as scratch:
        _draw(figure, scratch)


def _draw(figure: Figure, target: Path | io.BytesIO, **options: Any) -> None:
    with ignoring_warnings(UserWarning, "Glyph .* missing"):
        figure.savefig(target, dpi=110, **options)
