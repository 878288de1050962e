"""What changed from one folder to another, with noise told from real change."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..comparison.standings import Standings
from ..comparison.traces import sign_of
from ..errors import InputError
from ..output.tables import cell_text
from ..result import Result, Status
from .metrics import SHIFT, Table, digits, shifted_geometric_mean
from .rows import Row
from .scores import SAME_COST
from .study import Study

RUN_FACTOR = 3.0
RUN_SECONDS = 0.2
"""One run's time has changed when it differs by both. A busy machine alone can double a short run."""
MEAN_FACTOR = 2.0
"""Nor is the mean of many runs safe from less: a machine's speed drifts for all of them at once."""
SIGNIFICANCE = 0.05
"""For the sign test on which of each pair of runs was the slower."""

WORSE, BETTER, NOISE = "worse", "better", "noise"
_RANKS = {
    Status.ERROR: 0,
    Status.NOT_APPLICABLE: 1,
    Status.NO_SOLUTION: 1,
    Status.BOUND: 2,
    Status.FEASIBLE: 3,
    Status.INFEASIBLE: 4,
    Status.OPTIMAL: 4,
}


class _Pair(NamedTuple):
    before: Row
    after: Row


class Change(NamedTuple):
    problem: str
    method: str
    what: str
    before: Any
    after: Any
    verdict: str

    def __str__(self) -> str:
        ends = (cell_text(value) or "none" for value in (self.before, self.after))
        return f"{self.problem}: {self.method}: the {self.what} went from {' to '.join(ends)}"


@dataclass(frozen=True)
class Changes:
    """Runs are paired by their label and their problem's content."""

    listed: list[Change]
    """The worse ones first."""
    by_method: Table
    unpaired: tuple[int, int]
    """How many runs are only in the earlier folder, and only in the later one."""

    @property
    def regressions(self) -> list[str]:
        return [str(change) for change in self.listed if change.verdict == WORSE]


def changes(before: Study, after: Study) -> Changes:
    """Raises InputError where the two have no run in common, since no regression could then show."""
    earlier, later = _by_run(before), _by_run(after)
    pairs = defaultdict(list)
    for run in filter(earlier.__contains__, later):
        row = later[run][-1]
        alike = [other for other in earlier[run] if other.settings == row.settings]
        pairs[row.label].append(_Pair((alike or earlier[run])[-1], row))
    if not pairs:
        raise InputError("the two folders have no run in common: runs are paired by label and by the problem's content")
    listed, by_method = [], []
    for label, runs in pairs.items():
        found = [change for pair in runs for change in (*_changed_answer(pair), *_changed_time(pair))]
        ratio, mean = _mean_time(label, runs)
        found += mean
        counts = {verdict: sum(change.verdict == verdict for change in found) for verdict in (WORSE, BETTER, NOISE)}
        by_method.append(
            {"method": label, "pairs": len(runs), **counts}
            | {"time ratio": digits(ratio), "differs in": _differences(runs)}
        )
        listed += found
    listed.sort(key=lambda change: ((WORSE, BETTER, NOISE).index(change.verdict), change.problem))
    return Changes(listed, by_method, (len(earlier.keys() - later.keys()), len(later.keys() - earlier.keys())))


def _by_run(study: Study) -> dict[tuple[str, str, str], list[Row]]:
    runs = defaultdict(list)
    for row in study.stored:
        runs[row.label, row.problem, row.problem_hash].append(row)
    return runs


