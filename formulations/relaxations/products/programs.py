"""Two ways to pose the relaxation to the interior-point method. Its time grows with the cube of the unknowns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array, norm

from ...solvers.crew import Crew
from ...solvers.dense_semidefinite import DenseStack, root_of
from ...solvers.matrices import complement
from ...solvers.newton_matrix import Mapper, Stack
from ...solvers.path_following import Program, central_path
from .conditions import Conditions
from .kronecker import KroneckerStack, pair_basis, product_basis
from .lifting import Kernel, MomentEquations
from .proof import Multipliers


@dataclass(frozen=True)
class Step:
    multipliers: Multipliers
    square: Array
    """What stands for w w'."""
    gap: float


@dataclass(frozen=True)
class Moments:
    """Those that meet (deadbeat) and (tracking): `start`, plus anything that is orthogonal to the `normals`."""

    conditions: Conditions
    equations: MomentEquations
    start: Array
    normals: Array

    @classmethod
    def of(cls, conditions: Conditions, lifted: Array) -> "Moments | None":
        """For `MomentEquations` of these `lifted` rows. None where the equations leave no choice."""
        equations, unit = MomentEquations(lifted), conditions.unit
        for _ in range(2):
            unit = unit - equations.normals @ (unit @ equations.normals)
        if len(unit) <= equations.normals.shape[1] + 1 or not unit.any():
            return None
        normals = np.column_stack([equations.normals, unit / norm(unit)])
        return cls(conditions, equations, unit / (unit @ conditions.unit), normals)

    def directions(self) -> Array:
        """Orthonormal columns in which they may differ from `start`."""
        return complement(self.normals)

    def multipliers(self, rest: Array, main: Array, roots: list[Array]) -> Multipliers:
        """From the dual matrix of w w' on the kernel, roots of the others, and what they all leave of the cost."""
        bound, kernel = float(rest @ self.start), self.conditions.kernel
        on_equations = kernel.rows.T @ self.equations.multipliers(rest - bound * self.conditions.unit)
        return Multipliers(bound, kernel.kept @ main @ kernel.kept.T + (on_equations + on_equations.T) / 2, roots)


def over_moments(conditions: Conditions, crew: Crew) -> Iterator[Step]:
    """The unknowns are the moments, and (deadbeat) is a set of equations among them."""
    square, kernel = conditions.lifting.square, conditions.kernel
    lifted = np.empty((*kernel.rows.shape, square.unknowns))
    for row, entry in np.ndindex(kernel.rows.shape):
        lifted[row, entry] = square.adjoint(np.outer(kernel.rows[row], np.eye(1, square.size, entry)))
    moments = Moments.of(conditions, lifted.transpose(2, 0, 1))
    del lifted
    if moments is None:
        return
    stacks: list[Stack] = [_OnKernel(square, kernel, is_confined=True)]
    stacks += [inequalities.stack for inequalities in conditions.inequalities]
    program = Program(conditions.cost, [stack.at(moments.start) for stack in stacks], stacks, moments.normals)
    for iterate in central_path(program, crew):
        duals = [root @ root.mT for root in iterate.dual_roots]
        rest = conditions.cost - sum(stack.adjoint(dual) for stack, dual in zip(stacks, duals, strict=True))
        multipliers = moments.multipliers(rest, duals[0][0], iterate.dual_roots[1:])
        yield Step(multipliers, square.at(moments.start + iterate.point)[0], iterate.gap)


def over_minors(conditions: Conditions, crew: Crew) -> Iterator[Step]:
    """For two factors: the unknowns are a multiplier for each 2 by 2 minor of w, the bound, and the dual matrices.

    As a matrix w has rank one, so its minors are zero. They are fewer than the moments, and need no equations. But
    each entry of an inequality's dual matrix is one more unknown, so this suits a cutoff alone.
    """
    square, kernel, (first, second) = conditions.lifting.square, conditions.kernel, conditions.lifting.sizes
    minors = KroneckerStack(product_basis(()), first, pair_basis(second, -1), sign=-1)
    functions, duals = [conditions.unit], []
    for inequalities in conditions.inequalities:
        basis = pair_basis(inequalities.stack.size)[:, None]
        duals.append(DenseStack(basis, first=minors.unknowns + len(functions)))
        functions += map(inequalities.stack.adjoint, basis)
    bordered = _Bordered(minors, -np.array([square.at(function) for function in functions]))
    main = _OnKernel(bordered, kernel, is_confined=False)
    objective = -np.eye(1, minors.unknowns + len(functions), minors.unknowns)[0]
    constants = [main.within(square.at(conditions.cost)), *(0 * dual.at(objective) for dual in duals)]
    for iterate in central_path(Program(objective, constants, [main, *duals]), crew):
        on_minors, (bound, *_) = np.split(iterate.point, [minors.unknowns])
        roots = [root_of(dual.at(iterate.point)) for dual in duals]
        root = kernel.kept @ iterate.dual_roots[0][0]
        yield Step(Multipliers(float(bound), minors.at(on_minors)[0], roots), root @ root.T, iterate.gap)


class _Bordered:
    """A stack with more unknowns at its end, whose blocks are written out."""

    def __init__(self, stack: KroneckerStack, border: Array) -> None:
        self._stack, self._border, self._count = stack, border, stack.unknowns

    def at(self, point: Array) -> Array:
        return np.asarray(self._stack.at(point[: self._count]) + np.tensordot(point[self._count :], self._border, 1))

    def adjoint(self, matrices: Array) -> Array:
        return np.append(self._stack.adjoint(matrices), self._border.reshape(len(self._border), -1) @ matrices.ravel())

    def add_half_gram(self, total: Array, scaling: Array, mapper: Mapper) -> None:
        self._stack.add_half_gram(total[: self._count, : self._count], scaling, mapper)
        weighted = scaling.mT @ (scaling @ self._border @ scaling.mT) @ scaling
        rows = np.array([self.adjoint(matrices) for matrices in weighted])
        rows[:, self._count :] /= 2
        total[self._count :] += rows


class _OnKernel:
    """A stack of one block, seen on the w that meet (deadbeat). Equations may confine the block to those."""

    def __init__(self, stack: KroneckerStack | _Bordered, kernel: Kernel, is_confined: bool) -> None:
        self._stack, self._kept = stack, kernel.kept
        self._outside = kernel.rows if is_confined else kernel.rows[:0]

    def within(self, matrices: Array) -> Array:
        return np.asarray(self._kept.T @ matrices @ self._kept)

    def at(self, point: Array) -> Array:
        return self.within(self._stack.at(point))

    def adjoint(self, matrices: Array) -> Array:
        return self._stack.adjoint(self._kept @ matrices @ self._kept.T)

    def add_half_gram(self, total: Array, scaling: Array, mapper: Mapper) -> None:
        # Weight on what the equations forbid changes no step, and makes the Newton matrix definite.
        typical = np.linalg.norm(scaling) / np.sqrt(scaling.shape[1])
        self._stack.add_half_gram(total, np.vstack([scaling[0] @ self._kept.T, typical * self._outside])[None], mapper)
