"""Seeded families of problems. Each varies one thing that makes the problem hard, and no solver helps to draw them."""

from collections.abc import Callable

from ..problem import Problem
from .draws import Draws
from .networks import Fields, cascade, first_delays, layered, parallel
from .plants import growing_oscillations, input_limit, lags, real_poles

_QUANTIZER = {"range": 500, "step": 0.1}
_RATES = (1400, 1500, 1700, 2000)
_PEAKS = ((1.3, 1.4, 1.55, 1.7), (1.8, 2.0, 2.2, 2.5))
"""Limits on the sensitivity, without and with a kept pole: low enough to bind, and seldom too low to be met."""
_LADDERS = ((3, 0), (5, 0), (8, 0), (12, 0), (4, 2), (18, 0), (6, 4), (9, 4), (14, 6), (24, 8))
"""A ladder's sections, and the controller's order, which adds more to the work than sections do."""
_OSCILLATIONS = ((2, 3), (2, 4), (3, 4), (3, 6), (4, 6), (4, 8), (5, 8), (6, 10), (8, 12), (10, 16))
"""Pairs of kept poles, and sensing delays."""
_BOTH = ((2, 1, 2), (3, 2, 2), (3, 2, 3), (4, 2, 4), (5, 3, 4), (6, 3, 6), (8, 4, 6), (12, 6, 10))
"""A ladder's sections, pairs of kept poles, and sensing delays."""


def _poles(draws: Draws, number: int) -> Fields:
    kept, delays = 1 + number % 3, 1 + number // 3 % 4
    return {
        "plant": real_poles(draws, kept),
        "controller": {"order": max(kept + 1 - delays, 0) + draws.one_of([0, 0, 1, 2])},
        "actuation": parallel(first_delays(draws.one_of([1, 2]))),
        "sensing": parallel(first_delays(delays)),
    }


def _order(draws: Draws, number: int) -> Fields:
    order, plant = (0, 1, 2, 5, 10, 20, 50, 100)[number % 8], real_poles(draws, 0, draws.one_of([1, 2]))
    return {
        "plant": plant,
        "controller": {"order": order},
        "limits": {"input": input_limit(plant, 1.0 if order < 2 else max(1.5 / order, 0.1))},
        "actuation": parallel(draws.one_of([[1], [1, 2], [1, 2, 3], [1, 3]])),
    }


def _size(draws: Draws, number: int) -> Fields:
    width, depth = ((2, 2), (3, 3), (4, 4), (5, 6), (7, 8), (10, 10))[number % 6]
    network = layered(width, depth) | {"quantizer": _QUANTIZER, "max_rate": draws.one_of(_RATES)}
    return {
        "plant": real_poles(draws, draws.one_of([0, 1])),
        "period": depth + 1,
        "node_model": 1 + number // 6 % 2,
        "actuation": network,
        "sensing": network,
    }


def _merging(draws: Draws, number: int) -> Fields:
    lags, kept = ([1, 1], [1, 2], [2, 2], [1, 1])[number % 4], int(number % 8 > 4)
    return {
        "plant": real_poles(draws, kept, draws.one_of([1, 2])),
        "period": 4,
        "actuation": cascade(lags),
        "sensing": parallel(first_delays(kept + 1)),
    }


def _signs(draws: Draws, number: int) -> Fields:
    positive_sensing = number % 3 == 2
    kept = 1 if positive_sensing else draws.one_of([0, 1])
    return {
        "plant": real_poles(draws, kept, draws.one_of([1, 2])),
        "node_model": 1 + number % 2,
        "controller": {"order": draws.one_of([1, 2] if positive_sensing else [0, 0, 1, 2])},
        "actuation": parallel(first_delays(draws.one_of([2, 3]))) | {"weights": "positive"},
        "sensing": parallel([1, 2]) | {"weights": "positive" if positive_sensing else "signed"},
    }


