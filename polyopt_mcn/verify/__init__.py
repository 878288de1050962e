"""The judge of every design. It plays the networks slot by slot and uses none of the formulations' algebra."""

from .report import Measures, StepResponse, Verification
from .verifier import Verifier, verify

__all__ = ["Measures", "StepResponse", "Verification", "Verifier", "verify"]
