"""`global`: the polynomial model on a general global solver."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

import pyscipopt  # noqa: F401  (Pyomo would import it inside the timed solve)

from polyopt_mcn.engine.status import BOUND_TOLERANCE
from polyopt_mcn.formulation import Candidate, Formulation, Run
from polyopt_mcn.model.recovery import plain_weights
from polyopt_mcn.model.system import System
from polyopt_mcn.settings import Settings

from .backends.global_solvers import bound_kind, solve_globally
from .branching.stages import Stages
from .convex.completion import Completion
from .polynomial.answers import verify_values
from .polynomial.model import PolynomialModel, write_model

_AUDIT_SECONDS = 1.0


@dataclass(frozen=True)
class Bounded:
    model: PolynomialModel
    completion: Completion


class Global(Formulation):
    """Every variable bound is derived, so the solver's bound holds for the problem as stated."""

    solvers = ("scip",)
    any_solver = True

    def build(self, system: System, run: Run) -> Bounded:
        model = PolynomialModel(system)
        completion = Completion(system, _own_run(system, run))
        # No error of a better design can exceed the root of a known design's cost.
        completion.polish(*map(plain_weights, system.routes.values()))
        if completion.run.best:
            run.verify(completion.run.best[0])
            largest = math.sqrt(run.best_cost / completion.unit) * 1.001 + 1e-6
            model.bound_errors(-largest, largest)
        return Bounded(model, completion)

    def solve(self, model: Bounded, run: Run) -> Candidate:
        completion = model.completion
        answer = solve_globally(model.model.pyomo, run, run.best_cost / completion.unit)
        for load in answer.solutions:
            load()
            if verify_values(model.model, completion) is not None:
                break
        if completion.run.best:
            run.verify(completion.run.best[0])
        kind, notes = (
            bound_kind(str(run.solver)),
            [] if answer.stopped else [f"{run.solver} ended with {answer.termination}"],
        )
        bound = None if answer.bound is None or kind is None else max(answer.bound, 0.0) * completion.unit
        audit_started = time.perf_counter()
        if kind is None:
            notes.append("it is not known as a global solver, so none of its claims is reported")
        elif bound is not None and (refuting := _cheaper_design_cost(completion.system, run, bound)) is not None:
            claim = "of infeasibility" if bound == math.inf else f"of the bound {bound:.9g}"
            notes.append(f"its claim {claim} is dropped, since a design that costs {refuting:.9g} exists")
            bound = None
        return Candidate(
            design=run.best[0] if run.best else None,
            lower_bound=bound if kind == "lower_bound" else None,
            box_bound=bound if kind == "box_bound" else None,
            infeasible=bound == math.inf and kind == "lower_bound",
            stopped=answer.stopped,
            message="; ".join(notes),
            details={"audit_seconds": time.perf_counter() - audit_started},
        )

    def export(self, system: System, settings: Settings, path: Path) -> None:
        write_model(system, path)


def _own_run(system: System, run: Run, seconds: float = math.inf, cutoff: float = math.inf) -> Run:
    """A run for the convex solves on the side: silent, with a tight gap, and on a clock of its own."""
    return Run(system, Settings(seconds, min(run.settings.gap, BOUND_TOLERANCE), cutoff=cutoff), None)


def _cheaper_design_cost(system: System, run: Run, bound: float) -> float | None:
    """The cost of a design that refutes the bound, if a short search of our own finds one.

    A global solver's claim comes with no certificate, and SCIP does err on models with unbounded variables.
    """
    audit = _own_run(system, run, min(_AUDIT_SECONDS, run.settings.time_limit / 5), bound)
    if bound > 0 and run.best_cost * (1 + BOUND_TOLERANCE) >= bound:
        Stages(system, audit).prove()
    cost = min(audit.best_cost, run.best_cost)
    return cost if cost * (1 + BOUND_TOLERANCE) < bound else None
