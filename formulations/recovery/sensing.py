"""With Q fixed, (deadbeat) is linear in the sensing taps. Solving it is the paper's stage 2."""

import itertools

import numpy as np
import scipy

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.realization import EXACT, angle_between
from polyopt_mcn.model.series import Array, padded
from polyopt_mcn.model.system import System

from ..statement.deadbeat import deadbeat_rows

_SOLVED = 1e-9
_MOST_SIGN_PATTERNS = 256


class SensingEquations:
    """The sensing taps that make the loop deadbeat for a given error sequence."""

    def __init__(self, system: System, error: Array) -> None:
        rows, values = deadbeat_rows(system, len(error))
        on_taps = (rows @ error - values).T
        self.matrix = np.vstack([on_taps / max(np.abs(error).max(), 1), np.ones(len(rows))])
        self.target = np.eye(len(self.matrix))[-1]

    def least_squares(self, count: int | None = None) -> Array:
        """The smallest taps that fit best, on the first `count` delays."""
        taps = np.linalg.lstsq(self.matrix[:, :count], self.target, rcond=1e-13)[0]
        return padded(taps, self.matrix.shape[1])

    def solved_by(self, taps: Array) -> bool:
        """Whether these taps, which sum to 1, meet the equations."""
        return bool(np.abs(self.matrix @ taps - self.target).max() <= _SOLVED + 1e-15 * np.abs(taps).sum())

    def within(self, cone: Cone, *, few_taps: bool = False) -> Array | None:
        """A solution in the cone, or None. `few_taps` tries the earliest delays alone first."""
        for count in [len(self.matrix), None] if few_taps else [None]:
            taps = self.least_squares(count)
            if self.solved_by(taps) and angle_between(cone.nearest(taps)[0], taps) <= EXACT:
                return taps
        if not self.solved_by(taps) or np.linalg.matrix_rank(self.matrix, rtol=1e-13) == len(taps):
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
