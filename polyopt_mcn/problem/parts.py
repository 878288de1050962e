"""The fields of a problem, each checked on its own. `checks` tests how they fit together."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NoReturn, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from . import values
from .bounds import MAX_ORDER
from .field_types import (
    Coefficients,
    Count,
    Duration,
    Flag,
    Name,
    Names,
    Number,
    Positive,
    Rate,
    Ratio,
    SignalLimit,
    Slots,
    link_list,
    reader,
)

Limit = float | tuple[float | None, float | None]


def limit_text(limit: Limit) -> str:
    """A limit as a problem file has it."""
    if not isinstance(limit, tuple):
        return f"{limit:g}"
    return "[" + ", ".join("null" if end is None else f"{end:g}" for end in limit) + "]"


class FrozenDict(dict[str, Any]):
    """A dict that cannot change, so that a problem stays as it was validated."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a problem is immutable; use Problem.replace")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class FrozenRates(FrozenDict):
    """Rate limits by node. Stored pickles name this class."""


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A pickle from an earlier release lacks the fields that were added since.
        stored = state["__dict__"]
        fields = type(self).model_fields
        added = {name: fields[name].get_default(call_default_factory=True) for name in fields if name not in stored}
        super().__setstate__(state | {"__dict__": stored | added} if added else state)

    def as_data(self) -> dict[str, Any]:
        """As JSON data under the keys of a problem file."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


class WrittenRoots(Part):
    """A plant as zeros, poles and gain. Each root is [real part, imaginary part]."""

    zeros: tuple[tuple[float, float], ...]
    poles: tuple[tuple[float, float], ...]
    gain: float


class WrittenMatrices(Part):
    """A plant in state space, with B and C as flat lists."""

    A: tuple[tuple[float, ...], ...]
    B: tuple[float, ...]
    C: tuple[float, ...]
    D: float


class Plant(Part):
    """The plant. Where it was given as zeros and poles or in state space, num and den are rounded from `written`."""

    domain: Annotated[Literal["s", "z"], BeforeValidator(values.word)]
    """s for a continuous plant, z for one that is already sampled once a frame."""
    num: Coefficients
    """In falling powers."""
    den: Coefficients
    """In falling powers."""
    delay: Annotated[float, *reader(values.ranged(0, units=values.SECONDS), "number", "string")] = 0.0
    """The dead time, in seconds."""
    sample_time: Duration | None = None
    """For a discrete plant, in seconds. If given, it must equal the frame."""
    minimal: Flag | None = None
    """Whether to drop hidden modes that are not stable too. Stable ones are always dropped."""
    written: WrittenRoots | WrittenMatrices | None = None
    """Filled in on reading. It is the plant that every claim is about, unless num or den has been edited since."""

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        if update and any(key in update and tuple(update[key]) != getattr(self, key) for key in ("num", "den")):
            update = {"written": None, **update}
        return super().model_copy(update=update, deep=deep)


class ControllerSpec(Part):
    """The controller's structure."""

    order: Annotated[int, *reader(values.whole(0, MAX_ORDER), "integer")] = 0
    """The degree s of the numerator's free part d."""
    cancel_below: Annotated[float, *reader(values.ranged(0, 1, above=True), "number")] = 1.0
    """The controller cancels the sampled plant's poles of smaller magnitude."""


class Limits(Part):
    """What the step response and the sensitivity may reach. A limit L on a signal stands for the interval [-L, L].

    An interval's end may be null, which leaves it free.
    """

    input: SignalLimit = None
    """On the plant's input: a largest magnitude, or [lowest, highest]."""
    output: SignalLimit = None
    """On the plant's output: a largest magnitude, or [lowest, highest]."""
    error: SignalLimit = None
    """On the output minus the reference: a largest magnitude, or [lowest, highest]."""
    move: SignalLimit = None
    """On the input's change from one frame to the next: a largest magnitude, or [lowest, highest]."""
    sensitivity: Positive | None = None
    """The highest peak of |S| round the unit circle. 1.4 to 2 is common."""

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value of each signal that has a limit. A free end is infinite."""
        limits = vars(self).items()
        return {name: _interval(limit) for name, limit in limits if limit is not None and name != "sensitivity"}


def _interval(limit: Limit) -> tuple[float, float]:
    low, high = limit if isinstance(limit, tuple) else (-limit, limit)
    return -math.inf if low is None else low, math.inf if high is None else high


class Objective(Part):
    """What the cost holds besides the sum of the squared errors."""

    move: Annotated[float, *reader(values.ranged(0), "number")] = 0.0
    """The price on the sum of the input's squared changes from one frame to the next."""
    under_loss: Flag = False
    """Whether the cost is the one to expect under the links' delivery ratios."""

    @property
    def prices(self) -> dict[str, float]:
        """The factor on each signal's sum of squares, for the signals that count in the cost."""
        return {"error": 1.0} | {name: price for name, price in vars(self).items() if price and name != "under_loss"}


