"""Solving relaxations of one control problem, one after another, and keeping the best of what they show."""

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

from ...recovery.completion import Completion
from ...relaxations.convex.minimize import ConvexRelaxation
from ...relaxations.convex.program import Program, lifted_program
from ...relaxations.moments.hierarchy import Level
from ...relaxations.moments.inside import Naming, inside_of
from ...relaxations.moments.loop.coordinates import Ellipsoid
from ...relaxations.moments.loop.polynomials import LoopPolynomials
from ...relaxations.moments.points import has_rank_one
from ...relaxations.moments.solving import MomentRelaxation, strongest
from ...solvers.clarabel_direct import Clarabel
from ...solvers.matrices import stack_rows
from ...statement.maps import unknown_of
from ...statement.sensitivity import with_more_frequencies
from .rounding import relaxed_points

_MOST_UNKNOWNS = 2000
_UNKNOWNS_PER_SECOND = 1000
"""Of the convex program, in stating its polynomials."""
_LAST_DIGITS = 1e-7
_SLACK_CUT = 1e-5
_LEAST_SCALE = 1e-3
"""The cost can be zero, where the plant answers at once."""
_SUPPORT = 1e-4
"""A proved bound this far, relatively, from the solver's value does not show the relaxation's value."""
_RESCALE = 10.0
"""A program whose value is this many times its scale is solved again at that scale."""
_MOST_ROUNDS = 16
_WORTH_A_ROUND = 0.05
"""More frequencies are added while the value gains this fraction of the gap, or of a gap of 1%."""


@dataclass(frozen=True)
class Attempt:
    """What one semidefinite program showed. Costs are in units of the reference squared."""

    relaxation: MomentRelaxation
    bound: float
    """Proved; minus infinity if there is none."""
    value: float | None = None
    """As the solver has it."""
    moments: Array | None = None
    rank_one: bool = False


