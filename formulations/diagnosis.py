"""Why a problem is infeasible, and what would cure it. A cure is named only once a design has passed with it."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.rates import restricts_taps
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Problem
from polyopt_mcn.problem.bounds import MAX_ORDER
from polyopt_mcn.verify import Measures

from .backends.clarabel_direct import Clarabel
from .branching.stages import Stages
from .convex.minimize import least_excess
from .convex.program import Program

Finding = tuple[str, dict[str, Any]]
"""A sentence, and the changes to the problem that it has seen work."""

_SECONDS_PER_TRIAL = 0.5
_SECONDS = 3.0


def explain(system: System, program: Program, run: Run) -> tuple[list[str], list[dict[str, Any]]]:
    """Sentences on the causes, and the cures as arguments for `Problem.replace`."""
    trials = _Trials(system, program, run)
    found = [*trials.peak_limits(), *trials.network_rules(), *trials.higher_order()]
    return [sentence for sentence, _ in found], [changes for _, changes in found if changes]


class _Trials:
    def __init__(self, system: System, program: Program, run: Run) -> None:
        self.system, self.problem, self.program, self.run = system, system.problem, program, run
        self.deadline = min(run.deadline, time.perf_counter() + _SECONDS)

    def works(self, problem: Problem) -> Measures | None:
        """What some design for the changed problem measures, if one is found quickly."""
        seconds = min(self.deadline - time.perf_counter(), _SECONDS_PER_TRIAL)
        if seconds <= 0 or (system := System(problem)).obstacle:
            return None
        run = Run(system, replace(self.run.settings, time_limit=seconds, gap=0.99), None)
        try:
            Stages(system, run).prove()
        except np.linalg.LinAlgError:
            return None
        return run.best[1].measures if run.best else None

    def _with_limits(self, **limits: float | None) -> Problem:
        return self.problem.model_copy(update={"limits": self.problem.limits.model_copy(update=limits)})

    def peak_limits(self) -> Iterator[Finding]:
        given = {name: limit for name, limit in self.problem.limits if limit is not None}
        cured = False
        for name, limit in given.items():
            sentence, enough = f"limits.{name} = {limit:g} is too tight", None
            least = self._least_peak(name, limit)
            if least is not None:
                sentence += f": the {name} must peak at {least:.5g} or more"
                if self.works(self._with_limits(**{name: _rounded_up(least * (1 + 1e-5))})):
                    enough = _rounded_up(least * (1 + 1e-5))
            if enough is None and (measures := self.works(self._with_limits(**{name: None}))):
                enough = _rounded_up(getattr(measures, f"peak_{name}"))
            if enough is not None:
                cured = True
                yield f"{sentence}, and a limit of {enough:g} would do", {f"limits.{name}": enough}
            elif least is not None:
                yield sentence, {}
        if len(given) > 1 and not cured and (measures := self.works(self._with_limits(**dict.fromkeys(given)))):
            peaks = {name: _rounded_up(getattr(measures, f"peak_{name}")) for name in given}
            changes = {f"limits.{name}": peak for name, peak in peaks.items() if peak > given[name]}
            values = " and ".join(f"{name} = {peak:g}" for name, peak in changes.items())
            yield f"the peak limits are too tight together, and {values} would do", changes

    def _least_peak(self, name: str, limit: float) -> float | None:
        """The least peak that the convex relaxation allows, if that is over the limit."""
        if self.program.contradictory:
            return None
        point = least_excess(self.program, Clarabel(self.run), self.program.row_names == name).point
        return limit * (1 + float(point[-1])) if point is not None and point[-1] > 1e-6 else None

    def network_rules(self) -> Iterator[Finding]:
        for role, network in self.problem.networks.items():
            routes = self.system.routes[role]
            if routes.known_taps is not None:
                continue
            if routes.positive and self.works(self._with_network(role, weights="signed")):
                yield f"signed {role} weights would do", {f"{role}.weights": "signed"}
            if restricts_taps(routes, self.system.kappas[role]):
                links = tuple(link.model_copy(update={"max_rate": None}) for link in network.links)
                highest = max(link.max_rate or network.max_rate or 0 for link in routes.links)
                enough = None
                # If the loosest limit does not help, no other will.
                for rate in (highest + bits / self.problem.slot for bits in (20, 10, 5, 2)):
                    if not self.works(self._with_network(role, links=links, max_rate=rate)):
                        break
                    enough = rate
                if enough is not None:
                    changes = {f"{role}.max_rate": enough} if links == network.links else {}
                    yield f"the {role} rate limits are too tight, and {enough:g} bit/s on every link would do", changes

    def _with_network(self, role: str, **changes: Any) -> Problem:
        return self.problem.model_copy(update={role: self.problem.networks[role].model_copy(update=changes)})

    def higher_order(self) -> Iterator[Finding]:
        limits, plant, order = self.problem.limits, self.system.plant, self.system.order
        steady = abs(self.problem.reference * plant.den_at_one / plant.gain)
        if limits.input is not None and steady > limits.input:
            yield f"no order can help, since holding the reference takes an input of {steady:.5g}", {}
            return
        first = max(2 * order, order + len(plant.kept_poles), 1)
        for higher in (first, 2 * first, 4 * first, max(8 * first, 64)):
            controller = self.problem.controller.model_copy(update={"order": higher})
            if higher <= MAX_ORDER and self.works(self.problem.model_copy(update={"controller": controller})):
                yield f"a controller of order {higher} would do", {"controller.order": higher}
                return


def _rounded_up(value: float) -> float:
    """To five digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 4)
    return float(f"{math.ceil(value / unit) * unit:.5g}")
