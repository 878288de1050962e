"""A design: the controller, and the slot and weight of every link in use."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class WeightedLink(NamedTuple):
    """A link of a design, from node `tail` to node `head`."""

    tail: str
    head: str
    slot: int
    weight: float


@dataclass(frozen=True)
class Controller:
    """The whole of C(z), in falling powers of z."""

    num: tuple[float, ...]
    den: tuple[float, ...]


@dataclass(frozen=True)
class Design:
    """An answer to a problem. An absent network has no links."""

    period: int
    controller: Controller
    actuation: tuple[WeightedLink, ...] = ()
    sensing: tuple[WeightedLink, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The design as plain data, as it stands in a result's JSON."""
        keys = ("from", "to", "slot", "weight")
        return {
            "period": self.period,
            "controller": {"num": list(self.controller.num), "den": list(self.controller.den)},
            "actuation": [dict(zip(keys, link, strict=True)) for link in self.actuation],
            "sensing": [dict(zip(keys, link, strict=True)) for link in self.sensing],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Design":
        """The inverse of `to_dict`."""
        actuation, sensing = (
            tuple(WeightedLink(link["from"], link["to"], link["slot"], link["weight"]) for link in data.get(role) or ())
            for role in ("actuation", "sensing")
        )
        controller = Controller(tuple(data["controller"]["num"]), tuple(data["controller"]["den"]))
        return cls(data["period"], controller, actuation, sensing)
