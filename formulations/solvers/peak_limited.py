"""The shortest step under linear inequalities and a limit on a polynomial's magnitude all round the unit circle.

An interior-point method keeps one cone for each frequency of a grid, which it refines wherever the magnitude comes
close to the limit. Its Newton matrix is Toeplitz plus Hankel in the polynomial's coefficients, so frequencies cost
little. Where the limit binds over a whole band, linear cuts take a hundred times as long. As with any solver, the
caller checks the answer.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array

from .circle import Waves
from .disc_cones import Pair, Scaling
from .matrices import Matrix, as_dense
from .steps import Steps

_GRID_PER_COEFFICIENT = 2
_MOST_STEPS = 60
_USUAL_STEPS = 18
_TO_THE_BOUNDARY = 0.95
_LEAST_CENTRING = 0.2
"""The gap falls no faster than to this fraction in a step, so that the grid's refinement can keep up."""
_BULGE = 0.1
"""An interval of the grid is halved once the magnitude bulges over it by this fraction of the slack."""
_SHORT_STEP = 0.3
"""New cones upset the dual equations, and only a long step mends them. Where there is no point all steps are short, so
refining after each would keep the multipliers from ever showing that."""
_TAKEN = 0.25
"""The fraction of each neighbour's multiplier with which a new cone starts. Their sum then hardly changes."""
_FEASIBLE = 3e-8
"""An excess over a limit that counts as none: a thirtieth of what the verifier allows."""
_CONVERGED = 3e-7
"""The gap, relative to the cost, at which the method ends."""
_CLOSE_ENOUGH = 0.1
"""Above the goal, a bound is good enough once it can gain only this fraction of its lead."""
_NEARLY_FEASIBLE = 1e-2
"""Until the constraints are missed by less, the cost says nothing of the optimum, and the grid stays as it is."""
_WAVE_ROUNDING = 1e-10
"""Of a sum of waves, relative to the sum of their weights' magnitudes. It covers a degree of 100,000."""
_MOST_FOLDED_UNKNOWNS = 400
"""Up to here the rows are turned into dense ones on the step. Beyond, their sparsity is worth more."""
_OPERATIONS_PER_ENTRY = 600
"""Forming an entry of the Newton matrix takes as long as so many."""
_FEW_UNKNOWNS, _MOST_UNKNOWNS = 200, 6000
_BLOCK = 256
"""So many rows of a large Newton matrix are transformed at a time, so that it is never held twice."""


@dataclass(frozen=True)
class PeakLimited:
    """Of the points that `steps` reach, the cheapest x with rows x <= ceilings and |matrix x + constant| <= 1."""

    steps: Steps
    floor: float
    """The cost of the steps' start."""
    rows: Matrix
    ceilings: Array
    matrix: Matrix
    constant: Array


@dataclass(frozen=True)
class PeakAnswer:
    """The multipliers that gave the highest bound, and the last point if that met every limit."""

    point: Array | None
    bound: float
    stationary: Array
    """The point at which those multipliers' Lagrangian is least."""
    on_rows: Array
    cut: Array
    cut_ceiling: float
    """The frequencies' multipliers, summed: cut p <= cut_ceiling for every polynomial p within the limit."""
    angles: Array
    on_angles: Array
    """The magnitudes of the multipliers at those frequencies."""
    is_late: bool = False
    """Whether the deadline ended the method."""


def fits(unknowns: int, operations: float) -> bool:
    """Whether the method needs no more than so many operations, and less than 1 GB. A small problem always fits."""
    needed = _USUAL_STEPS * unknowns**2 * (unknowns / 10 + _OPERATIONS_PER_ENTRY)
    return unknowns <= _MOST_UNKNOWNS and (needed <= operations or unknowns <= _FEW_UNKNOWNS)


@np.errstate(all="ignore")
def shortest_step(problem: PeakLimited, deadline: float, goal: float = np.inf, plenty: float = np.inf) -> PeakAnswer:
    """Above the `goal` the bound is worked out only roughly, and the method ends once it has reached `plenty`."""
    state, point, last = _State(problem), None, time.perf_counter()
    is_late = False
    on_rows, cut, no_angles = np.zeros(state.count), np.zeros(state.length), np.zeros(0)
    best = PeakAnswer(None, problem.floor, state.step, on_rows, cut, 0.0, no_angles, no_angles)
    for _ in range(_MOST_STEPS):
        cost, miss = problem.floor + float(state.step @ state.step), state.miss()
        if miss < _NEARLY_FEASIBLE:
            price = max(cost, best.cut_ceiling + best.on_rows.sum())
            if abs(cost - best.bound) + max(miss, 0) * price <= _CLOSE_ENOUGH * (best.bound - goal):
                break
            if state.refine() <= _FEASIBLE:
                point = state.step
                if cost - best.bound <= _CONVERGED * cost:
                    break
        # The next step will take about as long as the last.
        last, taken = time.perf_counter(), time.perf_counter() - last
        if (is_late := last + taken > deadline) or best.bound >= plenty or not state.advance():
            break
        best = max(best, state.answer(), key=lambda answer: answer.bound)
    start, move = problem.steps.start, problem.steps.move
    return replace(
        best,
        point=None if point is None else start + move(point),
        stationary=start + move(best.stationary),
        is_late=is_late,
    )


