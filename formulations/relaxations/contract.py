"""The one shape of a relaxation, and the one rule by which its bound becomes a proof that there is no design."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

CEILING_MARGIN = 1.001
"""A bound must clear a ceiling by this factor, which outweighs the rounding of both."""


class Hindrance(Enum):
    """Why a relaxation gives no more. The values are for messages alone."""

    TOO_LARGE = "the problem is too large to branch on"
    TOO_SLOW = "the limit on the sensitivity takes longer at this order than the time limit allows"
    ILL_CONDITIONED = "the problem is too ill-conditioned"
    BORDERLINE = (
        "no design meets the limits exactly, but one may do so within the verifier's tolerance; "
        "a looser limit would help"
    )


@dataclass(frozen=True)
class Bound:
    """What a relaxation has shown so far. Costs are in units of the reference squared."""

    value: float
    """It holds for the exact limits. It is infinite only where `infeasible_or` has made it so."""
    point: Array | None = None
    """Where the relaxation's optimum lies, in its own unknowns."""
    multipliers: Array | None = None
    lacking: float = math.inf
    """About how much more the relaxation could give."""
    hindrance: Hindrance | None = None


class Relaxation(ABC):
    """A problem that is easier than the statement, and whose optimum is no higher."""

    name: ClassVar[str]
    """As a phrase, for messages and the log."""

    @abstractmethod
    def operations(self) -> float:
        """About how many arithmetic operations it takes. Infinite where it does not apply, or would not fit."""

    @abstractmethod
    def bounds(self) -> Iterator[Bound]:
        """One for each short step of the work, so that the caller can stop, or turn to something else."""


def infeasible_or(bound: float, on_limits: float, ceiling: float) -> float:
    """Infinity if this bound shows that no design can pass the verifier, and else the bound.

    No verified design has a value above `ceiling`; for a sum of constraints alone that is 0. `on_limits` is the sum of
    the limits' multipliers: times the tolerance, it is what the bound loses where the limits are as loose as the
    verifier takes them.
    """
    return math.inf if bound - LIMIT_TOLERANCE * on_limits > ceiling * CEILING_MARGIN else bound
