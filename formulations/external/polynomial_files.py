"""What `nlp` and `global` share: their model as a file, and the verdict on another solver's answer to it."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from polyopt_mcn.formulation import ExportedModel, Formulation, OutsideAnswer, Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.settings import Settings
from polyopt_mcn.verify import Verification

from ..polynomial.answers import SAME_COST, STATED_ROUNDING, Answers
from ..polynomial.model import PolynomialModel
from ..search.prover import Prover
from ..statement.sensitivity import peaks
from .pyomo_files import count_rows, load_answer, misstatements, require_format, write

OUT_OF_TIME = "the model could not be built in time"

_SEARCH_SECONDS, _SEARCH_GAP = 10.0, 1e-7
"""For the design whose peaks give a model its frequencies. They move with the design, hence the tight gap."""


class PolynomialFormulation(Formulation):
    """The exported model is the bare one, with its cost in the problem's own units."""

    def export(self, system: System, settings: Settings, path: Path) -> ExportedModel:
        require_format(path)
        model = _in_problem_units(system, _binding_angles(system))
        names = {id(variable): name for name, variable in write(model.pyomo, path).items()}
        weights = [
            (names[id(variable)], role, link)
            for role, network in (("actuation", model.actuation), ("sensing", model.sensing))
            if network.routes.fixed_weights is None
            for variable, link in zip(network.block.weight.values(), network.routes.links, strict=True)
        ]
        return ExportedModel(len(names), count_rows(model.pyomo, path), tuple(weights))

    def check_answer(self, system: System, run: Run, answer: OutsideAnswer) -> Verification | None:
        model = _in_problem_units(system)
        if not load_answer(model.pyomo, answer):
            return None
        if faults := misstatements(model.pyomo, answer):
            return Verification(tuple(faults))
        answers, stated = Answers(system, run), pyo.value(model.pyomo.cost)
        verdict = answers.judge(model).as_it_stands
        if not verdict.ok and answers.design and math.isclose(answers.cost, stated, rel_tol=SAME_COST):
            note = f"its controller was solved for again, at the same cost, since as it stands {verdict.failures[0]}"
            verdict = run.verify(answers.design)
            return replace(verdict, warnings=(*verdict.warnings, note))
        if verdict.ok and not math.isclose(verdict.cost or 0.0, stated, rel_tol=SAME_COST, abs_tol=STATED_ROUNDING):
            fault = f"its errors add up to the cost {stated:.9g}, but its design costs {verdict.cost:.9g}"
            return replace(verdict, failures=(fault,))
        return verdict


def _in_problem_units(system: System, angles: Array | None = None) -> PolynomialModel:
    model = PolynomialModel(system, angles=angles)
    model.pyomo.cost.expr = model.pyomo.cost.expr * system.problem.reference**2
    return model


def _binding_angles(system: System) -> Array | None:
    """Where the optimum's sensitivity peaks. With these frequencies the exported model has the problem's optimum."""
    limit = system.problem.limits.sensitivity
    if limit is None:
        return None
    run = Run(system, Settings(_SEARCH_SECONDS, gap=_SEARCH_GAP), None)
    Prover(system, run).prove()
    if run.best is None:
        return None
    _, verdict = run.best
    assert verdict.response
    assert verdict.measures
    # S is the response of the error that the controller sees to a pulse in the reference.
    output = verdict.response.output[: verdict.measures.settling_time + 1] / system.problem.reference
    polynomial = -np.convolve(np.diff(output, prepend=0), verdict.measures.taps.get("sensing") or [1.0])
    polynomial[0] += 1
    return peaks(polynomial, limit)[0]
