"""Polynomials over a cell, held by their values at a few points."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from polyopt_mcn.model.series import Array

from ...solvers.matrices import kronecker

_DEGREES = {"actuation": 6, "sensing": 4}
"""Of the bound along an axis. The slope has the factors g, g and z, or a multiplier and h."""
_SAMPLES = {1: 65, 2: 65, 3: 33}
"""By dimension: along each axis, in the search for a cell's lowest place."""


@dataclass(frozen=True)
class Nodes:
    """The points of a cell at which the polynomials are sampled."""

    weights: Array
    """(node, corner): multilinear interpolation."""
    to_bernstein: Array
    """(node, coefficient)"""
    amplification: float
    """The most by which that conversion magnifies an error."""
    to_samples: list[Array]
    """For each axis: from its nodes to `_SAMPLES` evenly spaced points."""

    @staticmethod
    @cache
    def of(on_actuation: int, on_sensing: int) -> "Nodes":
        """For so many axes of each network."""
        degrees = [_DEGREES["actuation"]] * on_actuation + [_DEGREES["sensing"]] * on_sensing
        weights, conversions, to_samples = [], [], []
        samples = np.linspace(0, 1, _SAMPLES[len(degrees)])[:, None]
        for degree in degrees:
            places = (1 - np.cos(np.linspace(0, np.pi, degree + 1)))[:, None] / 2
            weights.append(np.hstack([1 - places, places]))
            conversions.append(np.linalg.inv(_bernstein(places, degree)).T)
            to_samples.append(conversions[-1] @ _bernstein(samples, degree).T)
        # The first axis varies fastest among the corners.
        to_bernstein = kronecker(*conversions[::-1])
        amplification = float(np.abs(to_bernstein).sum(axis=0).max())
        return Nodes(kronecker(*weights[::-1]), to_bernstein, amplification, to_samples)

    def lowest_place(self, floors: Array) -> Array:
        """Where in one cell its bound is lowest, from 0 to 1 along each axis."""
        sampled = floors.reshape([len(along) for along in self.to_samples[::-1]])
        for along in self.to_samples[::-1]:
            sampled = np.moveaxis(sampled, 0, -1) @ along
        return np.array(np.unravel_index(sampled.argmin(), sampled.shape))[::-1] / (len(sampled) - 1)


def _bernstein(places: Array, degree: int) -> Array:
    """(place, polynomial), for a column of places."""
    powers = np.arange(degree + 1)
    return np.asarray(
        [math.comb(degree, power) for power in powers] * places**powers * (1 - places) ** (degree - powers)
    )
