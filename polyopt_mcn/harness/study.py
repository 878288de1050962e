"""A folder's rows, arranged by problem and label, and held against each other and the best known values."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..comparison.standings import Standings
from ..engine.registry import BUILT_IN
from ..output.atomic import write_text
from ..result import Result, Status
from .environment import solver_packages
from .known import Known, read_known, shipped
from .rows import Row, read_rows
from .scores import Score, score
from .storage import RESULTS, Warn

KNOWN = "known.json"
"""In a folder: the best known values that `bench` was given."""
SHIPPED_SOURCE, GIVEN_SOURCE = "the suite", "the list of known values"


class Study:
    """Runs that differ in a problem's content, a setting or the solver's version get names that say so."""

    def __init__(self, stored: Sequence[Row], known: Mapping[str, Known] | None = None) -> None:
        self.stored = stored
        """In the order of the file, under the names that it has."""
        hashes, by_label = defaultdict(set), defaultdict(list)
        for row in stored:
            hashes[row.problem].add(row.problem_hash)
            by_label[row.label].append(row)
        self.problems: dict[str, dict[str, Row]] = defaultdict(dict)
        self.methods: dict[str, dict[str, Row]] = defaultdict(dict)
        """By the column's name, which is the label."""
        references: dict[str, list[Result]] = {}
        for rows in sorted(by_label.values(), key=lambda rows: _place(rows[0])):
            for row, label in zip(rows, _column_names(rows), strict=True):
                problem = row.problem + f" ({row.problem_hash[:8]})" * (len(hashes[row.problem]) > 1)
                named = replace(row, problem=problem, label=label)
                self.problems[problem][label] = self.methods[label][problem] = named
                if problem not in references:
                    references[problem] = _references(row, known or {})
        self.problems = dict(sorted(self.problems.items()))
        self.rows = [row for by_method in self.problems.values() for row in by_method.values()]
        self.standings = {
            name: Standings([*references[name], *(row.result for row in by_method.values())])
            for name, by_method in self.problems.items()
        }

    @property
    def inconsistencies(self) -> list[str]:
        """Each bound or claim of infeasibility that a verified or a best known design refutes."""
        return [f"{name}: {text}" for name, standings in self.standings.items() for text in standings.inconsistencies]

    @cached_property
    def scores(self) -> dict[str, dict[str, Score]]:
        """By label and problem, for the runs in which the method applied."""
        return {
            label: {name: score(row, self.standings[name]) for name, row in by_problem.items() if row.applies}
            for label, by_problem in self.methods.items()
        }

    @cached_property
    def has_boxes(self) -> bool:
        """Whether some solver's bound holds only inside a box on the free variables."""
        return any(row.box_bound is not None for row in self.rows)

    @property
    def errors(self) -> list[Row]:
        return [row for row in self.rows if row.status == Status.ERROR]


def read_study(folder: Path, warn: Warn = lambda text: None, known: Mapping[str, Known] | None = None) -> Study:
    """With the known values that the folder keeps, and those given. Raises InputError."""
    rows = read_rows(folder / RESULTS, warn)
    if known and not known.keys() & {name for row in rows for name in (row.problem, row.file_stem)}:
        warn(f"none of the known values is for a problem in {folder}, whose first is '{rows[0].problem}'")
    return Study(rows, _kept_known(folder) | dict(known or {}))


def keep_known(folder: Path, known: Mapping[str, Known]) -> None:
    """Save them for every later report on the folder."""
    merged = {
        name: {"cost": cost, "bound": bound, "infeasible": infeasible}
        for name, (cost, bound, infeasible) in (_kept_known(folder) | dict(known)).items()
    }
    write_text(folder / KNOWN, json.dumps(merged, indent=1) + "\n")


def _kept_known(folder: Path) -> dict[str, Known]:
    return read_known(folder / KNOWN) if (folder / KNOWN).is_file() else {}


def _references(row: Row, given: Mapping[str, Known]) -> list[Result]:
    name = row.file_stem if row.file_stem and row.file_stem in given else row.problem
    sources = {SHIPPED_SOURCE: shipped(row.problem_hash), GIVEN_SOURCE: given.get(name)}
    return [known.as_result(source) for source, known in sources.items() if known]


def _place(row: Row) -> tuple[int, str, str]:
    name = row.method.partition(":")[0]
    return BUILT_IN.index(name) if name in BUILT_IN else len(BUILT_IN), row.method, row.label


def _column_names(rows: Sequence[Row]) -> list[str]:
    """For the rows of one label: the label, with whatever tells them apart."""
    setups = [{"method": row.method} | row.settings for row in rows]
    settings = _varied(setups)
    packages = _varied(
        [{name: row.versions[name] for name in sorted(solver_packages(row.method, row.versions))} for row in rows]
    )

    def named(packages: Sequence[str]) -> list[str]:
        marks = (
            [f"{name}={setup[name]}" for name in settings if name in setup]
            + [f"{name} {row.versions[name]}" for name in packages if name in row.versions]
            for row, setup in zip(rows, setups, strict=True)
        )
        return [rows[0].label + f" ({', '.join(mark)})" * bool(mark) for mark in marks]

    names = named(packages)
    # Files that were joined can hold one run twice. Then any version tells them apart, so that none is hidden.
    if len({(row.problem, row.problem_hash, name) for row, name in zip(rows, names, strict=True)}) < len(rows):
        return named(_varied([row.versions for row in rows]))
    return names


def _varied(records: Sequence[Mapping[str, Any]]) -> list[str]:
    seen = defaultdict(set)
    for record in records:
        for name, value in record.items():
            seen[name].add(json.dumps(value, sort_keys=True))
    return [name for name, values in seen.items() if len(values) > 1]
