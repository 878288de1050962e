"""Which levels of one order of `moment` are worth solving, and small enough."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from polyopt_mcn.formulation import Run

from ...relaxations.moments.effort import OVERESTIMATE, building_allowance, least_seconds, level_seconds
from ...relaxations.moments.hierarchy import Level, sphere_rows
from ...relaxations.moments.loop.polynomials import LoopPolynomials, needs_sensing
from ...relaxations.moments.loop.shares import Shares, rung_delays
from ...relaxations.moments.sparsity import Split
from ...statement.problem import Statement
from ...statement.tap_space import Detail, details_worth_trying, space_of
from .attempts import Attempts

MOST_ROWS_UNSPLIT = 32
"""Up to here, a whole moment matrix is solved about as quickly as its parts."""
_WORTH_SPLITTING = 0.25
"""Splitting may weaken the bound. Where the whole matrix fits too, a split one must take this fraction or less."""
_BUILDING = 0.2
"""The fraction of a program's time for finding its blocks, after which it may still prove too large."""
_LEAST_SECONDS = 0.5
"""A program this small is tried under any time limit."""
_MOST_SECONDS = 600.0
"""Nobody waits longer for one program of several, even without a time limit."""

Choice = tuple[LoopPolynomials, Level]
Family = list[tuple[Shares | None, Shares | None]]
"""Ways to state the actuation and the sensing network, the strongest first. None leaves a network's taps out."""


def seconds_for(run: Run, order: int, fraction: float = 1.0) -> float:
    """For one program. It follows from the time limit and not from the time left, so that load changes no choice.

    Order 1 has nothing smaller to fall back on, so it is tried unless it surely takes too long.
    """
    seconds = max(run.settings.time_limit * fraction, _LEAST_SECONDS)
    return min(seconds if order > 1 else OVERESTIMATE * max(run.settings.time_limit, 1.0), _MOST_SECONDS)


def _ways(statement: Statement, role: str) -> tuple[Shares | None, list[Shares]]:
    """The simpler description that the search would try first, if any; and the exact one, with smaller stand-ins."""
    network, details = statement.tap_sets[role], details_worth_trying(statement, role)
    if not details or (role == "sensing" and not needs_sensing(statement)):
        return None, []
    spaces = {detail: space for detail in {*details, Detail.TAPS} if (space := space_of(statement, role, detail))}
    shares = {detail: Shares(network, role, space) for detail, space in spaces.items()}
    # At order 0, Q itself stands for the actuation taps.
    ways = [shares[Detail.TAPS]] * (role == "sensing" or statement.system.order > 0 or not network.cone.is_everything)
    if not network.routes.disjoint:
        exact = spaces[Detail.EXACT]
        rungs = range(len(exact.cones) - 1 if role == "actuation" and rung_delays(network) else 0, 0, -1)
        ways = [shares[Detail.EXACT], *(Shares(network, role, exact, count) for count in rungs), *ways]
    if len(details) > 1:
        return shares[details[0]], ways
    # Tied shares take a sphere for the taps besides, so the taps alone are far cheaper.
    return ways[-1] if len(ways) > 1 and ways[0].is_tied else None, ways


class Choices:
    """Each network on its own comes before both together, and a split moment matrix before a whole one."""

    def __init__(self, attempts: Attempts, order: int, seconds: float) -> None:
        self.attempts, self.order, self.seconds = attempts, order, seconds
        self.refusal: str | None = None
        """Why the last family's strongest level was passed over, if it was."""
        self._tried: Family = []
        self.families: list[Family] = [[(None, None)]] if order == 1 else self._families()
        """Of each, the first that fits is solved. Above order 1 there are none if no taps matter."""

    def _families(self) -> list[Family]:
        (quick_actuation, actuation), (quick_sensing, sensing) = (
            _ways(self.attempts.statement, role) for role in ("actuation", "sensing")
        )
        firsts = [quick_actuation] if quick_actuation else actuation, [quick_sensing] if quick_sensing else sensing
        families: list[Family] = []
        for first, second in [firsts] * bool(quick_actuation or quick_sensing) + [(actuation, sensing)]:
            pairs = ([None], second), (first, [None]), (first, second)
            families += [list(itertools.product(*pair)) for pair in pairs if all(pair)]
        return [family for place, family in enumerate(families) if family not in families[:place]]

    def fitting(self, family: Family) -> Iterator[Choice]:
        """The family's strongest level that fits, split or whole or both."""
        self.refusal, attempts, plant = None, self.attempts, self.attempts.system.plant
        assert attempts.ellipsoid is not None
        for shares in family:
            if self.order > 1 and not attempts.run.remaining():
                return
            if shares in self._tried:
                continue
            self._tried.append(shares)
            stated = LoopPolynomials(attempts.statement, attempts.ellipsoid, attempts.scale, shares)
            each = sphere_rows([size for network in stated.networks for size in network.sizes], self.order)
            rows = each * (stated.free + 1)
            # A clique has the constant, and at least as many variables as B has coefficients.
            clique = 1 + min(stated.free, len(plant.num) - plant.lag)
            split, split_seconds = self._within(stated, each * clique) if rows > MOST_ROWS_UNSPLIT else (None, 0.0)
            if split and not stated.networks:
                # Splitting a convex program loses nothing.
                yield split
                return
            whole, whole_seconds = self._within(replace(stated, is_whole=True), rows)
            if split and not (whole and split_seconds > _WORTH_SPLITTING * whole_seconds):
                yield split
            if whole:
                yield whole
                return
            self.refusal = self.refusal or f"the whole moment matrix of {stated} has {rows:,} rows"
            if split:
                return

    def _within(self, stated: LoopPolynomials, least_rows: int) -> tuple[Choice | None, float]:
        """The level if it fits, and its seconds. Its polynomials are not even stated if a block is surely too large."""
        run = self.attempts.run
        if least_seconds(least_rows, run.solver) > self.seconds or (self.order > 1 and not run.remaining()):
            return None, 0.0
        level = (Level if stated.is_whole else Split)(stated.problem(), self.order)
        seconds = level_seconds(level, run.solver, building_allowance(run, self.seconds * _BUILDING))
        return (stated, level) if seconds <= self.seconds else None, seconds
