"""`global`: the polynomial model, or any program, on a general global solver."""

from contextlib import suppress
from dataclasses import dataclass, replace

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import BaseFormulation, Candidate, ProgramRun, Run
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Design
from polyopt_mcn.programs import PolynomialProgram

from .external.answers import FIRST_ANSWER_PORTION, first_design
from .external.boxes import bound_by_design, holds_outside
from .external.polynomial_files import PolynomialFormulation
from .external.rounds import Rounds
from .polynomial.model import PolynomialModel
from .recovery.program_points import ExportsProgram, local_search
from .search.program_bounds import solver_candidate
from .solvers.adapters import ADAPTED, GlobalSolver
from .solvers.adapters.contract import Outcome, Request
from .solvers.deadlines import OUT_OF_TIME, OutOfTimeError

_FIRST_STARTS = 4
"""For a program's first point."""


class _OnGlobalSolvers(BaseFormulation):
    solvers = ADAPTED
    any_solver = True

    def load_solver(self, solver: str | None) -> None:
        GlobalSolver(str(solver))

    def check_options(self, run: Run | ProgramRun) -> None:
        GlobalSolver(str(run.solver)).check_options(run.settings.solver_options)


@dataclass(frozen=True)
class Prepared:
    model: PolynomialModel | None
    """None if time ran out."""
    first: Design | None
    """Our own design, from which the bounds on the priced signals are derived."""
    first_cost: float


class Global(_OnGlobalSolvers, PolynomialFormulation):
    """Every variable bound is derived, so the solver's bound holds for the problem as stated."""

    def for_programs(self) -> "GlobalPrograms":
        return GlobalPrograms()

    def build(self, system: System, run: Run) -> Prepared:
        model = None
        with suppress(OutOfTimeError):
            model = PolynomialModel(system, run.settings.form or "taps", run.deadline)
            if run.settings.assist:
                run.adopt(first_design(system, run), assist=True)
            if run.best:
                bound_by_design(model, run.best_cost)
        return Prepared(model, run.best[0] if run.best else None, run.best_cost)

    def solve(self, model: Prepared, run: Run) -> Candidate:
        if (polynomial := model.model) is None:
            return Candidate(stopped=True, message=OUT_OF_TIME)
        solver, system = GlobalSolver(str(run.solver)), polynomial.system

        def call(program: PolynomialProgram, request: Request) -> Outcome:
            # A bound that meets a known design is a proof, even if the solver has found no design of its own.
            if (
                run.settings.assist
                and run.best
                and (not solver.box or holds_outside(system, run.best_cost, solver.box))
            ):
                request = replace(request, enough=run.best_cost / polynomial.unit * (1 - request.gap))
            return solver.solve(program, request)

        rounds = Rounds(polynomial, run, call)
        candidate = solver.described(rounds.solve(solver.name, is_trusted=solver.is_global))
        # Where its own design does as well as ours, the solver gets the credit.
        gap, bound = run.settings.gap, candidate.lower_bound or 0.0
        to_match = bound if closes_gap(system.problem, model.first_cost, bound, gap) else model.first_cost
        if model.first is None or closes_gap(system.problem, rounds.own_cost, to_match, gap):
            return candidate
        details = candidate.details | ({"own_cost": rounds.own_cost} if candidate.design else {})
        return replace(candidate, design=model.first, design_from="assist", details=details)


class GlobalPrograms(_OnGlobalSolvers, ExportsProgram):
    """Assisted, the solver gets the ranges that a first point's cost and the constraints imply."""

    def build(self, program: PolynomialProgram, run: ProgramRun) -> PolynomialProgram:
        if run.settings.assist:
            ours = run.part(FIRST_ANSWER_PORTION * run.settings.time_limit, reports=False)
            local_search(ours, range(_FIRST_STARTS))
            run.adopt(ours, assist=True)
        return program

    def solve(self, model: PolynomialProgram, run: ProgramRun) -> Candidate:
        return solver_candidate(GlobalSolver(str(run.solver)), run)
