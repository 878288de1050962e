"""`export`: a formulation's model as a file for other solvers."""

import os
from pathlib import Path

from ..engine import registry
from ..engine.solving import require_problem
from ..errors import InputError
from ..formulation import NotApplicableError
from ..model.system import System
from ..problem import Problem
from ..settings import Settings
from .atomic import atomic_path


def export(
    problem: Problem, path: str | os.PathLike[str], method: str = "nlp", *, moment_order: int | None = None
) -> None:
    """Write the polynomial model (`nlp`, `global`) as .nl, .lp or .gms, or the `moment` relaxation as .dat-s."""
    require_problem(problem)
    formulation, system = registry.find(method)[0], System(problem)
    if system.obstacle:
        raise InputError(f"{problem.name}: there is no model to export, since it is infeasible: {system.obstacle}")
    try:
        with atomic_path(Path(path)) as scratch:
            formulation.export(system, Settings(moment_order=moment_order), scratch)
    except NotApplicableError as error:
        raise InputError(f"{problem.name}: {error}") from None
