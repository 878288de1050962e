"""The description of a problem and of a design, and the ways to read them."""

from .description import ControllerSpec, Limits, Link, Network, Plant, Problem, Quantizer, Radio
from .design import Controller, Design, WeightedLink
from .files import load

__all__ = [
    "Controller",
    "ControllerSpec",
    "Design",
    "Limits",
    "Link",
    "Network",
    "Plant",
    "Problem",
    "Quantizer",
    "Radio",
    "WeightedLink",
    "load",
]
