"""Solving relaxations of one problem, one after another, and keeping the best of what they show."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from polyopt_mcn.engine.status import closes_gap, refutes_bound
from polyopt_mcn.formulation import Candidate, NotApplicableError, Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.result import Claim, Status

from ...recovery.completion import Completion, Relaxed
from ...solvers.clarabel_direct import Clarabel
from ...solvers.matrices import stack_rows
from ...solvers.semidefinite import solve_semidefinite
from ..convex.minimize import ConvexRelaxation, Solution
from ..convex.program import Program, lifted_program
from .coordinates import Ellipsoid
from .hierarchy import Level
from .points import has_rank_one, likeliest_point, onto_equalities
from .proof import certified_bound
from .statement import Statement

_MOST_UNKNOWNS = 2000
"""Of the convex program. Stating its polynomials takes about a second for each thousand."""
_LAST_DIGITS = 1e-7
_SLACK_CUT = 1e-5
_LEAST_SCALE = 1e-3
"""The cost can be zero, where the plant answers at once."""
_SUPPORT = 1e-4
"""A certified bound this far, relatively, from the solver's value does not show the relaxation's value."""


@dataclass(frozen=True)
class Outcome:
    """Of one semidefinite program. Costs are in units of the reference squared."""

    bound: float
    """Certified; minus infinity if there is none."""
    value: float | None = None
    """As the solver has it."""
    moments: Array | None = None
    rank_one: bool = False


class Attempts:
    """The best design is `run.best`, and the best bound `bound`."""

    def __init__(self, system: System, run: Run) -> None:
        self.system, self.run = system, run
        self.completion = Completion(system, run)
        # The convex solves that turn a point into a design must not get the semidefinite solver's options.
        helper = copy.copy(run)
        helper.settings = replace(run.settings, solver_options={}, verbose=False)
        self.completion.solver = Clarabel(helper)
        self.program = lifted_program(self.completion.statement)
        if (unknowns := len(self.program.support) - 1) > _MOST_UNKNOWNS:
            raise NotApplicableError(
                f"too large to solve: Q has {unknowns:,} unknowns, and the limit is {_MOST_UNKNOWNS:,}"
            )
        if self.program.sensitivity is not None:
            self.program = (
                _with_needed_cuts(
                    ConvexRelaxation(self.program, self.completion.solver, run.deadline, prove=False).solve()
                )
                or self.program
            )
        try:
            self.ellipsoid: Ellipsoid | None = None if self.program.contradictory else Ellipsoid(self.program)
        except np.linalg.LinAlgError:
            self.ellipsoid = None
        self.bound = -math.inf
        """In units of the reference squared."""
        self.scale = max(self.ellipsoid.floor if self.ellipsoid else 0.0, _LEAST_SCALE)
        """A guess at the optimum."""
        self.design_from = "solver"
        self._claims: list[Claim] = []

    @property
    def is_settled(self) -> bool:
        """Whether the bound is as near to the best design as a solver's last digits allow."""
        return self.proves(self.bound, _LAST_DIGITS)

    @property
    def is_at_an_end(self) -> bool:
        """Whether the time is up, or there is no point for the solver, which a stronger relaxation cannot change."""
        is_empty = self.bound == math.inf or any(own.status == Status.INFEASIBLE for own in self._claims)
        return is_empty or not self.run.remaining()

    def proves(self, bound: float, most_gap: float = 1.0) -> bool:
        """Whether this bound shows the best design to be optimal, or that there is none."""
        cost, gap = self.run.best_cost, min(self.run.settings.gap, most_gap)
        return bound == math.inf or closes_gap(self.system.problem, cost, bound * self.completion.statement.unit, gap)

    def solve(self, statement: Statement, level: Level, most: float = math.inf) -> Outcome:
        """Solve a level, and verify the designs that its moments point to. It holds for costs up to `most`."""
        answer = solve_semidefinite(level.program, self.run)
        self._keep(answer.claim, statement.scale, most)
        bound = min(statement.ellipsoid.allowing_for_rounding(certified_bound(level, answer) * statement.scale), most)
        if bound < -_LAST_DIGITS * statement.scale:
            bound = -math.inf
        if answer.point is None and bound < most and self._is_plainly_infeasible:
            bound = math.inf
        if bound > self.bound and not self.is_settled:
            self.bound = bound
            self.run.report(max(bound, 0.0) * self.completion.statement.unit)
        if answer.point is None:
            return Outcome(bound)
        self.scale = max(self.scale, bound)
        if not self.proves(self.bound):
            self._round(statement, level, answer.point)
        value = float(level.program.objective @ answer.point) * statement.scale
        return Outcome(bound, value, answer.point, has_rank_one(level, answer.point))

    @cached_property
    def _is_plainly_infeasible(self) -> bool:
        """A solver's word for it is no proof, but the convex program's certificate is."""
        return (
            self.run.best is None
            and ConvexRelaxation(self.program, self.completion.solver, self.run.deadline).solve().value == math.inf
        )

    def shortfall(self, outcome: Outcome) -> str | None:
        """Why the bound may be below the value of the relaxation that was solved last, if it may."""
        value = outcome.value
        if self.proves(self.bound) or (
            value is not None and self.bound >= 0 and abs(value - outcome.bound) <= _SUPPORT * value
        ):
            return None
        if not self.run.remaining():
            return f"{self.run.solver} did not finish"
        return f"{self.run.solver}'s duals support " + ("no more" if self.bound > -math.inf else "no bound")

    def _keep(self, claim: Claim, scale: float, most: float) -> None:
        if claim.status == Status.INFEASIBLE and most < math.inf:
            claim = replace(claim, status=Status.BOUND.value, lower_bound=math.inf)
        if claim.lower_bound is not None:
            claim = replace(claim, lower_bound=min(claim.lower_bound * scale, most) * self.completion.statement.unit)
        self._claims.append(claim)

    def _round(self, statement: Statement, level: Level, moments: Array) -> None:
        """Where several factorings of one Q are optimal, their mean is no point, but Q's mean is still right."""
        own, mean = statement.coordinates, partial(level.mean, moments)
        points = [statement.relaxed(onto_equalities(level.problem, likeliest_point(level, moments)))]
        if statement.networks:
            whole = self.completion.relaxed(self.program, np.array([mean(one * own.unit) for one in own.point]))
            points.append(
                replace(whole, sensing_taps=points[0].sensing_taps, sensing_weights=points[0].sensing_weights)
            )
        for point in points:
            if np.isfinite(point.error).all() and not self.proves(self.bound):
                self._attain(point)

    def _attain(self, point: Relaxed) -> None:
        before = self.run.best
        obstacle = self.completion.attain(point, settle=self.run.settings.assist)
        if self.run.best is not before:
            self.design_from = "polish" if obstacle else "solver"

    def _claim(self) -> Claim | None:
        """The strongest thing that the solver said, with the effort of all its calls."""
        claims = [own for own in self._claims if own.word]
        if not claims:
            return None

        def said(own: Claim) -> float:
            return math.inf if own.status == Status.INFEASIBLE else own.lower_bound or 0.0

        claim, cost = max(reversed(claims), key=said), self.run.best_cost
        wrong = cost < math.inf and refutes_bound(cost, said(claim), self.system.problem.reference)
        return replace(
            claim,
            seconds=None if claim.seconds is None else sum(own.seconds or 0.0 for own in claims),
            iterations=None if claim.iterations is None else sum(own.iterations or 0 for own in claims),
            refuted=f"a verified design costs {cost:.9g}" if wrong else None,
        )

    def candidate(self, notes: list[str], details: dict[str, object]) -> Candidate:
        """All that was found."""
        run, claim = self.run, self._claim()
        if self.bound == math.inf or ((self.ellipsoid is None or run.remaining()) and self._is_plainly_infeasible):
            self.bound, notes = math.inf, [*notes, "the relaxation has no solution"]
        elif self.ellipsoid is None:
            notes = ["double precision cannot hold this plant's response; a longer frame or a lower order would help"]
        elif claim and claim.status == Status.INFEASIBLE:
            notes = [*notes, f"{run.solver}'s claim of infeasibility is withheld, since its duals do not prove it"]
        return Candidate(
            design=run.best[0] if run.best else None,
            lower_bound=max(self.bound, 0.0) * self.completion.statement.unit if self.bound > -math.inf else None,
            infeasible=self.bound == math.inf,
            stopped=not run.remaining() and not self.proves(self.bound),
            message="; ".join(notes),
            details=details,
            claimed=claim,
            design_from=self.design_from,
            proof_from="polyopt-mcn",
        )


def _with_needed_cuts(solution: Solution) -> Program | None:
    """The solved program without those cuts on the sensitivity that its optimum does not touch. Each is a dense row."""
    program = solution.program
    if program is None or solution.point is None:
        return program
    slack = program.ceilings - program.inequalities @ solution.point
    rows = np.flatnonzero((program.row_names != "sensitivity") | (slack < _SLACK_CUT))
    return replace(
        program,
        inequalities=stack_rows([program.inequalities])[rows],
        ceilings=program.ceilings[rows],
        row_names=program.row_names[rows],
    )
