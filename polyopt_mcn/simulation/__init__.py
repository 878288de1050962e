"""A design under packet loss, link failure, quantization, saturation and model error."""

from .api import simulate
from .report import Simulation

__all__ = ["Simulation", "simulate"]
