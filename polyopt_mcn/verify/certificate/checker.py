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
from .obstacles import OBSTACLES
from .products import product_bound
from .program import Program

TOLERANCE = 1e-9
"""A claimed bound may exceed the proved one by this share of it."""
_ZERO = 1e-20
"""A cost below this many references squared is zero, rounded."""


def certificate_failure(problem: Problem, certificate: Certificate, claimed: float) -> str | None:
    """Why the certificate does not prove this lower bound, or None if it does. Infinity claims infeasibility."""
    try:
        proved = proved_bound(problem, certificate)
    except UnprovedError as error:
        return f"the certificate does not hold for this problem: {error}"
    if proved >= claimed * (1 - TOLERANCE) - _ZERO * problem.reference**2:
        return None
    wanted = "that there is no design" if claimed == math.inf else f"the stated {claimed:.12g}"
    return f"the certificate proves a lower bound of {proved:.12g}, but not {wanted}"


def proved_bound(problem: Problem, certificate: Certificate) -> float:
    """The least cost of any design for the given schedule; infinite if there is none. Raises UnprovedError."""
    if certificate.obstacle is not None:
        if not OBSTACLES[certificate.obstacle](problem):
            raise UnprovedError(f'it names the obstacle "{certificate.obstacle}", but there is none of that kind')
        return math.inf
    if certificate.merged:
        return math.inf if proved_bound(merged(problem), replace(certificate, merged=False)) == math.inf else 0.0
    with working_precision(certificate.bits):
        program = Program(problem, certificate.bits)
        axes = program_axes(program, list(certificate.free_taps))
        if certificate.products is None:
            lowest = _least_of_boxes(program, axes, certificate.boxes)
        else:
            lowest = product_bound(program, axes, certificate.products)
    return lowest if lowest == math.inf else min(lowest * problem.reference**2, sys.float_info.max)


def program_axes(program: Program, free_taps: list[str]) -> dict[str, Axes]:
    """Both networks' axes."""
    networks = {"actuation": program.actuation, "sensing": program.sensing}
    return {role: Axes(network, role in free_taps) for role, network in networks.items()}


def _least_of_boxes(program: Program, axes: dict[str, Axes], boxes: list[Box]) -> float:
    _require_cover(axes, boxes)
    lowest = math.inf
    for number, box in enumerate(boxes):
        try:
            lowest = min(lowest, _bound(program, axes, box))
        except UnprovedError as error:
            raise UnprovedError(f"boxes[{number}]: {error}") from None
    return lowest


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
    if gap := uncovered(lows, highs, ends):
        where = f" between {gap[0].tolist()} and {gap[1].tolist()}" * bool(len(ends))
        raise UnprovedError(f"its boxes do not cover all taps{where}")
