"""Saved results, verified again."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..problem import Problem
from ..problem.readers.text_files import read_text
from ..result import Result, Status
from ..settings import Settings
from ..verify import Verification, verify
from ..verify.certificate import Certificate, certificate_failure, parse_certificate
from .status import refutes_bound

Parsed = TypeVar("Parsed")

_EXPECTED = {
    "result": "give what solve, schedule or compare printed with --json (check also takes a solver's .sol file)",
    "certificate": "give the file that solve --certificate wrote",
}
_MOST_BYTES = 2**28
_GRID_SHORTFALL = 0.03
"""The first release, whose controllers have no factors, read the peak of |S| off a grid, up to this much too low."""
_FIGURES = ("cost", "error_norm", "peak_input", "peak_output", "peak_error", "sensitivity_peak")


def read_results(path: Path) -> list[Result]:
    """What `solve`, `schedule` or `compare` printed with --json. Raises InputError."""
    return _read(path, "result", _parse_results)


def read_certificate(path: Path) -> Certificate:
    """What `solve --certificate` wrote. Raises InputError."""
    return _read(path, "certificate", parse_certificate)


def _parse_results(data: Any) -> list[Result]:
    if isinstance(data, dict) and not {"method", "status", "design"} & data.keys():
        raise InputError(f"not a result: {_EXPECTED['result']}")
    return [Result.from_dict(entry) for entry in (data if isinstance(data, list) else [data])]


def _read(path: Path, kind: str, parse: Callable[[Any], Parsed]) -> Parsed:
    try:
        data = json.loads(read_text(path, _MOST_BYTES))
    except json.JSONDecodeError as error:
        hint = "" if error.doc.lstrip().startswith(("{", "[")) else f"; {_EXPECTED[kind]}"
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}{hint}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not a {kind}: it is nested too deeply, or holds a huge number") from None
    try:
        return parse(data)
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def check_result(problem: Problem, result: Result) -> Verification:
    """The verdict on the result's design, and on whatever the result states that the design can refute."""
    if result.design is None:
        return Verification((f"the result has no design: its status is {result.status.value}",))
    verification = verify(problem, result.design)
    failures, warnings = [*verification.failures, *_misstatements(result, verification)], list(verification.warnings)
    if result.status == Status.OPTIMAL and (result.gap or 0) > Settings.gap * (1 + 1e-9):
        warnings.append(f"the result is optimal only to a gap of {result.gap:.3g}")
    return replace(verification, failures=tuple(failures), warnings=tuple(warnings))


def check_proof(problem: Problem, result: Result, certificate: Certificate) -> Verification:
    """The verdict on whether the certificate proves the result's lower bound, or that there is no design."""
    claimed = math.inf if result.status == Status.INFEASIBLE else result.lower_bound
    if claimed is None:
        return Verification((f"the result states no lower bound to prove: its status is {result.status.value}",))
    if result.design is not None and result.design.period != problem.period:
        return Verification((f"the result is for a period of {result.design.period}, not the problem's own",))
    failure = certificate_failure(problem, certificate, claimed)
    has_candidates = any(link.slot is None for network in problem.networks.values() for link in network.links)
    if has_candidates and result.method.startswith("schedule:"):
        failure = "the result's claim is about every schedule, but a certificate is about the given one"
    caution = "the certificate holds for the links that have a slot, and says nothing of other schedules"
    return Verification((failure,) if failure else (), (caution,) if has_candidates and not failure else ())


def _misstatements(result: Result, verification: Verification) -> Iterator[str]:
    measures = verification.measures
    if measures is None:
        return
    stated = [("cost", result.cost)] + [(name, getattr(result.measures, name, None)) for name in _FIGURES]
    is_first_release = result.design is not None and result.design.controller.factors is None
    for name, value in dict.fromkeys(stated):
        if name == "sensitivity_peak" and is_first_release and value is not None:
            value = min(max(measures.sensitivity_peak, value), value / (1 - _GRID_SHORTFALL))
        if value is not None and not math.isclose(value, getattr(measures, name), rel_tol=1e-6, abs_tol=1e-12):
            yield f"the result states the {name.replace('_', ' ')} {value:.9g}, but it is {getattr(measures, name):.9g}"
    bound = result.lower_bound
    if verification.ok and bound is not None and refutes_bound(measures.cost, bound):
        yield f"the result states the lower bound {bound:.9g}, above its design's cost"
    if verification.ok and result.status == Status.INFEASIBLE:
        yield "the result states that there is no design, but holds one"
    if result.status == Status.OPTIMAL and bound is None:
        yield "the result states that it is optimal, but has no lower bound"
