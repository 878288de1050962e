"""Banded quadratic forms in ball arithmetic, and their least values.

The unknown polynomial p is written as (1 - x) w + p(1). The variables are the coefficients of w, and last p(1).
"""

from dataclasses import dataclass

from flint import arb, arb_poly

from ..transfer import Ball

Rows = list[dict[int, Ball]]
"""A symmetric matrix: row i maps each column from i on, in rising order, to its entry."""


def pull_back(weights: Ball, factor: Ball, length: int) -> Ball:
    """The weights on the first coefficients of p that do what `weights` do on the coefficients of `factor` times p."""
    if not len(factor):
        return factor
    return (weights * arb_poly(factor.coeffs()[::-1])).right_shift(len(factor) - 1).truncate(length)


def dot(first: Ball, second: Ball) -> Ball:
    """The scalar product of two polynomials' coefficients."""
    return pull_back(first, second, 1)[0]


@dataclass(frozen=True)
class Signal:
    """The sequence `kernel` w + `last` p(1)."""

    kernel: Ball
    last: Ball

    def combined(self, factor: float, other: "Signal", on_other: float) -> "Signal":
        """`factor` times this signal plus `on_other` times the other."""
        return Signal(self.kernel * factor + other.kernel * on_other, self.last * factor + other.last * on_other)

    def weighted(self, weights: Ball, size: int) -> list[Ball]:
        """The weighted sum of the sequence, as a coefficient for each of `size` variables."""
        on_kernel = pull_back(weights, self.kernel, size - 1)
        return [*(on_kernel[k] for k in range(size - 1)), dot(weights, self.last)]


def scalar_product(first: Signal, second: Signal, size: int) -> Rows:
    """The form that is the scalar product of two signals."""
    lags = pull_back(first.kernel, second.kernel, size) + pull_back(second.kernel, first.kernel, size)
    band = [entry / 2 for entry in lags.coeffs()]
    border = [
        (a + b) / 2 for a, b in zip(first.weighted(second.last, size), second.weighted(first.last, size), strict=True)
    ]
    return [dict(zip(range(k, size - 1), band, strict=False)) | {size - 1: border[k]} for k in range(size)]


def least(form: Rows, slopes: list[list[Ball]]) -> Rows | None:
    """A form M such that z' form z + (the sum of t[a] slopes[a] z) >= t' M t, for all z and t.

    None if `form` is not shown to be positive definite. This is Gaussian elimination. So that radii do not grow from
    step to step, each pivot's row is taken at its midpoints, which 2 |a b| <= a^2 + b^2 charges to the diagonal.
    """
    size, count = len(form), len(slopes)
    rows = [row | {size + a: slope[k] / 2 for a, slope in enumerate(slopes)} for k, row in enumerate(form)]
    rows += [{size + b: arb(0) for b in range(a, count)} for a in range(count)]
    for k in range(size):
        pivot, entries = rows[k].pop(k, arb(0)), []
        for column, entry in rows[k].items():
            radius = entry.rad()
            pivot -= radius
            rows[column][column] -= radius
            entries.append((column, entry.mid()))
        if not pivot > 0:
            return None
        pivot = pivot.lower()
        for place, (row, entry) in enumerate(entries):
            factor, target = entry / pivot, rows[row]
            for column, other in entries[place:]:
                target[column] -= factor * other
    return [{column - size: entry for column, entry in row.items()} for row in rows[size:]]