class _State:
    """The iterate for half the problem's cost. The cones of the rows come first, and then those of the angles."""

    def __init__(self, problem: PeakLimited) -> None:
        steps, self.floor, self.count, self.length = (
            problem.steps,
            problem.floor,
            len(problem.ceilings),
            len(problem.constant),
        )
        self.ceilings = problem.ceilings - problem.rows @ steps.start
        self.constant = problem.constant + problem.matrix @ steps.start
        self.rows, self.matrix, self.steps = problem.rows, problem.matrix, steps
        self.is_folded = len(steps.start) <= _MOST_FOLDED_UNKNOWNS
        if self.is_folded:
            self.rows, self.matrix = steps.on_step(as_dense(self.rows)), steps.on_step(as_dense(self.matrix))
            self.steps = Steps(np.zeros(self.matrix.shape[1]), lambda rows: rows, lambda step: step)
        self.angles = np.linspace(0, np.pi, _GRID_PER_COEFFICIENT * self.length + 2)
        self.waves = Waves.at(self.angles, 2 * self.length)
        self.step = self.steps.on_step(np.zeros((1, len(self.steps.start))))[0]
        ones, zeros = np.ones(len(self.angles)), np.zeros(self.count)
        self.values = np.concatenate([self.ceilings, ones]), np.concatenate([zeros, self.waves.values(self.constant)])
        heights = np.maximum(self.values[0], 1.0)
        self.slack = heights, self.values[1] / np.maximum(2 * np.abs(self.values[1]), 1)
        self.dual = 4 * max(problem.floor, 1.0) / len(heights) / heights, np.zeros(len(heights), dtype=complex)
        self._last_length = 1.0

    def answer(self) -> PeakAnswer:
        """The multipliers as they stand, with a step in place of each point."""
        on_rows, on_angles = 2 * self.dual[0][: self.count], -2 * self.dual[1][self.count :]
        cut, sizes = self.waves.summed(on_angles.conj(), self.length), np.abs(on_angles)
        ceiling = float(sizes.sum())
        step = self.steps.on_step((cut @ self.matrix + on_rows @ self.rows)[None])[0] / -2
        bound = self.floor - step @ step - on_rows @ self.ceilings + cut @ self.constant - ceiling
        return PeakAnswer(None, float(bound), step, on_rows, cut, ceiling * (1 + _WAVE_ROUNDING), self.angles, sizes)

    def miss(self) -> float:
        """The largest excess over a constraint that the method has."""
        return float((np.abs(self.values[1]) - self.values[0]).max())

    def refine(self) -> float:
        """Halve the grid's intervals that need it. Returns about the largest excess, between the angles too."""
        count, sizes = self.count, np.abs(self.values[1][self.count :])
        widths = self.angles[1:] - self.angles[:-1]
        bends = np.convolve((sizes[1:] - sizes[:-1]) / widths, [1, -1]) / np.convolve(widths, [0.5, 0.5])
        bulges = -np.minimum(bends[:-1], bends[1:]) * widths**2 / 8
        slacks = self.slack[0][count:] - np.abs(self.slack[1][count:])
        room = (slacks[:-1] + slacks[1:]) / 2
        excess = max(float((bulges + np.maximum(sizes[:-1], sizes[1:])).max() - 1), self.miss())
        left = np.flatnonzero(bulges > np.maximum(_BULGE * room, _FEASIBLE))
        if len(left) and self._last_length > _SHORT_STEP:
            self._add(self.angles[left] + widths[left] / 2, count + left, room[left])
        return excess

    def _add(self, angles: Array, before: Array, room: Array) -> None:
        """New cones, each after the one that `before` names, with at least half of that `room`."""
        new = Waves.at(angles, 2 * self.length)
        points = new.values(self.matrix @ self.steps.move(self.step) + self.constant)
        sizes, total = np.abs(points), len(self.dual[0])
        by_angle = np.argsort(np.concatenate([self.angles, angles]), kind="stable")
        order = np.concatenate([np.arange(self.count), self.count + by_angle])
        heights, pulls = ((part[before] + part[before + 1]) * _TAKEN for part in (self.dual[0], np.abs(self.dual[1])))
        kept = 1 - _TAKEN * np.bincount(np.concatenate([before, before + 1]), minlength=total)
        self.dual = _merged((self.dual[0] * kept, self.dual[1] * kept), (heights, -pulls * points / sizes), order)
        self.slack = _merged(self.slack, (np.maximum(sizes + room / 2, 1), points), order)
        self.values = _merged(self.values, (np.ones(len(points)), points), order)
        self.angles = np.concatenate([self.angles, angles])[by_angle]
        self.waves = Waves(*_merged((self.waves.coarse, self.waves.fine), (new.coarse, new.fine), by_angle))

    def advance(self) -> bool:
        """Take one of Mehrotra's predictor-corrector steps. False where rounding allows none."""
        scaling = Scaling(self.slack, self.dual)
        factor, failed = lapack.dpotrf(self._newton_matrix(scaling), overwrite_a=True, clean=False)
        if failed:
            return False
        missed = _sum(self.values, self.slack, -1.0)
        scaled_miss = scaling.inverse(missed)

        def direction(sums: Pair) -> tuple[Array, Pair, Pair, Pair, float]:
            pull = _sum(scaling.inverse(_sum(sums, scaled_miss, -1.0)), self.dual, 1.0)
            on_point = self.waves.summed(pull[1][self.count :].conj(), self.length) @ self.matrix
            right = self.steps.on_step((on_point - pull[0][: self.count] @ self.rows)[None])[0] - self.step
            step = lapack.dpotrs(factor, right)[0] if len(right) else right
            change = self._change(self.steps.move(step))
            slack = scaling.inverse(_sum(missed, change, 1.0))
            dual = _sum(sums, slack, -1.0)
            steepest = max(scaling.steepness(slack), scaling.steepness(dual), _TO_THE_BOUNDARY)
            return step, change, slack, dual, _TO_THE_BOUNDARY / steepest

        _, _, slack, dual, length = direction((-scaling.centre[0], -scaling.centre[1]))
        target = max((1 - length) ** 3, _LEAST_CENTRING) * float(scaling.products.mean())
        step, change, _, dual, length = direction(scaling.correction(target, slack, dual))
        if not (length > 0 and np.isfinite(step).all()):
            return False
        self._last_length = length
        self.step, self.values = self.step + length * step, _sum(self.values, change, length)
        self.slack = _sum(self.slack, _sum(missed, change, 1.0), length)
        self.dual = _sum(self.dual, scaling.inverse(dual), length)
        return True

    def _change(self, move: Array) -> Pair:
        heights = np.concatenate([-(self.rows @ move), np.zeros(len(self.angles))])
        return heights, np.concatenate([np.zeros(self.count), self.waves.values(self.matrix @ move)])

    def _newton_matrix(self, scaling: Scaling) -> Array:
        length, weights, tilt = self.length, scaling.weights[self.count :], scaling.tilt[self.count :]
        by_lag = self.waves.summed(weights * (1 + np.abs(tilt) ** 2), length)
        by_sum = np.ascontiguousarray(self.waves.summed(weights * tilt.conj() ** 2, 2 * length - 1))
        toeplitz = as_strided(np.concatenate([by_lag[:0:-1], by_lag]), (length, length), by_sum.strides * 2)[::-1]
        hankel = as_strided(by_sum, (length, length), by_sum.strides * 2)
        rows = self.rows * np.sqrt(scaling.weights[: self.count, None])
        if self.is_folded:
            matrix = self.matrix.T @ ((toeplitz + hankel) @ self.matrix) + rows.T @ rows
        else:
            matrix = self._large_newton_matrix(toeplitz, hankel, rows.T @ rows)
        matrix.flat[:: len(matrix) + 1] += 1
        return np.asarray(matrix.T)

    def _large_newton_matrix(self, toeplitz: Array, hankel: Array, of_rows: Matrix) -> Array:
        size, unknowns, on_step = len(self.step), len(self.steps.start), self.steps.on_step
        half, whole = np.empty((self.length, unknowns)), np.empty((unknowns, size))
        for start in range(0, self.length, _BLOCK):
            block = slice(start, start + _BLOCK)
            half[block] = (toeplitz[block] + hankel[block]) @ self.matrix
        for start in range(0, unknowns, _BLOCK):
            block = slice(start, start + _BLOCK)
            whole[block] = on_step(half[:, block].T @ self.matrix + as_dense(of_rows[block]))
        for start in range(0, size, _BLOCK):
            block = slice(start, start + _BLOCK)
            whole[:size, block] = on_step(whole[:, block].T).T
        return whole[:size]


def _sum(first: Pair, second: Pair, factor: float) -> Pair:
    return first[0] + factor * second[0], first[1] + factor * second[1]


def _merged(old: Pair, new: Pair, order: Array) -> Pair:
    return np.concatenate([old[0], new[0]])[order], np.concatenate([old[1], new[1]])[order]
