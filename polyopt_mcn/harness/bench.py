"""`bench`: every problem by every method, leaving out what the folder already holds."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from ..comparison.commands import Command
from ..errors import InputError, SolverOptionError
from .jobs import Job, Prepared
from .plans import Entrant
from .runners import Runner
from .storage import Warn, open_store
from .suites import Instance, digest


def run_benchmark(
    instances: Sequence[Instance],
    entrants: Sequence[Entrant],
    folder: Path,
    runner: Runner,
    *,
    logs: bool = False,
    progress: Callable[[int, int], None] | None = None,
    warn: Warn = lambda text: None,
) -> tuple[int, int]:
    """The numbers of runs that were made, and that were there already. It closes the runner."""
    progress = progress or (lambda done, total: None)
    with closing(runner), open_store(folder, warn) as store:
        columns = _prepared(entrants, runner, warn)
        wanted = [
            (
                Job(instance, prepared.method, entrant.plan, label, logs or bool(prepared.method.command)),
                prepared.versions,
            )
            for instance in instances
            for label, (entrant, prepared) in columns.items()
        ]
        missing = [job for job, versions in wanted if not store.holds(job.key, versions)]
        kept = len(wanted) - len(missing)
        progress(kept, len(wanted))
        for done, (row, log) in enumerate(runner.run(missing), kept + 1):
            store.append(row if log is None else row | {"log": store.keep_log(row["label"], row["problem"], log)})
            progress(done, len(wanted))
    return len(missing), kept


def _prepared(entrants: Sequence[Entrant], runner: Runner, warn: Warn) -> dict[str, tuple[Entrant, Prepared]]:
    """By label. Each method is loaded once, however many labels give it the same options."""
    loaded: dict[tuple[str | Command, str], Prepared] = {}
    columns: dict[str, tuple[Entrant, Prepared]] = {}
    for entrant in entrants:
        key = entrant.method, digest(dict(entrant.plan.settings.solver_options))
        if key not in loaded:
            try:
                loaded[key] = runner.prepare(entrant.method, entrant.plan.settings)
            except InputError as error:
                raise entrant.fault(error) from None
            if failure := loaded[key].method.failure:
                warn(failure)
        prepared = loaded[key]
        if prepared.refusal and entrant.origin:
            raise entrant.fault(SolverOptionError(prepared.refusal), "options")
        label = entrant.label or prepared.method.name
        first, first_prepared = columns.setdefault(label, (entrant, prepared))
        if (first.plan, first_prepared) != (entrant.plan, prepared):
            raise entrant.fault(InputError(f"the label '{label}' is taken by another method, or by other settings"))
    # Options for several solvers at once may well suit only some of them.
    refusals = [f"{label}: {prepared.refusal}" for label, (_, prepared) in columns.items() if prepared.refusal]
    if len(refusals) == len(columns):
        raise SolverOptionError("\n".join(refusals))
    for text in refusals:
        warn(f"{text}; its runs will end in an error")
    return columns
