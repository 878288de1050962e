"""The least expected cost under loss, by a local search from the optima without loss. The bounds are in `bounds`."""

import math
from dataclasses import replace

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Candidate, Run
from polyopt_mcn.model.losses import loss_chances
from polyopt_mcn.model.system import System

from ..recovery.completion import Completion
from ..relaxations.convex.minimize import ConvexRelaxation
from ..relaxations.convex.program import lifted_program
from ..search.log import log
from ..search.prover import Prover
from ..statement.problem import Statement
from .bounds import convex_bound, instability, waiting_bound
from .search import Search
from .space import DesignSpace
from .starts import describe, first_price, shares_of

__all__ = ["least_expected_cost"]

_ANY_DESIGN = 0.5
"""A gap so wide that a proof ends at about its first design."""
_QUICK_ORDER = 40
"""A design of this order takes a moment, and is one for every higher order too."""
_LEAST_SECONDS = 1e-3


def least_expected_cost(system: System, run: Run) -> Candidate:
    """The best design that was found, and a bound. The same call gives the same answer unless it is `stopped`."""
    if reason := instability(system):
        return Candidate(infeasible=True, message=reason)
    statement = Statement(system)
    run.report(waiting_bound(system) * statement.unit)
    search = Search(DesignSpace(statement), run)
    if _is_open(system, run) and system.order > 2 * _QUICK_ORDER:
        log(run, f"trying a controller of order {_QUICK_ORDER} first")
        _try_reliable_shares(Search(DesignSpace(Statement(_at_order(system, _QUICK_ORDER))), run))
    if _is_open(system, run):
        _try_reliable_shares(search)
    if _is_open(system, run) and search.best is not None:
        _try_convex_optimum(search, search.best.price)
    elif _is_open(system, run) and run.best is None and (refutation := _try_any_design(search)):
        return refutation
    if _is_open(system, run) and run.remaining():
        log(run, "bounding the cost by the frames that no loss has touched")
        run.report(convex_bound(statement, run) * statement.unit)
    stopped = _is_open(system, run) and (search.stopped or not run.remaining())
    design = run.best[0] if run.best else None
    return Candidate(design, run.bound, stopped=stopped, message=_outcome(search, stopped))


def _is_open(system: System, run: Run) -> bool:
    """Whether the bound has met neither the best cost nor the cutoff."""
    return not closes_gap(system.problem, min(run.best_cost, run.settings.cutoff), run.bound or 0.0, run.settings.gap)


def _try_reliable_shares(search: Search) -> None:
    chances = loss_chances(search.space.system).values()
    for earliest_only, origin in ((True, "the earliest routes"), (False, "all routes")):
        shares = [
            network.by_reliability(part, earliest_only=earliest_only)
            for network, part in zip(search.space.networks, chances, strict=True)
        ]
        search.try_shares(shares, f"{origin}, weighted by their reliability")


def _try_convex_optimum(search: Search, price: float) -> None:
    """Where the taps can be chosen, start from the weights that are best without loss, at this price on moves."""
    statement = search.space.statement
    if not any(map(statement.is_unknown, statement.tap_sets)) or not search.run.remaining():
        return
    completion = Completion(*_without_loss(statement.system, search.run, price))
    program = lifted_program(completion.statement)
    point = ConvexRelaxation(program, completion.solver, completion.run.deadline, prove=False).solve().point
    if point is not None:
        completion.attain(completion.relaxed(program, point), settle=True)
    search.run.verify_seconds += completion.run.verify_seconds
    if completion.run.best is not None:
        search.try_shares(shares_of(search.space, completion.run.best[0]), "the best weights without loss")


def _try_any_design(search: Search) -> Candidate | None:
    """Where plain weights allow no design, search the taps for one. Returns the proof if there is none."""
    run, system = search.run, search.space.system
    log(run, "seeking any design without loss")
    prover = Prover(*_without_loss(system, run, first_price(system)))
    proof = prover.prove()
    run.verify_seconds += prover.run.verify_seconds
    search.stopped |= proof.stopped
    if proof.bound == math.inf:
        reasons, details = ["no design meets the limits, even without loss"], {}
        if run.settings.explain:
            from ..diagnosis import explain

            causes, details["cures"] = explain(prover.system, prover.program, prover.run)
            reasons += causes
        return Candidate(infeasible=True, message="; ".join(reasons), details=details)
    if prover.run.best is None:
        search.refusal = proof.note
    else:
        run.verify(prover.run.best[0])
        search.try_shares(shares_of(search.space, prover.run.best[0]), "that design's weights")
    return None


def _at_order(system: System, order: int) -> System:
    controller = system.problem.controller.model_copy(update={"order": order})
    return System(system.problem.model_copy(update={"controller": controller}))


def _without_loss(system: System, run: Run, price: float) -> tuple[System, Run]:
    """The problem with this much more on the price of moves, and a run that ends with the given one."""
    objective = system.problem.objective
    priced = objective.model_copy(update={"under_loss": False, "move": objective.move + price})
    lossless = System(system.problem.model_copy(update={"objective": priced}))
    seconds = max(run.remaining(), _LEAST_SECONDS)
    settings = replace(run.settings, time_limit=seconds, gap=_ANY_DESIGN, cutoff=math.inf, verbose=False)
    return lossless, Run(lossless, settings, run.solver)


def _outcome(search: Search, stopped: bool) -> str:
    run, system = search.run, search.space.system
    if closes_gap(system.problem, run.best_cost, run.bound or 0.0, run.settings.gap):
        return "the bound from the frames that no loss touches is met"
    if not _is_open(system, run):
        return "no design beats the cutoff"
    if stopped:
        return ""
    if run.best is not None:
        if search.space.can_descend:
            return "a local minimum of the expected cost; no tight bound on that cost is known"
        return "the best design that was tried; the problem is too large for a full local search"
    if search.best is None or not search.best.merit.shortfall:
        return f"no design was found: {search.refusal}"
    best = describe(search.best.merit, search.space.statement.unit)
    return (
        "no design was found that is stable in the mean square, though one may exist"
        + f"; the best {best}" * search.space.can_descend
        + "; more tries, a higher controller.order or looser limits may help"
    )
