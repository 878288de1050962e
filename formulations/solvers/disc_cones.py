"""The algebra of the cones |z| <= t for an interior-point method, with Nesterov and Todd's scaling.

A vector of cones is a pair of arrays: the real t and the complex z. With z = 0 a cone is a plain inequality.
"""

import numpy as np

from polyopt_mcn.model.series import Array

Pair = tuple[Array, Array]


def dot(first: Array, second: Array) -> Array:
    """Of complex numbers as vectors in the plane."""
    return np.asarray((first.conj() * second).real)


def root_determinant(vector: Pair) -> Array:
    """The root of t^2 - |z|^2, which falls to 0 at the cone's boundary."""
    size = np.abs(vector[1])
    return np.asarray(np.sqrt((vector[0] - size) * (vector[0] + size)))


class Scaling:
    """The matrix W that takes the dual, and whose inverse takes the slack, to the same `centre`."""

    def __init__(self, slack: Pair, dual: Pair) -> None:
        of_slack, of_dual = root_determinant(slack), root_determinant(dual)
        self._root = np.sqrt(of_slack * of_dual)
        self.products = slack[0] * dual[0] + dot(slack[1], dual[1])
        """Their sum is the duality gap."""
        twice = np.sqrt(2 + 2 * self.products / (of_slack * of_dual))
        self._height = (slack[0] / of_slack + dual[0] / of_dual) / twice
        self.tilt = (slack[1] / of_slack - dual[1] / of_dual) / twice
        self.weights = of_dual / of_slack
        """W^-2 takes a change z to the square weights (|z|^2 + 2 dot(tilt, z)^2), and a plain t to weights t^2."""
        self._shrink = np.sqrt(self.weights)
        self.centre = self.inverse(slack)

    def inverse(self, vector: Pair) -> Pair:
        """W^-1 times the vector."""
        height = self._height * vector[0] - dot(self.tilt, vector[1])
        return self._shrink * height, self._shrink * (vector[1] - (vector[0] + height) / (1 + self._height) * self.tilt)

    def correction(self, target: float, slack: Pair, dual: Pair) -> Pair:
        """What the scaled steps must add up to, for products of `target` after these predicted steps."""
        height, point = self.centre
        wanted = target - slack[0] * dual[0] - dot(slack[1], dual[1]), -(slack[0] * dual[1] + dual[0] * slack[1])
        first = (height * wanted[0] - dot(point, wanted[1])) / self._root**2
        return first - height, (wanted[1] - first * point) / height - point

    def steepness(self, step: Pair) -> float:
        """One over the longest multiple of this scaled step that stays in the cones."""
        height, point = self.centre[0] / self._root, self.centre[1] / self._root
        along = height * step[0] - dot(point, step[1])
        return float(((np.abs(step[1] - (along + step[0]) / (height + 1) * point) - along) / self._root).max())
