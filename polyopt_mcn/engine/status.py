"""The one place where a candidate gets its status."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..formulation import Candidate
from ..problem import Problem
from ..problem.radio import radio_warnings
from ..result import Result, Status
from ..verify import Verification

BOUND_TOLERANCE = 1e-6
"""How far, relatively, a bound may lie above a verified cost before the two contradict each other."""


def closes_gap(problem: Problem, cost: float, bound: float, gap: float) -> bool:
    """Whether the cost is within the gap tolerance of the bound. A cost of zero is met up to rounding."""
    return math.isfinite(cost) and cost - bound <= gap * cost + 1e-20 * problem.reference**2


def refutes_bound(cost: float, bound: float, reference: float = 1.0) -> bool:
    """Whether a verified cost shows the bound to be wrong."""
    return not bound <= cost * (1 + BOUND_TOLERANCE) + 1e-20 * reference**2


def judge(problem: Problem, method: str, candidate: Candidate, verification: Verification | None, gap: float) -> Result:
    """The result for a candidate and the verdict on its design. A claim that the design refutes is dropped."""
    notes = [candidate.message] if candidate.message else []
    bound, cost = _finite(candidate.lower_bound), verification.cost if verification else None
    if verification is not None and not verification.ok:
        notes.append(f"the candidate design failed verification: {'; '.join(verification.failures[:3])}")
    if cost is None:
        status = Status.INFEASIBLE if candidate.infeasible else Status.NO_SOLUTION if bound is None else Status.BOUND
        bound = None if candidate.infeasible else bound
    else:
        if candidate.infeasible:
            notes.append("the claim of infeasibility is withdrawn, since a design passed verification")
            bound = None
        elif bound is not None and refutes_bound(cost, bound, problem.reference):
            notes.append(f"the bound {bound:.9g} is withdrawn, since it lies above the verified cost")
            bound = None
        elif bound is not None:
            bound = cost if closes_gap(problem, cost, bound, 0.0) else bound
        status = Status.OPTIMAL if bound is not None and closes_gap(problem, cost, bound, gap) else Status.FEASIBLE
    if candidate.stopped:
        notes.append("stopped at the time limit")
    proved = bound is not None or status == Status.INFEASIBLE
    return Result(
        problem=problem.name,
        method=method,
        status=status,
        message="; ".join(notes),
        cost=cost,
        lower_bound=bound,
        box_bound=_finite(candidate.box_bound),
        design=candidate.design if verification else None,
        measures=verification.measures if verification else None,
        stopped=bool(candidate.stopped),
        warnings=(*problem.warnings, *radio_warnings(problem), *(verification.warnings if verification else ())),
        details=_plain(candidate.details),
        claimed=candidate.claimed,
        design_from=candidate.design_from if verification else None,
        proof_from=(candidate.proof_from or method) if proved else None,
        certificate=candidate.certificate if proved else None,
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _plain(value: Any) -> Any:
    """The value as JSON would give it back."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return _finite(value)
    return value if value is None or isinstance(value, int | str) else str(value)
