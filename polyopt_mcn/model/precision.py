"""Where doubles cannot hold a problem: why, and what would help."""

import numpy as np

from .plant import SampledPlant

_HUGE_COST = 1e9
"""In steps squared. From about here on, a design's rounding leaves nearly as much error as the verifier allows."""
_VIOLENT = 30.0
"""The growth in one frame from which a pole alone explains a huge cost."""
_UNRESOLVED = 1e-12
"""Doubles place a zero to 1e-16, which is no longer small against a pole's distance from the circle."""
_CANCELLING = 1e5
"""B(1) is so much smaller than B's coefficients that the cost, which goes with that ratio's square, is huge."""
_CROWDED = 1e-7
"""Kept poles whose distances from 1 have a product below this can hardly be told from integrators in doubles."""


def precision_advice(plant: SampledPlant, least_cost: float) -> str | None:
    """What would help a solve that ended open with this bound, in steps squared. None if the plant is no cause."""
    growth = np.abs(plant.kept_poles).max(initial=0)
    if 1 - np.abs(plant.cancelled_poles).max(initial=0) < _UNRESOLVED:
        return (
            "a stable pole is too near the unit circle for a controller in doubles to cancel it; "
            "controller.cancel_below: 0.999999999 would keep it, and a longer frame moves it inwards"
        )
    # No design's error peaks below the kept poles' growth, however weak the bound is.
    if growth > _VIOLENT and max(least_cost**0.5, np.prod(np.maximum(np.abs(plant.kept_poles), 1))) > _HUGE_COST**0.5:
        return (
            f"a pole grows {growth:.3g}-fold in each frame, which takes a design beyond double precision; "
            "a shorter frame would help"
        )
    if np.abs(plant.num).sum() > _CANCELLING * abs(plant.gain):
        return (
            "the plant's zeros are slow against the frame, which takes a design beyond double precision; "
            "a longer frame would help"
        )
    distances = np.abs(1 - plant.kept_poles)
    if least_cost > _HUGE_COST or np.prod(distances[distances > 0]) < _CROWDED:
        return (
            "the poles that are kept are too hard to move in double precision; a higher controller.order would "
            "help, and so would a longer frame if they are slow"
        )
    return None
