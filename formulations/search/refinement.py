"""The search past the convex program: which network to describe more exactly, and which description gets the time."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from polyopt_mcn.model.series import Array

from ..recovery.completion import OVERTIME, Cause, Obstacle
from ..recovery.starts import hints_from
from ..relaxations.contract import Hindrance
from ..relaxations.convex.loop_gain import best_loop_gain
from ..relaxations.convex.minimize import ConvexRelaxation
from ..relaxations.convex.program import lifted_program
from ..relaxations.tap_model import TapModel
from ..solvers.crew import Crew
from ..solvers.heap import keep_freed_memory
from ..statement.problem import taps_at_delays
from ..statement.tap_space import Detail, details_worth_trying, space_of
from .attempt import Attempt
from .log import log
from .track import Track

if TYPE_CHECKING:
    from .prover import Prover

_MOST_PARAMETERS = 300
_MOST_DENSE_ENTRIES = 2.5e6
"""Of one of the tap model's arrays. Beyond it a single box could take a second."""
_MOST_ENTRIES_FOR_SOLVES = 7e5
"""The same under a limit on the sensitivity, where setting up a solve at fixed taps could take that second."""
_FINISHING_FRACTION = 0.05
"""Of the time limit: what is kept for turning the last point into a design, up to `OVERTIME`."""
_STEPS_BETWEEN_DESIGNS, _SPACING_GROWTH = 4, 1.3
"""A long search turns its best point into a design now and then, for the progress display and for Ctrl-C. It goes by
its steps and not by the clock, so that the same call gives the same design."""
_FAR_CHEAPER = 0.9
"""A point below this fraction of the best design's cost is worth a design near it, even if it is none itself."""
_LAST_POINTS = 4
"""Where the best point fails verification, so many of the latest are tried."""


