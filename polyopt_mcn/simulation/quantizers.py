"""The quantizer of each link, at the design's own rates."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..model.rates import rated_gains, rated_items
from ..model.routes import Routes
from ..model.series import Array
from ..problem import Link, Problem, WeightedLink
from ..verify import Measures

_EQUAL_GAINS = 1 + 1e-9


def link_quantizers(
    problem: Problem, role: str, links: Sequence[WeightedLink], measures: Measures
) -> tuple[Array, Array]:
    """Each link's step and range, in units of what its tail node holds.

    The rated item with the smallest gain carries the network's input times that gain, and resolves that input with the
    quantizer's own step and range. Every other item has the same step, and the range that its bits then cover.
    """
    network, rates = problem.networks[role], measures.rates[role]
    assert network.quantizer is not None
    if None in rates.values():
        raise InputError(f"quantize: {role}: an item carries a signal but has a gain of zero, so it has no rate")
    plain = [Link.model_construct(tail=link.tail, head=link.head, slot=link.slot) for link in links]
    routes, weights = Routes(network.with_links(plain), problem.node_model), np.array([link.weight for link in links])
    gain_of = dict(zip(rated_items(routes), np.abs(rated_gains(routes, weights)), strict=True))
    items = rated_items(routes) if problem.node_model == 1 else [link.tail for link in links]
    gains = np.array([gain_of[item] for item in items])
    bits = np.array([round((rates[item] or 0.0) * problem.slot) for item in items])
    smallest = gains[gains > 0].min()
    step = network.quantizer.step * smallest
    ranges = np.where(gains <= smallest * _EQUAL_GAINS, network.quantizer.range * smallest, step * 2.0 ** (bits - 1))
    # In node model 1 the weight is applied before the value is sent.
    scales = np.where((weights != 0) & (problem.node_model == 1), np.abs(weights), 1.0)
    return step / scales, ranges / scales
