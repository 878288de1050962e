"""`auto`: a verified design with a matching bound, or a proof of infeasibility, by the quickest route."""

from dataclasses import replace

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Candidate, ProgramFormulation, Run
from polyopt_mcn.model.losses import counts_loss
from polyopt_mcn.model.system import System

from .certifying import Certifying
from .search.prover import Prover
from .solvers.cvxpy_options import check_clarabel_options

_PRECISION = 1e-8
"""A relative gap below this is rounding, whatever tolerance was asked for."""
_PROVER = "polyopt-mcn"
"""Every bound is recomputed here, and none is a solver's word."""


class Auto(Certifying):
    """The convex program in Q, then a search of whichever taps stand in its way."""

    handles_loss = True

    def for_programs(self) -> ProgramFormulation:
        from .search.programs import AutoPrograms

        return AutoPrograms()

    def check_options(self, run: Run) -> None:
        check_clarabel_options(run)

    def build(self, system: System, run: Run) -> Prover:
        return Prover(system, run)

    def solve(self, model: Prover, run: Run) -> Candidate:
        if counts_loss(model.system):
            from .loss import least_expected_cost

            return replace(least_expected_cost(model.system, run), proof_from=_PROVER)
        proof = model.prove()
        details: dict[str, object] = {"boxes": proof.boxes}
        if proof.bound == np.inf:
            message = f"{proof.route} leaves no design" if proof.route else "the convex relaxation has no solution"
            if run.settings.explain:
                from .diagnosis import explain

                reasons, details["cures"] = explain(model.system, model.program, run)
                message = "; ".join([message, *reasons])
            return Candidate(infeasible=True, message=message, details=details, proof_from=_PROVER)
        if closes_gap(model.system.problem, run.best_cost, proof.bound, run.settings.gap):
            message = f"proved by {proof.route}" if proof.route else "the convex bound is met"
        elif closes_gap(model.system.problem, run.settings.cutoff, proof.bound, run.settings.gap):
            message = "no design beats the cutoff"
        else:
            is_rounding = closes_gap(model.system.problem, run.best_cost, proof.bound, _PRECISION)
            cause = "the tolerance is below the solvers' precision" if is_rounding else proof.note
            message = "" if proof.stopped and not proof.is_too_slow else f"the gap stays open: {cause}"
        design = run.best[0] if run.best else None
        return Candidate(
            design, proof.bound, stopped=proof.stopped, message=message, details=details, proof_from=_PROVER
        )
