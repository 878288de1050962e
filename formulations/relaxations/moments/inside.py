"""A solved level's basis, moments and Gram matrices, in named variables, for users to read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyopt_mcn import relaxation as public
from polyopt_mcn.programs.polynomials import Monomial, Polynomial
from polyopt_mcn.programs.vectors import sum_of_squares

from .solving import MomentRelaxation


@dataclass(frozen=True)
class Naming:
    """How a level's variables and objective are shown: a named variable is its step times the level's."""

    names: Sequence[str]
    steps: Sequence[float]
    unit: float
    """The objective that is shown is `offset` plus this times the level's."""
    offset: float = 0.0

    def monomial(self, monomial: Monomial) -> public.Monomial:
        """By its variables' names."""
        return tuple(self.names[number] for number in monomial)

    def step(self, monomial: Monomial) -> float:
        """The named monomial over the level's."""
        return math.prod((self.steps[number] for number in monomial), start=1.0)

    def terms(self, polynomial: Polynomial) -> public.Terms:
        """The same function of the named variables."""
        return {self.monomial(term): value / self.step(term) for term, value in polynomial.terms.items()}


def inside_of(solved: MomentRelaxation, naming: Naming) -> public.Relaxation | None:
    """None unless the solver has returned moments and duals."""
    level, moments, duals = solved.level, solved.answer.point, solved.answer.duals
    if moments is None or duals is None:
        return None
    program, blocks, equalities = level.program, [], []
    matrices = program.matrices(program.entries @ moments), program.matrices(duals[1] * naming.unit)
    for block, matrix, gram in zip(level.blocks, *matrices, strict=True):
        steps = np.array([naming.step(monomial) for monomial in block.kept_basis])
        basis, scale = list(map(naming.monomial, block.kept_basis)), np.outer(steps, steps)
        blocks += [public.Block(naming.terms(block.factor), basis, matrix * scale, gram / scale)] * bool(basis)
    multipliers = iter((duals[0][bool(level.problem.spheres) :] * naming.unit).tolist())
    for equality, shifts in level.multiples:
        multiplier = Polynomial(dict(zip(shifts, multipliers, strict=False)))
        equalities.append((naming.terms(equality), naming.terms(multiplier)))
    value = (level.objective - program.equalities.T @ duals[0] - program.entries.T @ duals[1])[0]
    return public.Relaxation(
        objective=naming.terms(level.completed(level.problem.objective) * naming.unit + naming.offset),
        denominator=naming.terms(sum_of_squares(level.unit_squares)),
        value=float(naming.offset + naming.unit * value),
        moments={
            naming.monomial(monomial): float(moments[column]) * naming.step(monomial)
            for monomial, column in level.columns.items()
            if program.used[column] and (column or not level.problem.spheres)
        },
        blocks=blocks,
        equalities=equalities,
    )
