"""`global`: the polynomial model on a general global solver."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Candidate, Run
from polyopt_mcn.model.recovery import plain_weights
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Design
from polyopt_mcn.result import Status

from .external.audit import audit
from .external.boxes import holds_outside
from .external.polynomial_files import OUT_OF_TIME, PolynomialFormulation
from .external.scaling import beyond_tolerances
from .polynomial.answers import Answers, side_run
from .polynomial.frequency_block import MOST_ROUNDS
from .polynomial.model import PolynomialModel
from .recovery.completion import Completion
from .solvers.adapters import ADAPTED, adapted_name, any_pyomo, load_adapter
from .solvers.adapters.contract import Outcome, Request
from .solvers.quadratic_model import OutOfTimeError, flatten
from .solvers.ranges import solver_seed

_FIRST_DESIGN_SHARE = 0.25
"""Of the time limit, at most."""
_RESERVED_SHARE, _MOST_RESERVED_SECONDS = 0.075, 0.5
"""What the solver may not use of the time limit, so that its answer can be verified and audited within it."""
_ERROR_ROOM, _LEAST_ERROR_ROOM = 1.001, 1e-6
"""Bounds on the errors are widened by this factor and this much, so that rounding cuts no design off."""


@dataclass(frozen=True)
class Prepared:
    system: System
    model: PolynomialModel | None
    """None if time ran out."""
    first: Design | None
    """Our own design, from which the bounds on the errors are derived."""
    first_cost: float


class Global(PolynomialFormulation):
    """Every variable bound is derived, so the solver's bound holds for the problem as stated."""

    solvers = ADAPTED
    any_solver = True

    def load_solver(self, solver: str | None) -> None:
        if name := adapted_name(str(solver)):
            load_adapter(name)

    def check_options(self, run: Run) -> None:
        if name := adapted_name(str(run.solver)):
            load_adapter(name).check_options(run.settings.solver_options)

    def build(self, system: System, run: Run) -> Prepared:
        if run.settings.assist:
            ours = side_run(system, run, _FIRST_DESIGN_SHARE * run.settings.time_limit)
            Completion(system, ours).polish(*map(plain_weights, system.routes.values()))
            run.adopt(ours)
        model = None
        with suppress(OutOfTimeError):
            model = PolynomialModel(system, run.deadline)
            if run.best:
                # No error of a better design can exceed the root of a known design's cost.
                largest = math.sqrt(run.best_cost) / abs(system.problem.reference) * _ERROR_ROOM + _LEAST_ERROR_ROOM
                model.bound_errors(-largest, largest)
        return Prepared(system, model, run.best[0] if run.best else None, run.best_cost)

    def solve(self, model: Prepared, run: Run) -> Candidate:
        answers = Answers(model.system, run)
        outcome = _search(model.model, answers, run) if model.model else None
        if outcome is None:
            return Candidate(model.first, design_from="assist", stopped=True, message=OUT_OF_TIME)
        candidate = _audited(model.system, outcome, run)
        # Where its own design does as well as ours, the solver gets the credit.
        problem, gap, bound = model.system.problem, run.settings.gap, candidate.lower_bound or 0.0
        to_match = bound if closes_gap(problem, model.first_cost, bound, gap) else model.first_cost
        if model.first is None or closes_gap(problem, answers.cost, to_match, gap):
            return replace(candidate, design=answers.design, design_from=answers.origin)
        details = candidate.details | ({"own_cost": answers.cost} if answers.design else {})
        return replace(candidate, design=model.first, design_from="assist", details=details)


def _search(model: PolynomialModel, answers: Answers, run: Run) -> Outcome | None:
    """The solver's outcome in the problem's units. It solves again while its point breaks the sensitivity's limit."""
    settings, problem, total = run.settings, model.system.problem, None
    deadline = run.deadline - min(_RESERVED_SHARE * settings.time_limit, _MOST_RESERVED_SECONDS)
    request = Request(
        deadline, settings.gap / 2, settings.jobs, solver_seed(settings.seed), settings.verbose, settings.solver_options
    )
    try:
        for _ in range(MOST_ROUNDS):
            enough = _enough(model.system, run, request.gap)
            outcome = _judged(_call(model, run, replace(request, enough=enough)), model, answers)
            if outcome.interrupted:
                # The run now holds the solver's design. Its bound has had no audit, and is left out.
                raise KeyboardInterrupt
            total = _added(total, outcome)
            proved = closes_gap(problem, run.best_cost, total.claim.lower_bound or 0.0, settings.gap)
            if outcome.stopped or proved or not (outcome.points and model.frequencies):
                break
            model.load(outcome.points[0])
            if not model.frequencies.add_breaking(deadline):
                break
    except OutOfTimeError:
        return total and replace(total, stopped=True)
    return total


