"""The Lagrangian at a box's corners, in doubles."""

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.boxes import unknown
from polyopt_mcn.verify.certificate.format import Box
from polyopt_mcn.verify.certificate.responses import RANGE_HOLDERS

from .dense_program import DenseProgram
from .limits import support_gaps
from .plans import lone_end
from .precision import doubles


class Corners:
    """Raises LinAlgError where the box is too wide for a convex tangent.

    `actuation` and `sensing` hold a row of taps for each corner, or are None where the network is relaxed.
    """

    def __init__(self, dense: DenseProgram, box: Box, actuation: Array | None, sensing: Array | None) -> None:
        self.dense, self.box, program = dense, box, dense.program
        self.sees_sensing = box.energy == "sensitivity"
        lone = RANGE_HOLDERS.get(box.energy), lone_end(program, box.energy)
        self.lone_rows = np.flatnonzero([(name, sign) == lone for name, _, sign in dense.limit_places])
        """Where the energy's signal has only one useful end, the rows of that end. All need a large multiplier."""
        self.has_sensing = sensing is not None
        sensing = np.eye(1, dense.width) if sensing is None else sensing
        self.sensing_scales = np.ones(1) if box.sensing is None else 1 / np.linalg.norm(sensing, axis=1)
        sensing = sensing * self.sensing_scales[:, None]
        self.gains = sensing.sum(axis=1)
        self.sensitivity = dense.sensitivity(sensing)
        energies = dense.energy(box.energy, self.sensitivity)

        self.hull: Array | None = None
        self.product_places, self.actuation_scales = np.zeros(0, dtype=int), np.ones(1)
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
            upper = np.asarray(np.linalg.qr(signals, mode="r"))
        else:
            cross = middle.T @ signals
            upper = np.linalg.cholesky(cross + cross.swapaxes(2, 3) - middle.T @ middle, upper=True)
        # In these variables each corner's energy is the squared length.
        whitening = np.linalg.inv(upper)
        self.products = np.broadcast_to(products @ whitening, (len(sensing), *products.shape))
        """(sensing corner, actuation corner, coefficient of Q, variable)"""
        self.offsets = np.zeros((len(products), 0, products.shape[2]))
        """(actuation corner, entry of the signal, variable): how far the signal lies from where the tangent touches."""
        if len(products) > 1 and not self.sees_sensing:
            self.offsets = ((signals - middle) @ whitening)[0]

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

    def pulls(self, rows: Array) -> Array:
        """How the multipliers of rows on Q, given once or for each sensing corner, tilt the Lagrangian.

        The result is indexed by sensing corner, actuation corner, variable and row.
        """
        rows = np.broadcast_to(rows, (len(self.products), *rows.shape[-2:]))
        return np.asarray((rows[:, None] @ self.products).swapaxes(2, 3))

    def deadbeat_rows(self) -> Array:
        """For each sensing corner."""
        return self.dense.deadbeat(self.sensitivity) if self.has_sensing else self.sensitivity[:, :0]

    def cut_rows(self, angles: Array) -> Array:
        """For each sensing corner, three for each angle: the allowance, the cosines and the sines."""
        phases = np.outer(angles, np.arange(self.sensitivity.shape[1]))
        cuts = np.empty((len(self.gains), len(angles), 3, self.dense.length))
        cuts[:, :, 0] = -self.allowances[:, None, None]
        cuts[:, :, 1], cuts[:, :, 2] = np.cos(phases) @ self.sensitivity, np.sin(phases) @ self.sensitivity
        return cuts.reshape(len(self.gains), -1, self.dense.length)

    @property
    def allowances(self) -> Array:
        """For each sensing corner, what the limit allows the magnitude of its `sensitivity`."""
        return np.asarray(float(self.dense.program.peak or 0) * np.abs(self.gains))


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
