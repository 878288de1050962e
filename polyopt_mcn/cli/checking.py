"""The command check."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..engine.saved_results import check_proof, check_result, read_certificate, read_results
from ..errors import InputError
from ..harness.suites import load_problem
from ..output.solution_files import check_solution
from ..problem import Design, Problem
from ..result import Result, Status
from ..verify import Verification
from . import terminal, views
from .options import Json, ProblemName


@dataclass(frozen=True)
class _Checked:
    """The verdicts on one answer. There is one on its design, on its proof, or on both."""

    method: str
    design: Design | None
    on_design: Verification | None
    on_proof: Verification | None = None
    claim: str = ""

    @property
    def verdicts(self) -> list[Verification]:
        return [verdict for verdict in (self.on_design, self.on_proof) if verdict is not None]


def check(
    problem: ProblemName,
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
    """Verify a saved design, and with a certificate its bound too."""
    loaded = load_problem(problem)
    if result.suffix.lower() != ".sol":
        answers, is_list = _check_results(loaded, result, certificate)
    elif certificate is None:
        verification, design = check_solution(loaded, result)
        answers, is_list = [_Checked(result.name, design, verification)], False
    else:
        raise InputError(f"{result}: a solver's solution states no bound to prove; --certificate needs a RESULT.json")
    for answer in answers:
        for text in (text for verdict in answer.verdicts for text in verdict.warnings):
            terminal.warn(text)
        if not json:
            _show(loaded, answer)
    if json:
        terminal.print_json([_report(answer) for answer in answers] if is_list else _report(answers[0]))
    raise typer.Exit(0 if all(all(answer.verdicts) for answer in answers) else terminal.NOTHING)


def _check_results(problem: Problem, path: Path, proof_path: Path | None) -> tuple[list[_Checked], bool]:
    """Also whether the file held several results."""
    results = read_results(path)
    if not results:
        raise InputError(f"{path}: the list of results is empty")
    if proof_path is None:
        chosen = [own for own in results if own.design] or results[:1]
        return [_Checked(own.method, own.design, check_result(problem, own)) for own in chosen], len(results) > 1
    certificate, checked = read_certificate(proof_path), []
    for own in [own for own in results if _claim(own)] or results[:1]:
        needs_design = own.design is not None or own.status in (Status.OPTIMAL, Status.FEASIBLE)
        on_design = check_result(problem, own) if needs_design else None
        checked.append(_Checked(own.method, own.design, on_design, check_proof(problem, own, certificate), _claim(own)))
    unbounded = [own for own in results if own.design and not _claim(own)] if checked[0].claim else []
    return checked + [_Checked(own.method, own.design, check_result(problem, own)) for own in unbounded], len(
        results
    ) > 1


def _claim(result: Result) -> str:
    if result.status == Status.INFEASIBLE:
        return "there is no design"
    return "" if result.lower_bound is None else f"no design costs less than {result.lower_bound:.9g}"


def _show(problem: Problem, answer: _Checked) -> None:
    if (verdict := answer.on_design) is not None:
        terminal.say(
            f"{problem.name}: the design from {answer.method} {'is verified' if verdict else 'FAILS the check'}"
        )
        for text in verdict.failures:
            terminal.say(f"  {text}")
        if verdict.measures and answer.design:
            views.show_measures(problem, verdict.measures, answer.design.period)
    if (verdict := answer.on_proof) is not None:
        terminal.say(
            f"{problem.name}: the certificate {f'proves that {answer.claim}' if verdict else 'FAILS the check'}"
        )
        for text in verdict.failures:
            terminal.say(f"  {text}")


def _report(answer: _Checked) -> dict[str, Any]:
    measures = None if answer.on_design is None else answer.on_design.measures
    report = {
        "method": answer.method,
        "ok": all(answer.verdicts),
        "failures": [text for verdict in answer.verdicts for text in verdict.failures],
        "measures": asdict(measures) if measures else None,
    }
    return report if answer.on_proof is None else report | {"proved": answer.on_proof.ok}
