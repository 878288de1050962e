"""From the moments of a control problem's relaxation to points that may become designs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polyopt_mcn.model.series import Array

from ...recovery.completion import Completion, Relaxed
from ...relaxations.moments.hierarchy import Level
from ...relaxations.moments.loop.polynomials import LoopPolynomials
from ...relaxations.moments.points import likeliest_point, onto_constraints
from ...statement.maps import coefficients


def relaxed_points(completion: Completion, stated: LoopPolynomials, level: Level, moments: Array) -> Iterator[Relaxed]:
    """The likeliest point, and then Q's mean: that is right even where several factorings of Q are optimal."""
    coordinates, program, values = stated.coordinates, stated.program, likeliest_point(level, moments)
    if stated.networks:
        values = onto_constraints(level.problem, values, [], completion.run.deadline)
    point = np.array([entry(values) for entry in coordinates.point]) / coordinates.unit(values)
    free, taps = completion.relaxed(program, point), stated.taps_at(values)
    weights = {network.role: network.weights(values) for network in stated.networks}
    sensing_taps = taps.get("sensing", free.sensing_taps)
    if np.isfinite(free.cost):
        yield replace(
            free,
            product=coefficients(stated.system, program.support, point),
            actuation_taps=taps.get("actuation", free.actuation_taps),
            actuation_weights=weights.get("actuation"),
            sensing_taps=sensing_taps,
            sensing_weights=weights.get("sensing"),
        )
    if stated.networks:
        weight = level.problem.unit * stated.gain
        mean = np.array([level.mean(moments, entry * weight) for entry in coordinates.point])
        yield replace(
            completion.relaxed(program, mean), sensing_taps=sensing_taps, sensing_weights=weights.get("sensing")
        )
