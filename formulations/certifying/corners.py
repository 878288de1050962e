"""One set of multipliers for all the corners of a box, from a cone program.

Arrays are indexed by a sensing corner, then by an actuation corner, then by what each corner has. Energies are in
units of the goal. The program maximizes the margin by which the Lagrangian exceeds the goal at every corner.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.boxes import unknown
from polyopt_mcn.verify.certificate.format import Box, Multipliers

from ..convex.sensitivity import peaks
from .conic import Conic, accuracy
from .convex import support_gaps
from .dense_program import DenseProgram
from .precision import doubles, without_trailing_zeros

_OPTIONS = accuracy(1e-8) | {"equilibrate_enable": False, "presolve_enable": False, "max_iter": 60}
"""The program is already scaled."""
_ENOUGH_MARGIN = 0.5
"""Where a box holds no design the margin has no end."""
_HUGE, _PENALTY = 1e6, 1e-12
"""Where any large multipliers would do, huge ones would not survive rounding. Their squares then get a penalty."""
_LEAST_WEIGHT = 0.05
"""A sensing corner's weight divides its margin, and with it the solver's error."""
_LOW_GAIN = 0.05
_CLEARANCE = 2e-8
"""At corners of low gain, the checker magnifies any error in the multipliers on Q, so they keep this clear of 0."""
_MOST_CUT_ROUNDS = 8
_BROKEN = 1e-8
_ACTIVE_CUT = 1e-6
_WORST_CONDITION = 1e-9
"""Directions of (deadbeat)'s multipliers that act less than this share of the strongest are not magnified further."""


@dataclass(frozen=True)
class Bounded:
    box: Box
    margin: float
    """Positive where the box is expected to reach the goal."""
    angles: Array
    """Where the limit on the sensitivity binds."""
    is_settled: bool = True
    """Whether more cuts are not expected to make the margin positive."""


