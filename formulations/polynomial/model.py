"""Problem 1 in c, d and the weights, with its partial products named so that it is quadratic and sparse."""

from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from polyopt_mcn.errors import InputError
from polyopt_mcn.formulation import NotApplicableError
from polyopt_mcn.model.divisibility import quotient
from polyopt_mcn.model.series import Array, padded
from polyopt_mcn.model.system import System

from ..convex.signals import limit_ranges
from .network_block import add_network

FORMATS = {".nl": "nl", ".lp": "cpxlp", ".gms": "gams"}


class PolynomialModel:
    """The Pyomo model, and the way between its variables and a design.

    For scaling, d stands in it as its running sum times B(1), signals are in units of the reference, and the
    objective is J / reference^2.
    """

    def __init__(self, system: System) -> None:
        _require_modest_size(system)
        self.system = system
        self.pyomo = model = pyo.ConcreteModel(name="polyopt_mcn")
        model.actuation, model.sensing = pyo.Block(), pyo.Block()
        self.actuation = add_network(model.actuation, system.actuation, system.kappas["actuation"])
        self.sensing = add_network(model.sensing, system.sensing, system.kappas["sensing"])
        plant, steady = system.plant, float(system.plant.num.sum())

        # Each sequence is 0 before its start and, by (tracking), 1 after its variables end.
        model.d_sum = pyo.Var(range(system.order))
        model.q_sum = pyo.Var(range(min(self.actuation.taps), system.order + max(self.actuation.taps)))
        self.frames = system.order + max(self.actuation.taps) + len(plant.num) - 1
        model.error = pyo.Var(range(max(self.frames, 1)))
        model.product, model.response, model.input_limit, model.deadbeat = (pyo.ConstraintList() for _ in range(4))
        for frame, variable in model.q_sum.items():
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
                _add_range(model.input_limit, self._filtered(plant.den / steady / width, frame), -1, 1, model)

        # (deadbeat), divided by 1 - x: c A_u is the error that the controller sees.
        length = self.frames + max(self.sensing.taps)
        model.c = pyo.Var(range(1, length - len(plant.kept_poles)))
        for frame in range(1, max(length, len(plant.kept))):
            seen = sum(
                tap * (-model.error[frame - k] if frame >= k else 1)
                for k, tap in self.sensing.taps.items()
                if frame - k < self.frames
            )
            terms = [(value, frame - k) for k, value in enumerate(plant.kept.tolist())]
            product = sum(value * (model.c[k] if k else 1) for value, k in terms if k == 0 or k in model.c)
            _add_range(model.deadbeat, product - seen, 0, 0, model)

    def _filtered(self, kernel: Array, frame: int) -> Any:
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
        error = np.cumsum(np.convolve(product, system.plant.num / system.plant.num.sum())) - 1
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

    def numerator(self) -> Array:
        """d at the variables' present values, for weights with G_R(1) = 1 or the fixed ones."""
        running_sum = [variable.value or 0.0 for variable in self.pyomo.d_sum.values()]
        fixed = self.system.actuation.fixed_weights
        gain = 1.0 if fixed is None else self.system.actuation.taps(fixed).sum()
        return np.asarray(np.diff(running_sum, prepend=0, append=1) / self.system.plant.num.sum() / gain)

    def errors(self) -> Array:
        """The error sequence at the variables' present values, up to its first lasting zero."""
        return padded(np.array([variable.value or 0.0 for variable in self.pyomo.error.values()]), self.frames + 1)


def _at(sequence: Any, start: int, frame: int) -> Any:
    return 0 if frame < start else sequence[frame] if frame in sequence else 1  # noqa: SIM401


def _add_range(constraints: Any, expression: Any, low: float, high: float, model: Any) -> None:
    if isinstance(expression, int | float):
        if low - 1e-9 <= expression <= high + 1e-9:
            return
        # Pyomo refuses a constraint without variables, so a false one is stated on a variable held at zero.
        if not hasattr(model, "zero"):
            model.zero = pyo.Var(bounds=(0, 0), initialize=0)
        expression += model.zero
    if low == high:
        constraints.add(expression == low)
        return
    # Pyomo's scip_direct moves a constant across only one side of a range, and so solves another problem.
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
    if terms > 2_000_000:
        raise NotApplicableError(f"the networks are too large for the polynomial model: it has up to {terms:,} terms")


def write_model(system: System, path: Path) -> None:
    """Write the model, with the cost in the problem's own units, in the format that the suffix names."""
    if path.suffix not in FORMATS:
        raise InputError(f"the polynomial model is written as {', '.join(FORMATS)}, not as '{path.suffix}'")
    model = PolynomialModel(system).pyomo
    model.cost.expr = model.cost.expr * system.problem.reference**2
    options = {} if path.suffix == ".nl" else {"symbolic_solver_labels": True}
    model.write(str(path), format=FORMATS[path.suffix], io_options=options)
    if path.suffix == ".lp":
        # SCIP cannot read a square with spaces in it.
        path.write_text(path.read_text().replace(" ^ 2", "^2"))
