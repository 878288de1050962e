"""Finding a formulation by name. Each is imported on first use, so one that is broken harms no other."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ..errors import InputError, suggestion
from ..formulation import Formulation, ProgramFormulation, SolverError
from .compiling import Compiled

GROUP = "polyopt_mcn.formulations"
BUILT_IN = ("auto", "two-stage", "lifted", "shor", "moment", "lasserre", "nlp", "global")


@cache
def _entry_points() -> dict[str, EntryPoint]:
    # A plug-in cannot take a built-in name: ours come last, and so win.
    found = sorted(entry_points(group=GROUP), key=lambda point: point.module.startswith("polyopt_mcn_formulations."))
    return {point.name: point for point in found}


@cache
def _loaded(point: EntryPoint) -> Any:
    return point.load()


def methods() -> list[str]:
    """The names of the installed formulations, the built-in ones first."""
    installed = _entry_points()
    return [name for name in BUILT_IN if name in installed] + sorted(set(installed) - set(BUILT_IN))


def find(method: str) -> tuple[Formulation, str, str | None]:
    """The formulation, the method's full name and the solver for `name` or `name:solver`.

    Raises InputError for an unknown name, and SolverError for a formulation that cannot be loaded.
    """
    name, _, solver = str(method).partition(":")
    if name not in _entry_points():
        hint = suggestion(name, methods())
        raise InputError(f"unknown method '{name}' (installed: {', '.join(methods())}){hint}")
    try:
        formulation = _loaded(_entry_points()[name])()
        if isinstance(formulation, ProgramFormulation):
            formulation = Compiled(formulation)
        if not isinstance(formulation, Formulation):
            raise TypeError("it is no subclass of polyopt_mcn.Formulation or polyopt_mcn.ProgramFormulation")
    except (Exception, SystemExit) as error:
        raise SolverError(f"'{name}' could not be loaded: {type(error).__name__}: {error}") from error
    # cvxpy writes its solvers' names in capitals, and a plug-in may have capitals in its own.
    if solver not in formulation.solvers and solver.lower() in formulation.solvers:
        solver = solver.lower()
    if solver and solver not in formulation.solvers and not formulation.any_solver:
        choice = f"choose from {', '.join(formulation.solvers)}" if formulation.solvers else "it takes none"
        raise InputError(f"unknown solver '{solver}' for {name}, or one that is not installed: {choice}")
    chosen = solver or next(iter(formulation.solvers), None)
    return formulation, f"{name}:{chosen}" if chosen else name, chosen
