"""The polynomial model as a file, and the verdict on another solver's answer to it."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from polyopt_mcn.formulation import ExportedModel, Formulation, NotApplicableError, OutsideAnswer, Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.programs import PolynomialProgram, verify_point
from polyopt_mcn.programs.writing import answered_values, count_rows, require_format, write_program
from polyopt_mcn.settings import FORMS, Settings
from polyopt_mcn.verify import Verification

from ..polynomial import frequencies
from ..polynomial.model import PolynomialModel
from ..polynomial.weights import LinkWeights
from ..search.prover import Prover
from ..statement.sensitivity import peaks
from .answers import SAME_COST, STATED_ROUNDING, Answers, first_design
from .boxes import bound_by_design

_SEARCH_SECONDS, _SEARCH_GAP = 10.0, 1e-7
"""For the design whose peaks give a model its frequencies. They move with the design, hence the tight gap."""
_TOLERANCE = 1e-5
"""The relative excess over a constraint that an answer may have: ten times the solvers' default."""
_OBJECTIVE_DIGITS = 1e-6
"""Solvers may print their objective with no more than six decimals."""
_NETWORK_FAMILIES = ("carried", "weight", "gain", "least_gain")
_NL_ORDER = (
    *("error", "residual", "q_sum", "w", "actuation_tap", "d_sum", "c", "sensing_tap"),
    *(f"{role}_{family}" for role in ("actuation", "sensing") for family in _NETWORK_FAMILIES),
)
"""An answer to an .nl file has no names, so this order is a promise to stored answers. Other families come last."""


class PolynomialFormulation(Formulation):
    """What `nlp` and `global` share. An exported model has its cost in the problem's own units."""

    def export(self, system: System, settings: Settings, path: Path) -> ExportedModel:
        require_format(path)
        model = standalone_model(system, settings.form or "weights")
        program, way_back = model.program(), model.way_back
        names = write_program(program, path, nl_columns(program))
        weights = [
            (str(names[number]), role, link)
            for role, network in (("actuation", way_back.actuation.network), ("sensing", way_back.sensing))
            if isinstance(network, LinkWeights)
            for number, link in zip(network.numbers, system.routes[role].links, strict=True)
        ]
        return ExportedModel(len(list(filter(None, names))), count_rows(program, path), tuple(weights))

    def check_answer(self, system: System, run: Run, answer: OutsideAnswer) -> Verification | None:
        verdict = None
        # An answer may fit several forms. The later is the smaller, so one that fits it too is most likely its own.
        for form in FORMS:
            with suppress(NotApplicableError):
                found = _verdict(PolynomialModel(system, form, scaled=False), run, answer)
                verdict = verdict if found is None else found
            if verdict:
                break
        return verdict


def _verdict(model: PolynomialModel, run: Run, answer: OutsideAnswer) -> Verification | None:
    program = model.program()
    if (values := values_of(program, answer)) is None:
        return None
    if faults := misstatements(program, values, answer):
        return Verification(tuple(faults))
    answers, stated = Answers(model, run), model.cost(values)
    verdict = answers.judge(values, program).as_it_stands
    if not verdict.ok and answers.design and math.isclose(answers.cost, stated, rel_tol=SAME_COST):
        note = f"its controller was solved for again, at the same cost, since as it stands {verdict.failures[0]}"
        verdict = run.verify(answers.design)
        return replace(verdict, warnings=(*verdict.warnings, note))
    if verdict.ok and not math.isclose(verdict.cost or 0.0, stated, rel_tol=SAME_COST, abs_tol=STATED_ROUNDING):
        fault = f"its variables add up to the cost {stated:.9g}, but its design costs {verdict.cost:.9g}"
        return replace(verdict, failures=(fault,))
    return verdict


def nl_columns(program: PolynomialProgram) -> list[int]:
    """The variables' numbers in the order that an exported .nl file has."""
    ranks: dict[str, float] = {family: rank for rank, family in enumerate(_NL_ORDER)}
    families = [name.partition("(")[0] for name in program.variables]
    if "q_sum" not in families:
        # No product holds the one tap then, so it has always stood by the weights that define it.
        ranks["actuation_tap"] = ranks["actuation_weight"] + (0.5 if "actuation_carried" in families else -0.5)
    return sorted(range(len(families)), key=lambda number: ranks.get(families[number], len(ranks)))


def values_of(program: PolynomialProgram, answer: OutsideAnswer) -> Array | None:
    """The answer as the program's point. None if it is for another model."""
    return answered_values(program, answer.values, answer.omits_zeros, nl_columns(program))


def misstatements(program: PolynomialProgram, values: Array, answer: OutsideAnswer) -> list[str]:
    """Where an answer breaks the model, or states another objective than its values have.

    Its frequencies are not held against it: they depend on the export, and the verifier judges the whole circle.
    """
    rows = tuple(row for row in program.constraints if not row.name.startswith(frequencies.FAMILY))
    verdict, faults = verify_point(replace(program, constraints=rows), values), []
    if verdict.cost is None or (verdict.violation or 0.0) > _TOLERANCE:
        more = f", and {len(verdict.failures) - 1} more" if len(verdict.failures) > 1 else ""
        faults.append(f"the values break the model: {verdict.failures[0]}{more}")
    stated, cost = answer.objective, verdict.cost or 0.0
    if stated is not None and not np.isclose(stated, cost, rtol=SAME_COST, atol=_OBJECTIVE_DIGITS):
        faults.append(f"the file states the objective {stated:.9g}, but its values give {cost:.9g}")
    return faults


def standalone_model(system: System, form: str) -> PolynomialModel:
    """The model for a solver that we cannot run again, so with the frequencies at which the optimum's S peaks."""
    model = PolynomialModel(system, form, scaled=False)
    if model.frequencies is not None:
        model = PolynomialModel(system, form, scaled=False, angles=_binding_angles(system))
    return bounded_if_compact(model, Run(system, Settings(), None))


def bounded_if_compact(model: PolynomialModel, run: Run) -> PolynomialModel:
    """No solver can bound a polynomial above degree 2 in free variables, so `compact` has the bounds of a design."""
    if model.way_back.form == "compact":
        bound_by_design(model, first_design(model.system, run).best_cost)
    return model


def _binding_angles(system: System) -> Array | None:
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
    return peaks(polynomial, system.problem.limits.sensitivity or 0.0)[0]
