"""Whether the polynomial model is scaled so far beyond a solver's tolerances that its word proves nothing."""

import numpy as np

from polyopt_mcn.model.divisibility import remainder_basis
from polyopt_mcn.model.precision import precision_advice
from polyopt_mcn.model.system import System

from ..relaxations.convex.program import build_program
from ..solvers.gram import Gram
from ..statement.maps import lifted_support, signal_map
from ..statement.problem import Statement
from ..statement.signals import OUTPUT

_LARGEST_VALUE = 1e4
"""Its square is in the cost, where a tolerance of 1e-8 is then all that double precision holds."""
_LARGEST_COEFFICIENT = 1e7
"""Beyond this, a tolerance of 1e-8 on one variable is a tenth of a whole limit."""
_MOST_DOUBT = 1e-9
"""What magnifies a rounding of 1e-16 to this magnifies a tolerance of 1e-8 to a tenth of the solution."""
_MOST_CONDITION = 1e5
"""Of the map from Q to the error. Solvers work with its square, so rounding moves a bound by the gap tolerance."""
_FAST_GROWTH = 2.0
"""In one frame. A pole that grows faster is the likely cause of large values, and crowded slow ones otherwise."""


def beyond_tolerances(system: System, cost: float = 0.0) -> str | None:
    """The reason, or None. `cost` is one that the solver has spoken of."""
    plant, statement, steps = system.plant, Statement(system), np.sqrt(cost) / abs(system.problem.reference)
    # Where the plant gives cause for advice, every open ending carries that already.
    advised = precision_advice(plant, 0.0) is not None
    size = np.max([_needed_size(system), np.abs(plant.kept).max(), steps])
    scales = [(signal, price**-0.5) for signal, price in statement.prices.items()]
    scales += [(end.signal, end.scale) for end in statement.ends]
    largest = max(np.abs(signal.kernel(plant).coefficients).max() / scale for signal, scale in scales) / abs(plant.gain)
    cure = "a longer frame or a higher order"
    if not size <= _LARGEST_VALUE:
        fault = f"a design needs values of {size:.0e} steps"
        cure = "a shorter frame or less delay" if np.abs(plant.kept_poles).max(initial=0) > _FAST_GROWTH else cure
    elif not largest <= _LARGEST_COEFFICIENT:
        fault, cure = f"the model has coefficients of {largest:.0e}", "a longer frame"
    elif advised or _deadbeat_doubt(system) > _MOST_DOUBT:
        fault = "the model's equations are ill-conditioned"
    elif _response_condition(system) > _MOST_CONDITION:
        fault, cure = "zeros near the unit circle make the cost ill-conditioned", "a lower order"
    else:
        return None
    return f"{fault}, beyond a general solver's tolerances" + ("" if advised else f" ({cure} would help)")


def _response_condition(system: System) -> float:
    try:
        return Gram(signal_map(system, OUTPUT, np.ones(1), lifted_support(system)).matrix).condition
    except np.linalg.LinAlgError:
        return np.inf


def _deadbeat_doubt(system: System) -> float:
    """The relative error that rounding leaves in a solution of (deadbeat) over the shortest sensing delay."""
    if not len(system.plant.kept_poles):
        return 0.0
    shortest = np.eye(1, len(system.sensing.delays))[0]
    return float(np.max(build_program(Statement(system), None, shortest).doubts, initial=0))


def _needed_size(system: System) -> float:
    """The largest error of a deadbeat loop over the shortest delays, with no limits, at an order that has one."""
    poles = system.plant.kept_poles
    if not len(poles):
        return 1.0
    delay = system.actuation.delays[0] + system.sensing.delays[0]
    support = delay + np.arange(max(system.order, len(poles)) + 1)
    output = signal_map(system, OUTPUT, np.ones(1), support)
    rows = remainder_basis(poles, len(output.offset))
    try:
        on_point, miss = (output.matrix.T @ rows.T).T, rows @ (1 - output.offset)
        left, sizes, right = np.linalg.svd(on_point, full_matrices=False)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.abs(output(right.T @ (left.T @ miss / sizes)) - 1).max())
