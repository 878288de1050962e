"""The optimum, by the weakest relaxation that turns out to be tight.

It starts from the convex program in Q. Wherever that program's solution is no design, the network that stands in
the way is described more exactly, and its taps are searched. A relaxation rests while it has a point that is cheaper
than the best design, since it cannot prove that design optimal.
"""

import time
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.mixing import Mixing
from polyopt_mcn.model.recovery import plain_weights
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from ..convex.completion import Completion, Obstacle, Relaxed
from ..convex.minimize import BORDERLINE, minimize
from ..convex.signals import coefficients
from .attempt import Attempt
from .crew import Crew
from .loop_gain import best_loop_gain
from .points import Point
from .sides import Side
from .starts import hints_from
from .tap_model import TapModel

_MOST_PARAMETERS = 300
_MOST_DENSE_ENTRIES = 2.5e6
"""Of one of the tap model's arrays. Beyond it a single box could take a second."""
_FINISHING_SHARE, _FINISHING_SECONDS = 0.05, 0.5
"""The share of the time limit, and the most, that is kept for turning the last point into a design."""
_SECONDS_BETWEEN_DESIGNS = 0.3
"""A long search turns its best point into a design this often, for the progress display and for Ctrl-C."""
_LOOSE_RATIO = 1e4
"""A rate limit that lets gains differ this much hardly restricts the taps, and only makes the boxes harder."""
_LAST_POINTS = 4
"""Where the best point fails verification, so many of the latest are tried."""


class Detail(IntEnum):
    """How exactly a network's taps are described."""

    NONE = 0
    """Q is free, or (deadbeat) is left out. Known taps are always used."""
    TAPS = 1
    """Any taps of the right sign on its delays, although they merge."""
    JUNCTIONS = 2
    """What its junctions could give if there were no rate limit."""
    EXACT = 3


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
    root_is_undecided: bool = False
    """Whether the convex program, with time to spare, gave neither a point nor a proof that it has none."""


@dataclass
class _Stage:
    attempt: Attempt
    detail: dict[str, Detail]
    tried: Point | None = None
    """The last point of which a design was sought."""
    settled: list[Point] = field(default_factory=list)
    """The points near which dearer designs were sought too."""
    obstacle: Obstacle | None = None


