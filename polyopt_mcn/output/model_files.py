"""`export`: a formulation's model as a file for other solvers, or a folder of them with a manifest."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ..engine import registry
from ..engine.compiling import require_model
from ..engine.solving import require_problem
from ..errors import InputError
from ..formulation import ExportedModel, NotApplicableError
from ..model.system import System
from ..problem import Problem
from ..programs import PolynomialProgram
from ..programs.writing import DegreeError
from ..settings import Settings
from .atomic import atomic_path, require_writable, write_text
from .tables import to_csv

MANIFEST, VARIABLES = "manifest.csv", "variables.csv"

Problems = Iterable[tuple[Problem | PolynomialProgram, Mapping[str, Any]]]

_LONGEST_STEM = 100
_VARIABLE_COLUMNS = ("problem", "file", "variable", "network", "from", "to", "slot")


def export(
    problem: Problem | PolynomialProgram,
    path: str | os.PathLike[str],
    method: str = "nlp",
    *,
    moment_order: int | None = None,
    form: str | None = None,
    sparsity: str | None = None,
) -> None:
    """Write a method's model in the format that the path's suffix names.

    Args:
        problem: One with a schedule, or a program.
        path: Ends in .json (POEMA), .pip, .lp, .nl or .gms for `nlp`, `global` and `lifted`, and in .dat-s for
            `moment`, `shor` and `lasserre`.
        method: Whose model to write.
        moment_order: The order of the relaxation. For `moment` it is by default 2 where that is small, and else 1.
        form: That of the polynomial program: "weights" by default, "taps" or "compact".
        sparsity: What `lasserre` exploits.
    """
    require_problem(problem, or_program=True)
    settings = Settings(moment_order=moment_order, form=form, sparsity=sparsity)
    try:
        _write(problem if isinstance(problem, PolynomialProgram) else System(problem), Path(path), method, settings)
    except NotApplicableError as error:
        raise InputError(f"{problem.name}: {error}") from None


def export_folder(
    problems: Problems, folder: Path, suffix: str, method: str, settings: Settings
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
        return _fill(folder, problems, suffix, method, settings)
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def _fill(folder: Path, problems: Problems, suffix: str, method: str, settings: Settings) -> list[dict[str, Any]]:
    manifest, variables, taken = [], [], set[str]()
    for problem, columns in problems:
        file = _free_name(problem.name, taken) + suffix
        row = {"problem": problem.name, "file": None, "variables": None, "constraints": None, **columns, "note": None}
        try:
            model = _write(_subject(problem), folder / file, method, settings)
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


def _subject(problem: Problem | PolynomialProgram) -> System | PolynomialProgram:
    try:
        return problem if isinstance(problem, PolynomialProgram) else System(problem)
    except InputError as error:
        raise NotApplicableError(str(error).removeprefix(f"{problem.name}: ")) from None


def _write(subject: System | PolynomialProgram, path: Path, method: str, settings: Settings) -> ExportedModel | None:
    formulation = registry.find(method)[0]
    if isinstance(subject, System):
        require_model(subject)
        write = partial(formulation.export, subject)
    elif for_programs := formulation.for_programs():
        write = partial(for_programs.export, subject)
    else:
        raise NotApplicableError(f"{method} takes only control problems, not general programs")
    try:
        with atomic_path(path) as scratch:
            model = write(settings, scratch)
    except DegreeError as error:
        raise NotApplicableError(str(error)) from None
    if model and model.index is not None:
        write_text(path.with_suffix(".monomials.json"), json.dumps(model.index) + "\n")
    return model


def _free_name(name: str, taken: set[str]) -> str:
    """A file's stem that stays inside the folder, and is new even where the file system ignores case."""
    stem = candidate = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII).strip(".-")[:_LONGEST_STEM] or "problem"
    number = 1
    while candidate.lower() in taken:
        number += 1
        candidate = f"{stem}-{number}"
    taken.add(candidate.lower())
    return candidate
