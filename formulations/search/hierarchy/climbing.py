"""Solving relaxations of one program, one after another, and keeping the best of what they show."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from polyopt_mcn.engine.status import refutes_bound
from polyopt_mcn.formulation import Candidate, ProgramRun
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.programs.ranges import implied_ranges
from polyopt_mcn.result import Claim

from ...relaxations.moments.effort import building_allowance, building_seconds, entry_seconds, level_seconds
from ...relaxations.moments.general.faces import without_zero_rows
from ...relaxations.moments.general.restating import with_squares_bounded, within_tolerance
from ...relaxations.moments.general.scaling import Scaled
from ...relaxations.moments.hierarchy import Level
from ...relaxations.moments.inside import inside_of
from ...relaxations.moments.solving import MomentRelaxation, strongest
from ...relaxations.moments.sparsity import LEVELS
from .minimizers import Minimizers
from .solved import Solved, summary

_MORE_ORDERS = 3
"""How far the orders rise unasked, beyond the first that holds every constraint."""
_MOST_TERMS = 200_000
_TERMS_PER_SECOND = 10_000
"""Of finding the ranges and scaling the program."""
_QUICK_SECONDS = 0.1
"""A level that takes no longer is not worth trying in a weaker form first."""


def least_order(degree: int) -> int:
    """The first whose moments reach this degree."""
    return max(math.ceil(degree / 2), 1)


def orders_worth_trying(program: PolynomialProgram) -> range:
    """From the first that holds the objective. Without constraints, a higher one adds nothing."""
    first = least_order(program.objective.degree)
    is_constrained = program.equalities or program.inequalities
    return range(first, 1 + (least_order(program.degree) + _MORE_ORDERS if is_constrained else first))


def too_large(program: PolynomialProgram, seconds: float) -> str | None:
    """Why the program cannot even be prepared for the hierarchy in this time, if it cannot."""
    rows = [program.objective, *(row.polynomial for row in program.constraints)]
    terms = sum(len(row.terms) for row in rows) + len(program.variables)
    most = min(_MOST_TERMS, _TERMS_PER_SECOND * (seconds + 1))
    return f"too large: the program has {terms:,} terms, and the limit here is {most:,.0f}" if terms > most else None


class Climb:
    """The best point is `run.best`, and the best bound `bound`. `restate` gives the program that is relaxed."""

    def __init__(
        self,
        run: ProgramRun,
        restate: Callable[[PolynomialProgram], PolynomialProgram] = lambda program: program,
        seconds: float = math.inf,
    ) -> None:
        self.run, self._restate = run, restate
        self._timed = copy.copy(run)
        """For the solver, which must end within `seconds`."""
        self._timed.deadline = min(run.deadline, time.perf_counter() + seconds)
        self.scaled = Scaled.by_ranges(restate(run.program), self._best_point)
        is_empty = self.scaled.is_empty and np.greater(*implied_ranges(run.program, tolerant=True)).any()
        self.bound = math.inf if is_empty else -math.inf
        self.reports: list[dict[str, Any]] = []
        """The entries of details["orders"]."""
        self._minimizers, self._claims = Minimizers(run), list[Claim]()
        self._shown: Solved | None = None

    @property
    def is_proved(self) -> bool:
        """Whether the best point is optimal, or there is none."""
        return self.bound == math.inf or self._minimizers.meets(self.run.best_cost, self.bound)

    @property
    def _best_point(self) -> Array | None:
        return self.run.program.values(self.run.best[0]) if self.run.best else None

    def remaining(self) -> float:
        """The seconds left to the hierarchy."""
        return self._timed.remaining()

    def fitting(self, order: int, sparsity: str, seconds: float, scaled: Scaled | None = None) -> Level | None:
        """The level, if it is estimated to take no longer and to fit in memory."""
        scaled = scaled or self.scaled
        level = LEVELS[sparsity](scaled.problem, order)
        most = building_allowance(self._timed, seconds)
        if building_seconds(level, self.run.solver) > most or entry_seconds(level) > most:
            return None
        level = without_zero_rows(level, scaled.without_rows)
        return level if level_seconds(level, self.run.solver) < seconds else None

    def solve(self, level: Level, sparsity: str) -> bool:
        """Solve, and again in other terms while the duals fall short of the value. Whether they reach it in the end."""
        best = self._shown = self._solved(self.scaled, level)
        is_flat = self._learn(best)
        others = best.other_terms(self._best_point)
        while not (best.is_supported or self.is_proved) and self.remaining() and (other := next(others, None)):
            scaled, is_same = other
            if again := self.fitting(level.order, sparsity, self.remaining(), scaled):
                solved = self._solved(scaled, again)
                if is_same:
                    is_flat = self._learn(solved) or is_flat
                    self._shown = max(self._shown, solved, key=attrgetter("merit"))
                elif solved.bound < math.inf:
                    self._raise(solved.bound)
                    solved = replace(best, bound=solved.bound)
                best = max(best, solved, key=attrgetter("merit"))
        self.reports.append(best.report(sparsity, is_flat=is_flat, is_proved=self.is_proved))
        return best.is_supported

    def _solved(self, scaled: Scaled, level: Level) -> Solved:
        relaxation = MomentRelaxation(level, self._timed)
        for bound in relaxation.bounds():
            value = None if bound.point is None else scaled.cost(float(level.objective @ bound.point))
            if (solved := Solved(scaled, relaxation, scaled.cost(bound.value), value)).is_supported:
                break
            if scaled.can_be_completed and scaled is self.scaled:
                # Completing the squares is the likelier cure.
                break
        claim = relaxation.answer.claim
        claimed = None if claim.lower_bound is None else scaled.cost(claim.lower_bound)
        self._claims.append(replace(claim, lower_bound=claimed))
        return solved

    def _learn(self, solved: Solved) -> bool:
        """Keep the bound and try the points. Whether the moments are flat."""
        level, moments = solved.relaxation.level, solved.relaxation.answer.point
        if solved.bound < math.inf or self._has_no_point_within_tolerance(level):
            self._raise(solved.bound)
        return moments is not None and self._minimizers.search(solved.scaled, level, moments, solved.bound)

    def _raise(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.run.report(self.bound)

    def _has_no_point_within_tolerance(self, level: Level) -> bool:
        loose = type(level)(Scaled.by_ranges(self._restate(within_tolerance(self.run.program))).problem, level.order)
        if level_seconds(loose, self.run.solver, self.remaining()) > self.remaining():
            return False
        return next(MomentRelaxation(loose, self._timed).bounds()).value == math.inf

    def candidate(self, notes: list[str], details: dict[str, Any]) -> Candidate:
        """All that was found."""
        run, shown = self.run, self._shown
        return Candidate(
            point=run.best[0] if run.best else None,
            lower_bound=self.bound if math.isfinite(self.bound) else None,
            infeasible=self.bound == math.inf,
            stopped=not run.remaining() and not self.is_proved,
            message="; ".join([*map(summary, self.reports), *notes]) or "the constraints leave a variable no value",
            details=details | {"minimizers": self._minimizers.meeting(self.bound)},
            claimed=strongest(self._claims, run.best_cost, partial(refutes_bound, sense="min")),
            design_from=self._minimizers.source,
            proof_from="polyopt-mcn",
            relaxation=inside_of(shown.relaxation, shown.scaled.naming) if shown else None,
        )


def hierarchy_bound(run: ProgramRun, seconds: float) -> Candidate:
    """The best proved bound that the hierarchy gives in about this time. The cheapest relaxations come first."""
    if reason := too_large(run.program, seconds / 4):
        return Candidate(message=reason)
    climb = Climb(run, with_squares_bounded, seconds)
    for order in orders_worth_trying(run.program):
        whole = None if climb.is_proved else climb.fitting(order, "correlative", _QUICK_SECONDS)
        solved = len(climb.reports)
        for sparsity in ("correlative",) if whole else ("both", "correlative"):
            if not climb.is_proved and (level := whole or climb.fitting(order, sparsity, climb.remaining())):
                climb.solve(level, sparsity)
        if len(climb.reports) == solved:
            break
    notes = [] if climb.reports or climb.bound == math.inf else ["no relaxation is small enough"]
    return climb.candidate(notes, {"orders": climb.reports})
