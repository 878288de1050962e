"""Legends in which users' names stay text."""

from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def add_legend(target: Axes | Figure, entries: Mapping[str, Artist], **placement: Any) -> None:
    """The labels are set afterwards, since Matplotlib drops one that starts with an underscore, and reads $ as math."""
    legend = target.legend(list(entries.values()), ["x"] * len(entries), fontsize="small", **placement)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
