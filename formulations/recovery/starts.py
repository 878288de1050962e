"""Where descents start: at the solution of a weaker relaxation, at multiple zeros, and at random."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.fitting import fit_shares
from polyopt_mcn.model.series import Array, padded

from ..relaxations.boxes.bounding import FEW_LIMITS
from ..relaxations.products.factors import PARTING, rung_shares
from ..relaxations.tap_model import TapModel
from ..statement.factoring import tap_candidates, with_nearly_real_zeros
from ..statement.tap_space import TapSpace, places
from .completion import Relaxed
from .sensing import SensingEquations

_MOST_FACTORS, _MOST_LOOP_FACTORS = 2, 4
_BINDING = 1e-3
"""A limit with less room than this fraction of it is taken to bind."""
_RANDOM_RANGE = 3.0
"""Random shares keep within this ratio, as far as the rate limits let them."""


@dataclass(frozen=True)
class Hints:
    """What a weaker relaxation's solution suggests."""

    starts: Iterator[Array]
    """Parameters to descend from. They are worked out only when asked for."""
    limits: Array
    """Which of the tap model's limits bind."""


def hints_from(model: TapModel, relaxed: Relaxed, loop_gain: Array | None) -> Hints:
    """`loop_gain` is a Q G_O that meets the limit on the sensitivity, if there is one."""
    limits = np.zeros(len(model.ceilings), dtype=bool)
    if len(limits) > FEW_LIMITS:
        # Any products g[k] z[n] that give the same error give the same signals.
        on_products = np.concatenate(list(np.concatenate([model.errors, model.tracking[:, None]], axis=1)), axis=1)
        products = np.linalg.lstsq(on_products, np.append(padded(relaxed.error, len(on_products) - 1), 1))[0]
        limits = np.concatenate(list(model.limits), axis=1) @ products > model.ceilings - _BINDING
    return Hints(_near_relaxed(model, relaxed, loop_gain), limits)


def _near_relaxed(model: TapModel, relaxed: Relaxed, loop_gain: Array | None) -> Iterator[Array]:
    """Parameters whose taps come near to what the relaxation's point asks for."""
    system, deadline, sensing = model.statement.system, model.deadline, np.zeros(0)
    if loop_gain is not None and not model.actuation.cones:
        # An order above 0 only says that the sensing taps are a proper factor.
        factors = tap_candidates(
            np.append(np.zeros(system.sensing.delays[0]), np.trim_zeros(loop_gain, "f")),
            system.sensing.delays,
            1,
            model.statement.sensing.cone,
        )
        for taps in itertools.islice(factors, _MOST_LOOP_FACTORS):
            yield _shares(model.sensing, taps, deadline)
        return
    if model.sensing.cones:
        given = relaxed.sensing_taps
        taps = SensingEquations(system, relaxed.error).least_squares() if given is None else given
        sensing = _shares(model.sensing, taps, deadline)
    if not model.actuation.cones:
        yield sensing
        return
    space, delays = model.actuation, system.actuation.delays
    if relaxed.product is None:
        assert relaxed.actuation_taps is not None
        yield np.append(_shares(space, relaxed.actuation_taps, deadline), sensing)
        return
    if space.equal_rungs and len(space.equal_rungs[0]) == len(space.cones) == delays[-1] - delays[0]:
        yield np.append(rung_shares(relaxed.product[delays[0] :], len(space.cones), space.cones[0]), sensing)
    if len(delays) == 2 and delays[1] == delays[0] + 1:
        for taps in with_nearly_real_zeros(relaxed.product[delays[0] :], _MOST_FACTORS):
            yield np.append(_shares(space, taps, deadline), sensing)
    candidates = tap_candidates(relaxed.product, delays, system.order, model.statement.actuation.cone)
    for taps in itertools.islice(candidates, _MOST_FACTORS):
        yield np.append(_shares(space, taps, deadline), sensing)


def at_random(model: TapModel, rng: np.random.Generator) -> Array:
    """Parameters within the limits."""
    pieces = [cone.random_pieces(rng, 1) for cone in model.cones]
    low, high = (np.concatenate(ends, axis=1)[0] for ends in zip(*pieces, strict=True))
    return np.asarray(rng.uniform(np.clip(-_RANDOM_RANGE, low, high), np.clip(_RANDOM_RANGE, low, high)))


def one_moved(model: TapModel, parameters: Array, rng: np.random.Generator) -> Array:
    """The parameters with one cone's shares drawn anew or, if it is a rung, put on another rung's zero.

    The local optima of a ladder differ in how many rungs lie on each multiple zero.
    """
    moved, where = parameters.copy(), places(model.cones)
    chosen = int(rng.integers(len(where)))
    moved[where[chosen]] = at_random(model, rng)[where[chosen]]
    for space, first in ((model.actuation, 0), (model.sensing, len(model.actuation.cones))):
        for members in space.equal_rungs:
            other = first + int(rng.choice(members))
            if chosen - first in members and other != chosen:
                moved[where[chosen]] = parameters[where[other]] * (1 + PARTING * rng.normal(size=2))
    return moved


def _shares(space: TapSpace, taps: Array, deadline: float) -> Array:
    if space.mixing is None:
        return space.from_shares(taps if taps.sum() >= 0 else -taps)
    return space.from_shares(fit_shares(space.mixing, taps, deadline)) if taps.any() else np.ones(space.size)
