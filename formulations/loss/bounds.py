"""What can be proved about the expected cost. The optimum without loss is not known to bound it, and is not used.

Take frame k, and two events that exclude each other. In one, losses have so far kept every input from the plant's
output, and the error is the whole step. In the other, no transmission that can matter to frame k is lost, and the
signals are those without loss. Leaving out all other events can only lower the cost. The first kind adds up to the
expected wait for the first input. The second is the cost without loss, with each frame weighted by that event's chance,
and so a convex program.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.losses import loss_chances
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from ..relaxations.convex.minimize import ConvexRelaxation
from ..relaxations.convex.program import lifted_program
from ..solvers.clarabel_direct import Clarabel
from ..statement.maps import Affine, signal_map, stacked, unknown_of
from ..statement.problem import Statement

_ROUNDING = 1e-9
"""Relative. It far exceeds the rounding of a product of chances, or of a pole's magnitude."""


def outage_chances(system: System, role: str) -> list[float]:
    """For each of some cuts that share no link and that every route crosses, the chance that all its links lose.

    A cut holds the links that lead from the nodes so many hops from the source to those one hop further.
    """
    routes = system.routes[role]
    hops = {routes.source: 0}
    for node in routes.nodes[1:]:
        hops[node] = 1 + min(hops[routes.links[index].tail] for index in routes.incoming[node])
    outages: defaultdict[int, float] = defaultdict(lambda: 1.0)
    for link, chance in zip(routes.links, loss_chances(system)[role].tolist(), strict=True):
        if hops[link.tail] < hops[link.head] <= hops[routes.sink]:
            outages[hops[link.head]] *= chance
    return list(outages.values())


def instability(system: System) -> str | None:
    """Why no design is stable in the mean square, where one cut shows it.

    The loop stays open for k frames with the chance P^k, and meanwhile a pole a multiplies the squared state by |a|^2k.
    """
    growth = float(np.abs(system.plant.kept_poles).max(initial=0))
    for role in system.problem.networks:
        outage = max(outage_chances(system, role))
        if outage == 1:
            return f"{role}: every route crosses a link that delivers nothing"
        if outage * growth**2 > 1 + _ROUNDING:
            return (
                f"{role}: all routes are cut in {100 * outage:.3g}% of the frames, but a plant with a pole of "
                f"magnitude {growth:.4g} is stable in the mean square only below {100 / growth**2:.3g}%; "
                "more tries would help"
            )
    return None


def waiting_bound(system: System) -> float:
    """The frames before any input can reach the output, on average, in units of the reference squared."""
    return _first_output(system) + _expected_wait(system)


def convex_bound(statement: Statement, run: Run) -> float:
    """Both events' bound, in units of the reference squared.

    It is infinite where the limits leave no design even without loss.
    """
    system, program = statement.system, lifted_program(statement)
    base, support = unknown_of(system, statement.known_actuation)
    weighted = []
    for signal, price in statement.prices.items():
        rows = signal_map(system, signal, base, support)
        first = system.actuation.delays[0] + int(np.argmax(signal.kernel(system.plant).coefficients != 0))
        roots = np.sqrt(price * _chances_of_no_loss(system, np.arange(len(rows.offset)) - first))
        weighted.append(Affine(rows.matrix * roots[:, None], rows.offset * roots))
    relaxation = ConvexRelaxation(replace(program, residual=stacked(weighted)), Clarabel(run), run.deadline)
    return (relaxation.solve().value + _expected_wait(system)) * (1 - _ROUNDING)


def _first_output(system: System) -> int:
    return system.actuation.delays[0] + system.plant.lag


def _expected_wait(system: System) -> float:
    """The first input waits at each cut at least until one of its links delivers."""
    return sum(outage / (1 - outage) for outage in outage_chances(system, "actuation")) * (1 - _ROUNDING)


def _chances_of_no_loss(system: System, ages: Array) -> Array:
    """For frames that come so long after a signal can first move, the chance that no loss has touched it.

    Each frame lets one more transmission on each link matter. In the sensing network that begins only once the output
    has moved and the controller can have seen it.
    """
    actuation, sensing = (math.prod(1 - chances) for chances in loss_chances(system).values())
    round_trip = _first_output(system) + system.sensing.delays[0]
    return np.asarray(actuation ** np.maximum(ages + 1, 0) * sensing ** np.maximum(ages + 1 - round_trip, 0))
