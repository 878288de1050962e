"""Whether the polynomial model is scaled so far beyond a solver's tolerances that its word proves nothing."""

import numpy as np

from polyopt_mcn.model.divisibility import remainder_basis
from polyopt_mcn.model.system import System

from ..convex.signals import limit_ranges, output_map

_LARGEST_VALUE = 1e4
"""Its square is in the cost, where a tolerance of 1e-8 is then all that double precision holds."""
_LARGEST_COEFFICIENT = 1e7
"""Beyond this, a tolerance of 1e-8 on one variable is a tenth of a whole limit."""


def beyond_tolerances(system: System, cost: float = 0.0) -> str | None:
    """The reason and what would help, or None. `cost` is one that the solver has spoken of."""
    plant, ranges = system.plant, limit_ranges(system)
    size = max(_needed_size(system), np.abs(plant.kept).max(), np.sqrt(cost) / abs(system.problem.reference))
    if not size <= _LARGEST_VALUE:
        wild = np.abs(plant.kept_poles).max(initial=0) > 2
        cure = "a shorter frame or less delay" if wild else "a longer frame or a higher order"
        return f"a design needs values of {size:.0e} steps, beyond a general solver's tolerances ({cure} would help)"
    largest = np.abs(plant.num).max()
    if "input" in ranges:
        largest = max(largest, np.abs(plant.den).max() / ranges["input"][1])
    if not (largest := largest / abs(plant.gain)) <= _LARGEST_COEFFICIENT:
        cure = "a longer frame would help"
        return f"the model has coefficients of {largest:.0e}, beyond a general solver's tolerances ({cure})"
    return None


def _needed_size(system: System) -> float:
    """The largest error of a deadbeat loop over the shortest delays, with no limits, at an order that has one."""
    poles = system.plant.kept_poles
    if not len(poles):
        return 1.0
    delay = system.actuation.delays[0] + system.sensing.delays[0]
    support = delay + np.arange(max(system.order, len(poles)) + 1)
    output = output_map(system, np.ones(1), support)
    rows = remainder_basis(poles, len(output.offset))
    try:
        on_point, miss = (output.matrix.T @ rows.T).T, rows @ (1 - output.offset)
        left, sizes, right = np.linalg.svd(on_point, full_matrices=False)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.abs(output(right.T @ (left.T @ miss / sizes)) - 1).max())
