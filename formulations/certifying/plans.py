"""Which of the checker's relaxations are worth trying, and which sum of squares each should bound."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from flint import arb_poly

from polyopt_mcn.verify.certificate.format import Energy, Role
from polyopt_mcn.verify.certificate.forms import dot
from polyopt_mcn.verify.certificate.junctions import Axes
from polyopt_mcn.verify.certificate.program import Program
from polyopt_mcn.verify.signals import SIGNALS

_FAR = 1e12
"""A ceiling that is so many times the energy of the plainest Q comes from a far end, and is no use in doubles."""


@dataclass(frozen=True)
class Plan:
    """A relaxation to branch on."""

    roles: tuple[Role, ...]
    """The networks whose taps are branched on."""
    free_taps: tuple[Role, ...]
    energy: Energy
    dimension: int
    """How many shares it leaves free."""


def energies_to_bound(program: Program, goal: float, has_sensing: bool) -> list[Energy]:
    """The sums of squares that are worth bounding. To show that there is no design, those are the limited ones."""
    if goal < math.inf:
        return ["cost"]
    # A row with an offset only repeats another row's limits, with a larger energy.
    limited = [name for name, row in SIGNALS.items() if program.responses[name].ends and not row.offset]
    limited += ["sensitivity"] * (has_sensing and program.peak is not None)
    return sorted(limited, key=lambda energy: lone_end(program, energy) is not None)


def limited_size(program: Program, energy: Energy) -> float:
    """The most energy that the limits allow. With a free or far end, at least that of a signal on the other end."""
    if (sign := lone_end(program, energy)) is None:
        return float(program.ceiling(energy, [arb_poly([1])]) or 0)
    response = program.responses[energy]
    values = (response.ends[sign], response.offset, response.final)
    return program.frames[energy] * max(float(value) ** 2 for value in values) + _plain_energy(program, energy)


def lone_end(program: Program, energy: Energy) -> int | None:
    """For a limited signal with a free or far end: the sign of its other end."""
    if energy not in program.responses:
        return None
    ends, ceiling = program.responses[energy].ends, program.ceiling(energy, [])
    is_lone = ceiling is None or ceiling > _FAR * (_plain_energy(program, energy) or 1)
    return min(ends, key=lambda sign: abs(ends[sign])) if is_lone else None


def _plain_energy(program: Program, energy: Energy) -> float:
    """The energy where Q is a bare delay."""
    sequence = program.signal(energy, arb_poly([1]).left_shift(program.actuation.delays[0]), arb_poly([1])).last
    return float(dot(sequence, sequence))


def plans_to_try(program: Program, goal: float) -> list[Plan]:
    """The relaxations, those with few axes first."""
    plans = []
    for choice in itertools.product(_descriptions(program, "actuation"), _descriptions(program, "sensing")):
        roles = tuple(role for role, dimension, _ in choice if dimension)
        free_taps = tuple(role for role, _, is_free in choice if is_free)
        has_sensing = "sensing" in roles or program.sensing.known_taps is not None
        energies = energies_to_bound(program, goal, has_sensing)
        is_free = "actuation" not in roles and program.actuation.known_taps is None
        unknowns = program.length - program.actuation.delays[0] if is_free else program.order + 1
        if not energies and has_sensing and unknowns < len(program.kept):
            energies = ["remainder"]
        dimension = sum(free_shares for _, free_shares, _ in choice)
        plans += [Plan(roles, free_taps, energy, dimension) for energy in energies[:1]]
    return sorted(plans, key=lambda plan: plan.dimension)


def _descriptions(program: Program, role: Role) -> Iterator[tuple[Role, int, bool]]:
    """The ways to describe a network: how many shares each leaves free, and whether those are the taps themselves."""
    yield role, 0, False
    network = getattr(program, role)
    if network.known_taps is not None or (role == "sensing" and len(program.kept) == 1 and program.peak is None):
        return
    exact = Axes(network)
    dimension = sum(len(junction.sums) - 1 for junction in exact.junctions)
    # Outside a chain, different routes can cancel, and no box round such shares ever closes.
    if len(network.delays) - 1 < dimension or not exact.is_chain:
        yield role, len(network.delays) - 1, True
    yield role, dimension, False
