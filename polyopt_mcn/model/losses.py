"""How often a link loses what it sends."""

import numpy as np

from ..problem import Link
from .series import Array
from .system import System


def loss_chance(link: Link, tries: int) -> float:
    """The chance that every try of a transmission is lost. A link without a delivery ratio loses nothing."""
    return 0.0 if link.pdr is None else (1 - link.pdr) ** tries


def loss_chances(system: System) -> dict[str, Array]:
    """For each network's role, that chance for each of its routes' links."""
    tries = system.problem.tries
    return {
        role: np.array([loss_chance(link, tries) for link in routes.links]) for role, routes in system.routes.items()
    }


def counts_loss(system: System) -> bool:
    """Whether the cost is not that without loss: the objective asks for the expected one, and a link can lose."""
    return system.problem.objective.under_loss and any(chances.any() for chances in loss_chances(system).values())
