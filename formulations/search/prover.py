"""The optimum, by the weakest relaxation that turns out to be tight.

It starts from the convex program in Q. Wherever that program's solution is no design, the network that stands in
the way is described more exactly, and its taps are searched. A description rests while it has a point that is cheaper
than the best design, since it cannot prove that design optimal.
"""

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.recovery import plain_weights
from polyopt_mcn.model.system import System

from ..recovery.completion import OVERTIME, Completion, Obstacle, Relaxed
from ..relaxations.contract import Hindrance
from ..relaxations.convex.minimize import ConvexRelaxation
from ..relaxations.convex.program import lifted_program
from .log import log

if TYPE_CHECKING:
    from .refinement import Refinement

_QUICK_ORDER = 150
"""The limit on the sensitivity takes some hundredths of a second at this order, and cubic time beyond."""


@dataclass
class Proof:
    """The best design is the run's."""

    bound: float = 0.0
    """In the problem's units; infinite when there is no design."""
    boxes: int = 0
    stopped: bool = False
    note: str = ""
    """Why the gap is still open, if time was not the reason."""
    route: str = ""
    """What gave the bound, as a phrase. It is empty for the convex program."""
    is_too_slow: bool = False
    """Whether the search ended early, since its next step would not have fitted the time limit."""
    root_is_undecided: bool = False
    """Whether the convex program, with time to spare, gave neither a point nor a proof that it has none."""


class Prover:
    """One search for a problem's optimum."""

    def __init__(self, system: System, run: Run, *, tries_lower_orders: bool = True) -> None:
        self.system, self.run, self._tries_lower_orders = system, run, tries_lower_orders
        self.completion = Completion(system, run)
        self.statement = self.completion.statement
        self.program = lifted_program(self.statement)
        self.proof = Proof()
        self.root: Relaxed | None = None
        """The convex program's optimum."""
        self._root_is_settled = False

    @property
    def to_beat(self) -> float:
        """The cost that a bound must meet."""
        return min(self.run.best_cost, self.run.settings.cutoff)

    @property
    def is_finished(self) -> bool:
        """Whether the bound has met that cost, or has shown that there is no design."""
        bound = self.proof.bound
        return bound == np.inf or closes_gap(self.system.problem, self.to_beat, bound, self.run.settings.gap)

    @property
    def is_too_late(self) -> bool:
        """Whether to seek no more designs. A first one is worth a short delay, and a better one is not."""
        return time.perf_counter() > self.run.deadline + (0 if self.run.best else OVERTIME)

    def prove(self) -> Proof:
        """Work until the gap is closed, time is up, or nothing is left to try."""
        proof, obstacle = self.proof, self._solve_root()
        refinement: Refinement | None = None
        if obstacle and not self.is_finished:
            # Most problems end with the convex program, and need not wait for these imports.
            from . import refinement as module

            refinement = module.Refinement(self)
            obstacle = refinement.search(obstacle)
        if not self.is_finished:
            log(self.run, "a gap is left: seeking the best design near the points at hand")
            if refinement is not None:
                refinement.settle()
            self.settle_root()
            proof.stopped = proof.stopped or not self.run.remaining()
            proof.note = proof.note or (obstacle.reason if obstacle else Hindrance.ILL_CONDITIONED.value)
        proof.stopped = proof.stopped and not self.is_finished
        log(self.run, "done" if self.is_finished else "out of time" if proof.stopped else f"giving up: {proof.note}")
        return proof

    def settle_root(self) -> None:
        """Get the best design near the convex program's optimum, and the one with the plainest weights."""
        if self.is_finished or self.is_too_late or self._root_is_settled:
            return
        self._root_is_settled = True
        if self.root is not None:
            self.completion.attain(self.root, settle=True)
        if not self.is_finished and not self.is_too_late:
            self.completion.polish(*map(plain_weights, self.system.routes.values()))

    def _solve_root(self) -> Obstacle | None:
        """Why the convex program's optimum is no design, if it has one and that is so."""
        proof, run = self.proof, self.run
        relaxation = ConvexRelaxation(self.program, self.completion.solver, run.deadline)
        log(run, f"trying {relaxation.name} in {len(self.program.support)} unknowns: it is the cheapest")
        is_slow = (
            self._tries_lower_orders and self.program.sensitivity is not None and self.system.order > 2 * _QUICK_ORDER
        )
        if is_slow:
            self._design_at(_QUICK_ORDER)
        root = relaxation.solve()
        proof.bound = root.value * self.statement.unit
        run.report(proof.bound)
        proof.root_is_undecided = root.point is None and root.value < np.inf and bool(run.remaining())
        if root.point is None:
            proof.note = root.hindrance.value if root.hindrance else ""
            if root.hindrance == Hindrance.TOO_SLOW:
                proof.stopped = proof.is_too_slow = self._root_is_settled = True
                order = 2 * _QUICK_ORDER
                while is_slow and order < self.system.order and self._design_at(order):
                    order *= 2
            log(run, "it has no solution" if root.value == np.inf else "it gave a bound, but no point")
            return None
        self.root = self.completion.relaxed(self.program, root.point)
        obstacle = None if self.is_finished else self.completion.attain(self.root)
        log(run, f"its optimum is no design: {obstacle.reason}" if obstacle else "its bound is met")
        return obstacle

    def _design_at(self, order: int) -> bool:
        """Seek a design with a lower order, which is one for this problem too. False if there was no time for it."""
        log(self.run, f"seeking a design at the order {order}: the limit on the sensitivity is slow at a high one")
        problem, seconds = self.system.problem, self.run.remaining() / 2
        if not seconds:
            return False
        lower = System(
            problem.model_copy(update={"controller": problem.controller.model_copy(update={"order": order})})
        )
        brief = Run(lower, replace(self.run.settings, time_limit=seconds, verbose=False), None)
        prover = Prover(lower, brief, tries_lower_orders=False)
        prover.prove()
        if brief.best is not None:
            self.run.verify(brief.best[0])
        return not prover.proof.stopped
