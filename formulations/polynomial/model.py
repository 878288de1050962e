"""Problem 1 in c, d and the weights, with its partial products named so that it is quadratic and sparse."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from polyopt_mcn.formulation import NotApplicableError
from polyopt_mcn.model.divisibility import quotient
from polyopt_mcn.model.series import Array, padded
from polyopt_mcn.model.system import System

from ..solvers.quadratic_model import require_time, variables_of
from ..statement.maps import Affine
from .frequency_block import FrequencyBlock
from .network_block import add_network

_ROUNDING = 1e-9
"""A constant may lie this far outside its range, since it was computed."""
_MOST_TERMS = 2_000_000
"""Pyomo keeps an object for each term, so a larger model would exhaust the time or the memory."""


class PolynomialModel:
    """The Pyomo model, and the way between its variables and a design.

    For scaling, d stands in it as its running sum times B(1), signals are in units of the reference, and the
    objective is J / reference^2. Building raises OutOfTimeError at the deadline. `angles` are frequencies at which a
    limit on the sensitivity is known to matter.
    """

    def __init__(self, system: System, deadline: float = math.inf, angles: Array | None = None) -> None:
        _require_modest_size(system)
        self.system, self._deadline = system, deadline
        self.pyomo = model = pyo.ConcreteModel(name="polyopt_mcn")
        model.actuation, model.sensing = pyo.Block(), pyo.Block()
        self.actuation = add_network(model.actuation, system.actuation, system.kappas["actuation"], deadline)
        self.sensing = add_network(model.sensing, system.sensing, system.kappas["sensing"], deadline)
        plant, steady = system.plant, system.plant.gain

        # Each sequence is 0 before its start and, by (tracking), 1 after its variables end.
        model.d_sum = pyo.Var(range(system.order))
        model.q_sum = pyo.Var(range(min(self.actuation.taps), system.order + max(self.actuation.taps)))
        self.frames = system.order + max(self.actuation.taps) + len(plant.num) - 1
        model.error = pyo.Var(range(max(self.frames, 1)))
        model.product, model.response, model.input_limit, model.deadbeat = (pyo.ConstraintList() for _ in range(4))
        for frame, variable in model.q_sum.items():
            require_time(deadline)
            model.product.add(
                variable == sum(tap * _at(model.d_sum, 0, frame - k) for k, tap in self.actuation.taps.items())
            )
        for frame, variable in model.error.items():
            model.response.add(variable == self._filtered(plant.num / steady, frame) - 1)
        model.cost = pyo.Objective(expr=sum(variable**2 for variable in model.error.values()))

        for name, (middle, width) in limit_ranges(system).items():
            if name != "input":
                self.bound_errors(middle - 1 - width, middle - 1 + width)
                continue
            for frame in range(system.order + max(self.actuation.taps) + len(plant.den)):
                scaled = self._filtered(plant.den / steady / width, frame)
                add_range(model.input_limit, scaled, middle / width - 1, middle / width + 1, model)

        # (deadbeat), divided by 1 - x: c A_u is the error that the controller sees.
        length = self.frames + max(self.sensing.taps)
        model.c = pyo.Var(range(1, length - len(plant.kept_poles)))
        for frame in range(1, max(length, len(plant.kept))):
            require_time(deadline)
            seen = sum(
                tap * (-model.error[frame - k] if frame >= k else 1)
                for k, tap in self.sensing.taps.items()
                if frame - k < self.frames
            )
            terms = [(value, frame - k) for k, value in enumerate(plant.kept.tolist())]
            product = sum(value * (model.c[k] if k else 1) for value, k in terms if k == 0 or k in model.c)
            add_range(model.deadbeat, product - seen, 0, 0, model)

        self.frequencies = None
        if (most := system.problem.limits.sensitivity) is not None:
            model.sensitivity = pyo.Block()
            self.frequencies = FrequencyBlock(model.sensitivity, list(model.c.values()), self._sensitivity(most))
            self.frequencies.add_first(angles, deadline)

    def _sensitivity(self, most: float) -> Affine:
        """By (deadbeat) S = (1 - x) A_u c, which is linear in c whatever the taps are."""
        kernel = np.convolve([1, -1], self.system.plant.kept) / most
        shape = len(self.pyomo.c) + len(kernel), len(self.pyomo.c) + 1
        matrix = sparse.diags_array(kernel, offsets=-np.arange(len(kernel)), shape=shape, format="csc")
        return Affine(matrix[:, 1:], padded(kernel, shape[0]))

    def _filtered(self, kernel: Array, frame: int) -> Any:
        require_time(self._deadline)
        start = min(self.actuation.taps)
        return sum(kernel[k].item() * _at(self.pyomo.q_sum, start, frame - k) for k in np.flatnonzero(kernel).tolist())

    def bound_errors(self, low: float, high: float) -> None:
        """Tighten the bounds of every error."""
        for variable in self.pyomo.error.values():
            variable.bounds = (
                low if variable.lb is None else max(low, variable.lb),
                high if variable.ub is None else min(high, variable.ub),
            )

    def assign(self, running_sum: Array, actuation_weights: Array, sensing_weights: Array) -> None:
        """Set every variable from d's scaled running sum and the weights, with c by least squares."""
        system, model = self.system, self.pyomo
        self.actuation.assign(actuation_weights)
        self.sensing.assign(sensing_weights)
        taps = system.actuation.taps(actuation_weights)
        product = np.convolve(np.diff(running_sum, prepend=0, append=1), taps / taps.sum())
        error = np.cumsum(np.convolve(product, system.plant.num / system.plant.gain)) - 1
        sensing = system.sensing.taps(sensing_weights)
        seen = 1 - np.cumsum(np.convolve(np.diff(error + 1, prepend=0), sensing))
        rest = quotient(seen[: self.frames + max(self.sensing.taps)], system.plant.kept_poles)
        for variables, values in (
            (model.d_sum, running_sum),
            (model.q_sum, np.cumsum(product)),
            (model.error, error),
            (model.c, rest),
        ):
            for index, variable in variables.items():
                variable.set_value(float(values[index]), skip_validation=True)

    def load(self, point: Array) -> None:
        """Set the variables from a solver's point, which may be from before frequencies were added."""
        variables = variables_of(self.pyomo)
        for variable, value in zip(variables, point.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
        if self.frequencies:
            self.frequencies.unseen = (len(variables) - len(point)) // 2

    def point(self) -> Array:
        """The variables' present values, as a solver takes them."""
        if self.frequencies:
            self.frequencies.assign()
        return np.array([variable.value or 0.0 for variable in variables_of(self.pyomo)])

    def numerator(self) -> Array:
        """d at the variables' present values, for weights with G_R(1) = 1 or the fixed ones."""
        running_sum = [variable.value or 0.0 for variable in self.pyomo.d_sum.values()]
        fixed = self.system.actuation.fixed_weights
        gain = 1.0 if fixed is None else self.system.actuation.taps(fixed).sum()
        return np.asarray(np.diff(running_sum, prepend=0, append=1) / self.system.plant.gain / gain)

    def errors(self) -> Array:
        """The error sequence at the variables' present values, up to its first lasting zero."""
        return padded(np.array([variable.value or 0.0 for variable in self.pyomo.error.values()]), self.frames + 1)


def _at(sequence: Any, start: int, frame: int) -> Any:
    return 0 if frame < start else sequence[frame] if frame in sequence else 1  # noqa: SIM401


def add_range(constraints: Any, expression: Any, low: float, high: float, model: Any) -> None:
    """Hold an expression, which may be a number, between two values."""
    if isinstance(expression, int | float):
        if low - _ROUNDING <= expression <= high + _ROUNDING:
            return
        # Pyomo refuses a constraint without variables, so a false one is stated on a variable held at zero.
        if not hasattr(model, "zero"):
            model.zero = pyo.Var(bounds=(0, 0), initialize=0)
        expression += model.zero
    if low == high:
        constraints.add(expression == low)
        return
    # Some of Pyomo's interfaces move a constant across only one side of a range, and so solve another problem.
    form = generate_standard_repn(expression)
    constant, form.constant = form.constant, 0
    constraints.add((low - constant, form.to_expression(), high - constant))


def _require_modest_size(system: System) -> None:
    """Refuse a model that would take longer to build than any solver could be given."""
    terms = sum(
        len(routes.incoming[node]) * len(routes.outgoing[node]) * len(routes.delays)
        for routes in system.routes.values()
        for node in routes.nodes
    )
    if terms > _MOST_TERMS:
        raise NotApplicableError(f"the networks are too large for the polynomial model: it has up to {terms:,} terms")


def limit_ranges(system: System) -> dict[str, tuple[float, float]]:
    """For each peak limit, the middle and the half-width of the range that it allows, in units of the reference."""
    reference = system.problem.reference
    return {
        name: ((low + high) / (2 * reference) + (name == "error"), (high - low) / (2 * abs(reference)))
        for name, (low, high) in system.problem.limits.intervals.items()
    }
