"""`compare`: every formulation on one problem, and a verdict on the relaxation."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..engine import registry
from ..engine.solving import require_problem
from ..errors import InputError, SolverOptionError
from ..model.system import System
from ..output.tables import percent
from ..problem import Problem
from ..problem.notebook import html_table
from ..result import Result, Status, relative_gap
from ..settings import Settings
from .dispatch import Isolated, prepare, run_method
from .standings import Standings

COMPARE_SECONDS = 10.0


class Comparison(list[Result]):
    """The results, in the order of the methods."""

    verdict: str = ""
    """Whether the convex relaxation is tight, loose by so much, or undecided."""

    @property
    def inconsistencies(self) -> list[str]:
        """Each bound or claim of infeasibility that another method's verified design refutes."""
        return Standings(self).inconsistencies

    def to_records(self) -> list[dict[str, Any]]:
        """Flat rows, as pandas takes them. `design_gap` is to the best valid bound, `bound_gap` to the best design."""
        standings = Standings(self)
        return [
            result.to_record() | {"design_gap": standings.design_gap(result), "bound_gap": standings.bound_gap(result)}
            for result in self
        ]

    def _repr_html_(self) -> str:
        columns = ["method", "status", "cost", "lower_bound", "design_gap", "bound_gap", "seconds"]
        table = html_table(columns, ([record[name] for name in columns] for record in self.to_records()))
        return table + html_table([self.verdict], ([text] for text in self.inconsistencies))


def compare(
    problem: Problem,
    methods: Iterable[str] | None = None,
    *,
    time_limit: float = COMPARE_SECONDS,
    gap: float = Settings.gap,
    starts: int = Settings.starts,
    seed: int = Settings.seed,
    jobs: int = Settings.jobs,
    moment_order: int | None = None,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
    isolate: bool = False,
    assist: bool = Settings.assist,
) -> Comparison:
    """Solve one problem with each of several methods. Raises InputError.

    Args:
        problem: It must have a schedule, unless the method is `schedule`.
        methods: Their names; by default every installed formulation.
        time_limit: In seconds, for each method.
        gap: The largest (cost - lower_bound) / cost that counts as optimal.
        starts: How many starting points `nlp` tries.
        seed: For the methods' random choices.
        jobs: The processes or threads for one method.
        moment_order: None lets `moment` choose.
        solver_options: Passed to every solver. One that refuses them gives an `error` result; if all do, it raises.
        verbose: Whether the solvers print their logs.
        isolate: Whether to run them in another process, so that not even a hang or a segfault stops the others.
        assist: Whether a general solver gets our first design, the bounds derived from it, and a final polish.
    """
    require_problem(problem)
    settings = Settings(time_limit, gap, starts, seed, jobs, moment_order, solver_options or {}, verbose, assist=assist)
    # Bad input is the caller's fault, not each method's.
    System(problem)
    with Isolated() as isolated:
        load, run = (isolated.prepare, isolated.run) if isolate else (prepare, run_method)
        prepared = list(dict.fromkeys(map(load, method_names(methods))))
        comparison = Comparison(run(problem, method, settings) for method in prepared)
    if all(result.details.get("refused_option") for result in comparison):
        raise SolverOptionError("\n".join(f"{result.method}: {result.message}" for result in comparison))
    relaxations = [result for result, method in zip(comparison, prepared, strict=True) if method.relaxation]
    comparison.verdict = _verdict(Standings(comparison), relaxations, gap)
    return comparison


def method_names(methods: Iterable[str] | None) -> list[str]:
    """From a list, or from text with commas. None means all that are installed."""
    if methods is None:
        return registry.methods()
    names = [str(name).strip() for name in (methods.split(",") if isinstance(methods, str) else methods)]
    if not any(names):
        raise InputError(f"methods: name at least one of {', '.join(registry.methods())}")
    return [name for name in names if name]


def _verdict(standings: Standings, relaxations: list[Result], gap: float) -> str:
    usable = [
        result
        for result in relaxations
        if (result.lower_bound is not None or result.status == Status.INFEASIBLE) and not standings.refutes(result)
    ]
    # The moment hierarchy closes in on any optimum, so the question is about the other relaxations.
    usable = [result for result in usable if not result.method.startswith("moment")] or usable
    if not usable:
        return "Undecided: no relaxation gave a bound." + " The problem is infeasible." * standings.infeasible
    result = max(usable, key=lambda own: math.inf if own.lower_bound is None else float(f"{own.lower_bound:.7g}"))
    kind, least, most = standings.tightness(result, gap)
    if standings.infeasible and kind != "undecided":
        finding = "proves" if kind == "tight" else f"gives the bound {result.lower_bound:.7g}, although it is proved"
        return f"The relaxation is {kind}: {result.method} {finding} that the problem is infeasible."
    bound = f"{result.method} gives the bound {result.lower_bound:.7g}"
    if kind == "tight":
        return f"The relaxation is tight: {bound}, and a verified design meets it."
    if kind == "loose" and most is not None and (relative_gap(standings.cost, standings.bound) or 0.0) <= gap:
        return f"The relaxation is loose by {percent(most)}: {bound}, and the optimum is {standings.cost:.7g}."
    if kind == "loose":
        extent = f"at least {percent(least)}" if most is None else f"{percent(least)} to {percent(most)}"
        return f"The relaxation is loose by {extent}: {bound}, and no design costs less than {standings.bound:.7g}."
    if most is None:
        return f"Undecided: {bound}, but no method found a design."
    return f"Undecided: {bound}, {percent(most)} below the best design, and no method proved which is the optimum."
