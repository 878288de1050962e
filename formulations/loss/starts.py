"""Optima of the loop without loss, along the price of moves. Loss turns moves into noise, so these are good starts."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Design

from ..relaxations.convex.minimize import ConvexRelaxation
from ..search.log import log
from ..solvers.clarabel_direct import Clarabel
from ..statement.signals import MOVE
from .space import DesignSpace, Guess, last_moment

_FIRST_PRICE = 100.0
"""Over the squared moves of the controller of order 0. The best price is near this, or higher for a slow plant."""
_PRICE_STEP = 10.0
_MOST_PRICE_STEPS = 10
_WORTH_A_STEP = 0.95
"""A price that lowers neither the cost nor the shortfall to this fraction ends the scan. The descent does the rest."""


class Merit(NamedTuple):
    """How good a guess is. The smaller is the better."""

    shortfall: float
    """The fraction by which every link's loss would have to fall for stability in the mean square."""
    cost: float
    """Infinite where there is a shortfall."""


class Start(NamedTuple):
    """A guess from which a descent starts, or at which one has ended."""

    guess: Guess
    merit: Merit
    price: float
    """On the moves, beyond the problem's own."""


def first_price(system: System) -> float:
    """Where a scan of the price on moves begins."""
    moves = MOVE.kernel(system.plant).coefficients / system.plant.gain
    return _FIRST_PRICE / float(moves @ moves)


def best_price(
    space: DesignSpace, shares: list[Array], known: float | None, judge: Callable[[Guess, float], Merit], run: Run
) -> Start | None:
    """The best of the optima for these shares, each a convex program. None if the limits leave them no design.

    A price that is `known` to be good for other shares is taken as it is, unless its optimum is not stable.
    """
    system, program = space.system, space.program(*shares)

    def at(price: float) -> Start | None:
        nonlocal program
        priced = replace(program, residual=space.priced_residual(shares[0], price))
        solution = ConvexRelaxation(priced, Clarabel(run), last_moment(run), prove=False).solve()
        if solution.point is None:
            return None
        # The cuts on the sensitivity hold at every price.
        program, guess = solution.program or program, Guess(solution.point, *shares)
        merit = judge(guess, price)
        log(run, f"at a price of {price:.3g} on moves, the optimum {describe(merit, space.statement.unit)}")
        return Start(guess, merit, price)

    best = first = at(first_price(system) if known is None else known)
    if known is not None and first is not None and not first.merit.shortfall:
        return first
    for step in (_PRICE_STEP, 1 / _PRICE_STEP):
        last = best if best is first and len(program.values) < system.order else None
        for _ in range(_MOST_PRICE_STEPS):
            if best is None or last is None or not run.remaining() or (start := at(last.price * step)) is None:
                break
            best = min(best, start, key=lambda start: start.merit)
            # A design that bears no loss at all shows no progress, but calmer moves may yet bring some.
            is_hopeful = step > 1 and start.merit.shortfall == 1
            is_better = any(now < _WORTH_A_STEP * before for now, before in zip(start.merit, last.merit, strict=True))
            last = start if is_hopeful or is_better else None
    return best


def describe(merit: Merit, unit: float) -> str:
    """The merit as a predicate, for the log and for messages."""
    if merit.shortfall:
        return f"is stable in the mean square only at {100 * (1 - merit.shortfall):.1f}% of the loss"
    return f"has an expected cost of {merit.cost * unit:.8g}"


def shares_of(space: DesignSpace, design: Design) -> list[Array]:
    """Each network's shares in a design that a formulation made."""
    weights = (np.array([link.weight for link in links]) for links in (design.actuation, design.sensing))
    return [network.of_weights(part) for network, part in zip(space.networks, weights, strict=True)]
