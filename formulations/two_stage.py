"""`two-stage`: the paper's Problem 2."""

from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.formulation import Candidate, Run
from polyopt_mcn.model.conditions import paper_conditions
from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.system import System

from .external.convex_solvers import ConvexFormulation, credited
from .recovery.completion import Cause, Completion
from .recovery.sensing import SensingEquations
from .relaxations.convex.minimize import ConvexRelaxation
from .relaxations.convex.program import Program, build_program
from .solvers.cvxpy_solver import Cvxpy


@dataclass(frozen=True)
class FirstStage:
    completion: Completion
    program: Program
    restricted: bool
    """Whether it holds signed weights to positive gains, so that its value is no bound."""


class TwoStage(ConvexFormulation):
    """Stage 1 ignores (deadbeat). Stage 2 holds Q fixed and solves it for c and the sensing taps."""

    def why_not(self, system: System) -> str | None:
        if system.order > 0 and system.actuation.known_taps is None:
            return (
                f"stage 1 is convex only for a controller of order 0 (this one has order {system.order}), "
                "a single actuation delay, or fixed actuation weights"
            )
        for role, routes in system.routes.items():
            if system.problem.node_model == 1 and not routes.disjoint and routes.fixed_weights is None:
                return f"node model 1 needs delay-disjoint networks, but the {role} network's delays merge"
        return None

    def build(self, system: System, run: Run) -> FirstStage:
        completion = Completion(system, run)
        if completion.statement.known_actuation is not None:
            return FirstStage(completion, _first_program(completion, None), restricted=False)
        cone = completion.statement.actuation.cone
        restricted = system.problem.node_model == 1 and not cone.positive
        if restricted:
            cone = Cone(cone.sizes, True, cone.kappas)
        return FirstStage(completion, _first_program(completion, cone), restricted)

    def solve(self, model: FirstStage, run: Run) -> Candidate:
        completion, system = model.completion, model.completion.system
        solver = Cvxpy(run)
        solution = ConvexRelaxation(model.program, solver, run.deadline, shortcut=False).solve()
        step, notes = None, []
        if solution.point is None:
            step = "stage 1"
            cause = solution.hindrance.value if solution.hindrance else "it is inaccurate"
            notes.append("stage 1 has no solution" if solution.value == np.inf else f"stage 1 failed: {cause}")
        else:
            relaxed = completion.relaxed(model.program, solution.point)
            known = completion.statement.known_sensing
            if known is not None and not SensingEquations(system, relaxed.error).solved_by(known / known.sum()):
                step = "stage 2"
                notes.append("stage 2 failed: the sensing taps cannot change, and do not make this loop deadbeat")
            elif obstacle := completion.attain(relaxed):
                step = "stage 2" if obstacle.cause in (Cause.NOT_DEADBEAT, Cause.TOO_SENSITIVE) else "weight recovery"
                notes.append(f"{step} failed: {obstacle.reason}")
            else:
                notes.append("both stages and the weight recovery succeeded")
        if model.restricted:
            notes.append("stage 1 holds the signed actuation weights to positive gains, so its value is no bound")
        conditions = paper_conditions(system)
        unmet = [text for text, holds in conditions.items() if not holds]
        notes.append(
            f"of the paper's conditions, unmet: {', '.join(unmet)}" if unmet else "the paper's conditions hold"
        )
        candidate = credited(completion, solver, solution, notes, is_bound=not model.restricted)
        details = {
            "conditions": conditions,
            "failed_step": step,
            "stage_1_cost": solution.cost * completion.statement.unit,
        }
        return replace(candidate, details=candidate.details | details)


def _first_program(completion: Completion, cone: Cone | None) -> Program:
    """Without (deadbeat), but with the limit on the sensitivity where known sensing taps make it convex."""
    statement, actuation = completion.statement, completion.statement.known_actuation
    program = build_program(statement, actuation, None, cone)
    if statement.most_sensitivity is None:
        return program
    whole = build_program(statement, actuation, completion.statement.known_sensing, cone)
    return replace(program, sensitivity=whole.sensitivity, bounded=whole.bounded)
