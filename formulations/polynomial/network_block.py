"""One network in the Pyomo model: its weights, what its links carry, its taps and its rate limits."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from polyopt_mcn.model.rates import rated_gains
from polyopt_mcn.model.routes import Routes
from polyopt_mcn.model.series import Array

from ..solvers.quadratic_model import require_time


@dataclass
class NetworkBlock:
    """Variables are numbered, never named after nodes, so no user's text reaches an exported model."""

    routes: Routes
    block: Any
    taps: dict[int, Any] = field(default_factory=dict)
    """By delay: a variable, or a number where the weights are fixed."""
    definitions: list[tuple[Any, Any]] = field(default_factory=list)
    """Each named partial product and its expression, in an order in which they can be evaluated."""

    def define(self, variable: Any, expression: Any) -> Any:
        """Tie a variable to an expression."""
        self.block.definitions.add(variable == expression)
        self.definitions.append((variable, expression))
        return variable

    def weights(self) -> Array:
        """The weights' present values."""
        if self.routes.fixed_weights is not None:
            return self.routes.fixed_weights
        return np.array([variable.value or 0.0 for variable in self.block.weight.values()])

    def assign(self, weights: Array) -> None:
        """Set the weights, and everything that follows from them."""
        if self.routes.fixed_weights is not None:
            return
        for variable, weight in zip(self.block.weight.values(), weights.tolist(), strict=True):
            variable.set_value(weight, skip_validation=True)
        for variable, expression in self.definitions:
            variable.set_value(pyo.value(expression), skip_validation=True)
        if hasattr(self.block, "least_gain"):
            self.block.least_gain.set_value(
                float(np.abs(rated_gains(self.routes, weights)).min()), skip_validation=True
            )


def add_network(block: Any, routes: Routes, kappas: Array, deadline: float) -> NetworkBlock:
    """State the network on the block, with G(1) = 1: tracking asks it of sensing, and actuation loses nothing."""
    network = NetworkBlock(routes, block)
    if routes.fixed_weights is not None:
        taps = routes.taps(routes.fixed_weights)
        network.taps = {delay: float(tap / taps.sum()) for delay, tap in enumerate(taps) if tap}
        return network

    sign = (0, None) if routes.positive else (None, None)
    block.weight = pyo.Var(range(len(routes.links)), bounds=sign)
    block.carried = pyo.VarList(bounds=sign)
    block.definitions = pyo.ConstraintList()
    carried: dict[int, dict[int, Any]] = {index: {1: block.weight[index]} for index in routes.outgoing[routes.source]}
    for node in routes.nodes[1:-1]:
        for index in routes.outgoing[node]:
            require_time(deadline)
            held = defaultdict(list)
            for entering in routes.incoming[node]:
                for delay, part in carried[entering].items():
                    held[delay + (routes.slots[index] <= routes.slots[entering])].append(part)
            carried[index] = {
                delay: network.define(block.carried.add(), block.weight[index] * sum(parts))
                for delay, parts in held.items()
            }
    block.tap = pyo.Var(routes.delays, bounds=(0, 1) if routes.positive else sign)
    for delay in routes.delays:
        arriving = [carried[index][delay] for index in routes.incoming[routes.sink] if delay in carried[index]]
        network.taps[delay] = network.define(block.tap[delay], sum(arriving))
    block.unit_gain = pyo.Constraint(expr=sum(network.taps.values()) == 1)
    if np.isfinite(kappas).any():
        _add_rates(network, kappas, {index: sum(parts.values()) for index, parts in carried.items()})
    return network


def _add_rates(network: NetworkBlock, kappas: Array, link_gains: dict[int, Any]) -> None:
    """least_gain <= |gain| <= kappa least_gain for every rated item."""
    routes, block = network.routes, network.block
    if routes.node_model == 1:
        gains = [link_gains[index] for index in range(len(routes.links))]
        last = routes.incoming[routes.sink]
        # The gains of the sink's links sum to 1.
        least, most = 1 / kappas[last].sum(), 1 / len(last) if routes.positive or len(last) == 1 else np.inf
    else:
        gains = [sum(link_gains[index] for index in routes.incoming[node]) for node in routes.nodes[1:-1]]
        # The source is rated too, and has a gain of 1.
        least, most, kappas = 1 / kappas[0], 1.0, kappas[1:]
    if not gains:
        return
    block.least_gain = pyo.Var(bounds=(least, most))
    block.gain = pyo.VarList()
    block.rates = pyo.ConstraintList()
    for expression, kappa in zip(gains, kappas.tolist(), strict=True):
        gain = network.define(block.gain.add(), expression)
        gain.bounds = (least if routes.positive else -kappa * most, kappa * most)
        block.rates.add(gain >= block.least_gain if routes.positive else gain**2 >= block.least_gain**2)
        for sign in () if kappa == np.inf else (1,) if routes.positive else (1, -1):
            block.rates.add(sign * gain / kappa <= block.least_gain)
