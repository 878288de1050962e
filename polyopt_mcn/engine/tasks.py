"""The steps of a solve that differ between a control problem and a general program."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..deadline import stopping_at
from ..formulation import Candidate, Formulation, NotApplicableError, ProgramFormulation, ProgramRun, Run
from ..model.precision import precision_advice
from ..model.system import System
from ..problem import Problem
from ..problem.faults import first_few
from ..programs import PolynomialProgram
from ..result import Progress, Result, Status
from ..settings import Settings
from ..verify.deferred import changed, postponed
from .status import judge

NEEDS_LOSS = "the expected cost under loss is no polynomial, and only auto minimizes it"


class ControlTask:
    """One formulation on one control problem."""

    def __init__(
        self,
        problem: Problem,
        formulation: Formulation,
        settings: Settings,
        solver: str | None,
        started: float,
        progress: Callable[[Progress], object] | None,
    ) -> None:
        with stopping_at(started + settings.time_limit):
            self._system, self._formulation = System(problem), formulation
        self.run = Run(self._system, settings, solver, started, progress)
        self.built: float | None = None
        """When the model was ready."""

    def candidate(self) -> Candidate:
        """What the formulation finds. Raises NotApplicableError."""
        system, formulation, run = self._system, self._formulation, self.run
        if system.obstacle:
            proof = _obstacle_certificate(system.problem) if run.settings.certificate else None
            return Candidate(infeasible=True, message=system.obstacle, certificate=proof)
        if system.problem.objective.under_loss and not formulation.handles_loss:
            raise NotApplicableError(NEEDS_LOSS)
        if reason := formulation.why_not(system):
            raise NotApplicableError(reason)
        model = formulation.build(system, run)
        self.built = time.perf_counter()
        candidate = formulation.solve(model, run)
        return formulation.certify(system, candidate, run) if run.settings.certificate else candidate

    def so_far(self) -> Candidate:
        """What the run holds after Ctrl-C."""
        return Candidate(self.run.best[0] if self.run.best else None, self.run.bound, message="interrupted")

    def judged(self, method: str, candidate: Candidate) -> Result:
        """The result, once the design has been verified."""
        verification = None if candidate.design is None else self.run.verify(candidate.design)
        return judge(self._system.problem, method, candidate, verification, self.run.settings.gap)

    def annotated(self, result: Result) -> Result:
        """With the warnings on the plant and the links, and advice where doubles may be why a gap is left."""
        system = self._system
        if result.status in (Status.BOUND, Status.FEASIBLE, Status.NO_SOLUTION):
            advice = precision_advice(system.plant, (result.lower_bound or 0) / system.problem.reference**2)
            result = changed(result, message="; ".join(filter(None, [result.message, advice])))
        return postponed(result, "warnings", lambda: (*system.plant.warnings, *_unused_links(system), *result.warnings))


class ProgramTask:
    """One formulation on one program. The formulation sees a minimum, and a maximum's figures are turned back here."""

    def __init__(
        self,
        program: PolynomialProgram,
        formulation: ProgramFormulation,
        settings: Settings,
        solver: str | None,
        started: float,
        progress: Callable[[Progress], object] | None,
    ) -> None:
        self._program, self._formulation, self._progress = program, formulation, progress
        self.run = ProgramRun(program.minimized(), settings, solver, started, progress and self._report)
        self.built: float | None = None
        """When the model was ready."""

    def _signed(self, value: float | None) -> float | None:
        return 0.0 - value if value is not None and self._program.sense == "max" else value

    def _report(self, progress: Progress) -> None:
        cost, bound, own_cost = map(self._signed, (progress.cost, progress.lower_bound, progress.own_cost))
        if self._progress:
            self._progress(
                replace(progress, cost=cost, lower_bound=bound, own_cost=own_cost, sense=self._program.sense)
            )

    def candidate(self) -> Candidate:
        """What the formulation finds. Raises NotApplicableError."""
        if obstacle := self._program.obstacle:
            return Candidate(infeasible=True, message=obstacle)
        if reason := self._formulation.why_not(self.run.program):
            raise NotApplicableError(reason)
        model = self._formulation.build(self.run.program, self.run)
        self.built = time.perf_counter()
        return self._formulation.solve(model, self.run)

    def so_far(self) -> Candidate:
        """What the run holds after Ctrl-C."""
        point = self.run.best[0] if self.run.best else None
        return Candidate(point=point, lower_bound=self.run.bound, message="interrupted")

    def judged(self, method: str, candidate: Candidate) -> Result:
        """The result, once the point has been verified."""
        signed, claim = self._signed, candidate.claimed
        verification = None if candidate.point is None else self.run.verify(candidate.point)
        if verification is not None:
            verification = replace(verification, cost=signed(verification.cost))
        candidate = replace(
            candidate,
            lower_bound=signed(candidate.lower_bound),
            box_bound=signed(candidate.box_bound),
            details=self._signed_details(candidate.details) if self._program.sense == "max" else candidate.details,
            claimed=claim and replace(claim, cost=signed(claim.cost), lower_bound=signed(claim.lower_bound)),
        )
        return judge(self._program, method, candidate, verification, self.run.settings.gap)

    def _signed_details(self, details: dict[str, Any]) -> dict[str, Any]:
        """The details that hold costs or bounds, turned back."""
        turned = {
            "own_cost": self._signed(details.get("own_cost")),
            "local_optima": [optimum | {"cost": -optimum["cost"]} for optimum in details.get("local_optima", ())],
            "bound_trace": [(seconds, -bound) for seconds, bound in details.get("bound_trace", ())],
        }
        return {key: turned.get(key, value) for key, value in details.items()}

    def annotated(self, result: Result) -> Result:
        """The result as it is: a program has nothing to add."""
        return result


def _obstacle_certificate(problem: Problem) -> dict[str, Any] | None:
    from ..verify.certificate import obstacle_certificate

    return obstacle_certificate(problem)


def _unused_links(system: System) -> Iterator[str]:
    for role, network in system.problem.networks.items():
        if len(system.routes[role].links) == len(network.links):
            continue
        used = {(link.tail, link.head) for link in system.routes[role].links}
        unused = [link for link in network.links if (link.tail, link.head) not in used]
        for slotted, why in ((True, "on no path from the source to the sink"), (False, "without a slot")):
            names = [f"{link.tail}->{link.head}" for link in unused if (link.slot is not None) == slotted]
            if names:
                yield f"{role}: links {why} are left out: {first_few(names)}"
