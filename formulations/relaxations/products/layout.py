"""The factors of w and the kinds of constraint on them, as far as they are known before any arithmetic."""

from ..tap_model import TapModel
from .factors import Factor, factors

_FREQUENCIES_PER_COEFFICIENT = 6
"""Between so many evenly spaced frequencies, the sensitivity can pass its limit by under one per cent."""


class Layout:
    def __init__(self, model: TapModel, knows_a_cost: bool, with_sensitivity: bool) -> None:
        actuation, sensing = factors(model.actuation), factors(model.sensing)
        self.equations = model.deadbeat.shape[2]
        self.has_cutoff = bool(knows_a_cost and sensing)
        """Whether to state that no point costs more than is known. Without sensing factors that adds nothing."""
        self.split = len(actuation) + 1
        """How many factors make up Q. The last of them is the controller."""
        self.factors: dict[int, Factor] = dict(enumerate(actuation)) | dict(enumerate(sensing, self.split))
        """The networks' factors, by their places in w."""
        ends: dict[object, list[slice]] = {}
        for end, place in zip(model.statement.ends, model.end_rows, strict=True):
            ends.setdefault(end.signal, []).append(place)
        self.ends = [places for places in ends.values() if places[0].stop > places[0].start]
        """For each limited signal, the places of its one or two ends among the model's limits."""
        self.frequencies = _FREQUENCIES_PER_COEFFICIENT * model.sensitivity_length if with_sensitivity else 0
        """At how many the sensitivity's limit is stated."""
        self.reduces = not (actuation or self.ends or self.frequencies)
        """Whether only (deadbeat) constrains the controller, so that most of it can be minimized away."""
        size = min(len(model.support), self.equations + 1) if self.reduces else len(model.support)
        self.sizes = [*(factor.size for factor in actuation), size, *(factor.size for factor in sensing)]

    @property
    def has_minors(self) -> bool:
        """Whether w is the controller times one sensing factor, and no inequality but the cutoff applies."""
        return self.reduces and len(self.sizes) == 2 and min(self.sizes) > 1 and not self.factors[1].facts
