"""`sweep`: the cost and the bound against one parameter."""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from .comparison import method_names
from .comparison.dispatch import prepare, run_method
from .engine.solving import require_problem
from .errors import InputError
from .model.system import System
from .problem import Problem
from .problem.faults import printable
from .problem.keys import known_keys, respelt_path
from .problem.notebook import html_table
from .problem.parts import Limits
from .result import Result
from .settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROBUSTNESS = ("sensitivity_peak", "gain_margin", "phase_margin", "delay_margin")
_PATHS = {"order": "controller.order", "max_rate": "max_rate"} | {
    name: f"limits.{name}" for name in Limits.model_fields
}
_ENDS = ("0", "1")
"""The positions of an interval's lower and upper end in a path."""


class SweepPoint(NamedTuple):
    value: float
    result: Result


class Sweep(list[SweepPoint]):
    """Pairs of the value and the result: each problem's values in turn, and at each value every method."""

    over: str = ""

    def to_records(self) -> list[dict[str, Any]]:
        """Flat rows, as pandas takes them. They name the method if there are several.

        Over the sensitivity or a price, they also hold the measures that it buys.
        """
        several = len({result.method for _, result in self}) > 1
        return [
            {"problem": result.problem}
            | ({"method": result.method} if several else {})
            | {
                self.over: value,
                "status": result.status.value,
                "cost": result.cost,
                "error_norm": None if result.cost is None or not result.measures else result.measures.error_norm,
                "lower_bound": result.lower_bound,
            }
            | {name: getattr(result.measures, name, None) for name in _measures_bought(self.over)}
            for value, result in self
        ]

    def plot(self, axes: "Axes", *, norm: bool = False) -> None:
        """Draw the costs, and as dashed lines the bounds that lie below them. `norm` draws their square roots.

        Points with neither a design nor a bound are marked along the top.
        """
        from .output.plots.curves import draw_sweep

        draw_sweep(axes, self.over, self, norm)

    def _repr_html_(self) -> str:
        records = self.to_records()
        return html_table(records[0] if records else (), (record.values() for record in records))


def sweep(
    problems: Problem | Iterable[Problem],
    over: str,
    values: Iterable[float | str],
    method: str | Iterable[str] = "auto",
    *,
    time_limit: float = Settings.time_limit,
    gap: float = Settings.gap,
    progress: Callable[[SweepPoint], object] | None = None,
) -> Sweep:
    """Solve each problem at each value, by each method. Raises InputError.

    Args:
        problems: One or more.
        over: The name of a limit, such as "sensitivity" or "move"; "max_rate", for both networks; "order"; or a dotted
            path, such as "objective.move", or "limits.input.1" for an interval's upper end.
        values: Numbers, or text with units.
        method: One name or several, in a list or with commas between them. `schedule` is a method too.
        time_limit: In seconds, for each solve.
        gap: The largest (cost - lower_bound) / cost that counts as optimal.
        progress: Called with each point once it is solved.
    """
    settings = Settings(time_limit, gap, explain=False)
    methods = list(dict.fromkeys(map(prepare, method_names(method))))
    given = list(problems) if isinstance(problems, Iterable) and not isinstance(problems, Problem | str) else [problems]
    points = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not given or not points:
        raise InputError("a sweep needs at least one problem and a list of at least one value")
    variants = [_varied(problem, over, value) for problem in given for value in points]
    if not any(prepared.name.startswith("schedule:") for prepared in methods):
        for _, problem in variants:
            System(problem)
    for problem in given:
        _warn_of_a_lost_interval(problem, _path(over))
    solved = Sweep()
    solved.over = over
    for value, problem in variants:
        for prepared in methods:
            solved.append(SweepPoint(value, run_method(problem, prepared, settings)))
            if progress is not None:
                progress(solved[-1])
    return solved


def _path(over: str) -> str:
    """The dotted path for a name. Raises InputError."""
    first, dot, rest = str(over).partition(".")
    path = _PATHS[first.lower()] + dot + rest if first.lower() in _PATHS else respelt_path(str(over))
    if path.partition(".")[0] not in known_keys(()) and path != "max_rate":
        names = ", ".join(_PATHS)
        raise InputError(f"'{printable(over)}' cannot be swept: give {names}, or a dotted path such as plant.delay")
    return path


def _measures_bought(over: str) -> tuple[str, ...]:
    if over.lower().endswith("sensitivity"):
        return _ROBUSTNESS
    section, _, signal = over.lower().partition(".")
    return (f"peak_{signal}", "expected_cost") if section == "objective" else ()


def _warn_of_a_lost_interval(problem: Problem, path: str) -> None:
    interval = problem.limits.intervals.get(path.removeprefix("limits."))
    if interval is not None and interval[0] != -interval[1]:
        warnings.warn(
            f"{problem.name}: each value L replaces the interval in {path} by [-L, L]; "
            f"to move only its upper end, sweep {path}.1, and for its lower end {path}.0",
            stacklevel=3,
        )


def _varied(problem: Any, over: str, value: float | str) -> tuple[float, Problem]:
    """The value as a number, and the problem that has it."""
    require_problem(problem)
    paths = [_path(over)]
    if paths == ["max_rate"]:
        paths = [f"{role}.max_rate" for role, network in problem.networks.items() if network.quantizer]
        if not paths:
            raise InputError(f"{problem.name}: max_rate cannot be swept, since no network has a quantizer")
    try:
        varied = problem.replace(_as_interval(problem, paths[0]) | dict.fromkeys(paths, value))
    except InputError as error:
        raise InputError(f"{problem.name}, with {over} = {value}: {error}") from None
    read = varied.as_data()
    for key in paths[0].split("."):
        read = read[int(key)] if isinstance(read, list) else read.get(key)
    if isinstance(read, bool) or not isinstance(read, int | float):
        raise InputError(f"{over} is no number, so it cannot be swept")
    return read, varied


def _as_interval(problem: Problem, path: str) -> dict[str, Any]:
    """For a path to one end of a limit: that limit as an interval, so that its other end stays as it is, or free."""
    limit, _, end = path.rpartition(".")
    if not (limit.startswith("limits.") and end in _ENDS):
        return {}
    interval = problem.limits.intervals.get(limit.removeprefix("limits."), (-math.inf, math.inf))
    return {limit: [None if math.isinf(value) else value for value in interval]}
