"""A level as a relaxation: solved, and its bound worked out again from the duals."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.result import Claim, Status

from ...solvers.semidefinite import AnyRun, SemidefiniteAnswer, solve_semidefinite
from ..contract import Bound, Relaxation
from .effort import level_seconds
from .hierarchy import Level
from .problem import LARGE
from .proof import proved_bound, ray_bound

_OPERATIONS_PER_SECOND = 1e10
_MARGINS = (1e-4, 1e-6)
"""How far inside their cones the Gram matrices of a second solve must lie. Too much may leave no solution."""
_MIXTURES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)


class MomentRelaxation(Relaxation):
    """Bounds are in the units of the level's objective, and a point is the moments."""

    name = "the moment relaxation"

    def __init__(self, level: Level, run: AnyRun) -> None:
        self.level, self.run = level, run
        self.answer = SemidefiniteAnswer(Claim(Status.NO_SOLUTION.value))
        """The solver's, once there is a first bound."""

    def operations(self) -> float:
        return level_seconds(self.level, self.run.solver) * _OPERATIONS_PER_SECOND

    def bounds(self) -> Iterator[Bound]:
        """First from the solver's duals. Then, where variables are unbounded, from duals with room for the residual."""
        level = self.level
        answer = self.answer = solve_semidefinite(level.program, self.run)
        if answer.duals is None:
            yield Bound(-math.inf, answer.point)
        elif answer.point is None:
            yield Bound(ray_bound(level, answer.duals))
        else:
            value, best = float(level.objective @ answer.point), proved_bound(level, answer.duals)
            yield Bound(best, answer.point, answer.duals[1], value - best)
            if (inner := self._inner_duals(value)) is not None:
                for mixture in _MIXTURES:
                    free, packed = (
                        near + mixture * (far - near) for near, far in zip(answer.duals, inner, strict=True)
                    )
                    if (bound := proved_bound(level, (free, packed))) < best:
                        break
                    best = bound
                    if best > -math.inf and not self.run.remaining():
                        break
                yield Bound(best, answer.point, answer.duals[1], value - best)

    def shortfall(self, bound: float) -> str:
        """Why the best bound falls short of the solver's value, where it does."""
        solver = self.run.solver or "clarabel"
        if not self.run.remaining():
            return f"{solver} did not finish"
        return f"{solver}'s duals support " + ("no more" if bound > -math.inf else "no bound")

    def _inner_duals(self, value: float) -> tuple[Array, Array] | None:
        """Duals of a lower value whose matrices are well inside their cones, on the rows that can grow large."""
        level, radii = self.level, self.level.problem.radii(value)
        is_large = (np.append(radii[:-1], [radii[-1]] * sum(map(len, level.problem.spheres))) > LARGE).tolist()
        diagonals = [
            [any(is_large[number] for number in (*row, *block.factor.support)) for row in block.kept_basis]
            for block in level.blocks
        ]
        direction = np.concatenate([np.diag(np.array(diagonal, dtype=float)).ravel() for diagonal in diagonals])
        for margin in _MARGINS if direction.any() else ():
            if not self.run.remaining():
                break
            lowered = level.objective - margin * (level.program.entries.T @ direction)
            answer = solve_semidefinite(replace(level.program, objective=lowered), self.run)
            if answer.point is not None and answer.duals is not None:
                return answer.duals[0], answer.duals[1] + margin * direction
        return None


def strongest(claims: Sequence[Claim], cost: float, refutes: Callable[[float, float], bool]) -> Claim | None:
    """The strongest thing that the solver said, with the effort of all its calls, held against a verified cost."""
    if not (claims := [claim for claim in claims if claim.word]):
        return None
    best = max(reversed(claims), key=_claimed_bound)
    said = _claimed_bound(best)
    is_wrong = said > cost and (said == math.inf or refutes(cost, said))
    return replace(
        best,
        seconds=None if best.seconds is None else sum(claim.seconds or 0.0 for claim in claims),
        iterations=None if best.iterations is None else sum(claim.iterations or 0 for claim in claims),
        refuted=f"a verified answer costs {cost:.9g}" if is_wrong else None,
    )


def _claimed_bound(claim: Claim) -> float:
    if claim.status == Status.INFEASIBLE:
        return math.inf
    return -math.inf if claim.lower_bound is None else claim.lower_bound
