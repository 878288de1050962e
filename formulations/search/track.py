"""One description of the networks under search, and the designs that are sought at its points."""

from dataclasses import dataclass, field

from polyopt_mcn.model.series import Array

from ..recovery.completion import Obstacle, Relaxed
from ..recovery.points import Point
from ..statement.maps import coefficients
from ..statement.tap_space import Detail, TapSpace
from .attempt import Attempt


@dataclass
class Track:
    """An attempt on the tap model that has each network in this `detail`."""

    attempt: Attempt
    detail: dict[str, Detail]
    tried: Point | None = None
    """The last point of which a design was sought."""
    obstacle: Obstacle | None = None
    """Why that point is no design."""
    settled: list[Point] = field(default_factory=list)
    """The points near which dearer designs were sought too."""

    def relaxed(self, point: Point) -> Relaxed:
        """One of the attempt's points, in the terms from which a design is recovered."""
        model = self.attempt.model
        statement, split = model.statement, model.actuation.size
        actuation, sensing = (taps[0] for taps in model.taps(point.parameters[None]))
        is_free = not model.actuation.cones and statement.known_actuation is None

        polynomial = coefficients(statement.system, model.support, point.running_sum[:-1] * actuation.sum() - 1)

        def weights(role: str, space: TapSpace, parameters: Array) -> Array | None:
            is_exact = self.detail[role] == Detail.EXACT
            return statement.tap_sets[role].weights_at(space.to_shares(parameters)) if is_exact else None

        return Relaxed(
            error=actuation @ (model.errors @ point.running_sum),
            cost=point.value,
            product=polynomial if is_free else None,
            numerator=None if is_free else polynomial,
            actuation_taps=actuation if model.actuation.cones else statement.known_actuation,
            sensing_taps=sensing / sensing.sum() if model.sensing.cones else statement.known_sensing,
            actuation_weights=weights("actuation", model.actuation, point.parameters[:split]),
            sensing_weights=weights("sensing", model.sensing, point.parameters[split:]),
        )
