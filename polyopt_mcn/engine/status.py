"""The one place where a candidate gets its status."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..formulation import Candidate
from ..problem import Problem
from ..problem.radio import Airtime, radio_warnings
from ..programs import PointVerification, PolynomialProgram
from ..result import Result, Status, relative_gap
from ..settings import Settings
from ..verify import Verification
from ..verify.deferred import postponed

BOUND_TOLERANCE = 1e-6
"""How far, relatively, a bound may lie above a verified cost before the two contradict each other."""
_ONLY_EXACTLY = "that is for the exact constraints, and a point may still meet them within the check's tolerance"


def closes_gap(problem: Problem | PolynomialProgram, cost: float, bound: float, gap: float) -> bool:
    """Whether the cost is within the gap tolerance of the bound. A cost of zero is met up to rounding."""
    if isinstance(problem, PolynomialProgram):
        return math.isfinite(cost) and (relative_gap(cost, bound, problem.sense) or 0.0) <= gap
    return math.isfinite(cost) and cost - bound <= gap * cost + 1e-20 * problem.reference**2


def refutes_bound(cost: float, bound: float, reference: float = 1.0, sense: str | None = None) -> bool:
    """Whether a verified cost shows the bound to be wrong. A program's come with its sense, "min" or "max"."""
    if sense is not None:
        return (relative_gap(cost, bound, sense) or 0.0) < -BOUND_TOLERANCE
    return not bound <= cost * (1 + BOUND_TOLERANCE) + 1e-20 * reference**2


def judge(
    problem: Problem | PolynomialProgram,
    method: str,
    candidate: Candidate,
    verification: Verification | PointVerification | None,
    gap: float,
) -> Result:
    """The result for a candidate and the verdict on its design or point. A claim that this refutes is dropped."""
    status, cost, bound, notes = _standing(problem, candidate, verification, gap)
    proved = bound is not None or status == Status.INFEASIBLE
    is_program = isinstance(problem, PolynomialProgram)
    result = Result(
        problem=problem.name,
        method=method,
        status=status,
        message="; ".join(
            filter(None, [candidate.message, *notes, "stopped at the time limit" * bool(candidate.stopped)])
        ),
        cost=cost,
        lower_bound=bound,
        box_bound=_finite(candidate.box_bound),
        design=candidate.design if verification and not is_program else None,
        measures=verification.measures if verification and isinstance(verification, Verification) else None,
        point=verification.point if verification and isinstance(verification, PointVerification) else None,
        sense=sense_of(problem),
        relaxation=candidate.relaxation,
        airtime=Airtime.of(problem) if verification and isinstance(problem, Problem) else None,
        stopped=bool(candidate.stopped),
        details=_plain(candidate.details) | ({"gap_tolerance": gap} if gap > Settings.gap else {}),
        claimed=candidate.claimed,
        design_from=candidate.design_from if verification else None,
        proof_from=(candidate.proof_from or method) if proved else None,
        certificate=candidate.certificate if proved else None,
    )
    return postponed(result, "warnings", lambda: _warnings(problem, verification))


def _warnings(
    problem: Problem | PolynomialProgram, verification: Verification | PointVerification | None
) -> tuple[str, ...]:
    radio = () if isinstance(problem, PolynomialProgram) else radio_warnings(problem)
    return (*problem.warnings, *radio, *(verification.warnings if verification else ()))


def sense_of(problem: Problem | PolynomialProgram) -> str | None:
    """See `Result.sense`."""
    return problem.sense if isinstance(problem, PolynomialProgram) else None


def _standing(
    problem: Problem | PolynomialProgram,
    candidate: Candidate,
    verification: Verification | PointVerification | None,
    gap: float,
) -> tuple[Status, float | None, float | None, list[str]]:
    """The status, the cost, the bound that stands, and notes on what was dropped."""
    answer, reference = ("point", 1.0) if isinstance(problem, PolynomialProgram) else ("design", problem.reference)
    bound, cost = _finite(candidate.lower_bound), verification.cost if verification else None
    notes = []
    if verification is not None and not verification.ok:
        notes.append(f"the candidate {answer} failed verification: {'; '.join(verification.failures[:3])}")
    if cost is None and candidate.infeasible:
        return Status.INFEASIBLE, None, None, notes + [_ONLY_EXACTLY] * isinstance(problem, PolynomialProgram)
    if cost is None:
        return Status.NO_SOLUTION if bound is None else Status.BOUND, None, bound, notes
    if candidate.infeasible:
        notes.append(f"the claim of infeasibility is withdrawn, since a {answer} passed verification")
    elif bound is not None and refutes_bound(cost, bound, reference, sense_of(problem)):
        beyond = "below" if sense_of(problem) == "max" else "above"
        notes.append(f"the bound {bound:.9g} is withdrawn, since it lies {beyond} the verified cost")
    elif bound is not None:
        bound = cost if closes_gap(problem, cost, bound, 0.0) else bound
        return Status.OPTIMAL if closes_gap(problem, cost, bound, gap) else Status.FEASIBLE, cost, bound, notes
    return Status.FEASIBLE, cost, None, notes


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
