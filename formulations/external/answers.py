"""From a solver's point of the polynomial model to a verified design and to who deserves the credit for it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.engine.status import BOUND_TOLERANCE
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.recovery import plain_weights
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Design
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.settings import Settings
from polyopt_mcn.verify import Verification

from ..polynomial.model import PolynomialModel
from ..recovery.completion import Completion, Relaxed
from ..relaxations.convex.minimize import ConvexRelaxation
from ..relaxations.convex.program import build_program
from ..solvers.ranges import solver_seconds
from ..statement.problem import taps_at_delays

SAME_COST = 1e-4
"""How far, relatively, a solver's tolerances may move the cost that it states from that of its design."""
NO_COST = 1e-12
"""Costs this close are equal however small they are."""
STATED_ROUNDING = 1e-9
"""Likewise for a cost that is worked out from the printed digits of an answer's file."""

_EXACTLY_DEADBEAT = 1e-8
"""Of the error's peak: a hundredth of what the verifier lets remain after the settling time."""

FIRST_ANSWER_PORTION = 0.25
"""Of the time limit, at most."""

_OVERTIME_PORTION, _LEAST_OVERTIME = 0.1, 0.25
"""A point that arrives at the time limit is still polished, for this portion of the limit, or these seconds."""


def side_run(system: System, run: Run, seconds: float, cutoff: float = float("inf")) -> Run:
    """A run for our own convex solves: silent, with a tight gap, and with a clock and a best design of its own."""
    return Run(system, Settings(seconds, min(run.settings.gap, BOUND_TOLERANCE), cutoff=cutoff), None)


def first_design(system: System, run: Run) -> Run:
    """A run of our own that holds the best design with equal gains on the links, if there is one."""
    ours = side_run(system, run, solver_seconds(min(FIRST_ANSWER_PORTION * run.settings.time_limit, run.remaining())))
    Completion(system, ours).polish(*map(plain_weights, system.routes.values()))
    return ours


@dataclass(frozen=True)
class Judged:
    """What became of one point."""

    as_it_stands: Verification
    cost: float | None
    """That of its verified design, polished if need be."""
    between_frequencies: bool
    """Whether it breaks the limit on the sensitivity where the model did not state it, which is no solver's fault."""

    def refutes(self, stated_cost: float) -> str | None:
        """Why the solver was wrong to call the point a design of this cost."""
        verdict = self.as_it_stands
        if not verdict.ok:
            return None if self.between_frequencies else f"its design fails verification: {verdict.failures[0]}"
        if stated_cost < (verdict.cost or 0.0) * (1 - SAME_COST) - NO_COST:
            return f"it states the cost {stated_cost:.9g}, but its design costs {verdict.cost:.9g}"
        return None


def _is_barely_deadbeat(verdict: Verification) -> bool:
    """Such a design can owe its last digits to the verifier's tolerance, and so undercut a true bound."""
    assert verdict.measures is not None
    assert verdict.response is not None
    errors = np.abs(verdict.response.error)
    return bool(errors[verdict.measures.settling_time + 1 :].max(initial=0) > _EXACTLY_DEADBEAT * errors.max())


class Answers:
    """The best design that a solver's points have given so far."""

    def __init__(self, model: PolynomialModel, run: Run) -> None:
        self._model, self._run = model, run
        overtime = max(_OVERTIME_PORTION * run.settings.time_limit, _LEAST_OVERTIME)
        self._found = side_run(model.system, run, run.remaining() + overtime)
        self._completion = Completion(model.system, self._found)
        self._latest: tuple[bytes, Judged] | None = None
        self.origin = "solver"
        """See `Result.design_from`."""

    @property
    def design(self) -> Design | None:
        """None while no point has passed."""
        return self._found.best[0] if self._found.best else None

    @property
    def cost(self) -> float:
        """Infinite while no point has passed."""
        return self._found.best_cost

    def judge(self, values: Array, program: PolynomialProgram, *, moved: bool = True) -> Judged:
        """Verify the design at a point of the model's program. Unless the solver has `moved` it, it is our start."""
        if self._latest and self._latest[0] == values.tobytes():
            return self._latest[1]
        model, before = self._model, self.cost
        trial = side_run(model.system, self._run, self._found.remaining() + _LEAST_OVERTIME)
        verdict = trial.verify(model.way_back.design(values))
        cost, polished = verdict.cost if verdict.ok else None, None
        # A solver's tolerance, times a huge weight, can leave its design dearer than its own variables say.
        is_poor = cost is None or model.cost(values) < cost * (1 - SAME_COST)
        if self._run.settings.assist and (is_poor or _is_barely_deadbeat(verdict)):
            polished = self._polish(values)
        if cost is None or polished is None or polished > cost * (1 + SAME_COST):
            self._found.adopt(trial)
        cost = polished or cost
        if self.design and self.cost < before:
            self.origin = "assist" if not moved else "solver" if verdict.ok and verdict.cost == self.cost else "polish"
        self._run.adopt(self._found, assist=self.origin == "assist")
        is_between = bool(model.frequencies and len(model.frequencies.breaking(values, program)))
        self._latest = values.tobytes(), Judged(verdict, cost, is_between)
        return self._latest[1]

    def _polish(self, values: Array) -> float | None:
        """Solve for d again with the actuation weights held: first with the sensing weights too, then with new ones."""
        model = self._model
        actuation, sensing = model.way_back.actuation.factors(values)[1], model.way_back.sensing.weights(values)
        cost, before = self._completion.polish(actuation, sensing), self.cost
        if cost is None and model.statement.known_sensing is None:
            taps, stated = taps_at_delays(model.system.actuation, actuation), model.cost(values) / model.statement.unit
            relaxed = Relaxed(model.errors(values), stated, actuation_taps=taps, actuation_weights=actuation)
            self._completion.attain(relaxed, settle=True)
        if cost is None and self.cost == before and model.way_back.actuation.network is None:
            self._polish_whole(sensing)
        return cost or (self.cost if self.cost < before else None)

    def _polish_whole(self, sensing: Array) -> None:
        """Where the model states Q whole, the solver chose no actuation taps, so Q is solved for again."""
        completion, taps = self._completion, taps_at_delays(self._model.system.sensing, sensing)
        program = build_program(completion.statement, None, taps)
        with suppress(np.linalg.LinAlgError):
            if (point := ConvexRelaxation(program, completion.solver, self._found.deadline).solve().point) is not None:
                relaxed = replace(completion.relaxed(program, point), sensing_taps=taps, sensing_weights=sensing)
                completion.attain(relaxed, settle=True)
