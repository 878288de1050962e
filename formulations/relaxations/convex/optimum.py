"""A convex program's optimum by each method that we have. Every point is checked, and every bound worked out again."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polyopt_mcn.model.series import Array, padded

from ...solvers.active_set import ActiveSet
from ...solvers.gram import Gram
from ...solvers.matrices import nonzero_rows
from ...solvers.quadratic import QuadraticSolver
from ...solvers.speed import SLOW_MACHINE
from ...solvers.steps import Steps
from ..contract import Bound, Hindrance, infeasible_or
from .duality import dual_bound, ray_margins
from .program import Program
from .subproblems import centred, least_excess, least_squares

FEASIBLE = 1e-7
"""The relative excess over a limit that a point may have: a tenth of what the verifier allows."""
CONVERGED = 2e-7
"""The relative gap at which no other method is tried."""

_PASSES = 3
_MOST_ACTIVE_SET_UNKNOWNS = 100
"""Up to here the active set is quicker than a sparse solver, however many limits bind."""
_HOPELESS = 1e12
"""Multipliers whose bound has grown by this factor are, to rounding, a proof that there is no point."""


@dataclass(frozen=True)
class Solution(Bound):
    """Its point, if it has one, meets the constraints."""

    cost: float = np.inf
    """Of the point."""
    program: Program | None = None
    """With the cuts on the sensitivity that were made, to whose inequalities the multipliers belong."""


class Optimum:
    """`program` may gain inequalities between calls. Raises LinAlgError where the cost is too ill-conditioned."""

    def __init__(self, program: Program, prove: bool) -> None:
        self.program, self._prove, self._gram = program, prove, Gram(program.residual.matrix)
        self._start, self._on_equalities = least_squares(program, self._gram, np.zeros(len(program.residual.offset)))
        self._best = Solution(0.0)

    def under_inequalities(self, solver: QuadraticSolver, shortcut: bool) -> Solution:
        """The optimum without the sensitivity's limit. With `shortcut`, the solver is the last resort."""
        program, start = self.program, self._start
        self._best = Solution(self._best.value, program=program)
        multipliers = padded(self._on_equalities, len(program.values) + len(program.ceilings))
        self._take(start, multipliers, is_point=shortcut or not len(start))
        if self._best.point is not None:
            return self._best
        # No point can help a row that has no unknown in it, and no other exists where the equalities determine it.
        is_fixed = ~nonzero_rows(program.inequalities) | (len(program.values) == len(start))
        excess = np.where(is_fixed, program.inequalities @ start - program.ceilings, 0)
        if excess.max(initial=0) > FEASIBLE:
            worst = np.eye(1, len(excess), int(excess.argmax()))[0]
            self._take_ray(np.concatenate([-program.equalities @ (program.inequalities.T @ worst), worst]))
            return self._best
        is_small = len(start) <= _MOST_ACTIVE_SET_UNKNOWNS
        if shortcut and is_small:
            self._by_active_set()
        if not self._is_settled:
            self._by_solver(solver)
        if shortcut and not is_small and not self._is_settled and self._best.point is not None:
            self._by_active_set()
        if self._best.point is None and not self._is_settled and self._prove:
            answer = least_excess(program, solver, np.ones(len(program.ceilings), dtype=bool))
            if answer.multipliers is not None:
                self._take_ray(answer.multipliers[:-1])
        return self._best

    def under_sensitivity(self, deadline: float) -> Solution:
        """The optimum with the limit held all round the unit circle."""
        # Most problems have no such limit, and need not wait for the import.
        from ...solvers import peak_limited

        program, floor = self.program, self.program.cost(self._start)
        assert program.sensitivity is not None
        if not peak_limited.fits(len(self._start), SLOW_MACHINE * (deadline - time.perf_counter())):
            return Solution(self._best.value, hindrance=Hindrance.TOO_SLOW, program=program)
        limits = program.inequalities, program.ceilings, program.sensitivity.matrix, program.sensitivity.offset
        problem = peak_limited.PeakLimited(self._steps, floor, *limits)
        answer = peak_limited.shortest_step(problem, deadline, plenty=_HOPELESS * max(floor, 1))
        self.program = program.with_rows(
            answer.cut[None] / answer.cut_ceiling if answer.cut_ceiling else answer.cut[None]
        )
        self._best = Solution(self._best.value, program=self.program)
        multipliers = self._with_equalities(np.append(answer.on_rows, answer.cut_ceiling))
        self._take(answer.stationary, multipliers, is_point=False)
        if answer.point is not None and program.violation(answer.point) <= FEASIBLE:
            return replace(self._best, point=answer.point, multipliers=multipliers, cost=program.cost(answer.point))
        self._take_ray(multipliers)
        if answer.is_late and self._best.value < np.inf:
            return replace(self._best, hindrance=Hindrance.TOO_SLOW)
        return self._best

    @property
    def _is_settled(self) -> bool:
        best = self._best
        return best.value == np.inf or (best.point is not None and best.cost - best.value <= CONVERGED * best.cost)

    def _by_solver(self, solver: QuadraticSolver) -> None:
        program, point = self.program, self._start
        # A solver's tolerances are relative to its data, so each pass starts from the last one's point.
        for _ in range(_PASSES):
            scale = max(program.cost(point), 1.0)
            answer = solver(centred(program, self._gram, point, scale))
            if answer.multipliers is None:
                return
            if answer.point is None:
                self._take_ray(answer.multipliers)
                return
            point = point + answer.point
            point += program.equalities.T @ (program.values - program.equalities @ point)
            self._take(point, answer.multipliers * scale)
            if self._is_settled:
                return

    def _by_active_set(self) -> None:
        method = ActiveSet(self._steps)
        point = method.within(self.program.inequalities, self.program.ceilings)
        if point is not None:
            self._take(point, self._with_equalities(2 * method.pulls))

    @cached_property
    def _equalities_whitened(self) -> tuple[Array, Array]:
        """As an orthonormal basis and a triangle, in the coordinates in which a step costs its squared length."""
        columns = self._gram.whiten(self.program.equalities.T)
        basis, triangle = np.linalg.qr(columns) if columns.size else (columns, np.zeros((0, 0)))
        return basis, triangle

    @cached_property
    def _steps(self) -> Steps:
        gram, across = self._gram, self._equalities_whitened[0]

        def within_equalities(columns: Array) -> Array:
            return np.asarray(columns - across @ (across.T @ columns)) if across.size else columns

        return Steps(
            self._start,
            lambda rows: within_equalities(gram.whiten(rows.T)).T,
            lambda step: gram.unwhiten(within_equalities(step)),
        )

    def _with_equalities(self, on_inequalities: Array) -> Array:
        """All the multipliers, with the best ones for the equalities."""
        across, triangle = self._equalities_whitened
        if not across.size:
            return on_inequalities
        decided = across.T @ self._gram.whiten((self.program.inequalities.T @ on_inequalities)[:, None])[:, 0]
        return np.concatenate([self._on_equalities - np.linalg.solve(triangle, decided), on_inequalities])

    def _take(self, point: Array, multipliers: Array, *, is_point: bool = True) -> None:
        """Keep what is better than the best so far. Unless it `is_point`, the point only serves the bound."""
        program, best = self.program, self._best
        bound = max(best.value, dual_bound(program, self._gram, multipliers, point))
        if is_point and program.excess(point) <= FEASIBLE and (cost := program.cost(point)) < best.cost:
            self._best = Solution(bound, point, multipliers, cost=cost, program=program)
        else:
            self._best = replace(best, value=bound)

    def _take_ray(self, multipliers: Array) -> None:
        """Try these multipliers as a proof that there is no point."""
        on_limits = np.maximum(multipliers[len(self.program.values) :], 0).sum()
        for margin in ray_margins(self.program, multipliers) if self._prove else ():
            if infeasible_or(margin, on_limits, 0.0) == np.inf:
                self._best = Solution(np.inf, multipliers=multipliers, program=self.program)
                return
            if margin > 0:
                self._best = replace(self._best, hindrance=Hindrance.BORDERLINE)
