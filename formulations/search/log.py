"""What `--verbose` shows of a search: each thing that was tried, why, and what came of it."""

import math
from typing import Any

from polyopt_mcn.runs import BaseRun


def log(run: BaseRun[Any, Any], text: str) -> None:
    """Print one line, with the time and where the solve stands. Like any solver's log, it goes to standard output."""
    if run.settings.verbose:
        cost = f"{run.best_cost:.8g}" if run.best_cost < math.inf else "none"
        print(f"{run.elapsed():8.3f} s  bound {run.bound or 0:<12.8g} cost {cost:<12} {text}", flush=True)