class Refinement:
    """Raises a prover's bound and finds its designs, by tracks of rising detail."""

    def __init__(self, prover: "Prover") -> None:
        self.prover, self.statement, self.run, self.proof = prover, prover.statement, prover.run, prover.proof
        self._crew = Crew(self.run.settings.jobs)
        self._tracks: list[Track] = []
        self._untried = {role: details_worth_trying(self.statement, role) for role in self.statement.tap_sets}
        self._loop_gain: Array | None = None
        self._deadline = self.run.deadline - min(_FINISHING_FRACTION * self.run.settings.time_limit, OVERTIME)

    def search(self, obstacle: Obstacle) -> Obstacle | None:
        """Go on from what stands in the convex program's way. Returns what stands in the way at the end."""
        keep_freed_memory()
        has_open_peak = self.statement.most_sensitivity is not None and self.statement.known_sensing is None
        if has_open_peak:
            log(self.run, "seeking a first design with a single sensing delay, for which the problem is convex in Q")
            self._try_single_delay()
        if has_open_peak and self.run.best is None:
            log(
                self.run,
                "trying the sensitivity's limit on the product Q G_O alone: that shows most that are too tight",
            )
            is_impossible, self._loop_gain = best_loop_gain(self.statement, self.run)
            self.proof.bound = np.inf if is_impossible else self.proof.bound
        with self._crew:
            if self.prover.is_finished or not self._refine(obstacle):
                return obstacle
            self._advance_tracks()
        last = self._tracks[-1].attempt
        if not (self.prover.is_finished or last.has_boxes):
            self.proof.note = f"the taps have {last.model.dimension} degrees of freedom, too many to branch on"
        elif self.run.best is None and not last.incumbent.points and last.is_over:
            self.proof.note = "no design was found, and any would be too ill-conditioned to verify"
        return self._tracks[-1].obstacle

    def settle(self, most_points: int = _LAST_POINTS) -> None:
        """With the gap still open, get the best design that the tracks' points allow."""
        for track in reversed(self._tracks):
            for point in track.attempt.incumbent.points[::-1][:most_points]:
                if self.prover.is_finished or self.prover.is_too_late:
                    return
                is_cheaper = point.value * self.statement.unit < self.run.best_cost * (1 - self.run.settings.gap / 10)
                if is_cheaper and not any(point is done for done in track.settled):
                    track.settled.append(point)
                    self.prover.completion.attain(track.relaxed(point), settle=True)

    def _try_single_delay(self) -> None:
        statement, completion = self.statement, self.prover.completion
        wanted = statement.sensing.cone.nearest(np.eye(len(statement.system.sensing.delays))[0])[0]
        weights = statement.sensing.weights(wanted, self._deadline)
        taps = taps_at_delays(statement.system.sensing, weights)
        program = lifted_program(statement, taps)
        point = ConvexRelaxation(program, completion.solver, self._deadline, prove=False).solve().point
        if point is not None:
            relaxed = replace(completion.relaxed(program, point), sensing_taps=taps, sensing_weights=weights)
            completion.attain(relaxed, settle=True)

    def _advance_tracks(self) -> None:
        proof, unit, best = self.proof, self.statement.unit, None
        steps, next_design = 0, float(_STEPS_BETWEEN_DESIGNS)
        while not self.prover.is_finished and (track := self._next_track()):
            if time.perf_counter() > self._deadline:
                proof.stopped = True
                break
            attempt = track.attempt
            attempt.advance(proof.bound / unit, self.prover.to_beat / unit)
            if attempt.bound > proof.bound / unit:
                proof.bound, best = attempt.bound * unit, attempt
                self.run.report(proof.bound)
            steps += 1
            if attempt.is_over:
                self._seek_design(track)
            elif steps >= next_design and not attempt.is_early:
                self._seek_design(track)
                if attempt.incumbent.value * unit < _FAR_CHEAPER * self.run.best_cost or self.run.best is None:
                    self.settle(most_points=1)
                if self.run.best is None:
                    self.prover.settle_root()
                next_design = _SPACING_GROWTH * steps + _STEPS_BETWEEN_DESIGNS
        proof.boxes = sum(tree.boxes for track in self._tracks for tree in track.attempt.boxes.trees)
        proof.boxes += sum(track.attempt.grid.cells for track in self._tracks)
        if best is not None:
            proof.route = best.proved_by.name + f" ({proof.boxes} boxes)" * (best.proved_by in (best.boxes, best.grid))

    def _next_track(self) -> Track | None:
        """The weakest track that could yet prove the best design, or else a new one, or else the last one open."""
        unfinished = [track for track in self._tracks if not track.attempt.is_over]
        for track in unfinished:
            if track.attempt.is_easy or not self._undercuts(track):
                return track
        last = self._tracks[-1]
        if any(self._untried.values()):
            self._seek_design(last)
            if not self._undercuts(last) and not last.attempt.is_over:
                return last
            if self.prover.is_finished:
                return None
            if self._undercuts(last) and last.obstacle and self._refine(last.obstacle):
                return self._tracks[-1]
        return unfinished[-1] if unfinished else None

    def _undercuts(self, track: Track) -> bool:
        """Whether the track has a point that is cheaper than any design so far."""
        value = track.attempt.incumbent.value * self.statement.unit
        return value < self.prover.to_beat * (1 - self.run.settings.gap / 2)

    def _refine(self, obstacle: Obstacle) -> bool:
        """Add a track with one more network in more detail, the obstacle's first. False when there is none to add."""
        roles = ("actuation", "sensing") if obstacle.cause == Cause.NO_FACTOR else ("sensing", "actuation")
        role = next((role for role in roles if self._untried[role]), None)
        if role is None or self.proof.note:
            return False
        last = self._tracks[-1] if self._tracks else None
        detail = (last.detail if last else dict.fromkeys(roles, Detail.NONE)) | {role: self._untried[role].pop(0)}
        spaces = [space_of(self.statement, name, detail[name]) for name in ("actuation", "sensing")]
        if self.statement.most_sensitivity is not None and spaces[1] is not None:
            spaces[1] = spaces[1].by_gain()
        program, delays = self.prover.program, self.statement.system.actuation.delays
        entries = len(program.residual.offset) * len(program.support) * len(delays)
        most = _MOST_DENSE_ENTRIES if self.statement.most_sensitivity is None else _MOST_ENTRIES_FOR_SOLVES
        if sum(space.size for space in spaces if space) > _MOST_PARAMETERS or entries > most:
            self.proof.note = Hindrance.TOO_LARGE.value
            return False
        model, unit = TapModel(self.statement, spaces[0], spaces[1], self._deadline), self.statement.unit
        described = detail[role].name.lower()
        log(self.run, f"describing the {role} network ({described}), for {model.dimension} free parameters in all")
        weaker = last.relaxed(last.tried) if last and last.tried else self.prover.root
        assert weaker is not None
        hints = hints_from(model, weaker, self._loop_gain)
        attempt = Attempt(model, hints, self.proof.bound / unit, self.prover.to_beat / unit, self.run, self._crew)
        if last:
            attempt.boxes.follow(last.attempt.boxes)
        self._tracks.append(Track(attempt, detail))
        return True

    def _seek_design(self, track: Track) -> None:
        """Try to attain the track's best point, unless that has been tried."""
        points = track.attempt.incumbent.points
        if points and points[-1] is not track.tried and not self.prover.is_finished:
            track.tried = points[-1]
            track.obstacle = self.prover.completion.attain(track.relaxed(points[-1]))
            outcome = f"is no design: {track.obstacle.reason}" if track.obstacle else "is a design"
            log(self.run, f"the best point, at {points[-1].value * self.statement.unit:.8g}, {outcome}")