def _enough(system: System, run: Run, gap: float) -> float | None:
    """A bound that meets a known design is a proof, even if the solver has found no design of its own."""
    if not (run.settings.assist and run.best):
        return None
    name = adapted_name(str(run.solver))
    box = getattr(load_adapter(name), "BOX", None) if name else None
    if box is not None and not holds_outside(system, run.best_cost, box):
        return None
    return run.best_cost / system.problem.reference**2 * (1 - gap)


def _call(model: PolynomialModel, run: Run, request: Request) -> Outcome:
    name = adapted_name(str(run.solver))
    if name is None:
        return any_pyomo.solve(str(run.solver), model.pyomo, request)
    return load_adapter(name).solve(flatten(model.pyomo, request.deadline), request)


def _judged(outcome: Outcome, model: PolynomialModel, answers: Answers) -> Outcome:
    """The outcome in the problem's units, once its points have been verified until one passed."""
    claim, unit = outcome.claim, model.system.problem.reference**2
    cost, bound = (None if value is None else value * unit for value in (claim.cost, claim.lower_bound))
    claim = replace(claim, cost=cost, lower_bound=bound)
    for rank, point in enumerate(outcome.points):
        model.load(point)
        judged = answers.judge(model)
        if rank == 0 and cost is not None:
            claim = replace(claim, refuted=judged.refutes(cost))
        if judged.cost is not None or not answers.run.remaining():
            break
    return replace(outcome, claim=claim)


def _added(earlier: Outcome | None, latest: Outcome) -> Outcome:
    """Each round is a relaxation, so the highest bound holds. The effort is that of them all."""
    if earlier is None:
        return latest
    old, new = earlier.claim, latest.claim
    bounds = [claim.lower_bound for claim in (old, new) if claim.lower_bound is not None]
    claim = replace(
        new,
        lower_bound=None if new.status == Status.INFEASIBLE else max(bounds, default=None),
        seconds=(old.seconds or 0.0) + (new.seconds or 0.0),
        nodes=(old.nodes or 0) + (new.nodes or 0),
    )
    return replace(latest, claim=claim, box=latest.box or earlier.box)


def _audited(system: System, outcome: Outcome, run: Run) -> Candidate:
    """What may be said on the solver's word."""
    claim, started, name = outcome.claim, time.perf_counter(), adapted_name(str(run.solver)) or str(run.solver)
    notes = [] if outcome.stopped else [f"{name} ended with {claim.word}"]
    bound = math.inf if claim.status == Status.INFEASIBLE else claim.lower_bound
    said = "its claim of infeasibility" if bound == math.inf else f"its bound of {bound or 0:.9g}"
    details: dict[str, Any] = {} if outcome.box is None else {"box": outcome.box}
    boxed = outcome.box is not None and bound is not None and not holds_outside(system, bound, outcome.box)
    if name not in (*ADAPTED, *any_pyomo.GLOBAL):
        notes.append("it is not known as a global solver, so none of its claims is reported")
        bound = None
    elif boxed:
        notes.append(f"free variables were held within {outcome.box:g}, so its word holds only there")
    elif bound is not None:
        found = audit(system, run, bound)
        if found.cheaper is not None:
            claim = replace(claim, refuted=f"a design that costs {found.cheaper:.9g} refutes {said}")
            notes.append(f"{said} is dropped, since a design that costs {found.cheaper:.9g} exists")
            bound = None
        elif reason := beyond_tolerances(system, bound if 0 < bound < math.inf else 0.0) or found.doubt:
            details["withheld"] = reason
            notes.append(f"{said} is withheld, since {reason}")
            bound = None
        elif bound == math.inf:
            notes.append(f"that rests on the word of {name}, with no certificate")
    if outcome.claim.refuted and run.best is None:
        notes.append(outcome.claim.refuted)
    bound = None if bound is None else max(bound, 0.0)
    return Candidate(
        lower_bound=None if boxed else bound,
        box_bound=bound if boxed else None,
        infeasible=bound == math.inf and not boxed,
        stopped=outcome.stopped,
        message="; ".join(notes),
        details=details | {"audit_seconds": time.perf_counter() - started},
        claimed=claim,
        proof_from=name,
    )
