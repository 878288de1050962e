"""Holds what a saved result states against what the verifier measures."""

import math
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, fields
from itertools import zip_longest
from operator import itemgetter
from typing import Any

from ...problem import Design, Problem
from ...problem.faults import first_few, printable
from ...problem.radio import Airtime
from ...result import Result
from ...verify import Measures
from ..saved_results import SavedResult

_SAME = 1e-6
"""The relative difference up to which a stated figure is the measured one."""
_ROUNDING = 1e-12
"""What rounding leaves of a zero, relative to the largest entry of its list, or in a gap."""
_NO_ERROR = 1e-10
"""An error below this many references is zero, rounded. It is so where the plant can follow the step at once."""
_NO_PHASE = 1e-5
"""In degrees. A loop with so little phase margin has a sensitivity of millions, whose phase is lost in rounding."""
_GRID_SHORTFALL = 0.03
"""The first release, whose controllers have no factors, read the peak of |S| off a grid, up to this much too low."""
_MEASURES = [field.name for field in fields(Measures)]
_SINCE_FIRST_RELEASE, _SINCE_SECOND_RELEASE = (
    _MEASURES[_MEASURES.index(last) + 1 :] for last in ("rates", "delay_margin")
)


def gap_failures(saved: SavedResult, gap: float | None) -> Iterator[str]:
    """Whether the stated gap is this one, which the result's cost and bound give."""
    stated = saved.data.get("gap")
    is_number = isinstance(stated, int | float) and abs(stated) <= sys.float_info.max
    if stated is not None and not (is_number and gap is not None and _is_same(stated, gap, _ROUNDING)):
        yield f"the result states the gap {_text(stated)}, but its cost and bound give {_text(gap)}"


def measure_failures(saved: SavedResult, measures: Measures, reference: float) -> Iterator[str]:
    """Each figure that the result states, and that is not the measured one."""
    measured, figures = asdict(measures), list(_stated_measures(saved, measures).items())
    if saved.result.cost is not None and ("cost", saved.result.cost) not in figures:
        figures.insert(0, ("cost", saved.result.cost))
    no_error = _NO_ERROR * abs(reference)
    zeros = {"cost": no_error**2, "expected_cost": no_error**2, "error_norm": no_error, "peak_error": no_error}
    zeros["phase_margin"] = _NO_PHASE
    for name, stated in figures:
        yield from differences(name.replace("_", " "), stated, measured[name], zeros.get(name, 0.0))


def measure_warnings(saved: SavedResult, measures: Measures) -> Iterator[str]:
    """What was not held against the result, since an earlier or a later release wrote it."""
    given = saved.data.get("measures") or {}
    if unknown := [printable(name) for name in given if name not in _MEASURES]:
        yield f"this release does not know these measures, and cannot check them: {first_few(unknown)}"
    if measures.gain_margin and "gain_margin" in given and "gain_margin" not in _stated_measures(saved, measures):
        yield f"an earlier release left the gain margin null, but it is {measures.gain_margin:.6g}, not infinite"


def airtime_failures(problem: Problem, result: Result, design: Design) -> Iterator[str]:
    """What other loops keep clear of, and what a network manager installs, must be this design's own."""
    if result.airtime is not None:
        yield from differences("airtime", asdict(result.airtime), asdict(Airtime.of(problem)))
    cells = result.details.get("cells")
    # A plug-in's details may use the key for something else.
    if not result.method.startswith("schedule:") or cells is None:
        return
    needed = Counter(
        (role, link.tail, link.head, link.slot + attempt, link.weight)
        for role in problem.networks
        for link in getattr(design, role)
        for attempt in range(problem.tries)
    )
    with suppress(TypeError, KeyError):
        if Counter(map(itemgetter("network", "sender", "receiver", "slot", "weight"), cells)) == needed:
            return
    yield "the result's cells are not the links, slots and weights of its design"


def differences(name: str, stated: Any, measured: Any, zero: float = 0.0) -> Iterator[str]:
    """Compares numbers, or mappings and lists of them. A difference up to `zero` is none."""
    if isinstance(stated, dict) and isinstance(measured, dict):
        if stated.keys() != measured.keys():
            odd = first_few(sorted(map(printable, stated.keys() ^ measured.keys())))
            yield f"the result states the {name} for other items than were measured: {odd}"
        for key in (key for key in measured if key in stated):
            yield from differences(f"{name}, {printable(key)}", stated[key], measured[key], zero)
    elif isinstance(stated, list) and isinstance(measured, list):
        zero = max(zero, _ROUNDING * max(map(abs, measured), default=0.0))
        for place, pair in enumerate(zip_longest(stated, measured, fillvalue=0.0)):
            if not _is_same(*pair, zero):
                yield from differences(f"{name}[{place}]", *pair, zero)
                break
    elif not _is_same(stated, measured, zero):
        yield f"the result states the {name} {_text(stated)}, but it is {_text(measured)}"


def _stated_measures(saved: SavedResult, measures: Measures) -> dict[str, Any]:
    """Those that the file has. A null is a statement too, such as that a margin is infinite."""
    result = saved.result
    if result.measures is None:
        return {}
    stated = {name: value for name, value in asdict(result.measures).items() if name in saved.data["measures"]}
    is_first_release = result.design is not None and result.design.controller.factors is None
    # An older result that was read and saved again has null for every measure that was added since.
    unstated = []
    if all(stated.get(name) is None for name in _SINCE_SECOND_RELEASE):
        # The second release missed the gain margin of a loop that is a delay of 2, 4, 8 or 16 frames.
        unstated = _SINCE_SECOND_RELEASE + ["gain_margin"] * (stated.get("gain_margin") is None)
        # Where a lag and a lead tie, as for a pure delay, it gave either. This release gives the lag.
        if (phase := stated.get("phase_margin")) and phase < 0 < (measures.phase_margin or 0):
            stated["phase_margin"] = -phase
    if is_first_release and all(stated.get(name) is None for name in _SINCE_FIRST_RELEASE):
        unstated = list(_SINCE_FIRST_RELEASE)
    if is_first_release and 1 - _GRID_SHORTFALL <= stated["sensitivity_peak"] / measures.sensitivity_peak <= 1:
        unstated.append("sensitivity_peak")
    return {name: value for name, value in stated.items() if name not in unstated}


def _is_same(stated: Any, measured: Any, zero: float) -> bool:
    if isinstance(measured, float) and isinstance(stated, int | float):
        return math.isclose(stated, measured, rel_tol=_SAME, abs_tol=zero)
    return bool(stated == measured)


def _text(value: Any) -> str:
    return "null" if value is None else f"{value:.9g}" if isinstance(value, float) else printable(value)