class Attempts:
    """The best design is `run.best`, and the best bound `bound`."""

    def __init__(self, system: System, run: Run) -> None:
        self.system, self.run = system, run
        self.completion = Completion(system, run)
        self.statement = self.completion.statement
        # The convex solves that turn a point into a design must not get the semidefinite solver's options.
        helper = copy.copy(run)
        helper.settings = replace(run.settings, solver_options={}, verbose=False)
        self.completion.solver = Clarabel(helper)
        unknowns = len(unknown_of(system, self.statement.known_actuation)[1]) - 1
        if unknowns > (most := min(_MOST_UNKNOWNS, _UNKNOWNS_PER_SECOND * (run.settings.time_limit + 0.5))):
            cause = "to solve" if unknowns > _MOST_UNKNOWNS else "for the time limit"
            raise NotApplicableError(f"too large {cause}: Q has {unknowns:,} unknowns, and the limit is {most:,.0f}")
        self.program = self._with_needed_cuts(lifted_program(self.statement))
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
        self._last: tuple[MomentRelaxation, Naming] | None = None

    def _with_needed_cuts(self, program: Program) -> Program:
        """With the cuts on the sensitivity that the convex optimum touches, and no others: each is a dense row."""
        if program.sensitivity is None:
            return program
        solution = ConvexRelaxation(program, self.completion.solver, self.run.deadline, prove=False).solve()
        program = solution.program or program
        if solution.point is None:
            return program
        slack = program.ceilings - program.inequalities @ solution.point
        rows = np.flatnonzero((program.row_names != "sensitivity") | (slack < _SLACK_CUT))
        kept = stack_rows([program.inequalities])[rows]
        return replace(program, inequalities=kept, ceilings=program.ceilings[rows], row_names=program.row_names[rows])

    @property
    def is_settled(self) -> bool:
        """Whether the bound is as near to the best design as a solver's last digits allow."""
        return self.proves(self.bound, _LAST_DIGITS)

    @property
    def is_at_an_end(self) -> bool:
        """Whether the time is up, or there is no point for the solver, which a stronger relaxation cannot change."""
        is_empty = self.bound == math.inf or any(claim.status == Status.INFEASIBLE for claim in self._claims)
        return is_empty or not self.run.remaining()

    @property
    def is_over(self) -> bool:
        """An order that was asked for is wanted for its own bound, so there the gap tolerance ends nothing."""
        return self.is_at_an_end or (self.is_settled if self.run.settings.moment_order else self.proves(self.bound))

    def proves(self, bound: float, most_gap: float = 1.0) -> bool:
        """Whether this bound shows the best design to be optimal, or that there is none."""
        cost, gap = self.run.best_cost, min(self.run.settings.gap, most_gap)
        return bound == math.inf or closes_gap(self.system.problem, cost, bound * self.statement.unit, gap)

    def in_units(self, bound: float) -> float | None:
        """The bound as the problem counts costs, or None where there is none."""
        return max(bound, 0.0) * self.statement.unit if bound > -math.inf else None

    def solve(self, stated: LoopPolynomials, level: Level) -> Attempt:
        """Solve a level, and again while it proves badly scaled, or its moments break the sensitivity's limit."""
        last = -math.inf

        def tighten(attempt: Attempt) -> bool:
            nonlocal stated, level, last
            if attempt.value is None or attempt.moments is None or self.is_over:
                return False
            gain, last = attempt.value - last, attempt.value
            is_rising = gain > _WORTH_A_ROUND * min(self.run.best_cost / self.statement.unit - last, last / 100)
            if attempt.value > _RESCALE * stated.scale:
                stated = replace(stated, scale=attempt.value)
            elif not (is_rising and stated.add_frequencies(partial(level.mean, attempt.moments))):
                return False
            level = type(level)(stated.problem(), level.order)
            return True

        return with_more_frequencies(lambda: self._solve_once(stated, level), tighten, self.run.deadline, _MOST_ROUNDS)[
            0
        ]

    def _solve_once(self, stated: LoopPolynomials, level: Level) -> Attempt:
        relaxation, most = MomentRelaxation(level, self.run), stated.most_cost
        for found in relaxation.bounds():
            value = -math.inf if found.point is None else float(level.objective @ found.point) * stated.scale
            if value <= max(self.bound, found.value * stated.scale) * (1 + _SUPPORT) or self.is_settled:
                break
        if found.value == math.inf and most == math.inf and (loose := stated.within_tolerance()):
            return self._solve_once(loose, type(level)(loose.problem(), level.order))
        self._keep(relaxation.answer.claim, stated.scale, most)
        bound = min(stated.ellipsoid.allowing_for_rounding(found.value * stated.scale), most)
        if bound < -_LAST_DIGITS * stated.scale:
            bound = -math.inf
        if found.point is None and bound < most and self._is_plainly_infeasible:
            bound = math.inf
        if bound > self.bound and not self.is_settled:
            self.bound = bound
            self.run.report(self.in_units(bound))
        if found.point is None:
            return Attempt(relaxation, bound)
        self.scale, self._last = max(self.scale, bound), (relaxation, stated.naming)
        for point in relaxed_points(self.completion, stated, level, found.point):
            if self.proves(self.bound):
                break
            before, obstacle = self.run.best, self.completion.attain(point, settle=self.run.settings.assist)
            if self.run.best is not before:
                self.design_from = "polish" if obstacle else "solver"
        return Attempt(relaxation, bound, value, found.point, has_rank_one(level, found.point))

    @cached_property
    def _is_plainly_infeasible(self) -> bool:
        """A solver's word for it is no proof, but the convex program's multipliers are."""
        if self.run.best is not None or not (self.run.remaining() or self.ellipsoid is None):
            return False
        return ConvexRelaxation(self.program, self.completion.solver, self.run.deadline).solve().value == math.inf

    def shortfall(self, attempt: Attempt) -> str | None:
        """Why the bound may be below the value of the relaxation that was solved last, if it may."""
        value = attempt.value
        if self.proves(self.bound) or (
            value is not None and self.bound >= 0 and abs(value - attempt.bound) <= _SUPPORT * value
        ):
            return None
        return attempt.relaxation.shortfall(self.bound)

    def _keep(self, claim: Claim, scale: float, most: float) -> None:
        if claim.status == Status.INFEASIBLE and most < math.inf:
            claim = replace(claim, status=Status.BOUND.value, lower_bound=math.inf)
        if claim.lower_bound is not None:
            claim = replace(claim, lower_bound=min(claim.lower_bound * scale, most) * self.statement.unit)
        self._claims.append(claim)

    def candidate(self, notes: list[str], details: dict[str, object]) -> Candidate:
        """All that was found."""
        run = self.run
        claim = strongest(self._claims, run.best_cost, partial(refutes_bound, reference=self.system.problem.reference))
        if self.bound == math.inf or self._is_plainly_infeasible:
            self.bound, notes = math.inf, [*notes, "the relaxation has no solution"]
        elif self.ellipsoid is None:
            notes = ["double precision cannot hold this plant's response; a longer frame or a lower order would help"]
        elif claim and claim.status == Status.INFEASIBLE:
            notes = [*notes, f"{run.solver}'s claim of infeasibility is withheld, since its duals do not prove it"]
        return Candidate(
            design=run.best[0] if run.best else None,
            lower_bound=self.in_units(self.bound),
            infeasible=self.bound == math.inf,
            stopped=not run.remaining() and not self.proves(self.bound),
            message="; ".join(notes),
            details=details,
            claimed=claim,
            design_from=self.design_from,
            proof_from="polyopt-mcn",
            relaxation=self._last and inside_of(*self._last),
        )
