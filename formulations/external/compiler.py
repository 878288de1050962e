"""What the library's entry point `polynomial` names: a control problem for a formulation that takes programs."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from polyopt_mcn.errors import InputError
from polyopt_mcn.formulation import Candidate, NotApplicableError, ProgramFormulation, ProgramRun, Run, SolverError
from polyopt_mcn.model.system import System
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.result import Progress, Status

from ..polynomial.model import PolynomialModel
from ..search.program_bounds import audited as audited
from ..solvers.adapters.contract import Outcome, Request, claim_of
from ..solvers.deadlines import OUT_OF_TIME, OutOfTimeError
from ..solvers.ranges import solver_seconds
from .polynomial_files import bounded_if_compact, standalone_model
from .rounds import Rounds


def compile_program(system: System, form: str) -> PolynomialProgram:
    """The problem as a program that stands alone. Raises NotApplicableError."""
    return standalone_model(system, form).program()


def build(system: System, form: str, run: Run) -> PolynomialModel | None:
    """The model, in the problem's own units as an exported one is. None if time ran out."""
    with suppress(OutOfTimeError):
        return bounded_if_compact(PolynomialModel(system, form, run.deadline, scaled=False), run)
    return None


def solve(formulation: ProgramFormulation, model: PolynomialModel | None, run: Run) -> Candidate:
    """The formulation's answer to the program, as a design and an audited bound for the problem."""
    if model is None:
        return Candidate(stopped=True, message=OUT_OF_TIME)
    solver = _AsSolver(formulation, run, model.statement.unit)
    ours = Rounds(model, run, solver).solve("")
    theirs, claim = solver.latest, ours.claimed
    if claim and theirs.claimed:
        claim = replace(theirs.claimed, refuted=claim.refuted or theirs.claimed.refuted)
    return replace(
        ours,
        box_bound=theirs.box_bound,
        message="; ".join(filter(None, [theirs.message, ours.message])),
        details=theirs.details | ours.details,
        claimed=claim,
        proof_from=theirs.proof_from,
        relaxation=theirs.relaxation,
    )


class _AsSolver:
    """A formulation for programs, called like a global solver's adapter."""

    def __init__(self, formulation: ProgramFormulation, run: Run, unit: float) -> None:
        self._formulation, self._run = formulation, run
        # A program's gap is relative to 1 at the least, and a problem's cost is as small as its reference makes it.
        self._gap = run.settings.gap * min(unit, 1.0)
        self.latest = Candidate()

    def __call__(self, program: PolynomialProgram, request: Request) -> Outcome:
        def pass_on(progress: Progress) -> None:
            points = [program.values(progress.point)] if progress.point else []
            request.hold(Outcome(claim_of("", None, progress.cost, progress.lower_bound), points))

        if reason := self._formulation.why_not(program):
            raise NotApplicableError(reason)
        seconds = solver_seconds(request.deadline - time.perf_counter()) if request.deadline < math.inf else math.inf
        settings = replace(self._run.settings, time_limit=seconds, gap=self._gap)
        run = ProgramRun(program, settings, self._run.solver, progress=pass_on)
        self.latest = found = self._formulation.solve(self._formulation.build(program, run), run)
        try:
            points = [] if found.point is None else [program.values(found.point)]
        except InputError as error:
            raise SolverError(str(error)) from None
        cost = program.objective(points[0]) if points else None
        cost = cost if found.claimed is None or found.claimed.cost is None else found.claimed.cost
        claim = claim_of("", Status.INFEASIBLE if found.infeasible else None, cost, found.lower_bound)
        return Outcome(claim, points, stopped=found.stopped)
