"""Verified designs at any parameters of a tap model, to hold its bounds against."""

import numpy as np

import polyopt_mcn as mcn
from certified import ladder
from polyopt_mcn.harness.networks import parallel
from polyopt_mcn_formulations.recovery.completion import Completion
from polyopt_mcn_formulations.relaxations.boxes.bounding import Bounder
from polyopt_mcn_formulations.relaxations.boxes.boxes import Boxes
from polyopt_mcn_formulations.relaxations.boxes.charts import Charts
from polyopt_mcn_formulations.relaxations.boxes.cuts import UNUSED
from polyopt_mcn_formulations.relaxations.boxes.weighting import spectrum_length
from polyopt_mcn_formulations.relaxations.tap_model import TapModel
from polyopt_mcn_formulations.search.cutting import Cutter
from polyopt_mcn_formulations.search.incumbent import Incumbent
from polyopt_mcn_formulations.statement.tap_space import TapSpace


def with_poles(poles, order, delays, **limits):
    """A plant with these poles, between a ladder of one rung and sensing routes with these delays."""
    plant = {"domain": "z", "poles": poles, "gain": 1.0}
    return ladder([1], order).replace({"plant": plant, "sensing": parallel(delays), "limits": limits})


class Exact:
    """A problem's exact tap model, and the verified cost at any of its parameters."""

    def __init__(self, problem):
        self.system = system = mcn.System(problem)
        self.completion = completion = Completion(system, mcn.Run(system, mcn.Settings(), None))
        self.sets = completion.statement.actuation, completion.statement.sensing
        actuation, sensing = (
            None if own.routes.known_taps is not None else TapSpace.mixed_by(own.mixing) for own in self.sets
        )
        self.model = TapModel(
            completion.statement, actuation, sensing or TapSpace.fixed(completion.statement.known_sensing)
        )
        self.charts = Charts(self.model.actuation, self.model.sensing)

    def cost(self, parameters):
        spaces, parts = (self.model.actuation, self.model.sensing), np.split(parameters, [self.model.actuation.size])
        weights = [
            own.weights_at(space.to_shares(part)) if space.cones else own.weights(np.ones(len(own.routes.delays)))
            for own, space, part in zip(self.sets, spaces, parts, strict=True)
        ]
        cost = self.completion.polish(*weights)
        return np.inf if cost is None else cost / self.completion.statement.unit

    def boxes(self, chart, low, high, blend):
        count, slots = len(chart), 0 if self.model.most_sensitivity is None else 4
        limits, cuts = np.zeros((count, len(self.model.ceilings)), bool), np.full((count, slots), UNUSED)
        limits[:] = limits.shape[1] <= 8
        zeros = np.zeros(count)
        place = chart, low, high, zeros + 1
        hints = 0 * low, zeros + blend, limits, cuts, np.zeros((count, spectrum_length(self.model)))
        return Boxes(*place, zeros, *hints, zeros - np.inf, zeros.astype(int))

    def bounds_and_costs(self, rng, count):
        """Boxes of many widths, bounded often enough to find their limits and cuts, and a design in each."""
        charts = self.charts
        chart = rng.integers(len(charts.low), size=count)
        points = charts.outside_holes(chart, rng.uniform(charts.low[chart], charts.high[chart]))
        widths = 10 ** rng.uniform(-5, -0.3, (count, 1))
        low, high = (points + sign * widths * rng.random(points.shape) for sign in (-1, 1))
        blend = 10 ** rng.uniform(-2, 0, count) if self.model.actuation.dimension else 1
        boxes, bounder = self.boxes(chart, low, high, blend), Bounder(self.model, self.model.cost, charts)
        cutter = self.model.most_sensitivity and Cutter(Incumbent(self.model, self.model.cost, np.inf, 0))
        boxes.sign[:] = np.sign(self.model.taps(charts.parameters(chart, points[:, None])[:, 0])[1].sum(axis=1))
        for _ in range(6):
            found = bounder(boxes, np.inf, 1e13, cutter and cutter.cuts)
            if cutter:
                cutter.tighten(found, np.inf)
        return boxes.bound, np.array([self.cost(own) for own in charts.parameters(chart, points[:, None])[:, 0]])