def _changed_answer(pair: _Pair) -> Iterator[Change]:
    # A row that cannot say who found its answer, or how much of it came in time, is compared as it stands.
    credit_unknown = any(row.credit_unknown or (row.late and row.trace is None) for row in pair)
    old, new = (row.result if credit_unknown else row.credited for row in pair)
    standings = Standings([row.result for row in pair])
    tolerance = max(SAME_COST, *(2 * row.limits.gap for row in pair))

    def change(what: str, before: Any, after: Any, worse: bool) -> Change:
        verdict = NOISE if _down_to_the_clock(*(pair[::-1] if worse else pair)) else WORSE if worse else BETTER
        return Change(new.problem, new.method, what, before, after, verdict)

    refuted = [bool(standings.refutes(result)) for result in (old, new)]
    if any(refuted):
        if refuted[0] != refuted[1]:
            claims = (_claim(said) + " (refuted)" * wrong for said, wrong in zip((old, new), refuted, strict=True))
            yield Change(new.problem, new.method, "claim", next(claims), next(claims), WORSE if refuted[1] else BETTER)
        return
    if _RANKS[old.status] != _RANKS[new.status]:
        yield change("status", old.status.value, new.status.value, _RANKS[new.status] < _RANKS[old.status])
    if Status.INFEASIBLE in (old.status, new.status):
        return
    values = {"cost": (old.cost, new.cost, 1), "bound": (old.lower_bound, new.lower_bound, -1)}
    for what, (before, after, sign) in values.items():
        first, second = (math.inf if value is None else sign * sign_of(new.sense) * value for value in (before, after))
        # A program's optimum may be 0, so its gaps are relative to at least 1.
        if not math.isclose(first, second, rel_tol=tolerance, abs_tol=tolerance if new.sense else 0.0):
            yield change(what, before, after, second > first)


def _claim(result: Result) -> str:
    return result.status.value if result.lower_bound is None else f"bound {result.lower_bound:.7g}"


def _down_to_the_clock(loser: Row, winner: Row) -> bool:
    """Whether a slower moment of the machine explains why the loser got less far."""
    if not loser.stopped or loser.status == Status.ERROR:
        return False
    needed = winner.limits.time_limit if winner.stopped else winner.method_seconds
    return not _slower(loser.limits.time_limit, needed)


def _slower(seconds: float, than: float) -> bool:
    return seconds > RUN_FACTOR * than and seconds > than + RUN_SECONDS


def _timed(pair: _Pair) -> bool:
    """Times compare only between runs that got as far, and that the limit did not both end."""
    alike = pair.before.status == pair.after.status != Status.ERROR and all(row.applies for row in pair)
    return alike and not all(row.stopped for row in pair)


def _changed_time(pair: _Pair) -> Iterator[Change]:
    quick, slow = sorted(pair, key=lambda row: row.method_seconds)
    if _timed(pair) and _slower(slow.method_seconds, quick.method_seconds):
        real = (
            slow.method_seconds / quick.method_seconds > _scatter(slow) * _scatter(quick)
            if quick.method_seconds
            else True
        )
        verdict = NOISE if not real else WORSE if slow is pair.after else BETTER
        times = (digits(row.method_seconds) for row in pair)
        yield Change(slow.problem, slow.label, "time in seconds", next(times), next(times), verdict)


def _scatter(row: Row) -> float:
    """The factor by which the run's own repeats lie above and below their middle."""
    shifted = [max(seconds, 0) + SHIFT for seconds in row.repeat_seconds] or [SHIFT]
    return math.sqrt(max(shifted) / min(shifted))


def _mean_time(label: str, pairs: list[_Pair]) -> tuple[float | None, list[Change]]:
    """The ratio of the shifted means, and the change if it is one."""
    from scipy.stats import binomtest

    times = [(pair.before.method_seconds, pair.after.method_seconds) for pair in pairs if _timed(pair)]
    if not times:
        return None, []
    before, after = (shifted_geometric_mean(seconds) for seconds in zip(*times, strict=True))
    ratio = (after + SHIFT) / (before + SHIFT)
    if 1 / MEAN_FACTOR < ratio < MEAN_FACTOR:
        return ratio, []
    agreeing = sum(second > first if ratio > 1 else second < first for first, second in times)
    real = binomtest(agreeing, len(times), alternative="greater").pvalue < SIGNIFICANCE
    verdict = NOISE if not real else WORSE if ratio > 1 else BETTER
    return ratio, [Change("(all)", label, "mean time in seconds", digits(before), digits(after), verdict)]


def _differences(pairs: list[_Pair]) -> str:
    """The settings, versions and hardware that differ, any of which may explain a change."""

    def setup(row: Row) -> Mapping[str, Any]:
        return {"method": row.method} | row.settings | row.versions | row.hardware

    found: dict[str, None] = {}
    for before, after in (map(setup, pair) for pair in pairs):
        found |= {
            f"{name} {value} to {after[name]}": None
            for name, value in before.items()
            if after.get(name, value) != value
        }
    return "; ".join(found)
