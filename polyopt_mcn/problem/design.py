"""A design: the controller, and the slot and weight of every link in use."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from .notebook import html_table
from .parts import Count, Name
from .records import read_record

_MOST_SHOWN = 50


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
        """The inverse of `to_dict`. Malformed data raises InputError."""
        stored = read_record(_StoredDesign, data, "design")
        actuation, sensing = (
            tuple(WeightedLink(link.tail, link.head, link.slot, link.weight) for link in links or ())
            for links in (stored.actuation, stored.sensing)
        )
        return cls(stored.period, stored.controller, actuation, sensing)

    def _repr_html_(self) -> str:
        rows = [(role, *link) for role in ("actuation", "sensing") for link in getattr(self, role)[:_MOST_SHOWN]]
        controller = [
            (name, [float(f"{c:.6g}") for c in part[:_MOST_SHOWN]]) for name, part in vars(self.controller).items()
        ]
        return html_table(["C(z)", "falling powers"], controller) + html_table(
            ["network", "from", "to", "slot", "weight"], rows
        )


@dataclass
class _StoredLink:
    tail: Annotated[Name, Field(alias="from")]
    head: Annotated[Name, Field(alias="to")]
    slot: int
    weight: float


@dataclass
class _StoredDesign:
    period: Count
    controller: Controller
    actuation: list[_StoredLink] | None = None
    sensing: list[_StoredLink] | None = None
