"""Figures as files."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from ...errors import InputError
from ..atomic import atomic_path, require_writable

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")


def require_plot_path(path: Path) -> None:
    """Raise InputError unless a figure can be saved there."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's file must end in one of {', '.join(_SUFFIXES)}")
    require_writable(path)


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure atomically."""
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=110)
