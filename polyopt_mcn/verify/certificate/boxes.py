"""The bound that one box's multipliers prove.

The Lagrangian is the energy plus multiples of conditions that no design makes positive. Where the energy depends on
taps that vary, its tangent takes its place: |e|^2 >= 2 c'e - |c|^2 for any c. The Lagrangian is then affine in each
network's taps, so its least value over the box is taken at a corner, where it is a quadratic in the controller.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from flint import arb, arb_poly

from ..transfer import Ball
from .format import LOOP_ENERGIES, Box, Multipliers, Range, UnprovedError, balls
from .forms import dot, least
from .junctions import Axes
from .program import Program, on_variables
from .responses import RANGE_HOLDERS

_LARGEST = 1e300
"""A finite bound must not overflow into a proof of infeasibility."""


class _Corner(NamedTuple):
    """With all multipliers times t, the Lagrangian at this corner is at least t `constant` - t^2 `drop`."""

    constant: Ball
    drop: Ball


def box_bound(program: Program, axes: dict[str, Axes], box: Box) -> float:
    """The least cost in the box, in units of the reference squared; infinite if it holds no design."""
    if box.energy == "cost" and not box.multipliers:
        return 0.0
    sensing = _corners(axes["sensing"], box.sensing)
    if sensing is None:
        if box.deadbeat or box.cuts or box.energy in LOOP_ENERGIES:
            raise UnprovedError("it rests on the sensing taps, but gives them no range")
        sensing = [arb_poly([1])]
    corners = list(_lagrangians(program, axes["actuation"], box, sensing))
    lowest = min((corner.constant - corner.drop).lower() for corner in corners)
    ceiling = program.ceiling(box.energy, sensing)
    # A remainder that is positive definite is zero only for Q = 0.
    if box.energy == "remainder" or (ceiling is not None and lowest > ceiling):
        return math.inf
    if box.energy in program.responses and _slack_is_too_dear(program, box, corners):
        return math.inf
    return min(float(lowest), _LARGEST) if box.energy == "cost" and lowest > 0 else 0.0


def unknown(program: Program) -> tuple[Ball, int]:
    """Without a tangent, Q is these taps times an unknown polynomial with so many coefficients."""
    network = program.actuation
    if network.known_taps is not None:
        return arb_poly(network.known_taps), program.order + 1
    return arb_poly([1]).left_shift(network.delays[0]), program.length - network.delays[0]


def _corners(axes: Axes, extent: Range | None) -> list[Ball] | None:
    if axes.network.known_taps is not None:
        return [arb_poly(axes.network.known_taps)]
    if extent is None:
        return None
    corners = axes.corners(extent.low, extent.high)
    scales = extent.scales or [1.0] * len(corners)
    if len(scales) != len(corners) or min(scales) <= 0:
        raise UnprovedError(f"it needs a positive scale for each of {len(corners)} corners")
    return [arb_poly(taps) * scale for taps, scale in zip(corners, scales, strict=True)]


def _lagrangians(program: Program, axes: Axes, box: Box, sensing: list[Ball]) -> Iterator[_Corner]:
    sees_sensing = box.energy in LOOP_ENERGIES
    sets = [Multipliers()] * len(sensing) if box.energy == "remainder" else box.multipliers
    if len(sets) != len(sensing):
        raise UnprovedError(f"it needs a set of multipliers for each of {len(sensing)} sensing corners")
    if sees_sensing and (any(given.shift for given in sets) or (box.tangent is None and len(sensing) > 1)):
        raise UnprovedError("an energy that varies with the sensing taps needs a tangent, without a shift")
    base, size = unknown(program)
    actuation = None if box.tangent is None else _corners(axes, box.actuation)
    hull = None
    if actuation is not None:
        size = program.order + 1
    elif program.order == 0 and box.actuation is not None and axes.junctions:
        hull = axes.corners(box.actuation.low, box.actuation.high)

    conditions = []
    for given, combined in zip(sets, program.on_loop(box, sensing), strict=True):
        combined += program.on_signals(given)
        if given.product:
            combined += program.on_product(given, hull)
        conditions.append((combined.weights, arb_poly(balls(given.shift)), combined.constant))

    actuation = actuation or [base]
    touching = _mean(actuation) * (1.0 if box.tangent is None else box.tangent)
    middle = program.signal(box.energy, touching, _mean(sensing))
    for taps in actuation:
        for corner, (weights, shift, constant) in enumerate(conditions):
            if sees_sensing or corner == 0:
                signal = program.signal(box.energy, taps, sensing[corner])
                form = program.form(box.energy, middle, signal.combined(2, middle, -1), size)
            slope = on_variables(weights, taps, size)
            if len(shift):
                moved = signal.combined(2, middle, -2).weighted(shift, size)
                slope = [a + b for a, b in zip(slope, moved, strict=True)]
            rest = least(form, [slope])
            drop = None if rest is None else dot(shift, shift) - rest[0][0]
            if drop is None or not (constant - drop).is_finite():
                raise UnprovedError("the Lagrangian has no least value at one of its corners")
            yield _Corner(arb(constant), drop)


def _slack_is_too_dear(program: Program, box: Box, corners: list[_Corner]) -> bool:
    """Whether the box is empty although a free or far end leaves the signal's energy E no useful ceiling.

    Let r^2 be the largest drop, and s a frame's distance from the end that its multiplier m rests on. The best t gives
    2 r sqrt(E) >= constant + the sum of |m| s. In a frame with |m| >= 2 r, s adds more to the right than to the left,
    so the signal can be taken to lie on that end.
    """
    name = box.energy
    response, frames = program.responses[name], program.moving_frames(name)
    ends = response.ends
    price = 2 * reduce(arb.max, (abs(corner.drop) for corner in corners)).upper().sqrt()
    lists = [arb_poly(balls(given.on_limits.get(RANGE_HOLDERS[name], []))) for given in box.multipliers]
    energy = frames.start * response.offset**2 + response.final * response.final
    for frame in frames:
        reached = [end for sign, end in ends.items() if all(sign * given[frame] > price for given in lists)]
        if not reached and len(ends) < 2:
            return False
        energy += max(end**2 for end in reached or ends.values())
    return all(corner.constant > price * energy.upper().sqrt() for corner in corners)


def _mean(corners: list[Ball]) -> Ball:
    return sum(corners) * (1 / arb(len(corners)))