class Quantizer(Part):
    """How the signal that enters a network is quantized."""

    range: Positive
    """U: the signal lies within plus or minus this."""
    step: Positive
    """q."""


class Radio(Part):
    """What may happen within one slot."""

    together: Annotated[tuple[Names, ...], BeforeValidator(values.sequence)] | None = None
    """The sending nodes all belong to one of these lists. A node in no list sends alone."""
    half_duplex: Flag = False
    """A node sends one packet, or receives on one link, or is idle."""
    channels: Count | None = None
    """The most packets."""
    reserved: Annotated[Mapping[Name, Slots], AfterValidator(FrozenDict)] | None = None
    """For each node, the slots that other traffic has. It neither sends nor receives in them."""


class Link(Part):
    """A directed link. Without a slot it is a candidate for `schedule`."""

    tail: Name = Field(alias="from")
    head: Name = Field(alias="to")
    slot: Count | None = None
    """From 1 to the period."""
    weight: Number | None = None
    """A fixed weight: give it for all of a network's links or for none."""
    max_rate: Rate | None = None
    """In bit/s, for node model 1. It replaces the network's."""
    pdr: Ratio | None = None
    """The packet delivery ratio: `min_pdr` filters by it, `schedule` breaks ties by it, and `simulate` loses by it."""


class Network(Part):
    """A time-slotted multi-hop network."""

    source: Name
    sink: Name
    links: Annotated[tuple[Link, ...], BeforeValidator(link_list)]
    min_pdr: Ratio | None = None
    """Links with a lower delivery ratio are dropped. Without it, only candidates that never deliver are."""
    quantizer: Quantizer | None = None
    max_rate: Rate | None = None
    """In bit/s, for every rated link or node."""
    node_max_rate: Annotated[Mapping[Name, Rate], AfterValidator(FrozenRates)] = Field(default_factory=FrozenRates)
    """In bit/s, for node model 2. A node's own limit replaces the network's."""
    weights: Annotated[Literal["signed", "positive"], BeforeValidator(values.word)] = "signed"
    max_delay: Count | None = None
    """In frames, for every path."""
    radio: Radio | None = None
    """Rules for this network alone."""

    def keeps(self, link: Link) -> bool:
        """Whether the link delivers well enough to stay."""
        if self.min_pdr is None:
            return link.pdr != 0 or link.slot is not None
        return link.pdr is None or link.pdr >= self.min_pdr

    def with_links(self, links: Sequence[Link]) -> "Network":
        """An unchecked copy with other links, and without the rate limits of nodes that they leave out."""
        nodes = {node for link in links for node in (link.tail, link.head)}
        rates = FrozenRates({node: rate for node, rate in self.node_max_rate.items() if node in nodes})
        return self.model_copy(update={"links": tuple(links), "node_max_rate": rates})


class ProblemFields(Part):
    name: Name = "problem"
    plant: Plant
    slot: Duration
    """The length of a slot, in seconds."""
    period: Count
    """The slots in a frame."""
    tries: Count = 1
    """How many slots in a row a transmission takes. It is repeated in each."""
    node_model: Annotated[Literal[1, 2], BeforeValidator(values.whole(1, 2))] = 2
    """The paper's computational model: 1 rates links, 2 rates nodes. Needed with a quantizer or radio rules."""
    controller: ControllerSpec = Field(default_factory=ControllerSpec)
    reference: Annotated[Number, AfterValidator(values.not_zero)] = 1.0
    """The size of the step."""
    objective: Objective = Field(default_factory=Objective)
    limits: Limits = Field(default_factory=Limits)
    radio: Radio | None = None
    """Rules for both networks together. A name in both is then one radio."""
    actuation: Network | None = None
    """From the controller to the actuator. Absent, it is a wire."""
    sensing: Network | None = None
    """From the sensor to the controller. Absent, it is a wire."""

    @property
    def frame(self) -> float:
        """The length T of a frame, in seconds."""
        return self.period * self.slot

    @property
    def networks(self) -> dict[str, Network]:
        """The networks that are present, under the keys "actuation" and "sensing"."""
        both = {"actuation": self.actuation, "sensing": self.sensing}
        return {role: network for role, network in both.items() if network is not None}
