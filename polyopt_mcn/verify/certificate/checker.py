"""What a whole certificate proves."""

import math
import sys
from dataclasses import replace

import numpy as np

from ...precision import working_precision
from ...problem import Problem
from .boxes import box_bound
from .covering import uncovered
from .format import Box, Certificate, UnprovedError
from .junctions import Axes
from .merging import merged
from .obstacles import OBSTACLES, refusals
from .products import product_bound
from .program import Program
from .sizes import require_fitting_size, useful_bits

DOES_NOT_HOLD = "the certificate does not hold for this problem"
TOLERANCE = 1e-9
"""A claimed bound may exceed the proved one by this fraction of it."""
_ZERO = 1e-20
"""A cost below this many references squared is zero, rounded."""
_EXACT_LIMITS_ONLY = sys.float_info.max
"""The bound where no design meets the limits exactly, but one may within the verifier's tolerance."""
_MOST_OVERLAP = 16
"""The boxes may fill their space so many times over. A proof needs to fill it once."""


def certificate_failure(problem: Problem, certificate: Certificate, claimed: float) -> str | None:
    """Why the certificate does not prove this lower bound, or None if it does. Infinity claims infeasibility."""
    try:
        return shortfall(problem, proved_bound(problem, certificate, claimed), claimed)
    except UnprovedError as error:
        return f"{DOES_NOT_HOLD}: {error}"


def shortfall(problem: Problem, proved: float, claimed: float, prover: str = "the certificate") -> str | None:
    """How a proved bound falls short of the claimed one, or None if it does not."""
    if proved >= claimed * (1 - TOLERANCE) - _ZERO * problem.reference**2:
        return None
    if proved == _EXACT_LIMITS_ONLY:
        return f"{prover} proves that no design meets the limits exactly, but not that none does within their tolerance"
    wanted = "that there is no design" if claimed == math.inf else f"the stated {claimed:.12g}"
    return f"{prover} proves a lower bound of {proved:.12g}, but not {wanted}"


def proved_bound(problem: Problem, certificate: Certificate, needed: float = 0.0) -> float:
    """The least cost of any design that meets the limits exactly, for the given schedule.

    It is infinite if no design meets them even within the verifier's tolerance. Raises UnprovedError, also at the first
    of several boxes that falls short of the `needed` bound.
    """
    # A proof in products holds for the limits that it was made for, and need not for narrower ones.
    is_refutation = needed == math.inf or (certificate.products is not None and certificate.products.bound is None)
    if is_refutation and bound_within_tolerance(problem, certificate, math.inf) == math.inf:
        return math.inf
    bound = _replay(problem, certificate, needed, tolerant=False)
    if bound < math.inf or (not is_refutation and bound_within_tolerance(problem, certificate, bound) == math.inf):
        return bound
    return _EXACT_LIMITS_ONLY


def bound_within_tolerance(problem: Problem, certificate: Certificate, needed: float = 0.0) -> float:
    """The least cost under limits as wide as the verifier takes them. 0 where `proved_bound` would raise."""
    try:
        return _replay(problem, certificate, needed, tolerant=True)
    except UnprovedError:
        return 0.0


def program_axes(program: Program, free_taps: list[str]) -> dict[str, Axes]:
    """Both networks' axes."""
    networks = {"actuation": program.actuation, "sensing": program.sensing}
    return {role: Axes(network, role in free_taps) for role, network in networks.items()}


def _replay(problem: Problem, certificate: Certificate, needed: float, *, tolerant: bool) -> float:
    if reason := next(refusals(problem), None):
        raise UnprovedError(reason)
    if certificate.obstacle is not None:
        if not OBSTACLES[certificate.obstacle](problem):
            raise UnprovedError(f'it names the obstacle "{certificate.obstacle}", but there is none of that kind')
        return math.inf
    if certificate.merged:
        bound = _replay(merged(problem), replace(certificate, merged=False), 0.0, tolerant=tolerant)
        return bound if bound == math.inf else 0.0
    bits = useful_bits(problem, certificate.bits)
    with working_precision(bits):
        program = Program(problem, bits, tolerant=tolerant)
        axes = program_axes(program, list(certificate.free_taps))
        require_fitting_size(program, axes, certificate)
        if certificate.products is not None:
            return _in_cost(problem, product_bound(program, axes, certificate.products))
        return _least_of_boxes(problem, program, axes, certificate.boxes, needed)


def _least_of_boxes(
    problem: Problem, program: Program, axes: dict[str, Axes], boxes: list[Box], needed: float
) -> float:
    _require_cover(axes, boxes)
    lowest = math.inf
    for number, box in enumerate(boxes):
        try:
            lowest = min(lowest, _in_cost(problem, _bound(program, axes, box)))
        except UnprovedError as error:
            raise UnprovedError(f"boxes[{number}]: {error}") from None
        if len(boxes) > 1 and (failure := shortfall(problem, lowest, needed, f"boxes[{number}]")):
            raise UnprovedError(failure)
    return lowest


def _in_cost(problem: Problem, bound: float) -> float:
    """From units of the reference squared. A finite bound must not overflow into a proof of infeasibility."""
    return bound if bound == math.inf else min(bound * problem.reference**2, _EXACT_LIMITS_ONLY / 2)


def _bound(program: Program, axes: dict[str, Axes], box: Box) -> float:
    if box.mirror is None:
        return box_bound(program, axes, box)
    role, first, second = box.mirror
    extent = getattr(box, role)
    if extent is None or not axes[role].is_mirror(extent.low, extent.high, first, second):
        raise UnprovedError(f"exchanging the {role} junctions {first} and {second} does not dispose of it")
    return math.inf


def _require_cover(axes: dict[str, Axes], boxes: list[Box]) -> None:
    roles = [role for role in axes if any(getattr(box, role) for box in boxes)]
    ends = np.array([end for role in roles for end in axes[role].ends])
    lows, highs = np.empty((2, len(boxes), len(ends)))
    for number, box in enumerate(boxes):
        extents = {role: getattr(box, role) or axes[role].whole for role in roles}
        for role, extent in extents.items():
            if not axes[role].holds(extent.low, extent.high):
                raise UnprovedError(f"boxes[{number}]: it is no box on the {role} axes, which end at {axes[role].ends}")
        lows[number] = [end for extent in extents.values() for end in extent.low]
        highs[number] = [end for extent in extents.values() for end in extent.high]
    if (overlap := np.prod((highs - lows) / ends, axis=1).sum()) > _MOST_OVERLAP:
        raise UnprovedError(f"it is far too large: its {len(boxes):,} boxes cover the taps {overlap:,.0f} times over")
    if gap := uncovered(lows, highs, ends):
        where = f" between {gap[0].tolist()} and {gap[1].tolist()}" * bool(len(ends))
        raise UnprovedError(f"its boxes do not cover all taps{where}")
