"""Bounds for all time on the power series of f(x) / A(x), where A has known stable poles. All in ball arithmetic."""

import math
from functools import cached_property
from typing import NamedTuple

from flint import acb, acb_poly, arb, arb_poly

from ..deadline import check_time
from .plant import with_poles
from .transfer import Ball


class Size(NamedTuple):
    """Upper bounds on a sequence."""

    peak: float
    total: float
    """The sum of its magnitudes."""


def upper(ball: Ball) -> float:
    """A double that is no smaller than the ball's magnitude."""
    return math.nextafter(float(ball.abs_upper()), math.inf) if ball.is_finite() else math.inf


def size_of(polynomial: Ball) -> Size:
    """Bounds on the sequence of a polynomial's coefficients."""
    sizes = [upper(coefficient) for coefficient in polynomial.coeffs()]
    return Size(max(sizes, default=0.0), sum(sizes))


def expansion(top: Ball, bottom: Ball, length: int) -> Ball:
    """The first terms of the series top / bottom, without error bounds: the caller bounds the remainder."""
    top, bottom = ([c.mid() for c in part.truncate(length).coeffs()] for part in (top, bottom))
    # Reversed, division from the highest power is expansion from the lowest.
    dividend = arb_poly(top[::-1]).left_shift(length - len(top) + len(bottom) - 1)
    terms = [c.mid() for c in (dividend // arb_poly(bottom[::-1])).coeffs()]
    return arb_poly(terms[::-1]).left_shift(length - len(terms))


class Decay:
    """The filter 1 / A(x)."""

    def __init__(self, poles: list[Ball]) -> None:
        self.poles, self.polynomial = poles, with_poles(poles)
        self.gain = upper(1 / math.prod((1 - abs(pole) for pole in poles), start=arb(1)))
        """A bound on the sum of its impulse response's magnitudes, far from tight where the poles oscillate."""

    def size(self, top: Ball, enough: float = 0.0) -> Size:
        """Bounds on the series top / A. No work is spent on a bound below `enough`."""
        unfiltered = size_of(top)
        crude = Size(unfiltered.peak * self.gain, unfiltered.total * self.gain)
        if crude.total <= enough or not self.poles:
            return crude
        check_time()
        length = top.length()
        head = expansion(top, self.polynomial, length)
        rest = top - head * self.polynomial
        first, rounding = size_of(head), size_of(rest.truncate(length)).total * self.gain
        tail = rest.right_shift(length)
        peaks, totals = zip(self._by_residues(tail), self._by_energy(tail), strict=True)
        peak, total = max(first.peak, min(peaks)) + rounding, first.total + min(totals) + rounding
        return Size(min(peak, crude.peak), min(total, crude.total))

    def _by_residues(self, top: Ball) -> Size:
        """Bounds on top / A, for top of lower degree: tight for poles that lie apart, infinite for repeated ones."""
        in_z = acb_poly([top[power] for power in reversed(range(len(self.poles)))])
        peak = total = arb(0)
        for index, pole in enumerate(self.poles):
            gaps = math.prod((pole - other for k, other in enumerate(self.poles) if k != index), start=acb(1))
            residue = abs(in_z(pole) / gaps)
            peak, total = peak + residue, total + residue / (1 - abs(pole))
        return Size(upper(peak), upper(total))

    def _by_energy(self, top: Ball) -> Size:
        """Bounds on top / A, for top of lower degree, from the energy of the series with term k divided by rate^k.

        The energy comes from the Schur-Cohn recursion (Åström, Introduction to Stochastic Control Theory, 5.2).
        """
        rest, energy = self._slowed(top), arb(0)
        for row in self._schur_rows:
            factor = rest[-1] / row[0]
            energy += factor * rest[-1]
            rest = [entry - factor * mirrored for entry, mirrored in zip(rest[:-1], row[:0:-1], strict=True)]
        norm = energy.abs_upper().sqrt() if energy.is_finite() else arb("inf")
        return Size(upper(norm), upper(norm / (1 - self._rate**2).sqrt()))

    @cached_property
    def _rate(self) -> Ball:
        return ((1 + max(abs(pole).abs_upper() for pole in self.poles)) / 2).mid()

    def _slowed(self, polynomial: Ball) -> list[Ball]:
        return [polynomial[power] / self._rate**power for power in range(len(self.poles) + 1)]

    @cached_property
    def _schur_rows(self) -> list[list[Ball]]:
        rows = [self._slowed(self.polynomial)]
        while len(row := rows[-1]) > 1:
            reflection = row[-1] / row[0]
            rows.append([entry - reflection * mirrored for entry, mirrored in zip(row[:-1], row[:0:-1], strict=True)])
        return rows
