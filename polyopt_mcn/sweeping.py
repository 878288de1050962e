"""`sweep`: the cost against one parameter."""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from .comparison.dispatch import prepare, run_method
from .engine.solving import require_problem
from .errors import InputError
from .model.system import System
from .problem import Problem
from .problem.faults import printable
from .problem.keys import known_keys, respelt_path
from .problem.notebook import html_table
from .result import Result
from .settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMITS = ("input", "output", "error", "sensitivity")
_ROBUSTNESS = ("sensitivity_peak", "gain_margin", "phase_margin", "delay_margin")
_PATHS = {"order": "controller.order", "max_rate": "max_rate"} | {name: f"limits.{name}" for name in _LIMITS}


class SweepPoint(NamedTuple):
    value: float
    result: Result


class Sweep(list[SweepPoint]):
    """Each problem's points in turn, as pairs of the value and the result."""

    over: str = ""

    def to_records(self) -> list[dict[str, Any]]:
        """Flat rows, as pandas takes them. Over the sensitivity, they also hold what its limit buys."""
        bought = _ROBUSTNESS if self.over.lower().endswith("sensitivity") else ()
        return [
            {
                "problem": result.problem,
                self.over: value,
                "status": result.status.value,
                "cost": result.cost,
                "error_norm": None if result.cost is None else math.sqrt(result.cost),
                "lower_bound": result.lower_bound,
            }
            | {name: getattr(result.measures, name, None) for name in bought}
            for value, result in self
        ]

    def plot(self, axes: "Axes", *, norm: bool = False) -> None:
        """Draw the cost, or with `norm` its square root. Points without a design are marked along the top."""
        from .output.plots.curves import draw_sweep

        draw_sweep(axes, self.over, self, norm)

    def _repr_html_(self) -> str:
        records = self.to_records()
        return html_table(records[0] if records else (), (record.values() for record in records))


def sweep(
    problems: Problem | Iterable[Problem],
    over: str,
    values: Iterable[float | str],
    method: str = "auto",
    *,
    time_limit: float = Settings.time_limit,
    gap: float = Settings.gap,
    progress: Callable[[SweepPoint], object] | None = None,
) -> Sweep:
    """Solve each problem at each value. The method may also be `schedule`.

    `over` is sensitivity, max_rate (of both networks), order, input, output, error, or a dotted path such as
    "sensing.max_rate", or "limits.input.1" for an interval's upper end. `progress` gets each point once it is solved.
    """
    settings, prepared = Settings(time_limit, gap, explain=False), prepare(method)
    given = list(problems) if isinstance(problems, Iterable) and not isinstance(problems, Problem | str) else [problems]
    points = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not given or not points:
        raise InputError("a sweep needs at least one problem and a list of at least one value")
    variants = [_varied(problem, over, value) for problem in given for value in points]
    for _, problem in variants if not prepared.name.startswith("schedule") else ():
        System(problem)
    for problem in given:
        _warn_of_a_lost_interval(problem, _path(over))
    result = Sweep()
    result.over = over
    for value, problem in variants:
        result.append(SweepPoint(value, run_method(problem, prepared, settings)))
        if progress is not None:
            progress(result[-1])
    return result


def _path(over: str) -> str:
    """The dotted path for a name. Raises InputError."""
    path = _PATHS.get(str(over).lower()) or respelt_path(str(over))
    if path.partition(".")[0] not in known_keys(()) and path != "max_rate":
        names = ", ".join(_PATHS)
        raise InputError(f"'{printable(over)}' cannot be swept: give {names}, or a dotted path such as plant.delay")
    return path


def _warn_of_a_lost_interval(problem: Problem, path: str) -> None:
    interval = problem.limits.intervals.get(path.removeprefix("limits."))
    if interval is not None and interval[0] != -interval[1]:
        warnings.warn(
            f"{problem.name}: each value L replaces the interval in {path} by [-L, L]; "
            f"to move only its upper end, sweep {path}.1",
            stacklevel=3,
        )


def _varied(problem: Any, over: str, value: float | str) -> tuple[float, Problem]:
    require_problem(problem)
    paths = [_path(over)]
    if paths == ["max_rate"]:
        paths = [f"{role}.max_rate" for role, network in problem.networks.items() if network.quantizer]
        if not paths:
            raise InputError(f"{problem.name}: max_rate cannot be swept, since no network has a quantizer")
    try:
        varied = problem.replace(dict.fromkeys(paths, value))
    except InputError as error:
        raise InputError(f"{problem.name}, with {over} = {value}: {error}") from None
    read = varied.to_dict()
    for key in paths[0].split("."):
        read = read[int(key)] if isinstance(read, list) else read.get(key)
    if not isinstance(read, int | float):
        raise InputError(f"{over} is no number, so it cannot be swept")
    return read, varied
