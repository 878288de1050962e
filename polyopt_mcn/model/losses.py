"""How often a link loses what it sends."""

from ..problem import Link


def loss_chance(link: Link, tries: int) -> float:
    """The chance that every try of a transmission is lost. A link without a delivery ratio loses nothing."""
    return 0.0 if link.pdr is None else (1 - link.pdr) ** tries
