"""The command compare."""

from .. import comparison
from ..harness.suites import load_problem
from ..result import Result
from ..settings import Settings
from . import options, terminal
from .comparison_view import show_comparison
from .options import (
    Assist,
    Form,
    Gap,
    Jobs,
    Json,
    MethodNames,
    MomentOrder,
    ProblemOrProgram,
    Seed,
    SolverOptions,
    Sparsity,
    Starts,
    TimeLimit,
    Verbose,
)


def compare(
    problem: ProblemOrProgram,
    methods: MethodNames = None,
    time_limit: TimeLimit = comparison.COMPARE_SECONDS,
    gap: Gap = Settings.gap,
    starts: Starts = Settings.starts,
    seed: Seed = Settings.seed,
    jobs: Jobs = Settings.jobs,
    moment_order: MomentOrder = None,
    form: Form = None,
    sparsity: Sparsity = None,
    assist: Assist = Settings.assist,
    option: SolverOptions = None,
    verbose: Verbose = False,
    json: Json = False,
) -> None:
    """Solve with every formulation, and judge the relaxation."""
    loaded = load_problem(problem)
    results = comparison.compare(
        loaded,
        methods,
        time_limit=time_limit,
        gap=gap,
        starts=starts,
        seed=seed,
        jobs=jobs,
        moment_order=moment_order,
        solver_options=options.solver_options(option),
        verbose=verbose,
        isolate=True,
        assist=assist,
        form=form,
        sparsity=sparsity,
    )
    for text, sources in _warnings_with_methods(results).items():
        terminal.warn(
            text if len(sources) == len(results) or text in loaded.warnings else f"{', '.join(sources)}: {text}"
        )
    if json:
        for text in results.inconsistencies:
            terminal.warn(f"inconsistent: {text}")
        terminal.print_json([result.to_dict() for result in results])
    else:
        show_comparison(results)
    terminal.exit_for(results)


def _warnings_with_methods(results: list[Result]) -> dict[str, list[str]]:
    texts = dict.fromkeys(text for result in results for text in result.warnings)
    return {text: [result.method for result in results if text in result.warnings] for text in texts}