class Corners:
    """The Lagrangian at a box's corners. Raises LinAlgError where the box is too wide for a convex tangent.

    `actuation` and `sensing` hold a row of taps for each corner, or are None where the network is relaxed.
    """

    def __init__(self, dense: DenseProgram, box: Box, actuation: Array | None, sensing: Array | None) -> None:
        self.dense, self.box, program = dense, box, dense.program
        self.sees_sensing = box.energy == "sensitivity"
        self.has_sensing = sensing is not None
        sensing = np.eye(1, dense.width) if sensing is None else sensing
        self.sensing_scales = 1 / np.linalg.norm(sensing, axis=1)
        if box.sensing is None:
            self.sensing_scales[:] = 1
        sensing = sensing * self.sensing_scales[:, None]
        self.gains = sensing.sum(axis=1)
        self.sensitivity = dense.sensitivity(sensing)
        energies = dense.energy(box.energy, self.sensitivity)

        self.hull, self.product_places, self.actuation_scales = None, np.zeros(0, dtype=int), np.ones(1)
        if actuation is not None and box.tangent is not None:
            products = _products(actuation, program.order + 1)
            self.actuation_scales = _even_scales(products, energies.mean(axis=0))
            products *= self.actuation_scales[:, None, None]
        else:
            base, size = unknown(program)
            products = _products(doubles(base, dense.length)[None], size)
            self._relax(actuation)

        signals = energies[:, None] @ products
        middle = signals.mean(axis=(0, 1)) * (1 if box.tangent is None else box.tangent)
        if box.tangent is None:
            upper = np.linalg.qr(signals, mode="r")
        else:
            cross = middle.T @ signals
            upper = np.linalg.cholesky(cross + cross.swapaxes(2, 3) - middle.T @ middle, upper=True)
        # In these variables each corner's energy is the squared length.
        whitening = np.linalg.inv(upper)
        self.products = np.broadcast_to(products @ whitening, (len(sensing), *products.shape))
        self.moves = np.zeros((len(products), 0, products.shape[2]))
        if len(products) > 1 and not self.sees_sensing:
            self.moves = ((signals - middle) @ whitening)[0]

    def _relax(self, corners: Array | None) -> None:
        """Choose the coefficients of Q that get multipliers, and the hull that those must respect."""
        program = self.dense.program
        first = program.actuation.delays[0]
        if corners is None and program.order == 0 and program.actuation.positive:
            corners = np.eye(self.dense.length)[program.actuation.delays]
        if corners is None or program.actuation.known_taps is not None:
            self.product_places = first + np.array(support_gaps(program), dtype=int)
        else:
            self.product_places = np.arange(first, self.dense.length)
            self.hull = corners[:, first:] / np.linalg.norm(corners, axis=1)[:, None] * np.sign(corners.sum())

    def bound(self, goal: float, angles: Array, deadline: float) -> Bounded | None:
        """The best multipliers, with cuts at `angles` and wherever the relaxation's solution needs more."""
        peak, found = self.dense.program.peak, None
        for _ in range(_MOST_CUT_ROUNDS):
            answer = self._solve(goal, angles, deadline)
            if answer is None:
                break
            found, mixture = answer
            if found.margin > 0 or peak is None or not self.has_sensing:
                break
            ceiling = float(peak) * (np.abs(self.gains) @ mixture.sum(axis=1)) * (1 + _BROKEN)
            places, values = peaks(np.einsum("jkq,jq->k", self.sensitivity, mixture), ceiling)
            excess = np.abs(values).max(initial=0) / ceiling - 1
            # Cuts that mend a small excess are not expected to mend a large lack of margin.
            if not excess > -found.margin / 10:
                break
            found = replace(found, is_settled=False)
            angles = np.concatenate([found.angles, places[np.abs(values) > ceiling]])
        return found

    def _pulls(self, rows: Array, goal: float) -> Array:
        """How the multipliers of rows on Q, given for each sensing corner or once, tilt each corner's Lagrangian."""
        rows = np.broadcast_to(rows, (len(self.products), *rows.shape[-2:]))
        return np.asarray((rows[:, None] @ self.products).swapaxes(2, 3) * math.sqrt(goal))

    def _shared_rows(self, angles: Array) -> tuple[Array, Array]:
        """Those of (deadbeat), and for each cut those of its allowance, its cosines and its sines."""
        dense = self.dense
        deadbeat = dense.deadbeat(self.sensitivity) if self.has_sensing else self.sensitivity[:, :0]
        phases = np.outer(angles, np.arange(self.sensitivity.shape[1]))
        cuts = np.empty((len(self.gains), len(angles), 3, dense.length))
        cuts[:, :, 0] = -float(dense.program.peak or 0) * np.abs(self.gains)[:, None, None]
        cuts[:, :, 1], cuts[:, :, 2] = np.cos(phases) @ self.sensitivity, np.sin(phases) @ self.sensitivity
        return deadbeat, cuts.reshape(len(self.gains), -1, dense.length)

    def _solve(self, goal: float, angles: Array, deadline: float) -> tuple[Bounded, Array] | None:
        """Also, for each sensing corner, the relaxation's share of Q."""
        dense, conic = self.dense, Conic()
        sensing_count, actuation_count, _, size = self.products.shape
        on_deadbeat, on_cuts = (self._pulls(rows, goal) for rows in self._shared_rows(angles))
        basis = _evening_basis(on_deadbeat)
        cut_unit = 1 / (_sizes(on_cuts).max(initial=0) or 1)
        shared_pulls = np.concatenate([on_deadbeat @ basis, on_cuts * cut_unit], axis=3)
        on_limits = self._pulls(dense.limits, goal)
        limit_units = 1 / _sizes(on_limits)
        plain = np.vstack([-np.ones(dense.length), -np.eye(dense.length)[self.product_places]])
        moves = np.broadcast_to(
            2 * self.moves.swapaxes(1, 2), (sensing_count, actuation_count, size, self.moves.shape[1])
        )
        own_pulls = np.concatenate([self._pulls(plain, goal), on_limits * limit_units, moves], axis=3)

        margin, shared, weights = (conic.variables(count) for count in (1, shared_pulls.shape[3], sensing_count))
        conic.positive(np.array([_ENOUGH_MARGIN]), (margin, -np.eye(1)))
        conic.cones(3, np.zeros(3 * len(angles)), (shared[len(basis) :], np.eye(3 * len(angles))))
        if self.sees_sensing or sensing_count == 1:
            conic.zero(-np.ones(sensing_count), (weights, np.eye(sensing_count)))
        else:
            conic.zero(np.array([-1.0]), (weights, np.full((1, sensing_count), 1 / sensing_count)))
            conic.positive(np.full(sensing_count, -_LEAST_WEIGHT), (weights, np.eye(sensing_count)))
        parts, places = [], []
        for corner in range(sensing_count):
            own = conic.variables(own_pulls.shape[3])
            tracking, product, limits, shift = np.split(own, np.cumsum([1, len(plain) - 1, len(limit_units)]))
            parts.append((tracking, product, limits, shift))
            conic.positive(np.zeros(len(limits)), (limits, np.eye(len(limits))))
            if self.hull is not None:
                conic.positive(-_CLEARANCE * (self.hull.sum(axis=1) < _LOW_GAIN), (product, self.hull))
            # Each corner needs |pulls|^2 <= 4 weight (tracking - weight - margin - charge for the shift).
            scalars, heads = [weights[corner], tracking[0], margin[0]], [[0, 1, -1], [2, -1, 1]]
            if len(shift):
                charge = conic.variables(1)
                rows = np.zeros((2 + len(shift),) * 2)
                rows[:2, :2], rows[2:, 2:] = [[1, 1], [1, -1]], 2 * np.eye(len(shift))
                conic.cones(len(rows), np.zeros(len(rows)), (np.concatenate([[weights[corner]], charge, shift]), rows))
                scalars, heads = [*scalars, charge[0]], [[*heads[0], -1], [*heads[1], 1]]
            rows = np.zeros((actuation_count, 2 + size, len(scalars) + len(shared) + len(own)))
            rows[:, :2, : len(scalars)] = heads
            rows[:, 2:, len(scalars) :] = np.concatenate([shared_pulls[corner], own_pulls[corner]], axis=2)
            term = np.concatenate([scalars, shared, own]), rows.reshape(-1, rows.shape[2])
            places.append(conic.cones(2 + size, np.zeros(len(term[1])), term))
        for penalty in (0.0, _PENALTY):
            linear, squares = -np.eye(1, conic.size)[0], np.full(conic.size, penalty)
            answer = conic.minimize(linear, squares, deadline - time.perf_counter(), **_OPTIONS)
            if answer is not None and np.abs(answer[0]).max() < _HUGE:
                break
        if answer is None or answer[2] or answer[0][weights].min() <= 0:
            return None
        values, duals, _ = answer

        cuts = values[shared[len(basis) :]].reshape(-1, 3)
        # The rows state each limit as a multiple of Q(1), and the checker as a constant. Tracking makes up for that.
        allowances = cuts[:, 0].sum() * cut_unit * float(dense.program.peak or 0) * np.abs(self.gains)
        sets = []
        for weight, allowance, (tracking, product, limits, shift) in zip(
            values[weights], allowances, parts, strict=True
        ):
            unit = goal / weight
            own_set = self._multipliers(
                (values[tracking][0] + allowance) * unit, values[product] * unit, values[limits] * limit_units * unit
            )
            if len(shift):
                own_set.shift = (dense.frames[self.box.energy] @ values[shift] * (math.sqrt(goal) / weight)).tolist()
            sets.append(own_set)
        box = replace(
            self.box,
            deadbeat=dense.deadbeat_multipliers(basis @ values[shared[: len(basis)]] * goal),
            cuts=[tuple(cut) for cut in np.column_stack([angles, cuts[:, 1:] * (cut_unit * goal)]).tolist()],
            multipliers=sets,
        )
        if box.sensing is not None:
            box.sensing = replace(box.sensing, scales=(self.sensing_scales / values[weights]).tolist())
        if box.actuation is not None and box.tangent is not None:
            box.actuation = replace(box.actuation, scales=self.actuation_scales.tolist())
        by_corner = np.array([duals[place].reshape(actuation_count, -1) for place in places])
        mixture = np.einsum("jiqn,jin->jq", self.products, by_corner[..., 2:]) * math.sqrt(goal)
        is_active = cuts[:, 0] > _ACTIVE_CUT * cuts[:, 0].max(initial=0)
        return Bounded(box, float(values[0]), angles[is_active]), mixture

    def _multipliers(self, tracking: float, product: Array, limits: Array) -> Multipliers:
        program = self.dense.program
        by_frame = {name: np.zeros(count) for name, count in program.frames.items()}
        for (name, frame, sign), value in zip(self.dense.limit_places, limits, strict=True):
            by_frame[name][frame] += sign * max(value, 0)
            tracking += sign * max(value, 0) * float(program.ranges[name][sign > 0])
        on_product = np.zeros(self.dense.length)
        on_product[self.product_places] = product
        lists = by_frame["input"], by_frame["output"], on_product[program.actuation.delays[0] :]
        return Multipliers(float(tracking), *(without_trailing_zeros(own.tolist()) for own in lists))


