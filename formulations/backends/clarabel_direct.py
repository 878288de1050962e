"""Clarabel called directly on sparse matrices, for where cvxpy's overhead would dominate."""

from collections.abc import Mapping
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from polyopt_mcn.errors import InputError
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array

from .quadratic import Answer, QuadraticProgram

TOLERANCES = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-10}


def clarabel_settings(run: Run, defaults: Mapping[str, Any] = TOLERANCES) -> Any:
    """Settings for one call, on one thread, with the user's options on top."""
    settings = clarabel.DefaultSettings()
    settings.verbose = run.settings.verbose
    settings.time_limit = max(run.remaining(), 0.01)
    settings.max_threads = 1
    for name, value in {**defaults, **run.settings.solver_options}.items():
        try:
            setattr(settings, name, value)
        except (AttributeError, TypeError, OverflowError) as error:
            raise InputError(f"solver option {name}={value!r}: Clarabel refuses it: {error}") from None
    return settings


class Clarabel:
    """A QuadraticSolver."""

    def __init__(self, run: Run) -> None:
        self.run = run

    def __call__(self, program: QuadraticProgram) -> Answer:
        solution = clarabel.DefaultSolver(*arguments(program), clarabel_settings(self.run)).solve()
        infeasible = "PrimalInfeasible" in str(solution.status)
        return Answer.of(None if infeasible else np.array(solution.x), np.array(solution.z))


def arguments(program: QuadraticProgram) -> tuple[Any, Array, Any, Array, list[Any]]:
    """The program as Clarabel takes it."""
    rows = program.inequalities
    if len(program.values):
        rows = sparse.vstack([sparse.csr_array(program.equalities), rows], format="csr")
    cones = [clarabel.ZeroConeT(len(program.values)), clarabel.NonnegativeConeT(len(program.ceilings))]
    hessian = program.hessian * 2
    hessian.sort_indices()
    return hessian, program.linear, rows.tocsc(), np.concatenate([program.values, program.ceilings]), cones
