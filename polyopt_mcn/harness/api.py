"""`suite` and `bench`."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..comparison import COMPARE_SECONDS
from ..errors import InputError
from ..problem import Problem
from ..programs import PolynomialProgram
from ..settings import Settings
from .outcome import Benchmark
from .plans import CLUSTER_WAIT, MEMORY_MB, Methods, Plan, entrants
from .suites import Source, load_suites


def suite(*sources: Source) -> list[Problem | PolynomialProgram]:
    """The problems and programs of suites such as "standard" or "hard:7", of folders, or of files.

    Bad input raises InputError.
    """
    return [instance.problem for instance in load_suites(sources, _warn)]


def bench(
    problems: Source | Iterable[Source],
    methods: Methods = None,
    out: str | os.PathLike[str] | None = None,
    *,
    methods_file: str | os.PathLike[str] | None = None,
    time_limit: float = COMPARE_SECONDS,
    gap: float = Settings.gap,
    starts: int = Settings.starts,
    seed: int = Settings.seed,
    moment_order: int | None = None,
    solver_options: Mapping[str, Any] | None = None,
    assist: bool = Settings.assist,
    form: str | None = None,
    sparsity: str | None = None,
    jobs: int = 1,
    repeats: int = 1,
    memory_limit: int = MEMORY_MB,
    scheduler: str | None = None,
    cluster_wait: float = CLUSTER_WAIT,
    logs: bool = False,
    known: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    against: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Benchmark:
    """Run every problem by every method, each in a worker process, and write the report. Raises InputError.

    Args:
        problems: Problems and programs, or whatever `suite` takes.
        methods: Their names, or what a methods file holds: `{"bare": {"method": "global", "assist": False}}`.
            By default every installed method, unless there is a `methods_file`.
        out: The folder for the rows and the report. Runs that it holds are not made again. With None, nothing is kept.
        methods_file: YAML that gives a label to each method or outside command, with its own settings.
        time_limit: In seconds, for each run: nothing counts that comes later. It and the next eight are the
            `Settings` of a label that has none.
        gap: The largest (cost - lower_bound) / cost that counts as optimal.
        starts: How many starting points `nlp` tries.
        seed: For the methods' random choices.
        moment_order: None lets `moment` and `lasserre` choose.
        solver_options: Passed to every solver.
        assist: Whether a general solver gets our first design, the bounds derived from it, and a final polish.
        form: That of a control problem's polynomial program; None leaves each method its default.
        sparsity: What `lasserre` exploits.
        jobs: How many runs are made at a time.
        repeats: How often each run is made. The one with the median time is kept.
        memory_limit: In MB, for each run.
        scheduler: The address of a Dask cluster to run on.
        cluster_wait: For how many seconds the cluster may be without workers.
        logs: Whether to keep each solver's log in the folder. A command's is always kept.
        known: Best known values by problem name, such as `{"pump": {"optimum": 4.3}}`, or a file of them.
        against: An earlier folder, to find what changed since.
        progress: Called with the number of runs done, and the number in all.
    """
    from .bench import run_benchmark
    from .cluster import ClusterRunner
    from .known import read_known
    from .report import assess, write_report
    from .runners import LocalRunner
    from .study import keep_known, read_study

    for name, count in (("jobs", jobs), ("repeats", repeats), ("memory_limit", memory_limit)):
        if not (isinstance(count, int) and count >= 1):
            raise InputError(f"{name} must be a whole number of at least 1, not {count!r}")
    settings = Settings(time_limit, gap, starts, seed, 1, moment_order, solver_options or {}, assist=assist)
    # Looking for a cure is no part of proving that a problem is infeasible.
    settings = replace(settings, form=form, sparsity=sparsity, explain=False)
    columns = entrants(methods, methods_file, Plan(settings, repeats, memory_limit))
    single = isinstance(problems, Problem | str) or not isinstance(problems, Iterable)
    others = [Path(file).resolve() for file in (methods_file, known) if isinstance(file, str | os.PathLike)]
    instances = load_suites([problems] if single else problems, _warn, others)  # type: ignore[arg-type, list-item]
    if not instances:
        raise InputError("problems: give at least one that can be read")
    # Bad input must show before the runs, not after them.
    values = None if known is None else read_known(known)
    earlier = None if against is None else read_study(Path(against), _warn)
    with TemporaryDirectory() if out is None else nullcontext(out) as place:
        runner = (
            ClusterRunner(scheduler, memory_limit, cluster_wait, _warn)
            if scheduler
            else LocalRunner(jobs, memory_limit)
        )
        made, kept = run_benchmark(instances, columns, Path(place), runner, logs=logs, progress=progress, warn=_warn)
        if values:
            keep_known(Path(place), values)
        study = read_study(Path(place), _warn, values)
    benchmark = replace(assess(study, earlier), made=made, kept=kept)
    return benchmark if out is None else replace(benchmark, page=write_report(study, Path(out), benchmark))


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)
