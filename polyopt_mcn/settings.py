"""The settings of a solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from .errors import InputError

FORMS = ("weights", "taps", "compact")
SPARSITIES = ("none", "correlative", "term", "both")

_NUMBER, _WHOLE = (float, int, Real), (int, Integral)
"""The built-in types come first, since a test for an abstract one is slow."""


@dataclass(frozen=True)
class Settings:
    """What a formulation may spend, and how it should work. Each reads the fields that concern it."""

    time_limit: float = 60.0
    """In seconds."""
    gap: float = 1e-5
    """The largest (cost - lower_bound) / cost that counts as optimal. A program's divides by max(|cost|, 1)."""
    starts: int = 32
    """How many starting points `nlp` tries."""
    seed: int = 0
    jobs: int = 1
    """How many processes `nlp` spreads its starts over, and `auto` its search."""
    moment_order: int | None = None
    """The order of the moment relaxation; None lets `moment` or `lasserre` choose."""
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    """Passed to the solver as they are."""
    verbose: bool = False
    """Whether the solver prints its log."""
    explain: bool = True
    """Whether `auto` looks for what would cure an infeasible problem."""
    cutoff: float = math.inf
    """`auto` stops once it has shown that no design beats this cost by more than the gap."""
    assist: bool = True
    """Whether a general solver gets our first design, the bounds derived from it, and a final polish."""
    certificate: bool = False
    """Whether the formulation should also hand over a proof that `check` can replay."""
    form: str | None = None
    """The form in which a problem becomes a polynomial program: "weights", "taps" or "compact". None: the method's."""
    sparsity: str | None = None
    """What `lasserre` exploits: "none", "correlative", "term" or "both". None lets it choose."""

    def __post_init__(self) -> None:
        if not (isinstance(self.time_limit, _NUMBER) and 0 < self.time_limit <= math.inf):
            raise InputError(f"time_limit must be a positive number of seconds, not {self.time_limit!r}")
        if not (isinstance(self.gap, _NUMBER) and 0 <= self.gap < 1):
            raise InputError(f"gap must be at least 0 and below 1, not {self.gap!r}")
        for name, least in (("starts", 1), ("seed", 0), ("jobs", 1), ("moment_order", 1)):
            value = getattr(self, name)
            if not (isinstance(value, _WHOLE) and int(value) >= least) and (name, value) != ("moment_order", None):
                raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
        for name in ("assist", "certificate"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        for name, known in (("form", FORMS), ("sparsity", SPARSITIES)):
            if getattr(self, name) not in (None, *known):
                raise InputError(f"{name} must be one of {', '.join(known)}, not {getattr(self, name)!r}")
        if not isinstance(self.solver_options, Mapping):
            raise InputError(f"solver_options must map names to values, not {self.solver_options!r}")
