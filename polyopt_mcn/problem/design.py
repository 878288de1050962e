"""A design: the controller, and the slot and weight of every link in use."""

from dataclasses import dataclass, field
from functools import reduce
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from .field_types import Count, Name
from .notebook import html_table
from .records import read_record

_MOST_SHOWN = 50

_PRODUCT_ROUNDING = 2.0**-52
"""What multiplying out in doubles may add to a coefficient for each term, as a fraction of the terms' sizes."""

Polynomials = tuple[tuple[float, ...], ...]


class WeightedLink(NamedTuple):
    """A link of a design, from node `tail` to node `head`."""

    tail: str
    head: str
    slot: int
    weight: float


@dataclass(frozen=True)
class Factors:
    """A controller as polynomials in falling powers of z, whose exact products are its numerator and denominator."""

    num: Polynomials
    den: Polynomials


@dataclass(frozen=True)
class Controller:
    """The whole of C(z), in falling powers of z."""

    num: tuple[float, ...]
    """The rounded product of the numerator's factors. Edit it, and the factors are ignored."""
    den: tuple[float, ...]
    """The rounded product of the denominator's factors. Edit it, and the factors are ignored."""
    factors: Factors | None = field(default=None, repr=False)
    """The controller itself. Multiplied out, crowded poles and zeros move too far to cancel those of the plant."""

    @classmethod
    def from_factors(cls, factors: Factors) -> "Controller":
        """The controller with these factors."""
        num, den = (tuple(_product(part).tolist()) for part in (factors.num, factors.den))
        return cls(num, den, factors)

    @property
    def parts(self) -> Factors:
        """The factors if `num` and `den` are still their products, and otherwise `num` and `den` alone."""
        factors = self.factors
        if factors is not None and _is_product(self.num, factors.num) and _is_product(self.den, factors.den):
            return factors
        return Factors((tuple(self.num),), (tuple(self.den),))

    def to_dict(self) -> dict[str, Any]:
        """The controller as plain data."""
        plain: dict[str, Any] = {"num": list(self.num), "den": list(self.den)}
        if self.factors is not None:
            plain["factors"] = {name: [list(factor) for factor in part] for name, part in vars(self.factors).items()}
        return plain


def _product(factors: Polynomials) -> Any:
    return reduce(np.convolve, factors[1:], np.array(factors[0] if factors else [1], dtype=float))


def _is_product(whole: tuple[float, ...], factors: Polynomials) -> bool:
    if not all(map(len, factors)) or sum(map(len, factors)) - len(factors) + 1 != len(whole):
        return False
    if len(factors) == 1 and factors[0] == whole:
        return True
    with np.errstate(all="ignore"):
        product = _product(factors)
        if tuple(product.tolist()) == whole:
            return True
        terms = sum(sorted(map(len, factors))[:-1])
        sizes = reduce(np.convolve, map(np.abs, factors), np.ones(1))
        return bool(np.isfinite(sizes).all() and (np.abs(product - whole) <= terms * _PRODUCT_ROUNDING * sizes).all())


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
            "controller": self.controller.to_dict(),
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
        parts = {"num": self.controller.num, "den": self.controller.den}
        controller = [(name, [float(f"{c:.6g}") for c in part[:_MOST_SHOWN]]) for name, part in parts.items()]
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
