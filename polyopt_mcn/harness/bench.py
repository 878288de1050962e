"""`bench`: every problem by every method, leaving out what the folder already holds."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from ..errors import InputError
from .jobs import Job, Plan
from .runners import ClusterRunner, LocalRunner, Runner
from .storage import Warn, open_store
from .suites import Instance


def run_benchmark(
    instances: Sequence[Instance],
    methods: Sequence[str],
    folder: Path,
    plan: Plan,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warn: Warn = lambda text: None,
) -> tuple[int, int]:
    """The numbers of runs that were made, and that were there already."""
    if not math.isfinite(plan.settings.time_limit):
        raise InputError("a benchmark needs a finite time limit, at which its failures are counted")
    runner: Runner = ClusterRunner(scheduler, plan.memory_mb) if scheduler else LocalRunner(jobs, plan.memory_mb)
    with closing(runner), open_store(folder, warn) as store:
        prepared = list(dict.fromkeys(map(runner.prepare, methods)))
        for method in prepared:
            if method.failure:
                warn(method.failure)
        wanted = [Job(instance, method, plan) for instance in instances for method in prepared]
        missing = [job for job in wanted if job.key not in store.finished]
        kept = len(wanted) - len(missing)
        progress(kept, len(wanted))
        for done, row in enumerate(runner.rows(missing), kept + 1):
            store.append(row)
            progress(done, len(wanted))
    return len(missing), kept
