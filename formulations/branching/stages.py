"""The optimum, by the weakest relaxation that turns out to be tight.

It starts from the convex program in Q. Wherever that program's solution is no design, the network that stands in
the way is described more exactly, and its taps are branched on.
"""

import time
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.recovery import plain_weights
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from ..convex.completion import Completion, Obstacle, Relaxed
from ..convex.minimize import minimize
from ..convex.signals import coefficients
from .charts import Side, charts, joined
from .local import Point, descend
from .search import Search
from .tap_model import TapModel

_MOST_DIMENSIONS = 7
_MOST_PARAMETERS = 300
_MOST_DENSE_ENTRIES = 2e7
_LOCAL_STARTS = 8


class Detail(IntEnum):
    """How exactly a network's taps are described."""

    NONE = 0
    """Q is free, or (deadbeat) is left out. Known taps are always used."""
    TAPS = 1
    """Any taps of the right sign on its delays, although they merge."""
    EXACT = 2


@dataclass
class Proof:
    """The best design is the run's."""

    bound: float = 0.0
    """In the problem's units; infinite when there is no design."""
    boxes: int = 0
    stopped: bool = False
    note: str = ""
    """Why the gap is still open, if time was not the reason."""


class Stages:
    """One search for a problem's optimum."""

    def __init__(self, system: System, run: Run) -> None:
        self.system, self.run = system, run
        self.completion = Completion(system, run)
        self.program = self.completion.lifted_program()
        self.proof = Proof()
        self._sets = {"actuation": self.completion.actuation, "sensing": self.completion.sensing}
        self._detail = dict.fromkeys(self._sets, Detail.NONE)
        # Turning the last point into a design takes a little time too.
        self._deadline = run.deadline - min(0.1 * run.settings.time_limit, 1.0)

    @property
    def _finished(self) -> bool:
        settings, bound = self.run.settings, self.proof.bound
        return bound == np.inf or closes_gap(
            self.system.problem, min(self.run.best_cost, settings.cutoff), bound, settings.gap
        )

    def prove(self) -> Proof:
        """Run the stages until the gap is closed, time is up, or none is left."""
        completion, proof = self.completion, self.proof
        root = minimize(self.program, completion.solver)
        proof.bound = root.bound * completion.unit
        latest = [] if root.point is None else [completion.relaxed(self.program, root.point)]
        unused = list(latest)
        obstacle = completion.attain(latest[0]) if latest and not self._finished else None
        while latest and obstacle and not self._finished and not proof.stopped and self._refine(obstacle):
            latest = self._branch()
            unused += latest
            obstacle = completion.attain(latest[-1], settle=proof.stopped) if latest else None
        if not self._finished:
            self._settle(unused)
            proof.stopped = proof.stopped or not self.run.remaining()
            proof.note = proof.note or (obstacle.reason if obstacle else "the problem is too ill-conditioned")
        proof.stopped = proof.stopped and not self._finished
        return proof

    def _refine(self, obstacle: Obstacle) -> bool:
        """Describe one more network in more detail, the obstacle's first. False when there is nothing to add."""
        for role in ("actuation", "sensing") if obstacle.role == "actuation" else ("sensing", "actuation"):
            taps = self._sets[role]
            if self._detail[role] == Detail.EXACT or taps.routes.known_taps is not None:
                continue
            if role == "sensing" and self._detail[role] == Detail.NONE and not len(self.system.plant.kept_poles):
                continue
            worth_a_stage = taps.mixing.dimension >= len(taps.routes.delays) and not taps.routes.disjoint
            covered = self._detail[role] == Detail.TAPS or (role == "actuation" and self.system.order == 0)
            self._detail[role] = Detail.TAPS if worth_a_stage and not covered else Detail.EXACT
            return True
        return False

    def _side(self, role: str) -> Side | None:
        taps = self._sets[role]
        if self._detail[role] == Detail.NONE:
            known = self.completion.known_sensing
            return Side.fixed(known) if role == "sensing" and known is not None else None
        if self._detail[role] == Detail.TAPS or taps.routes.disjoint:
            return Side([taps.cone], lambda points: points)
        return Side([junction.cone for junction in taps.mixing.junctions], taps.mixing.taps)

    def _branch(self) -> list[Relaxed]:
        """Solve the present relaxation. Returns its last few points, the best last."""
        system, proof, unit = self.system, self.proof, self.completion.unit
        actuation, sensing = self._side("actuation"), self._side("sensing")
        cones = [cone for side in (actuation, sensing) if side for cone in side.cones]
        parameters = sum(len(cone.sizes) for cone in cones)
        entries = len(self.program.error.offset) * len(self.program.support) * len(system.actuation.delays) * 8
        if parameters > _MOST_PARAMETERS or entries > _MOST_DENSE_ENTRIES:
            proof.note = "the problem is too large to branch on"
            return []
        model = TapModel(system, actuation, sensing, self.completion.actuation.cone)
        boxes = charts(cones) if parameters - len(cones) <= _MOST_DIMENSIONS else None
        if boxes is None:
            proof.note = f"the taps have {parameters - len(cones)} degrees of freedom, too many to branch on"
            return [self._relaxed(model, point) for point in self._local_optima(model)]

        gap = max(self.run.settings.gap / 2, 1e-9)
        points: list[Point] = []
        if model.effort is not None and self.run.best is None:
            # An input limit bounds the input's energy but hardly the cost, so energy is what can prove it too tight.
            effort = Search(model, model.effort, self.run, 0.0, np.inf, gap)
            outcome = effort.explore(boxes, self._deadline, first_point_only=True)
            proof.boxes += outcome.boxes
            if outcome.bound == np.inf and not outcome.points:
                proof.bound = np.inf
                return []
            for found in outcome.points:
                error = (model.taps(found.parameters[None])[0] @ (model.errors @ found.running_sum))[0]
                points.append(Point(float(error @ error), found.parameters, found.running_sum, error))
        known = min([self.run.best_cost / unit] + [point.value for point in points])
        to_beat = min(known, self.run.settings.cutoff / unit)
        outcome = Search(model, model.cost, self.run, proof.bound / unit, to_beat, gap).explore(boxes, self._deadline)
        points += outcome.points
        proof.boxes, proof.stopped = proof.boxes + outcome.boxes, outcome.stopped
        if outcome.bound < np.inf or known == np.inf:
            proof.bound = max(proof.bound, outcome.bound * unit)
        if not points and not outcome.stopped:
            proof.note = "no design was found, and any would be too ill-conditioned to verify"
        return [self._relaxed(model, point) for point in points[-4:]]

    def _local_optima(self, model: TapModel) -> list[Point]:
        rng, points = np.random.default_rng(self.run.settings.seed), []
        for _ in range(_LOCAL_STARTS):
            if time.perf_counter() > self._deadline:
                self.proof.stopped = True
                break
            low, high = joined([cone.random_piece(rng) for cone in model.cones])
            low, high = np.clip(-1e3, low, high), np.clip(1e3, low, high)
            start = rng.uniform(np.clip(-3, low, high), np.clip(3, low, high))
            if point := descend(model, (low, high), start, self._deadline):
                points.append(point)
                if point.value * self.completion.unit <= self.proof.bound * (1 + self.run.settings.gap / 2):
                    break
        return sorted(points, key=lambda point: -point.value)

    def _relaxed(self, model: TapModel, point: Point) -> Relaxed:
        completion, split = self.completion, model.actuation.size
        actuation, sensing = (taps[0] for taps in model.taps(point.parameters[None]))
        is_free = not model.actuation.cones and completion.known_actuation is None
        return Relaxed(
            error=actuation @ (model.errors @ point.running_sum),
            product=coefficients(self.system, model.support, point.running_sum[:-1] - 1) if is_free else None,
            actuation_taps=actuation if model.actuation.cones else completion.known_actuation,
            sensing_taps=sensing / sensing.sum() if model.sensing.cones else completion.known_sensing,
            actuation_weights=self._weights("actuation", point.parameters[:split]),
            sensing_weights=self._weights("sensing", point.parameters[split:]),
        )

    def _weights(self, role: str, shares: Array) -> Array | None:
        return self._sets[role].weights_at(shares) if self._detail[role] == Detail.EXACT else None

    def _settle(self, points: list[Relaxed]) -> None:
        """With the gap still open, get the best design that the points at hand allow."""
        for point in reversed(points):
            if self._finished or (self.run.best and not self.run.remaining()):
                return
            self.completion.attain(point, settle=True)
        if not self._finished:
            self.completion.polish(*(plain_weights(taps.routes) for taps in self._sets.values()))