class Stages:
    """One search for a problem's optimum."""

    def __init__(self, system: System, run: Run) -> None:
        self.system, self.run = system, run
        self.completion = Completion(system, run)
        self.program = self.completion.lifted_program()
        self.proof = Proof()
        self._sets = {"actuation": self.completion.actuation, "sensing": self.completion.sensing}
        self._stages: list[_Stage] = []
        self._root: Relaxed | None = None
        self._root_is_settled = False
        self._loop_gain: Array | None = None
        self._deadline = run.deadline - min(_FINISHING_SHARE * run.settings.time_limit, _FINISHING_SECONDS)

    @property
    def _to_beat(self) -> float:
        return min(self.run.best_cost, self.run.settings.cutoff)

    @property
    def _finished(self) -> bool:
        bound = self.proof.bound
        return bound == np.inf or closes_gap(self.system.problem, self._to_beat, bound, self.run.settings.gap)

    def prove(self) -> Proof:
        """Run the stages until the gap is closed, time is up, or none is left."""
        completion, proof = self.completion, self.proof
        root = minimize(self.program, completion.solver)
        proof.bound, obstacle = root.bound * completion.unit, None
        self.run.report(proof.bound)
        proof.root_is_undecided = root.point is None and root.bound < np.inf and bool(self.run.remaining())
        if root.is_borderline:
            proof.note = BORDERLINE
        elif root.point is not None:
            self._root = completion.relaxed(self.program, root.point)
            obstacle = None if self._finished else completion.attain(self._root)
        if obstacle and self.system.problem.limits.sensitivity is not None and completion.known_sensing is None:
            is_impossible, self._loop_gain = best_loop_gain(self.system, self.run)
            proof.bound = np.inf if is_impossible else proof.bound
        if obstacle and not self._finished and self._refine(obstacle):
            with Crew(self.run.settings.jobs) as crew:
                self._search(crew)
            obstacle = self._stages[-1].obstacle
        if not self._finished:
            self._settle()
            proof.stopped = proof.stopped or not self.run.remaining()
            proof.note = proof.note or (obstacle.reason if obstacle else "the problem is too ill-conditioned")
        proof.stopped = proof.stopped and not self._finished
        return proof

    def _search(self, crew: Crew) -> None:
        proof, unit, prover = self.proof, self.completion.unit, None
        next_design = time.perf_counter() + _SECONDS_BETWEEN_DESIGNS
        while not self._finished and (stage := self._next_stage()):
            if time.perf_counter() > self._deadline:
                proof.stopped = True
                break
            attempt = stage.attempt
            attempt.advance(crew, proof.bound / unit, self._to_beat / unit)
            if attempt.bound > proof.bound / unit:
                proof.bound, prover = attempt.bound * unit, attempt
                self.run.report(proof.bound)
            if attempt.is_over:
                self._seek_design(stage)
            elif time.perf_counter() > next_design:
                started = time.perf_counter()
                self._seek_design(stage)
                if self.run.best is None:
                    self._settle(most_points=1)
                next_design = time.perf_counter() + max(_SECONDS_BETWEEN_DESIGNS, 10 * (time.perf_counter() - started))
        proof.boxes = sum(search.boxes for stage in self._stages for search in stage.attempt.searches)
        if prover is not None:
            by_boxes = f"branching on the taps ({proof.boxes} boxes)"
            proof.route = "the product relaxation" if prover.proved_by_products else by_boxes
        last = self._stages[-1].attempt
        if not last.searches:
            proof.note = f"the taps have {last.model.dimension} degrees of freedom, too many to branch on"
        elif self.run.best is None and not last.incumbent.points and last.is_over:
            proof.note = "no design was found, and any would be too ill-conditioned to verify"

    def _next_stage(self) -> _Stage | None:
        """The weakest relaxation that could yet prove the best design, or else a new one, or else the last one open."""
        unfinished = [stage for stage in self._stages if not stage.attempt.is_over]
        for stage in unfinished:
            if stage.attempt.is_easy or not self._undercuts(stage):
                return stage
        last = self._stages[-1]
        if not self._is_exact(last.detail):
            self._seek_design(last)
            if not self._undercuts(last) and not last.attempt.is_over:
                return last
            if self._finished:
                return None
            if self._undercuts(last) and last.obstacle and self._refine(last.obstacle):
                return self._stages[-1]
        return unfinished[-1] if unfinished else None

    def _undercuts(self, stage: _Stage) -> bool:
        """Whether the relaxation has a point that is cheaper than any design so far."""
        value = stage.attempt.incumbent.value * self.completion.unit
        return value < self._to_beat * (1 - self.run.settings.gap / 2)

    def _is_exact(self, detail: dict[str, Detail]) -> bool:
        return not any(self._can_refine(role, detail) for role in detail)

    def _can_refine(self, role: str, detail: dict[str, Detail]) -> bool:
        if detail[role] == Detail.EXACT or self._sets[role].routes.known_taps is not None:
            return False
        # Without these, any sensing taps will do.
        matters = len(self.system.plant.kept_poles) > 0 or self.system.problem.limits.sensitivity is not None
        return role == "actuation" or matters

    def _refine(self, obstacle: Obstacle) -> bool:
        """Add a stage with one more network in more detail, the obstacle's first. False when there is none to add."""
        detail = dict(self._stages[-1].detail) if self._stages else dict.fromkeys(self._sets, Detail.NONE)
        roles = ("actuation", "sensing") if obstacle.role == "actuation" else ("sensing", "actuation")
        role = next((role for role in roles if self._can_refine(role, detail)), None)
        if role is None or self.proof.note:
            return False
        detail[role] = self._next_detail(role, detail[role])
        actuation, sensing = (self._side(role, detail[role]) for role in ("actuation", "sensing"))
        entries = len(self.program.error.offset) * len(self.program.support) * len(self.system.actuation.delays)
        if sum(side.size for side in (actuation, sensing) if side) > _MOST_PARAMETERS or entries > _MOST_DENSE_ENTRIES:
            self.proof.note = "the problem is too large to branch on"
            return False
        model = TapModel(self.system, actuation, sensing, self.completion.actuation.cone, self._deadline)
        last = self._stages[-1] if self._stages else None
        weaker = self._relaxed(last, last.tried) if last and last.tried else self._root
        assert weaker is not None
        hints, unit = hints_from(model, self.completion, weaker, self._loop_gain), self.completion.unit
        attempt = Attempt(model, hints, self.proof.bound / unit, self._to_beat / unit, self.run.settings)
        self._stages.append(_Stage(attempt, detail))
        return True

    def _side(self, role: str, detail: Detail) -> Side | None:
        taps = self._sets[role]
        if detail == Detail.NONE:
            known = self.completion.known_sensing
            return Side.fixed(known) if role == "sensing" and known is not None else None
        if detail == Detail.TAPS or taps.routes.disjoint:
            return Side.within(taps.cone, by_gain=role == "sensing")
        return Side.mixed_by(taps.mixing if detail == Detail.EXACT else Mixing(taps.routes, taps.kappas * np.inf))

    def _next_detail(self, role: str, detail: Detail) -> Detail:
        """The next description that is much simpler than the exact one, or else that."""
        taps = self._sets[role]
        if taps.routes.disjoint:
            return Detail.EXACT
        has_spare_shares = Side.mixed_by(taps.mixing).dimension >= len(taps.routes.delays)
        # At order 0 the convex program has the actuation taps free already.
        if detail == Detail.NONE and has_spare_shares and (role == "sensing" or self.system.order > 0):
            return Detail.TAPS
        is_loose = taps.limited and taps.kappas.min() >= _LOOSE_RATIO
        return Detail.JUNCTIONS if detail < Detail.JUNCTIONS and is_loose else Detail.EXACT

    def _seek_design(self, stage: _Stage) -> None:
        """Try to attain the stage's best point, unless that has been tried."""
        points = stage.attempt.incumbent.points
        if points and points[-1] is not stage.tried and not self._finished:
            stage.tried = points[-1]
            stage.obstacle = self.completion.attain(self._relaxed(stage, points[-1]))

    def _relaxed(self, stage: _Stage, point: Point) -> Relaxed:
        completion, model = self.completion, stage.attempt.model
        actuation, sensing = (taps[0] for taps in model.taps(point.parameters[None]))
        is_free = not model.actuation.cones and completion.known_actuation is None

        def weights(role: str, side: Side, parameters: Array) -> Array | None:
            return (
                self._sets[role].weights_at(side.to_shares(parameters)) if stage.detail[role] == Detail.EXACT else None
            )

        return Relaxed(
            error=actuation @ (model.errors @ point.running_sum),
            product=coefficients(self.system, model.support, point.running_sum[:-1] - 1) if is_free else None,
            actuation_taps=actuation if model.actuation.cones else completion.known_actuation,
            sensing_taps=sensing / sensing.sum() if model.sensing.cones else completion.known_sensing,
            actuation_weights=weights("actuation", model.actuation, point.parameters[: model.actuation.size]),
            sensing_weights=weights("sensing", model.sensing, point.parameters[model.actuation.size :]),
        )

    def _settle(self, most_points: int = _LAST_POINTS) -> None:
        """With the gap still open, get the best design that the points at hand allow."""
        completion = self.completion
        for stage in reversed(self._stages):
            for point in stage.attempt.incumbent.points[::-1][:most_points]:
                if self._finished or self._is_too_late():
                    return
                if self._undercuts_by(point) and not any(point is done for done in stage.settled):
                    stage.settled.append(point)
                    completion.attain(self._relaxed(stage, point), settle=True)
        if self._finished or self._is_too_late() or self._root_is_settled:
            return
        self._root_is_settled = True
        if self._root is not None:
            completion.attain(self._root, settle=True)
        if not self._finished and not self._is_too_late():
            completion.polish(*(plain_weights(taps.routes) for taps in self._sets.values()))

    def _undercuts_by(self, point: Point) -> bool:
        return point.value * self.completion.unit < self.run.best_cost * (1 - self.run.settings.gap / 10)

    def _is_too_late(self) -> bool:
        """A first design is worth a short delay, and a better one is not."""
        return time.perf_counter() > self.run.deadline + (0 if self.run.best else _FINISHING_SECONDS)
