"""Cures in the networks' rules and in the controller's order."""

from collections.abc import Iterator

import numpy as np

from polyopt_mcn.model.rates import restricts_taps
from polyopt_mcn.problem.bounds import MAX_ORDER

from .trials import Finding, Trials

_EXTRA_BITS = (20, 10, 5, 2)


def network_rules(trials: Trials) -> Iterator[Finding]:
    """Signs and rate limits."""
    for role, network in trials.problem.networks.items():
        routes = trials.system.routes[role]
        if routes.known_taps is not None:
            continue
        if routes.positive and trials.works(role, weights="signed"):
            yield f"signed {role} weights would do", {f"{role}.weights": "signed"}
        if restricts_taps(routes, trials.system.kappas[role]):
            links = tuple(link.model_copy(update={"max_rate": None}) for link in network.links)
            highest = max(link.max_rate or network.max_rate or 0 for link in routes.links)
            enough = None
            # If the loosest limit does not help, no other will.
            for rate in (highest + bits / trials.problem.slot for bits in _EXTRA_BITS):
                if not trials.works(role, links=links, max_rate=rate):
                    break
                enough = rate
            if enough is not None:
                changes = {f"{role}.max_rate": enough} if links == network.links else {}
                yield f"the {role} rate limits are too tight, and {enough:g} bit/s on every link would do", changes


def higher_order(trials: Trials) -> Iterator[Finding]:
    """An order that would do, or the reason why none can."""
    limits, plant, order = trials.problem.limits, trials.system.plant, trials.system.order
    for end in trials.statement.ends:
        name, final = end.signal.name, end.signal.final_value(plant)
        if end.sign * (final - end.value) > 0:
            steady = trials.problem.reference * final + 0.0
            needed = steady if isinstance(getattr(limits, name), tuple) else abs(steady)
            article = "an" if name[0] in "aeiou" else "a"
            yield f"no order can help, since holding the reference takes {article} {name} of {needed:.5g}", {}
            return
    floor = float(np.prod(np.maximum(np.abs(plant.kept_poles), 1)))
    if limits.sensitivity is not None and limits.sensitivity <= floor:
        reason = "the product of the plant's unstable poles' magnitudes" if floor > 1 else "its mean round the circle"
        yield f"no order can help, since the sensitivity's peak always exceeds {floor:.5g}, {reason}", {}
        return
    first = max(2 * order, order + len(plant.kept_poles), 1)
    for higher in (first, 2 * first, 4 * first, max(8 * first, 64)):
        if higher <= MAX_ORDER and trials.works("controller", order=higher):
            yield f"a controller of order {higher} would do", {"controller.order": higher}
            return
