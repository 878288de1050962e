"""Generated plants, as data in the problem file's schema. Only +, -, x and / enter, so every machine draws the same."""

from collections.abc import Iterable, Sequence
from itertools import accumulate

from .draws import Draws
from .networks import Fields


def _product(factors: Iterable[Sequence[float]]) -> list[float]:
    coefficients = [1.0]
    for factor in factors:
        terms = [0.0] * (len(coefficients) + len(factor) - 1)
        for power, coefficient in enumerate(coefficients):
            for shift, other in enumerate(factor):
                terms[power + shift] += coefficient * other
        coefficients = [round(term, 10) for term in terms]
    return coefficients


def _with_roots(roots: Iterable[float]) -> list[float]:
    return _product((1.0, -root) for root in roots)


def real_poles(draws: Draws, kept: int, zeros: int = 1) -> Fields:
    """Zeros outside the unit circle are what makes more taps worth having."""
    poles = [draws.between(1.05 + 0.25 * n, 1.25 + 0.25 * n) * draws.one_of([1, 1, -1]) for n in range(kept)]
    poles += [draws.between(0.2, 0.9) for _ in range(max(zeros + 1 - kept, 1))]
    num = _with_roots(
        draws.one_of([-draws.between(0.6, 1.0), -draws.between(2.0, 3.0), draws.between(2.2, 4.0)])
        for _ in range(zeros)
    )
    return {"domain": "z", "num": num, "den": _with_roots(poles)}


def growing_oscillations(draws: Draws, pairs: int) -> Fields:
    """Three lags, and pairs of kept poles spread just outside the unit circle.

    A zero near -1 makes the best free Q a polynomial with complex zeros, which no ladder can realize.
    """
    zeros = [
        -draws.between(0.85, 1.3),
        draws.one_of([-draws.between(0.4, 0.8), draws.between(1.3, 1.9)]),
    ]
    stable = _with_roots(draws.between(0.2, 0.8) for _ in range(3))
    real_parts = [-0.85 + 1.4 * (pair + draws.between(0.2, 0.8)) / pairs for pair in range(pairs)]
    oscillations = [(1.0, round(-2 * real, 2), draws.between(1.02, 1.12)) for real in real_parts]
    return {"domain": "z", "num": _with_roots(zeros), "den": _product([stable, *oscillations])}


def input_limit(plant: Fields, slack: float) -> float:
    """Between the input that holds the reference (slack 0) and the peak of the quickest response (slack 1)."""
    inputs = [abs(total / list(accumulate(plant["num"]))[-1]) for total in accumulate(plant["den"])]
    return float(f"{1.05 * inputs[-1] + slack * (max(inputs) - inputs[-1]):.3g}")


def lags(draws: Draws, kept: int) -> Fields:
    """Two lags and a positive gain, as a heater has, behind `kept` slowly growing modes."""
    poles = [draws.between(0.3, 0.9) for _ in range(2)] + [draws.between(1.02, 1.1) for _ in range(kept)]
    return {"domain": "z", "num": _with_roots([-draws.between(0.3, 0.9)]), "den": _with_roots(poles)}
