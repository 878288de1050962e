"""Seeded families of problems. Each varies one thing that makes the problem hard, and no solver helps to draw them."""

from collections.abc import Callable
from itertools import accumulate

from ..problem import Problem
from .draws import Draws
from .networks import Fields, cascade, layered, parallel

_QUANTIZER = {"range": 500, "step": 0.1}
_RATES = (1400, 1500, 1700, 2000)


def _polynomial(roots: list[float]) -> list[float]:
    coefficients = [1.0]
    for root in roots:
        coefficients = [round(a - root * b, 10) for a, b in zip([*coefficients, 0], [0, *coefficients], strict=True)]
    return coefficients


def _plant(draws: Draws, kept: int, zeros: int = 1) -> Fields:
    """Zeros outside the unit circle are what makes more taps worth having."""
    poles = [draws.between(1.05 + 0.25 * n, 1.25 + 0.25 * n) * draws.one_of([1, 1, -1]) for n in range(kept)]
    poles += [draws.between(0.2, 0.9) for _ in range(max(zeros + 1 - kept, 1))]
    num = _polynomial(
        [
            draws.one_of([-draws.between(0.6, 1.0), -draws.between(2.0, 3.0), draws.between(2.2, 4.0)])
            for _ in range(zeros)
        ]
    )
    return {"domain": "z", "num": num, "den": _polynomial(poles)}


def _input_limit(plant: Fields, slack: float) -> float:
    """Between the input that holds the reference (slack 0) and the peak of the quickest response (slack 1)."""
    inputs = [abs(total / list(accumulate(plant["num"]))[-1]) for total in accumulate(plant["den"])]
    return float(f"{1.05 * inputs[-1] + slack * (max(inputs) - inputs[-1]):.3g}")


def _first(count: int) -> list[int]:
    return list(range(1, count + 1))


def _poles(draws: Draws, number: int) -> Fields:
    kept, delays = 1 + number % 3, 1 + number // 3 % 4
    return {
        "plant": _plant(draws, kept),
        "controller": {"order": max(kept + 1 - delays, 0) + draws.one_of([0, 0, 1, 2])},
        "actuation": parallel(_first(draws.one_of([1, 2]))),
        "sensing": parallel(_first(delays)),
    }


def _order(draws: Draws, number: int) -> Fields:
    order, plant = (0, 1, 2, 5, 10, 20, 50, 100)[number % 8], _plant(draws, 0, draws.one_of([1, 2]))
    return {
        "plant": plant,
        "controller": {"order": order},
        "limits": {"input": _input_limit(plant, 1.0 if order < 2 else max(1.5 / order, 0.1))},
        "actuation": parallel(draws.one_of([[1], [1, 2], [1, 2, 3], [1, 3]])),
    }


def _size(draws: Draws, number: int) -> Fields:
    width, depth = ((2, 2), (3, 3), (4, 4), (5, 6), (7, 8), (10, 10))[number % 6]
    network = layered(width, depth) | {"quantizer": _QUANTIZER, "max_rate": draws.one_of(_RATES)}
    return {
        "plant": _plant(draws, draws.one_of([0, 1])),
        "period": depth + 1,
        "node_model": 1 + number // 6 % 2,
        "actuation": network,
        "sensing": network,
    }


def _merging(draws: Draws, number: int) -> Fields:
    lags, kept = ([1, 1], [1, 2], [2, 2], [1, 1])[number % 4], int(number % 8 > 4)
    return {
        "plant": _plant(draws, kept, draws.one_of([1, 2])),
        "period": 4,
        "actuation": cascade(lags),
        "sensing": parallel(_first(kept + 1)),
    }


def _signs(draws: Draws, number: int) -> Fields:
    positive_sensing = number % 3 == 2
    kept = 1 if positive_sensing else draws.one_of([0, 1])
    return {
        "plant": _plant(draws, kept, draws.one_of([1, 2])),
        "node_model": 1 + number % 2,
        "controller": {"order": draws.one_of([1, 2] if positive_sensing else [0, 0, 1, 2])},
        "actuation": parallel(_first(draws.one_of([2, 3]))) | {"weights": "positive"},
        "sensing": parallel([1, 2]) | {"weights": "positive" if positive_sensing else "signed"},
    }


def _rates(draws: Draws, number: int) -> Fields:
    limited = {"quantizer": _QUANTIZER, "max_rate": _RATES[number % 4]}
    weights = ("positive", "signed")[number // 4 % 2]
    return {
        "plant": _plant(draws, 0),
        "node_model": 2 if number // 8 % 4 == 3 else 1,
        "actuation": parallel(draws.one_of([[1, 2], [1, 1, 2], [1, 2, 3], [1, 1, 2, 3]]))
        | limited
        | {"weights": weights},
        "sensing": parallel([1, 2]) | limited | {"weights": weights},
    }


def _limits(draws: Draws, number: int) -> Fields:
    kept = number % 2
    plant = _plant(draws, kept)
    return {
        "plant": plant,
        "controller": {"order": draws.one_of([3, 6, 12])},
        "limits": {
            "input": _input_limit(plant, (1.0, 0.6, 0.3, 0.15)[number // 2 % 4]),
            "output": draws.one_of([None, 1.05, 1.5]),
        },
        "actuation": parallel(_first(draws.one_of([1, 2]))),
        "sensing": parallel(_first(kept + 1)),
    }


FAMILIES: dict[str, tuple[Callable[[Draws, int], Fields], int]] = {
    "poles": (_poles, 48),
    "order": (_order, 24),
    "size": (_size, 12),
    "merging": (_merging, 32),
    "signs": (_signs, 36),
    "rates": (_rates, 32),
    "limits": (_limits, 24),
}
"""Each family's recipe and size."""


def generate(family: str, number: int, seed: int = 0) -> Problem:
    """One member of a family."""
    fields = FAMILIES[family][0](Draws(family, number, seed), number)
    name = f"{family}-{number:02}" + f"-seed{seed}" * bool(seed)
    return Problem(**{"name": name, "slot": 0.01, "period": 2, "node_model": 2, **fields})
