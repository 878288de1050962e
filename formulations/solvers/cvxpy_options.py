"""The run's limits and options under each convex solver's own names. It imports no cvxpy, so direct calls share it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import NotApplicableError, SolverError
from polyopt_mcn.runs import BaseRun

from .clarabel_direct import TOLERANCES, ConeProgram, clarabel_options, solve_cones
from .quadratic import QuadraticProgram
from .ranges import IPOPT_LOG_LEVEL, LEAST_CONVEX_SECONDS, solver_seconds, solver_seed
from .silence import silenced

_WAS_INTERRUPTED: dict[str, Callable[[Any], bool]] = {
    "scs": lambda answer: answer["info"]["status_val"] == -5,
    "osqp": lambda answer: answer.info.status == "interrupted",
    "scip": lambda answer: answer["scip_status"] == "userinterrupt",
}
"""By each solver's own status for it."""
_TIGHT = 1e-9
"""The solvers' default tolerances, of 1e-3 to 1e-6, are too loose for a gap of 1e-5."""
_CVXOPT_TIGHT = 1e-8
_FIRST_ORDER_STEPS = 50_000
"""For SCS and OSQP, whose steps are cheap, and many at such a tolerance."""

TRIAL = QuadraticProgram(np.eye(2), np.ones(2), np.ones((1, 2)), np.ones(1), np.eye(2), np.ones(2))
"""A tiny program on which to try options, since solvers check some of them only when they run."""


def solver_options(run: BaseRun[Any, Any]) -> dict[str, Any]:
    """The settings for one call, with the user's on top. A solver that is not listed gets the user's alone."""
    seconds = solver_seconds(run.remaining(), LEAST_CONVEX_SECONDS)
    threads, seed = run.settings.jobs, solver_seed(run.settings.seed)
    log_level = IPOPT_LOG_LEVEL * run.settings.verbose
    first_order = {"eps_abs": _TIGHT, "eps_rel": _TIGHT}
    ours: dict[str, dict[str, Any]] = {
        "clarabel": {**TOLERANCES, "time_limit": seconds, "max_threads": threads},
        "scs": {**first_order, "max_iters": _FIRST_ORDER_STEPS, "time_limit_secs": seconds},
        "osqp": {**first_order, "max_iter": _FIRST_ORDER_STEPS, "time_limit": seconds},
        "piqp": first_order,
        "cvxopt": {"abstol": _CVXOPT_TIGHT, "reltol": _CVXOPT_TIGHT},
        "highs": {"time_limit": seconds, "random_seed": seed, "primal_feasibility_tolerance": _TIGHT},
        "ipopt": {"sb": "yes", "print_level": log_level, "tol": _TIGHT, "max_cpu_time": seconds},
        "scip": {"limits/time": seconds, "numerics/feastol": _TIGHT},
        "gurobi": {"TimeLimit": seconds, "Threads": threads, "Seed": seed, "BarConvTol": _TIGHT, "DualReductions": 0},
        "xpress": {"timelimit": seconds, "threads": threads, "randomseed": seed},
        "mosek": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds, "MSK_IPAR_NUM_THREADS": threads}},
    }
    given = run.settings.solver_options
    # cvxpy passes on only those of Xpress's controls that are in lower case.
    given = {name.lower(): value for name, value in given.items()} if run.solver == "xpress" else given
    return {"verbose": run.settings.verbose, **ours.get(str(run.solver), {}), **given}


@contextmanager
def blaming_options(run: BaseRun[Any, Any]) -> Iterator[None]:
    """Around a solve that would succeed without the user's options. Each solver refuses them in a way of its own."""
    try:
        yield
    except (SolverOptionError, NotApplicableError, SolverError, KeyboardInterrupt):
        raise
    # A panic in a solver written in Rust is no Exception.
    except BaseException as error:
        if not run.settings.solver_options:
            raise
        given = ", ".join(f"{name}={value!r}" for name, value in run.settings.solver_options.items())
        reason = f"error code {error}" if str(error).isdigit() else error
        raise SolverOptionError(f"solver options {given}: {run.solver or 'clarabel'} refuses them: {reason}") from None


def check_clarabel_options(run: BaseRun[Any, Any]) -> None:
    """Raise SolverOptionError if Clarabel refuses the run's options."""
    with blaming_options(run), silenced(2):
        solve_cones(ConeProgram.of(TRIAL), run.remaining(), clarabel_options(run) | {"verbose": False})


def pass_on_interrupt(answer: Any, solver: str = "scs") -> None:
    """Raise KeyboardInterrupt if the solver caught Ctrl-C itself, and returned this as if it had failed."""
    if solver in _WAS_INTERRUPTED and _WAS_INTERRUPTED[solver](answer):
        raise KeyboardInterrupt
