"""`export`: a formulation's model as a file for other solvers, or a folder of them with a manifest."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..engine import registry
from ..engine.solving import require_problem
from ..errors import InputError
from ..formulation import ExportedModel, NotApplicableError
from ..model.system import System
from ..problem import Problem
from ..settings import Settings
from .atomic import atomic_path, require_writable, write_text
from .tables import to_csv

MANIFEST, VARIABLES = "manifest.csv", "variables.csv"

Problems = Iterable[tuple[Problem, Mapping[str, Any]]]

_LONGEST_STEM = 100
_VARIABLE_COLUMNS = ("problem", "file", "variable", "network", "from", "to", "slot")


def export(
    problem: Problem, path: str | os.PathLike[str], method: str = "nlp", *, moment_order: int | None = None
) -> None:
    """Write a method's model in the format that the path's suffix names.

    Args:
        problem: One with a schedule.
        path: Ends in .nl, .lp or .gms for `nlp`, `global` and `lifted`, and in .dat-s for `moment` and `shor`.
        method: Whose model to write.
        moment_order: The order of `moment`'s relaxation. By default 2 where that is small, and else 1.
    """
    require_problem(problem)
    try:
        _write(System(problem), Path(path), method, moment_order)
    except NotApplicableError as error:
        raise InputError(f"{problem.name}: {error}") from None


def export_folder(
    problems: Problems,
    folder: Path,
    suffix: str,
    method: str,
    moment_order: int | None = None,
) -> list[dict[str, Any]]:
    """Write each problem's model, the manifest, and the map from variables to links. Returns the manifest's rows.

    Each problem comes with more columns for its row. One that has no such model gets a note there, and no file.
    """
    registry.find(method)
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    try:
        require_writable(folder / MANIFEST)
        return _fill(folder, problems, suffix, method, moment_order)
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def _fill(folder: Path, problems: Problems, suffix: str, method: str, moment_order: int | None) -> list[dict[str, Any]]:
    manifest, variables, taken = [], [], set[str]()
    for problem, columns in problems:
        file = _free_name(problem.name, taken) + suffix
        row = {"problem": problem.name, "file": None, "variables": None, "constraints": None, **columns, "note": None}
        try:
            model = _write(_system(problem), folder / file, method, moment_order)
        except NotApplicableError as error:
            manifest.append(row | {"note": str(error)})
            continue
        sizes = {"variables": model.variables, "constraints": model.constraints} if model else {}
        manifest.append(row | {"file": file} | sizes)
        for name, role, link in model.weights if model else ():
            cells = problem.name, file, name, role, link.tail, link.head, link.slot
            variables.append(dict(zip(_VARIABLE_COLUMNS, cells, strict=True)))
    write_text(folder / VARIABLES, to_csv(variables) if variables else ",".join(_VARIABLE_COLUMNS) + "\n")
    write_text(folder / MANIFEST, to_csv(manifest))
    return manifest


def _system(problem: Problem) -> System:
    try:
        return System(problem)
    except InputError as error:
        raise NotApplicableError(str(error).removeprefix(f"{problem.name}: ")) from None


def _write(system: System, path: Path, method: str, moment_order: int | None) -> ExportedModel | None:
    formulation = registry.find(method)[0]
    if system.obstacle:
        raise NotApplicableError(f"there is no model to export, since it is infeasible: {system.obstacle}")
    with atomic_path(path) as scratch:
        return formulation.export(system, Settings(moment_order=moment_order), scratch)


def _free_name(name: str, taken: set[str]) -> str:
    """A file's stem that stays inside the folder, and is new even where the file system ignores case."""
    stem = candidate = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII).strip(".-")[:_LONGEST_STEM] or "problem"
    number = 1
    while candidate.lower() in taken:
        number += 1
        candidate = f"{stem}-{number}"
    taken.add(candidate.lower())
    return candidate
