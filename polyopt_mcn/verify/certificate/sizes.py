"""What a certificate may hold for its problem. Each bound is far above what a proof can use."""

import math

from ...precision import working_precision
from ...problem import Problem
from .format import LEAST_BITS, Box, Certificate, UnprovedError
from .junctions import Axes
from .program import Program

MOST_BOXES = 1 << 18
_BOXES_PER_FACE, _MORE_PER_SHARE = 1 << 12, 4
_SPARE_FACTOR, _SPARE_ENTRIES = 4, 100
"""A list may be so many times as long as the longest signal, and so much more."""
_CUTS_PER_COEFFICIENT = 64
"""The sensitivity has fewer peaks than coefficients, and a few cuts at each pin it down."""
_AMPLE_BITS = 2048
_BITS_PER_LOST_BIT = 8


def useful_bits(problem: Problem, asked: int) -> int:
    """The precision to check at. Any is sound, and only (deadbeat)'s recurrence can use up very many bits."""
    if asked <= _AMPLE_BITS:
        return asked
    with working_precision(LEAST_BITS):
        program = Program(problem, LEAST_BITS)
        sizes = [abs(coefficient) for coefficient in program.kept.coeffs()]
        lost = program.loop_length * float((sum(sizes) / sizes[-1]).log()) / math.log(2)
    return min(asked, _AMPLE_BITS + math.ceil(_BITS_PER_LOST_BIT * lost)) if math.isfinite(lost) else asked


def require_fitting_size(program: Program, axes: dict[str, Axes], certificate: Certificate) -> None:
    """Raises UnprovedError for a certificate that is far too large, before any of its numbers is worked with."""
    longest = _SPARE_FACTOR * max(program.frames.values()) + _SPARE_ENTRIES
    if (proof := certificate.products) is not None:
        _require(len(proof.limits), longest * len(program.limited), "matrices for limits")
        _require(max(map(len, proof.deadbeat), default=0), longest, "multipliers in one list")
        return
    roles = [role for role in axes if any(getattr(box, role) for box in certificate.boxes)]
    junctions = [junction for role in roles for junction in axes[role].junctions]
    room = math.prod(len(junction.faces) * _MORE_PER_SHARE ** (len(junction.sums) - 1) for junction in junctions)
    _require(len(certificate.boxes), min(_BOXES_PER_FACE * room, MOST_BOXES), "boxes")
    for box in certificate.boxes:
        _require(len(box.cuts), _CUTS_PER_COEFFICIENT * program.loop_length, "cuts in one box")
        _require(_longest_list(box), longest, "multipliers in one list")


def _longest_list(box: Box) -> int:
    lists = (part for given in box.multipliers for part in (given.product, given.shift, *given.on_limits.values()))
    return max(len(box.deadbeat), max(map(len, lists), default=0))


def _require(count: int, most: int, what: str) -> None:
    if count > most:
        raise UnprovedError(f"it is far too large: it has {count:,} {what}, where at most {most:,} can be of use")
