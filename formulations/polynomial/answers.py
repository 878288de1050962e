"""From the model's values, as a solver left them, to a verified design and to who deserves the credit for it."""

from dataclasses import dataclass

from polyopt_mcn.engine.status import BOUND_TOLERANCE
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.recovery import within_limits
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Design
from polyopt_mcn.settings import Settings
from polyopt_mcn.verify import Verification

from ..recovery.completion import Completion, Relaxed
from .model import PolynomialModel

SAME_COST = 1e-4
"""How far, relatively, a solver's tolerances may move the cost that it states from that of its design."""
NO_COST = 1e-12
"""Costs this close are equal however small they are."""
STATED_ROUNDING = 1e-9
"""Likewise for a cost that is worked out from the printed digits of an answer's file."""

_OVERTIME_SHARE, _LEAST_OVERTIME = 0.1, 0.25
"""A point that arrives at the time limit is still polished, for this share of the limit, or these seconds."""


def side_run(system: System, run: Run, seconds: float, cutoff: float = float("inf")) -> Run:
    """A run for our own convex solves: silent, with a tight gap, and with a clock and a best design of its own."""
    return Run(system, Settings(seconds, min(run.settings.gap, BOUND_TOLERANCE), cutoff=cutoff), None)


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


class Answers:
    """The best design that a solver's points have given so far."""

    def __init__(self, system: System, run: Run) -> None:
        self.system, self.run = system, run
        overtime = max(_OVERTIME_SHARE * run.settings.time_limit, _LEAST_OVERTIME)
        self._own = side_run(system, run, run.remaining() + overtime)
        self._completion = Completion(system, self._own)
        self.origin = "solver"
        """See `Result.design_from`."""

    @property
    def design(self) -> Design | None:
        """None while no point has passed."""
        return self._own.best[0] if self._own.best else None

    @property
    def cost(self) -> float:
        """Infinite while no point has passed."""
        return self._own.best_cost

    def judge(self, model: PolynomialModel, *, moved: bool = True) -> Judged:
        """Verify the design at the variables' values. Unless the solver has `moved` them, they are our own start."""
        system, before = self.system, self.cost
        actuation = within_limits(system.actuation, system.kappas["actuation"], model.actuation.weights())
        sensing = within_limits(system.sensing, system.kappas["sensing"], model.sensing.weights())
        verdict = self._own.verify(system.design(model.numerator(), actuation, sensing))
        cost = verdict.cost if verdict.ok else None
        # A solver's tolerance, times a huge weight, can leave its design dearer than its own variables say.
        errors = model.errors()
        stated = float(errors @ errors) * system.problem.reference**2
        if self.run.settings.assist and (cost is None or stated < cost * (1 - SAME_COST)):
            cost = self._polish(actuation, sensing, errors) or cost
        if self.design and self.cost < before:
            self.origin = "assist" if not moved else "solver" if verdict.ok and verdict.cost == self.cost else "polish"
        self.run.adopt(self._own)
        return Judged(verdict, cost, bool(model.frequencies and len(model.frequencies.breaking())))

    def _polish(self, actuation: Array, sensing: Array, errors: Array) -> float | None:
        """Solve for d again with the actuation weights held: first with the sensing weights too, then with new ones."""
        cost, before = self._completion.polish(actuation, sensing), self.cost
        if cost is None and self._completion.statement.known_sensing is None:
            taps = self.system.actuation.taps(actuation)
            self._completion.attain(
                Relaxed(errors, float(errors @ errors), actuation_taps=taps, actuation_weights=actuation), settle=True
            )
            cost = self.cost if self.cost < before else None
        return cost
