"""With Q fixed, (deadbeat) is linear in the sensing taps. Solving it is the paper's stage 2."""

import itertools

import numpy as np
import scipy

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.realization import EXACT, angle_between
from polyopt_mcn.model.series import Array, padded
from polyopt_mcn.model.system import System

from ..solvers.matrices import shortest_fit
from ..solvers.steps import DEPENDENT
from ..statement.deadbeat import deadbeat_rows

_SOLVED = 1e-9
_MOST_SIGN_PATTERNS = 256


class SensingEquations:
    """The sensing taps that make the loop deadbeat for a given error sequence."""

    def __init__(self, system: System, error: Array) -> None:
        rows, values = deadbeat_rows(system, len(error))
        self.matrix, self.target = np.ones((rows.shape[1] + 1, len(rows))), np.zeros(rows.shape[1] + 1)
        self.target[-1] = 1
        if rows.size:
            self.matrix[:-1] = (rows.dot(error) - values).T / max(np.abs(error).max(), 1)
        self._shortest, self._rank = shortest_fit(self.matrix, self.target, DEPENDENT)

    def least_squares(self, count: int | None = None) -> Array:
        """The smallest taps that fit best, on the first `count` delays."""
        if count is None:
            return self._shortest
        return padded(shortest_fit(self.matrix[:, :count], self.target, DEPENDENT)[0], self.matrix.shape[1])

    def solved_by(self, taps: Array) -> bool:
        """Whether these taps, which sum to 1, meet the equations."""
        misses, allowed = self.matrix.dot(taps) - self.target, _SOLVED + 1e-15 * sum(map(abs, taps.tolist()))
        return all(abs(miss) <= allowed for miss in misses.tolist())

    def within(self, cone: Cone, *, few_taps: bool = False) -> Array | None:
        """A solution in the cone, or None. `few_taps` tries the earliest delays alone first."""
        for count in [len(self.matrix), None] if few_taps else [None]:
            taps = self.least_squares(count)
            is_solved = self.solved_by(taps)
            if is_solved and (cone.is_everything or angle_between(cone.nearest(taps)[0], taps) <= EXACT):
                return taps
        if not is_solved or self._rank == len(taps):
            return None
        # One linear program for each sign pattern, in the taps and the smallest gain m.
        unit = np.eye(len(taps))
        for low, high in itertools.islice(cone.pieces(), _MOST_SIGN_PATTERNS):
            answer = scipy.optimize.linprog(
                np.append(np.zeros(len(taps)), 1),
                A_ub=np.vstack([np.column_stack([unit, -high]), np.column_stack([-unit, low])]),
                b_ub=np.zeros(2 * len(taps)),
                A_eq=np.column_stack([self.matrix, np.zeros(len(self.matrix))]),
                b_eq=self.target,
                bounds=[(None, None)] * len(taps) + [(0, None)],
                options={"primal_feasibility_tolerance": 1e-10},
            )
            if answer.success and self.solved_by(answer.x[:-1]):
                return np.asarray(answer.x[:-1])
        return None