def _rates(draws: Draws, number: int) -> Fields:
    limited = {"quantizer": _QUANTIZER, "max_rate": _RATES[number % 4]}
    weights = ("positive", "signed")[number // 4 % 2]
    return {
        "plant": real_poles(draws, 0),
        "node_model": 2 if number // 8 % 4 == 3 else 1,
        "actuation": parallel(draws.one_of([[1, 2], [1, 1, 2], [1, 2, 3], [1, 1, 2, 3]]))
        | limited
        | {"weights": weights},
        "sensing": parallel([1, 2]) | limited | {"weights": weights},
    }


def _limits(draws: Draws, number: int) -> Fields:
    kept = number % 2
    plant = real_poles(draws, kept)
    return {
        "plant": plant,
        "controller": {"order": draws.one_of([3, 6, 12])},
        "limits": {
            "input": input_limit(plant, (1.0, 0.6, 0.3, 0.15)[number // 2 % 4]),
            "output": draws.one_of([None, 1.05, 1.5]),
        },
        "actuation": parallel(first_delays(draws.one_of([1, 2]))),
        "sensing": parallel(first_delays(kept + 1)),
    }


def _hard(draws: Draws, sections: int, pairs: int, delays: int, order: int) -> Fields:
    return {
        "plant": growing_oscillations(draws, pairs),
        "period": 2 * sections,
        "controller": {"order": order},
        "actuation": cascade([1] * sections),
        "sensing": parallel(first_delays(delays)),
    }


def _hard_ladder(draws: Draws, number: int) -> Fields:
    sections, order = _LADDERS[number]
    return _hard(draws, sections, 0, 1, order)


def _hard_poles(draws: Draws, number: int) -> Fields:
    pairs, delays = _OSCILLATIONS[number]
    return _hard(draws, 1, pairs, delays, 2 * pairs + 2)


def _hard_both(draws: Draws, number: int) -> Fields:
    sections, pairs, delays = _BOTH[number]
    return _hard(draws, sections, pairs, delays, 2 * pairs)


def _robust(draws: Draws, number: int) -> Fields:
    kept = number // 4 % 2
    plant = lags(draws, kept)
    # Only a stable plant can be held at the reference by an input of one sign.
    one_sided = not kept and number % 2 == 1
    return {
        "plant": plant,
        "controller": {"order": draws.one_of([20, 25, 30] if kept else [8, 12, 16])},
        "limits": {
            "sensitivity": _PEAKS[kept][number % 4],
            "input": [0, input_limit(plant, 0.5)] if one_sided else None,
        },
        "actuation": parallel(first_delays(draws.one_of([1, 2]))),
        "sensing": parallel(first_delays(1 + number // 8)),
    }


Recipes = dict[str, tuple[Callable[[Draws, int], Fields], int]]
"""Each family's recipe and size."""

FAMILIES: Recipes = {
    "poles": (_poles, 48),
    "order": (_order, 24),
    "size": (_size, 12),
    "merging": (_merging, 32),
    "signs": (_signs, 36),
    "rates": (_rates, 32),
    "limits": (_limits, 24),
}
"""Those of the suite `standard`."""
HARD_FAMILIES: Recipes = {
    "hard-ladder": (_hard_ladder, len(_LADDERS)),
    "hard-poles": (_hard_poles, len(_OSCILLATIONS)),
    "hard-both": (_hard_both, len(_BOTH)),
}
"""Each grows harder with its number."""
ALL_FAMILIES: Recipes = FAMILIES | HARD_FAMILIES | {"robust": (_robust, 24)}


def generate(family: str, number: int, seed: int = 0) -> Problem:
    """One member of a family."""
    fields = ALL_FAMILIES[family][0](Draws(family, number, seed), number)
    name = f"{family}-{number:02}" + f"-seed{seed}" * bool(seed)
    return Problem(**{"name": name, "slot": 0.01, "period": 2, "node_model": 2, **fields})
