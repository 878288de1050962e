"""`nlp`: the full nonconvex problem, or any program, on Pyomo and IPOPT from many starts."""

import time
from contextlib import suppress
from dataclasses import replace
from importlib import import_module

from polyopt_mcn.formulation import BaseFormulation, Candidate, ProgramRun, Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.result import Claim, Status

from .external.answers import Answers
from .external.polynomial_files import PolynomialFormulation
from .external.scaling import beyond_tolerances
from .external.starts import Starts
from .polynomial.frequencies import MOST_ROUNDS
from .polynomial.model import PolynomialModel
from .recovery.program_points import ExportsProgram, ProgramStarts
from .solvers.deadlines import OUT_OF_TIME, OutOfTimeError
from .solvers.ipopt_bridge import WARM, Ipopt, LocalSolution, check_ipopt_options, require_ipopt, through_pyomo
from .solvers.multistart import Multistart
from .statement.sensitivity import with_more_frequencies


class _OnIpopt(BaseFormulation):
    solvers = ("ipopt",)

    def load_solver(self, solver: str | None) -> None:
        require_ipopt()
        import_module("polyopt_mcn.programs.pyomo_models")

    def check_options(self, run: Run | ProgramRun) -> None:
        check_ipopt_options(run.settings.solver_options)

    def solve(self, model: Multistart | None, run: Run | ProgramRun) -> Candidate:
        return model.solve() if model else Candidate(stopped=True, message=OUT_OF_TIME)


class Nlp(_OnIpopt, PolynomialFormulation):
    """A design and the local optima, but no bound: IPOPT proves nothing, not even infeasibility."""

    def for_programs(self) -> "NlpPrograms":
        return NlpPrograms()

    def build(self, system: System, run: Run) -> Multistart | None:
        with suppress(OutOfTimeError):
            return _DesignStarts(PolynomialModel(system, run.settings.form or "weights", run.deadline), run)
        return None


class NlpPrograms(_OnIpopt, ExportsProgram):
    """A point and the local optima."""

    def build(self, program: PolynomialProgram, run: ProgramRun) -> Multistart | None:
        with suppress(OutOfTimeError):
            return ProgramStarts(through_pyomo(program, run.deadline), run)
        return None


class _DesignStarts(Multistart):
    def __init__(self, model: PolynomialModel, run: Run) -> None:
        self._model, self._program, self._deadline = model, model.program(), run.deadline
        super().__init__(through_pyomo(self._program, run.deadline), run, model.unit)
        self._starts = Starts(model.statement, run.settings.seed, fitted=run.settings.assist)
        self._answers = Answers(model, run)

    def start(self, number: int) -> Array:
        return self._model.point(*self._starts.draw(number))[: self.solver.size]

    def solve(self) -> Candidate:
        candidate, answers = super().solve(), self._answers
        reason = None if answers.design else beyond_tolerances(self._model.system)
        message = "; ".join(filter(None, [candidate.message, reason]))
        return replace(candidate, design=answers.design, design_from=answers.origin, message=message)

    def verified_cost(self, solution: LocalSolution) -> float | None:
        last, program = self._refined(solution)
        judged, cost = (
            self._answers.judge(last.point, program, moved=solution.iterations > 0),
            last.value * self._model.unit,
        )
        if last.converged:
            claim = Claim(Status.FEASIBLE.value, cost, word=last.word, refuted=judged.refutes(cost))
            self.claims.append((judged.between_frequencies, cost, claim))
        return judged.cost

    def _refined(self, solution: LocalSolution) -> tuple[LocalSolution, PolynomialProgram]:
        """Solve on from a solution while it breaks the limit on the sensitivity between frequencies."""
        model, reached = self._model, [(solution, self._program)]

        def solve_on() -> LocalSolution:
            program, until = model.program(), time.time() + self._deadline - time.perf_counter()
            found = Ipopt(program).solve(model.extended(reached[-1][0].point), WARM | self.options, until)
            self.further.append(found)
            reached.extend([(found, program)] * found.converged)
            return found

        def tighten(found: LocalSolution) -> bool:
            return found.converged and model.tighten(found.point, reached[-1][1])

        with suppress(OutOfTimeError):
            if tighten(solution):
                with_more_frequencies(solve_on, tighten, self._deadline, MOST_ROUNDS)
        return reached[-1]
