"""A general solver on a problem's polynomial model: its points become designs, and its word is audited."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Candidate, Run
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.result import Status

from ..polynomial.frequencies import MOST_ROUNDS
from ..polynomial.model import PolynomialModel
from ..solvers.adapters.contract import Outcome, Request, Watch, request_for
from ..solvers.deadlines import OUT_OF_TIME, OutOfTimeError
from ..statement.sensitivity import with_more_frequencies
from .answers import Answers
from .audit import audit
from .boxes import holds_outside
from .scaling import beyond_tolerances

Solver = Callable[[PolynomialProgram, Request], Outcome]


class Rounds:
    """The solver runs again while its point breaks the limit on the sensitivity between the model's frequencies."""

    def __init__(self, model: PolynomialModel, run: Run, solver: Solver) -> None:
        self._model, self._run, self._solver = model, run, solver
        self._answers = Answers(model, run)
        self._program = model.program()
        self._watch = Watch(run, lambda point: self._answers.judge(point, self._program), model.unit)
        self._request = replace(request_for(run), hold=self._watch.hold)
        self.outcome: Outcome | None = None
        """That of all rounds so far, in the problem's units."""

    def solve(self, name: str, *, is_trusted: bool = True) -> Candidate:
        """The solver's best design, and what may be said on its word. Its bound counts only if it `is_trusted`."""
        try:
            _, ended = with_more_frequencies(self._solve_once, self._tighten, self._request.deadline, MOST_ROUNDS)
            is_late = not ended and time.perf_counter() > self._request.deadline
        except OutOfTimeError:
            is_late = True
        if self.outcome is None:
            return Candidate(stopped=True, message=OUT_OF_TIME)
        self.outcome = replace(self.outcome, stopped=self.outcome.stopped or is_late)
        candidate = self._audited(self.outcome, name, is_trusted)
        details = candidate.details | self._watch.details()
        return replace(candidate, design=self._answers.design, design_from=self._answers.origin, details=details)

    @property
    def own_cost(self) -> float:
        """That of the solver's best design; infinite without one."""
        return self._answers.cost

    def _solve_once(self) -> Outcome:
        outcome = self._judged(self._solver(self._program, self._request))
        if outcome.interrupted:
            # The run now holds the solver's design. Its bound has had no audit, and is left out.
            raise KeyboardInterrupt
        self.outcome = _added(self.outcome, outcome)
        return self.outcome

    def _tighten(self, outcome: Outcome) -> bool:
        run, model = self._run, self._model
        proved = closes_gap(model.system.problem, run.best_cost, outcome.claim.lower_bound or 0.0, run.settings.gap)
        if outcome.stopped or proved or not (outcome.points and model.tighten(outcome.points[0], self._program)):
            return False
        self._program = model.program()
        return True

    def _judged(self, outcome: Outcome) -> Outcome:
        """The outcome in the problem's units, once its points have been verified until one passed."""
        claim, unit = outcome.claim, self._model.unit
        cost, bound = (None if value is None else value * unit for value in (claim.cost, claim.lower_bound))
        claim = replace(claim, cost=cost, lower_bound=bound)
        for rank, point in enumerate(outcome.points):
            judged = self._answers.judge(point, self._program)
            if rank == 0 and cost is not None:
                claim = replace(claim, refuted=judged.refutes(cost))
            if judged.cost is not None or not self._run.remaining():
                break
        return replace(outcome, claim=claim)

    def _audited(self, outcome: Outcome, name: str, is_trusted: bool) -> Candidate:
        claim, started, system, notes = outcome.claim, time.perf_counter(), self._model.system, []
        bound = outcome.bound if is_trusted else None
        details: dict[str, Any] = {} if outcome.box is None else {"box": outcome.box}
        boxed = outcome.box is not None and bound is not None and not holds_outside(system, bound, outcome.box)
        if boxed:
            notes.append(outcome.box_note)
        elif bound is not None:
            found = audit(system, self._run, bound)
            if found.cheaper is not None:
                claim = replace(claim, refuted=f"a design that costs {found.cheaper:.9g} refutes {outcome.said}")
                notes.append(f"{outcome.said} is dropped, since a design that costs {found.cheaper:.9g} exists")
                bound = None
            elif reason := beyond_tolerances(system, bound if 0 < bound < math.inf else 0.0) or found.doubt:
                details["withheld"] = reason
                notes.append(f"{outcome.said} is withheld, since {reason}")
                bound = None
        if outcome.claim.refuted and self._run.best is None:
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
