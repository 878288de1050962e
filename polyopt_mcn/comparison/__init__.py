"""`compare`: every formulation on one problem, and a verdict on the relaxation."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..engine import registry
from ..engine.solving import require_problem
from ..errors import InputError, SolverOptionError
from ..model.system import System
from ..problem import Problem
from ..problem.notebook import html_table
from ..programs import PolynomialProgram
from ..result import Result
from ..settings import Settings
from .dispatch import prepare, run_timed
from .isolation import Isolated
from .standings import Standings
from .verdict import verdict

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
    problem: Problem | PolynomialProgram,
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
    form: str | None = None,
    sparsity: str | None = None,
) -> Comparison:
    """Solve one problem or program with each of several methods. Raises InputError.

    A method that ends after its time limit is `stopped`, and keeps only what it had verified and reported by then.

    Args:
        problem: A control problem must have a schedule, unless the method is `schedule`.
        methods: Their names; by default every installed formulation.
        time_limit: In seconds, for each method.
        gap: The largest (cost - lower_bound) / cost that counts as optimal.
        starts: How many starting points `nlp` tries.
        seed: For the methods' random choices.
        jobs: The processes or threads for one method.
        moment_order: None lets `moment` and `lasserre` choose.
        solver_options: Passed to every solver. One that refuses them gives an `error` result; if all do, it raises.
        verbose: Whether the solvers print their logs.
        isolate: Whether to run them in another process, so that not even a hang or a segfault stops the others.
        assist: Whether a general solver gets our first design, the bounds derived from it, and a final polish.
        form: That of a control problem's polynomial program; None leaves each method its default.
        sparsity: What `lasserre` exploits.
    """
    require_problem(problem, or_program=True)
    settings = Settings(time_limit, gap, starts, seed, jobs, moment_order, solver_options or {}, verbose)
    settings = replace(settings, assist=assist, form=form, sparsity=sparsity)
    if isinstance(problem, Problem):
        # Bad input is the caller's fault, not each method's.
        System(problem)
    with Isolated() as isolated:
        load, run = (isolated.prepare, isolated.run) if isolate else (prepare, run_timed)
        prepared = list(dict.fromkeys(map(load, method_names(methods))))
        comparison = Comparison(run(problem, method, settings).result for method in prepared)
    if all(result.details.get("refused_option") for result in comparison):
        raise SolverOptionError("\n".join(f"{result.method}: {result.message}" for result in comparison))
    relaxations = [result for result, method in zip(comparison, prepared, strict=True) if method.relaxation]
    comparison.verdict = verdict(Standings(comparison), relaxations, gap)
    return comparison


def method_names(methods: Iterable[str] | None) -> list[str]:
    """From a list, or from text with commas. None means all that are installed."""
    if methods is None:
        return registry.methods()
    names = [str(name).strip() for name in (methods.split(",") if isinstance(methods, str) else methods)]
    if not any(names):
        raise InputError(f"methods: name at least one of {', '.join(registry.methods())}")
    return [name for name in names if name]
