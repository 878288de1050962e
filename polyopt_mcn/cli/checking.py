"""The command check."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ..engine.checking import Checked, answer_noun, check_results, claim_text
from ..engine.saved_results import read_certificate, read_saved
from ..errors import InputError
from ..harness.suites import load_problem
from ..output.solution_files import check_solution, read_solution
from ..problem import Problem
from ..problem.faults import printable
from ..programs import PolynomialProgram, verify_point
from ..programs.writing import answered_values
from . import terminal, views
from .options import Json, ProblemOrProgram

_OBJECTIVE_TOLERANCE = 1e-4
"""A solver's objective is that of its auxiliary variables, which meet their equations only to its tolerance."""


def check(
    problem: ProblemOrProgram,
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT.json",
            help="What solve, schedule or compare printed with --json, or a solver's .sol file for an exported model.",
        ),
    ],
    json: Json = False,
    certificate: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also prove the bound, or the infeasibility, from this. [default: none]"),
    ] = None,
) -> None:
    """Verify a saved design or point and its figures, and with a certificate its bound too."""
    loaded = load_problem(problem)
    if result.suffix.lower() != ".sol":
        if not (entries := read_saved(result)):
            raise InputError(f"{result}: the list of results is empty")
        verdicts = check_results(loaded, entries, None if certificate is None else read_certificate(certificate))
    elif certificate is None:
        verdicts = [_check_solution(loaded, result)]
    else:
        raise InputError(f"{result}: a solver's solution states no bound to prove; --certificate needs a RESULT.json")
    for verdict in verdicts:
        for text in verdict.warnings:
            terminal.warn(text)
        if not json:
            _show(loaded, verdict, len(verdicts) > 1)
    if json:
        reports = [_report(verdict) for verdict in verdicts]
        terminal.print_json(reports if len(reports) > 1 else reports[0])
    raise typer.Exit(0 if all(verdict.ok for verdict in verdicts) else terminal.NOTHING)


def _check_solution(problem: Problem | PolynomialProgram, path: Path) -> Checked:
    if isinstance(problem, PolynomialProgram):
        return _check_point(problem, path)
    found = check_solution(problem, path)[0]
    return Checked(
        path.name, True, list(found.failures), list(found.warnings), found.cost, found.measures, problem.period
    )


def _check_point(program: PolynomialProgram, path: Path) -> Checked:
    answer = read_solution(path)
    if not answer.values and answer.objective is None:
        return Checked(path.name, False, ["the file holds no solution"])
    if (point := answered_values(program, answer.values, answer.omits_zeros)) is None:
        raise InputError(f"{path}: its {len(answer.values)} variables are not those of {program.name}")
    found = verify_point(program, point)
    verdict = Checked(path.name, True, list(found.failures), cost=found.cost)
    stated, cost = answer.objective, found.cost
    if stated is not None and cost is not None and abs(stated - cost) > _OBJECTIVE_TOLERANCE * max(abs(cost), 1):
        verdict.failures.append(f"the file states the objective {stated:.9g}, but its point has {cost:.9g}")
    return verdict


def _show(problem: Problem | PolynomialProgram, verdict: Checked, is_one_of_many: bool) -> None:
    def say(finding: str, reasons: Sequence[str] = ()) -> None:
        terminal.say(f"{problem.name}: {finding}")
        for text in reasons:
            terminal.say(f"  {text}")

    noun = answer_noun(problem)
    subject = f"the {noun if verdict.has_answer else 'result'} from {printable(verdict.method)}"
    if verdict.failures:
        say(f"{subject} FAILS the check", verdict.failures)
    elif verdict.has_answer:
        say(f"{subject} is verified")
    elif verdict.proof_failures is None or is_one_of_many:
        is_unproved = verdict.claim is not None and verdict.proof_failures is None
        say(f"{subject} has no {noun}" + f"; its claim is not proved, but no {noun} here refutes it" * is_unproved)
    if isinstance(problem, Problem) and verdict.measures:
        views.show_measures(problem, verdict.measures, verdict.period)
    elif verdict.cost is not None:
        terminal.print_lines({"cost": f"{verdict.cost:.8g}"})
    if verdict.proof_failures:
        say("the certificate FAILS the check", verdict.proof_failures)
    elif verdict.proof_failures is not None and verdict.claim is not None:
        say(f"the certificate proves that {claim_text(problem, verdict.claim)}")


def _report(verdict: Checked) -> dict[str, Any]:
    report = {
        "method": verdict.method,
        "ok": verdict.ok,
        "failures": verdict.failures + (verdict.proof_failures or []),
        "cost": _finite(verdict.cost),
        "measures": verdict.measures and {name: _finite(value) for name, value in asdict(verdict.measures).items()},
    }
    return report if verdict.proof_failures is None else report | {"proved": not verdict.proof_failures}


def _finite(value: Any) -> Any:
    """JSON has no infinity, which is the expected cost of a loop that is unstable in the mean square."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
