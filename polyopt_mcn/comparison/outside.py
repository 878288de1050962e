"""An outside solver as a formulation: a model out, a command under the time limit, and an answer back."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ..engine.children import ending
from ..engine.compiling import Compiled
from ..engine.processes import Ended, run_program
from ..engine.solving import solve_by
from ..engine.status import sense_of
from ..errors import InputError
from ..formulation import Candidate, ProgramFormulation, ProgramRun, SolverError
from ..model.series import Array
from ..output.model_files import export
from ..problem import Problem
from ..problem.faults import printable
from ..programs import PolynomialProgram
from ..programs.writing import write_program
from ..result import Claim, Progress, Result, Status
from ..settings import Settings
from .answers import read_answer
from .commands import SDPA_FORMAT, Command

_RESERVED_FRACTION, _MOST_RESERVED_SECONDS = 0.1, 0.5
"""A command is told of less time than it has, since a solver's own clock leaves out starting and writing."""
_MOST_QUOTED_CHARACTERS = 200
_LOG = 2
"""The descriptor of standard error, which a worker points at the run's log."""


def solve_outside(
    problem: Problem | PolynomialProgram,
    command: Command,
    settings: Settings,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Whatever the command does, the outcome is a result. Raises InputError where its format cannot hold the model."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        solver = _OutsideSolver(command, Path(folder), settings.time_limit, sense_of(problem))
        result = solve_by(problem, Compiled(solver), command.name, None, settings, progress)
        if solver.answered is None:
            return result
        # The clock stopped when the answer was there: what followed is our work.
        return replace(result, details=result.details | {"audit_seconds": time.perf_counter() - solver.answered})


def rehearse(problem: Problem | PolynomialProgram, command: Command, settings: Settings) -> None:
    """Do all of our part once, without running the command, so that its runs pay for none of our imports."""
    with TemporaryDirectory() as folder, suppress(InputError):
        solve_by(problem, Compiled(_StandIn(command, Path(folder), 0, None)), command.name, None, settings)


class _OutsideSolver(ProgramFormulation):
    """It hands over what `export` writes. So a maximum stays one, and its bound is turned round."""

    form = "weights"

    def __init__(self, command: Command, folder: Path, seconds: float, sense: str | None) -> None:
        self._command, self._sense = command, sense
        # The run's own deadline keeps time back for verifying, which is not charged to a command.
        self._deadline = time.perf_counter() + seconds
        # An AMPL solver writes to this name without being told.
        self._model, self._solution = folder / f"model.{command.format}", folder / "model.sol"
        self.answered: float | None = None
        """When the last answer was there, or else the command's time was up, by `time.perf_counter`."""

    def build(self, program: PolynomialProgram, run: ProgramRun) -> PolynomialProgram:
        stated = replace(program, objective=-program.objective, sense="max") if self._sense == "max" else program
        if self._command.format == SDPA_FORMAT:
            settings = run.settings
            export(stated, self._model, "lasserre", moment_order=settings.moment_order, sparsity=settings.sparsity)
        else:
            write_program(stated, self._model)
        return stated

    def solve(self, model: PolynomialProgram, run: ProgramRun) -> Candidate:
        if (seconds := self._deadline - time.perf_counter()) <= 0:
            return Candidate(stopped=True, message="the model could not be written in time")
        ended = self._run(seconds)
        killed = ended.code is None
        self.answered = self._deadline if killed else None
        trouble = "the command was killed" if killed else _failure(ended) if ended.code else ""
        if not self._solution.is_file():
            if ended.code:
                raise SolverError(trouble)
            return Candidate(stopped=killed, message=trouble or "the command ended without writing an answer")
        try:
            point, claim = read_answer(self._solution, model)
        except InputError as error:
            if killed:
                return Candidate(stopped=True, message=f"{trouble}, and its answer was unfinished")
            fault = f"its answer cannot be read: {str(error).replace(str(self._solution), '{solution}')}"
            raise SolverError("; ".join(filter(None, [trouble, fault]))) from None
        written = max(self._solution.stat().st_mtime, ended.started) if killed else ended.started + ended.seconds
        self.answered = time.perf_counter() - (time.time() - written)
        candidate = self._candidate(point, replace(claim, seconds=ended.seconds), run)
        return replace(candidate, stopped=killed, message=trouble or candidate.message)

    def _candidate(self, point: Array | None, claim: Claim, run: ProgramRun) -> Candidate:
        """In the terms of the run's program, which minimizes."""
        if self._sense == "max":
            cost, bound = (None if value is None else -value for value in (claim.cost, claim.lower_bound))
            claim = replace(claim, cost=cost, lower_bound=bound)
        # A control problem's point is judged later, as a design.
        if self._sense and point is not None and not (verdict := run.verify(point)):
            claim = replace(claim, refuted=f"its point fails verification: {verdict.failures[0]}")
        message = "its answer is empty" * (claim.status == Status.NO_SOLUTION)
        return Candidate(
            point=point, lower_bound=claim.lower_bound, message=message, claimed=claim, proof_from=self._command.name
        )

    def _run(self, seconds: float) -> Ended:
        self._solution.unlink(missing_ok=True)
        told = seconds - min(_RESERVED_FRACTION * seconds, _MOST_RESERVED_SECONDS)
        words = self._command.filled(self._model, self._solution, told)
        try:
            return run_program(words, seconds, partial(os.write, _LOG))
        except OSError as error:
            raise SolverError(f"the command cannot run: '{words[0]}': {error.strerror}") from None


class _StandIn(_OutsideSolver):
    def solve(self, model: PolynomialProgram, run: ProgramRun) -> Candidate:
        return Candidate(point=[1.0] * len(model.variables), lower_bound=1.0)


def _failure(ended: Ended) -> str:
    last_words = printable(ended.last_line, _MOST_QUOTED_CHARACTERS)
    return f"the command ended with {ending(ended.code or 0)}" + f": {last_words}" * bool(last_words)
