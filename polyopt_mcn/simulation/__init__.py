"""A design under packet loss, link failure, quantization, saturation, model error, a load and noise."""

from .api import simulate
from .report import Simulation

__all__ = ["Simulation", "simulate"]
