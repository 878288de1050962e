"""Saved results, verified again."""

import json
import math
from dataclasses import replace
from pathlib import Path

from .errors import InputError
from .judging import BOUND_TOLERANCE
from .problem import Problem
from .problem.text_files import read_text
from .result import Result, Status
from .verify import Verification, verify

_MOST_BYTES = 2**28


def read_results(path: Path) -> list[Result]:
    """What `solve`, `schedule` or `compare` printed with --json. Raises InputError."""
    try:
        data = json.loads(read_text(path, _MOST_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not a result: it is nested too deeply, or holds a huge number") from None
    try:
        return [Result.from_dict(entry) for entry in (data if isinstance(data, list) else [data])]
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def check_result(problem: Problem, result: Result) -> Verification:
    """The verdict on the result's design, and on whatever the result states that the design can refute."""
    if result.design is None:
        return Verification((f"the result has no design: its status is {result.status.value}",))
    verification = verify(problem, result.design)
    cost, wrong = verification.cost, []
    if (
        cost is not None
        and result.cost is not None
        and not math.isclose(cost, result.cost, rel_tol=1e-6, abs_tol=1e-20)
    ):
        wrong.append(f"the result states the cost {result.cost:.9g}, but the design costs {cost:.9g}")
    if verification.ok and cost is not None:
        if result.lower_bound is not None and not result.lower_bound <= cost * (1 + BOUND_TOLERANCE) + 1e-20:
            wrong.append(f"the result states the lower bound {result.lower_bound:.9g}, above its design's cost")
        if result.status == Status.INFEASIBLE:
            wrong.append("the result states that there is no design, but holds one")
    return replace(verification, failures=(*verification.failures, *wrong))