def _products(taps: Array, size: int) -> Array:
    """For each row of taps, the matrix from the running sum of a polynomial of this size to its product with them."""
    length = taps.shape[1]
    products = np.zeros((len(taps), length, size))
    for power in range(size):
        products[:, power:, power] = taps[:, : length - power]
    products[..., :-1] -= products[..., 1:].copy()
    return products


def _even_scales(products: Array, energy: Array) -> Array:
    """Scales at which the corners' signals, under one good controller, differ from their mean only sideways.

    The tangent's error is the square of that difference.
    """
    lengths = np.linalg.norm(energy @ products, axis=(1, 2))
    middle = (products / lengths[:, None, None]).mean(axis=0)
    controller = np.linalg.solve((energy @ middle).T @ (energy @ middle), middle.sum(axis=0))
    along = (energy @ products @ controller) @ (energy @ middle @ controller)
    cosines = along / lengths
    scales = 1 / along if cosines.min() > cosines.max() / 2 > 0 else 1 / lengths
    return np.asarray(scales / scales.mean())


def _sizes(pulls: Array) -> Array:
    """The root mean square of each multiplier's pull."""
    return np.asarray(np.maximum(np.sqrt((pulls**2).sum(axis=2).mean(axis=(0, 1))), 1e-150))


def _evening_basis(pulls: Array) -> Array:
    """Combinations of multipliers that pull equally hard. Those of nearby poles are nearly parallel."""
    count = pulls.shape[3]
    if not count:
        return np.zeros((0, 0))
    stacked = np.vstack([pulls.reshape(-1, count), np.zeros((count, count))]) / math.sqrt(math.prod(pulls.shape[:2]))
    _, sizes, right = np.linalg.svd(stacked, full_matrices=False)
    return np.asarray(right.T / np.maximum(sizes, _WORST_CONDITION * sizes[0] + 1e-150))
