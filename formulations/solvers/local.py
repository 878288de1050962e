"""A local solver for our own searches on a program: IPOPT, or SciPy's SLSQP where that is not installed.

Without one, nothing could refute a solver's false bound.
"""

import math
import time
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy

from polyopt_mcn.formulation import ProgramRun
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import PointVerification, PolynomialProgram
from polyopt_mcn.quiet import ignoring_warnings

from .derivatives import Derivatives
from .ipopt_bridge import WARM, Ipopt, LocalSolution, has_ipopt

_MOST_DENSE_SIZE = 1500
"""Variables and constraints together. Beyond this one step of SLSQP could take a second."""
_MOST_STEPS = 300
_TOLERANCE = 1e-14


class Slsqp(Derivatives):
    """It stands in for `Ipopt`, and ignores that one's options."""

    def solve(self, start: Array, options: Mapping[str, Any], until: float = math.inf) -> LocalSolution:
        """From one start. `until` is on the clock of `time.time`."""
        started, start = time.perf_counter(), np.clip(start, *self.variable_bounds)
        lower, upper = self.row_bounds
        if self.size + len(lower) > _MOST_DENSE_SIZE:
            return LocalSolution(start, self.objective(start), False, "too large without IPOPT", 0, 0.0)

        def slopes(point: Array) -> Array:
            dense = np.zeros((len(lower), self.size))
            dense[self.jacobianstructure()] = self.jacobian(point)
            return dense

        def stop_in_time(intermediate_result: Any) -> None:
            if time.time() > until:
                raise StopIteration

        rows = [scipy.optimize.NonlinearConstraint(self.constraints, lower, upper, slopes)] if len(lower) else []
        with ignoring_warnings(Warning), np.errstate(all="ignore"):
            found = scipy.optimize.minimize(
                self.objective,
                start,
                jac=self.gradient,
                method="SLSQP",
                bounds=scipy.optimize.Bounds(*self.variable_bounds),
                constraints=rows,
                callback=stop_in_time,
                options={"maxiter": _MOST_STEPS, "ftol": _TOLERANCE},
            )
        seconds = time.perf_counter() - started
        return LocalSolution(
            found.x, self.objective(found.x), found.success, found.message, found.get("nit", 0), seconds
        )


LocalSolver: TypeAlias = Ipopt | Slsqp


def local_solver(program: PolynomialProgram) -> LocalSolver:
    """The best one that is installed."""
    return Ipopt(program) if has_ipopt() else Slsqp(program)


def polish(program: PolynomialProgram, start: Array, run: ProgramRun) -> PointVerification:
    """The run's verdict on the local optimum next to a start."""
    return run.verify(local_solver(program).solve(start, WARM, time.time() + run.remaining()).point)
