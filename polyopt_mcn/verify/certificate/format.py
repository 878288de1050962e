"""What a certificate holds. Any numbers in it give a valid bound, and good ones a high one."""

import re
from dataclasses import dataclass, field, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from flint import arb
from pydantic import Field, PlainValidator, StrictBool
from pydantic_core import PydanticCustomError

from ...errors import InputError
from ...problem.faults import printable
from ...problem.records import read_record
from ..signals import SIGNALS
from ..transfer import Ball

FORMAT = 1
LEAST_BITS, MOST_BITS = 128, 1 << 15

_DECIMAL = re.compile(r"-?[0-9]{1,10000}(\.[0-9]{1,10000})?([eE][-+]?[0-9]{1,5})?")
_LARGEST = 1e308


class UnprovedError(Exception):
    """A step of the proof does not hold for this problem."""


def _float(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < _LARGEST:
        raise PydanticCustomError("number", "must be a finite number")
    return float(value)


def _number(value: Any) -> float | str:
    return value if isinstance(value, str) and _DECIMAL.fullmatch(value) else _float(value)


Float = Annotated[float, PlainValidator(_float)]
Number = Annotated[float | str, PlainValidator(_number)]
"""Where a double has too few digits, a decimal in a string."""
Root = list[list[Float]]
"""The rows of a lower triangular matrix L, which stands for L L'."""
Role = Literal["actuation", "sensing"]
LOOP_ENERGIES = ("sensitivity", "remainder")
"""The sums of squares that vary with the sensing taps. The others are the cost, and those of the signals."""

if TYPE_CHECKING:
    SignalName = str
    Energy = str
    _OnLimits = object
else:
    # These follow the verifier's table, so that a new row there needs no change here.
    SignalName, Energy = Literal[*SIGNALS], Literal["cost", *SIGNALS, *LOOP_ENERGIES]
    _OnLimits = make_dataclass(
        "_OnLimits", [(name, list[Number], field(default_factory=list)) for name in SIGNALS], kw_only=True
    )


def balls(numbers: list[float | str]) -> list[Ball]:
    """The numbers at the working precision."""
    return [arb(number).mid() for number in numbers]


@dataclass
class Range:
    """A box's extent along one network's axes."""

    low: list[Float]
    high: list[Float]
    scales: list[Float] = field(default_factory=list)
    """A positive factor for each corner's taps. Without them, every factor is 1."""


@dataclass
class Multipliers(_OnLimits):
    """The multipliers of the conditions that do not involve the sensing taps.

    Under a signal's name stands one for each frame from 0 on: positive on the upper end, negative on the lower.
    """

    tracking: Number = 0.0
    product: list[Number] = field(default_factory=list)
    """One for each coefficient of Q from the least actuation delay on."""
    shift: list[Number] = field(default_factory=list)
    """One for each entry of the energy's sequence: it moves the point at which the tangent touches."""

    @property
    def on_limits(self) -> dict[str, list[float | str]]:
        """The lists that are not empty, by their signals' names."""
        return {name: given for name in SIGNALS if (given := getattr(self, name, None))}


@dataclass
class Box:
    """A set of taps, and why no design with such taps is cheap. A network without a range may have any taps."""

    actuation: Range | None = None
    sensing: Range | None = None
    mirror: tuple[Role, int, int] | None = None
    """Two interchangeable junctions that stand in the wrong order throughout the box. Nothing more is then needed."""
    energy: Energy = "cost"
    """The sum of squares that is bounded from below."""
    tangent: Float | None = None
    """Where the energy's tangent touches, as a multiple of the corners' mean. None leaves the energy as it is."""
    deadbeat: list[Number] = field(default_factory=list)
    """One multiplier for each kept pole."""
    cuts: list[tuple[Float, Number, Number]] = field(default_factory=list)
    """For the limit on the sensitivity: an angle, and the multipliers of its cosines and its sines."""
    multipliers: list[Multipliers] = field(default_factory=list)
    """One set for each sensing corner."""


@dataclass
class Products:
    """Multipliers for quadratic forms in the products of the factors' coefficients."""

    squares: Root
    """The positive definite form."""
    networks: list[Role] = field(default_factory=list)
    """The networks that are written as factors. Any other is relaxed."""
    bound: Float | None = None
    """The cost, over the reference squared, that a design is assumed to reach. None assumes nothing."""
    cost: Root = field(default_factory=list)
    limits: list[tuple[SignalName, int, Root]] = field(default_factory=list)
    """Each entry is for one signal in one frame."""
    facts: list[Root] = field(default_factory=list)
    """One for each fact about a factor: real zeros, or two coefficients of one sign."""
    deadbeat: list[list[Number]] = field(default_factory=list)
    """For each product, one multiplier for each kept pole."""


@dataclass
class Certificate:
    """An obstacle, a proof in products, or boxes that cover all taps."""

    bits: Annotated[int, Field(ge=LEAST_BITS, le=MOST_BITS)] = LEAST_BITS
    """The precision at which to check."""
    obstacle: Literal["plant", "rates", "gain", "zero", "limits"] | None = None
    free_taps: list[Role] = field(default_factory=list)
    """Networks whose axes are their taps themselves, although their delays merge."""
    merged: StrictBool = False
    """Whether the proof is about `merged(problem)`. It then shows that there is no design, or nothing."""
    products: Products | None = None
    boxes: list[Box] = field(default_factory=list)


def parse_certificate(data: Any) -> Certificate:
    """The certificate for this JSON data. Raises InputError."""
    if not isinstance(data, dict) or not {"boxes", "products", "obstacle"} & data.keys():
        raise InputError('not a certificate: that is a JSON object with "boxes", "products" or an "obstacle"')
    if data.get("format") != FORMAT or isinstance(data["format"], bool):
        raise InputError(f"format: is {printable(repr(data.get('format')))}, but this release reads format {FORMAT}")
    return read_record(Certificate, data)
