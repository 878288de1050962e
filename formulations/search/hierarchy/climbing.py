"""Solving relaxations of one program, one after another, and keeping the best of what they show."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from polyopt_mcn.engine.status import refutes_bound
from polyopt_mcn.formulation import Candidate, ProgramRun
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.programs.ranges import implied_ranges
from polyopt_mcn.result import Claim, Status

from ...relaxations.moments.effort import building_seconds, entry_seconds, level_seconds
from ...relaxations.moments.general.extraction import typical_sizes
from ...relaxations.moments.general.faces import without_zero_rows
from ...relaxations.moments.general.restating import with_squares_bounded, within_tolerance
from ...relaxations.moments.general.scaling import Scaled
from ...relaxations.moments.hierarchy import Level
from ...relaxations.moments.inside import inside_of
from ...relaxations.moments.solving import MomentRelaxation, strongest
from ...relaxations.moments.sparsity import LEVELS, TermSparse
from .minimizers import Minimizers

_MORE_ORDERS = 3
"""How far the orders rise unasked, beyond the first that holds every constraint."""
_SUPPORT = 2e-6
"""A proved bound this near the solver's value, relative to the larger of that and 1, shows the relaxation's value."""
_BADLY_SCALED = 8.0
_MOST_TERMS = 200_000
_TERMS_PER_SECOND = 10_000
"""Of finding the ranges and scaling the program."""
_MOST_BUILDING_SECONDS = 10.0
"""Building for longer would take a gigabyte."""
_QUICK_SECONDS = 0.1
"""A level that takes no longer is not worth trying in a weaker form first."""


@dataclass(frozen=True)
class Solved:
    """One semidefinite program. Figures are in the units of the program's objective."""

    scaled: Scaled
    relaxation: MomentRelaxation
    bound: float
    value: float | None
    """As the solver has it."""

    @property
    def is_supported(self) -> bool:
        """Whether the bound is the relaxation's value, so that solving it in another way could add nothing."""
        if self.value is None or self.relaxation.answer.claim.lower_bound is None:
            return self.bound == math.inf or self.relaxation.answer.is_unbounded
        return self.value - self.bound <= _SUPPORT * max(abs(self.value), 1)


def _merit(solved: Solved) -> tuple[float, bool]:
    return solved.bound, solved.relaxation.answer.claim.lower_bound is not None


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
        self._timed.deadline -= max(run.remaining() - seconds, 0.0)
        self.scaled = Scaled.by_ranges(restate(run.program), list(run.best[0].values()) if run.best else ())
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

    def remaining(self) -> float:
        """The seconds left to the hierarchy."""
        return self._timed.remaining()

    def fitting(self, order: int, sparsity: str, seconds: float, scaled: Scaled | None = None) -> Level | None:
        """The level, if it is estimated to take no longer and to fit in memory."""
        scaled = scaled or self.scaled
        level = LEVELS[sparsity](scaled.problem, order)
        # Building cannot be stopped, so it gets only a part of the time.
        most = min(seconds, self.remaining() / 3 + _QUICK_SECONDS, _MOST_BUILDING_SECONDS)
        if building_seconds(level, self.run.solver) > most or entry_seconds(level) > most:
            return None
        level = without_zero_rows(level, scaled.without_rows)
        return level if level_seconds(level, self.run.solver) < seconds else None

    def solve(self, level: Level, sparsity: str) -> bool:
        """Solve, and again in other terms while the duals fall short of the value. Whether they reach it in the end."""
        best = self._shown = self._solved(self.scaled, level)
        is_flat = self._learn(best)
        others = self._other_terms(best)
        while not (best.is_supported or self.is_proved) and self.remaining() and (other := next(others, None)):
            scaled, is_same = other
            if again := self.fitting(level.order, sparsity, self.remaining(), scaled):
                solved = self._solved(scaled, again)
                if is_same:
                    is_flat = self._learn(solved) or is_flat
                    self._shown = max(self._shown, solved, key=_merit)
                elif solved.bound < math.inf:
                    self._raise(solved.bound)
                best = max(best, solved if is_same else replace(best, bound=min(solved.bound, self.bound)), key=_merit)
        self.reports.append(self._report(best, level, sparsity) | {"flat": is_flat})
        return best.is_supported

    def _other_terms(self, first: Solved) -> Iterator[tuple[Scaled, bool]]:
        """Other ways to the same bound, and for each whether it is the same relaxation in other variables."""
        scaled, program = self.scaled, self.run.program
        level, moments = first.relaxation.level, first.relaxation.answer.point
        if moments is not None and (sizes := typical_sizes(level, moments)).max() > _BADLY_SCALED:
            yield (scaled := scaled.resized(np.maximum(sizes, 1))), True
        centred = scaled
        # A shift would fill in the terms that term sparsity leaves out.
        if self.run.best and len(program.variables) == level.problem.free and not isinstance(level, TermSparse):
            centred = self.scaled.centred(program.values(self.run.best[0]))
        is_shifted = bool((centred.centres != scaled.centres).any())
        if scaled.can_be_completed:
            yield replace(centred, is_completed=True), False
        if unpriced := scaled.unpriced:
            yield replace(scaled, without_rows=unpriced), False
        if is_shifted:
            yield centred, True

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

    def _report(self, solved: Solved, level: Level, sparsity: str) -> dict[str, Any]:
        solver, answer, shortfall = self.run.solver or "clarabel", solved.relaxation.answer, None
        if answer.is_unbounded:
            shortfall = f"{solver} finds that the relaxation has no finite value"
        elif answer.claim.status == Status.INFEASIBLE and self.bound < math.inf:
            shortfall = f"{solver}'s claim of infeasibility is withheld, since it is not proved within the tolerance"
        elif not solved.is_supported:
            support = "no more" if solved.bound > -math.inf else "no bound"
            shortfall = f"{solver}'s duals support {support}" if self.remaining() else f"{solver} did not finish"
        constraints = [*level.problem.equalities, *level.problem.inequalities]
        return {
            "order": level.order,
            "sparsity": sparsity,
            **level.sizes,
            "left_out": sum(constraint.degree > 2 * level.order for constraint in constraints),
            "proved": self.is_proved,
            "shortfall": None if self.is_proved else shortfall,
        }

    def candidate(self, notes: list[str], details: dict[str, Any]) -> Candidate:
        """All that was found."""
        run, shown = self.run, self._shown
        return Candidate(
            point=run.best[0] if run.best else None,
            lower_bound=self.bound if math.isfinite(self.bound) else None,
            infeasible=self.bound == math.inf,
            stopped=not run.remaining() and not self.is_proved,
            message="; ".join([*map(_summary, self.reports), *notes]) or "the constraints leave a variable no value",
            details=details | {"minimizers": self._minimizers.meeting(self.bound)},
            claimed=strongest(self._claims, run.best_cost, partial(refutes_bound, sense="min")),
            design_from=self._minimizers.source,
            proof_from="polyopt-mcn",
            relaxation=shown and inside_of(shown.relaxation, shown.scaled.naming),
        )


def _summary(report: dict[str, Any]) -> str:
    """It has no figures, since the program may stand for a maximum or for a control problem."""
    sparsity = "" if report["sparsity"] == "none" else f" with the sparsity '{report['sparsity']}'"
    ending = "flat" if report["flat"] else "proved" if report["proved"] else report["shortfall"] or "a gap is left"
    left_out = f", without {report['left_out']} constraints of too high a degree" if report["left_out"] else ""
    return f"order {report['order']}{sparsity}{left_out}: {ending}"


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
