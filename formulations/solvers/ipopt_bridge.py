"""A polynomial program, or a Pyomo model of one, on IPOPT through cyipopt.

Pyomo's own bridge needs the compiled library pynumero_ASL, which no wheel provides.
"""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import SolverError
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import Polynomial, PolynomialProgram

from .deadlines import require_time
from .derivatives import Derivatives
from .silence import silenced

try:
    import cyipopt
except ImportError:
    cyipopt = None

OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    "max_iter": 300,
}
WARM = {"mu_strategy": "monotone", "mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8}
"""For going on from a solution. By default IPOPT first moves far inside the bounds."""

_CONVERGED = (0, 1, 6)
"""Solved, solved to the acceptable level, or a feasible point of a square problem."""
_INVALID_OPTION = -12


@dataclass(frozen=True)
class LocalSolution:
    point: Array
    value: float
    converged: bool
    word: str
    """How it ended, in IPOPT's words."""
    iterations: int
    seconds: float


def has_ipopt() -> bool:
    """Whether IPOPT is installed."""
    return cyipopt is not None


def require_ipopt() -> None:
    """Raise SolverError if IPOPT is missing."""
    if not has_ipopt():
        raise SolverError(
            "IPOPT is missing, and cyipopt-wheels has no wheel for some platforms, such as Python 3.14 and Intel Macs: "
            "install cyipopt from conda-forge, or with pip beside a system IPOPT"
        )


def check_ipopt_options(options: Mapping[str, Any]) -> None:
    """Raise SolverOptionError if IPOPT refuses the options. Some it checks only when it runs."""
    with silenced(1):
        Ipopt(PolynomialProgram(("x",), Polynomial.variable(0) ** 2)).solve(np.ones(1), options, until=0)


def through_pyomo(program: PolynomialProgram, deadline: float = math.inf) -> "Ipopt":
    """IPOPT on the Pyomo model of the program, which is the model that `export` writes. Raises OutOfTimeError."""
    from polyopt_mcn.programs.pyomo_models import from_pyomo, to_pyomo

    in_time = partial(require_time, deadline)
    return Ipopt(from_pyomo(to_pyomo(program, in_time), in_time))


class Ipopt(Derivatives):
    """A program that minimizes, ready for any number of starts."""

    _until, _iterations = math.inf, 0

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        """Whether to go on. This keeps the time limit, since IPOPT before 3.14 has none on the wall clock."""
        self._iterations = iteration
        return time.time() < self._until

    def solve(self, start: Array, options: Mapping[str, Any], until: float = math.inf) -> LocalSolution:
        """Run IPOPT from one start. `until` is on the clock of `time.time`, which processes share."""
        require_ipopt()
        problem = cyipopt.Problem(self.size, len(self.row_bounds[0]), self, *self.variable_bounds, *self.row_bounds)
        for name, value in {**OPTIONS, **options}.items():
            _set_option(problem, name, value)
        self._until, self._iterations, started = until, 0, time.perf_counter()
        point, info = problem.solve(np.asarray(start, dtype=float))
        if info["status"] == _INVALID_OPTION:
            raise SolverOptionError(f"solver options: IPOPT cannot run with {dict(options)}")
        word = info["status_msg"].decode(errors="replace").partition(". ")[0].rstrip(".")
        converged, seconds = info["status"] in _CONVERGED, time.perf_counter() - started
        return LocalSolution(point, self.objective(point), converged, word, self._iterations, seconds)


def _set_option(problem: Any, name: str, value: Any) -> None:
    # IPOPT does not take a whole number for a real one, and prints a page on the attempt.
    is_ours = (name, value) in (*OPTIONS.items(), *WARM.items())
    for form in [value, float(value)] if isinstance(value, int) else [value]:
        with suppress(TypeError, OverflowError), silenced(1, unless=is_ours):
            problem.add_option(name, form)
            return
    raise SolverOptionError(f"solver option {name}={value!r}: IPOPT refuses it")
