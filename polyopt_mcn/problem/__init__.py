"""The description of a problem and of a design, and the ways to read them."""

from .description import Problem
from .design import Controller, Design, WeightedLink
from .files import load
from .parts import Link, Network, Quantizer, Radio

__all__ = ["Controller", "Design", "Link", "Network", "Problem", "Quantizer", "Radio", "WeightedLink", "load"]
