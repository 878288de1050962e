"""A Pyomo model on SCIP, or on any other installed Pyomo solver."""

import logging
import math
import signal
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import Run, SolverError

_GLOBAL = ("scip", "gurobi", "couenne")
"""Solvers whose bounds hold for a nonconvex model with unbounded variables."""
_BOXING = ("baron", "maingo", "antigone")
"""Global solvers that put bounds of their own on unbounded variables."""
_MOST_SOLUTIONS = 5
_MOST_VARIABLES_FOR_NLP = 2000
"""Beyond this, one step of SCIP's own local solver can take minutes, and no time limit interrupts it."""


@dataclass(frozen=True)
class GlobalAnswer:
    solutions: list[Callable[[], None]]
    """Each loads one solution into the model, the best first."""
    bound: float | None
    """Infinite for a claim of infeasibility."""
    stopped: bool
    termination: str


class _Unlocked:
    """A SCIP model that lets go of the interpreter's lock while it solves."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, "optimizeNogil" if name == "optimize" else name)


class _Scip(ScipDirect):  # type: ignore[misc]
    """Pyomo drains SCIP's output from a thread. With the lock held, a long log fills the pipe and SCIP hangs."""

    def _create_solver_model(self, model: Any, config: Any) -> tuple[Any, ...]:
        scip_model, *rest = super()._create_solver_model(model, config)
        return _Unlocked(scip_model), *rest


def bound_kind(solver: str) -> str | None:
    """Either "lower_bound" or "box_bound"; None for a solver that is not known to be global."""
    name = solver.removeprefix("appsi_")
    return "lower_bound" if name.startswith(_GLOBAL) else "box_bound" if name.startswith(_BOXING) else None


def solve_globally(model: Any, run: Run, known: float = math.inf) -> GlobalAnswer:
    """Solve with the run's solver, given the value of a `known` design. Raises SolverError."""
    name = "scip_direct" if run.solver == "scip" else str(run.solver)
    # Pyomo logs a page for each solver that it cannot find.
    with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
        modern = name in SolverFactory
        solver = _Scip() if name == "scip_direct" else SolverFactory(name) if modern else pyo.SolverFactory(name)
        if not (solver.available() if modern else solver.available(exception_flag=False)):
            raise SolverError(f"Pyomo finds no installed solver named '{run.solver}'")
        return _solve_modern(solver, name, model, run, known) if modern else _solve_legacy(solver, model, run)


def _seconds(run: Run) -> float:
    """What the solver may use. The rest is for passing the model, and for polishing its answer."""
    return min(max(run.remaining() - min(0.05 * run.settings.time_limit, 0.3), 0.01), 1e9)


def _solve_modern(solver: Any, name: str, model: Any, run: Run, known: float) -> GlobalAnswer:
    options: dict[str, Any] = {}
    if name.startswith("scip"):
        # SCIP's own handler stops it promptly, which Python's cannot. Any other handler is left in charge.
        options["misc/catchctrlc"] = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        # At the default of 1e-6 it undercuts true optima by more than the gap tolerance.
        options["numerics/feastol"] = 1e-8
        # A bound that meets the known design is a proof, even if SCIP has found no design of its own.
        options |= {"limits/dual": known * (1 - run.settings.gap / 2)} if known < math.inf else {}
        options["nlp/disable"] = model.nvariables() > _MOST_VARIABLES_FOR_NLP
    try:
        results = solver.solve(
            model,
            tee=run.settings.verbose,
            time_limit=_seconds(run),
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=options | dict(run.settings.solver_options),
            **({"rel_gap": run.settings.gap / 2} if "rel_gap" in solver.config else {}),
        )
    except KeyError as error:
        raise SolverOptionError(f"solver options: {run.solver} refuses them: {error}") from None
    ended = results.termination_condition
    if ended == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    bound = math.inf if ended == TerminationCondition.provenInfeasible else results.objective_bound
    failed = ended in (
        TerminationCondition.error,
        TerminationCondition.unbounded,
        TerminationCondition.infeasibleOrUnbounded,
    )
    loaders = list(_loaders(results.solution_loader)) if results.incumbent_objective is not None else []
    return GlobalAnswer(loaders, None if failed else bound, ended == TerminationCondition.maxTimeLimit, ended.name)


def _loaders(loader: Any) -> Iterator[Callable[[], None]]:
    identifiers = loader.get_solution_ids()[:_MOST_SOLUTIONS]
    for identifier in identifiers:
        yield (loader.solution(identifier) if len(identifiers) > 1 else loader).load_vars


def _solve_legacy(solver: Any, model: Any, run: Run) -> GlobalAnswer:
    results = solver.solve(
        model,
        tee=run.settings.verbose,
        timelimit=math.ceil(_seconds(run)),
        load_solutions=False,
        options=dict(run.settings.solver_options),
    )
    ended = results.solver.termination_condition
    bound = results.problem.lower_bound
    bound = bound if isinstance(bound, int | float) and math.isfinite(bound) else None
    loaders = [lambda: model.solutions.load_from(results)] if len(results.solution) else []
    infeasible = ended == pyo.TerminationCondition.infeasible
    return GlobalAnswer(
        loaders, math.inf if infeasible else bound, ended == pyo.TerminationCondition.maxTimeLimit, str(ended)
    )
