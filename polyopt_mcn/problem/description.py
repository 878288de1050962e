"""The immutable description of a problem."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..errors import InputError


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, allow_inf_nan=False)


class Plant(Part):
    domain: Literal["s", "z"]
    num: tuple[float, ...]
    den: tuple[float, ...]
    delay: float = 0.0


class ControllerSpec(Part):
    order: int = 0
    cancel_below: float = 1.0


class Limits(Part):
    input: float | None = None
    output: float | None = None
    error: float | None = None


class Quantizer(Part):
    range: float
    step: float


class Radio(Part):
    together: tuple[tuple[str, ...], ...] | None = None
    half_duplex: bool = False
    channels: int | None = None


class Link(Part):
    tail: str = Field(alias="from")
    head: str = Field(alias="to")
    slot: int | None = None
    weight: float | None = None
    max_rate: float | None = None


class Network(Part):
    source: str
    sink: str
    links: tuple[Link, ...]
    quantizer: Quantizer | None = None
    max_rate: float | None = None
    node_max_rate: Mapping[str, float] = {}
    weights: Literal["signed", "positive"] = "signed"
    max_delay: int | None = None
    radio: Radio | None = None


class Problem(Part):
    name: str = "problem"
    plant: Plant
    slot: float
    period: int
    node_model: Literal[1, 2]
    controller: ControllerSpec = ControllerSpec()
    reference: float = 1.0
    limits: Limits = Limits()
    radio: Radio | None = None
    actuation: Network | None = None
    sensing: Network | None = None

    def __init__(self, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(str(error)) from None

    @property
    def frame(self) -> float:
        """The length T of a frame, in seconds."""
        return self.period * self.slot

    @property
    def networks(self) -> dict[str, Network]:
        """The networks that are present, under the keys "actuation" and "sensing"."""
        both = {"actuation": self.actuation, "sensing": self.sensing}
        return {role: network for role, network in both.items() if network is not None}

    def to_dict(self) -> dict[str, Any]:
        """The problem as plain data in the file's schema, with every link written out."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **fields: Any) -> "Problem":
        """A validated copy with some fields changed: `replace(period=3)` or `replace({"limits.input": 5})`."""
        data = self.to_dict()
        for path, value in {**(changes or {}), **fields}.items():
            *parents, key = path.split(".")
            target = data
            for parent in parents:
                target = target.setdefault(parent, {})
            target[key] = value
        return Problem(**data)
