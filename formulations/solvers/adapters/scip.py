"""SCIP through PySCIPOpt. Pyomo's interfaces to it hang on a long log, and misplace a constant in a range."""

import math
import signal
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyscipopt

from polyopt_mcn.result import Status

from ..quadratic_model import QuadraticModel, require_time
from ..silence import silenced
from .contract import FEASIBILITY, MOST_POINTS, Outcome, Request, claim_of, set_each

_ENDINGS = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.ERROR,
    "inforunbd": Status.ERROR,
}
_INFINITY, _MOST_THREADS = 1e20, 64
"""SCIP's own."""
_MOST_VARIABLES_FOR_NLP = 2000
"""Beyond this, one step of SCIP's own local solver can take minutes, and no time limit interrupts it."""


def check_options(options: Mapping[str, Any]) -> None:
    with silenced(2):
        _configured(options, verbose=False)


def _configured(options: Mapping[str, Any], verbose: bool) -> Any:
    scip = pyscipopt.Model()
    scip.hideOutput(not verbose)

    def set_option(name: str, value: Any) -> None:
        # PySCIPOpt would cut 2.5 down to 2, and read any text as true.
        kind = type(scip.getParam(name))
        if not isinstance(value, str if kind is str else int | float) or (kind is not float and kind(value) != value):
            raise ValueError(f"it takes a value of type {kind.__name__}")
        scip.setParam(name, value)

    set_each("SCIP", options, set_option)
    return scip


def solve(model: QuadraticModel, request: Request) -> Outcome:
    ours = {
        "limits/gap": request.gap,
        "limits/dual": _INFINITY if request.enough is None else request.enough,
        "lp/threads": min(request.threads, _MOST_THREADS),
        "randomization/randomseedshift": request.seed,
        "numerics/feastol": FEASIBILITY,
        "nlp/disable": model.size > _MOST_VARIABLES_FOR_NLP,
        # SCIP's own handler stops it promptly, which Python's cannot. That one gets the signal afterwards.
        "misc/catchctrlc": callable(signal.getsignal(signal.SIGINT)),
    }
    scip = _configured({**ours, **request.options}, request.verbose)
    variables = [scip.addVar(lb=_or_none(low), ub=_or_none(high)) for low, high in model.ranges]
    objective, constraints = model.state(variables, pyscipopt.quicksum, request.deadline)
    for row, low, high in constraints:
        require_time(request.deadline)
        scip.addCons(pyscipopt.ExprCons(row, _or_none(low), _or_none(high)))
    # SCIP's objective must be linear.
    scip.addCons(objective <= scip.addVar(lb=None, obj=1.0))
    scip.setParam("limits/time", request.options.get("limits/time", request.seconds()))
    try:
        # Its LP solver writes to standard error whatever SCIP is told.
        with silenced(2, unless=request.verbose):
            scip.optimizeNogil()
        word = scip.getStatus()
    except Exception as error:  # PySCIPOpt raises nothing more exact, as for numerical trouble in the LP solver.
        return Outcome(claim_of(str(error), Status.ERROR, None, None))
    points = [np.array([found[variable] for variable in variables]) for found in scip.getSols()[:MOST_POINTS]]
    claim = claim_of(
        word,
        _ENDINGS.get(word),
        scip.getPrimalbound() if points else None,
        scip.getDualbound(),
        seconds=scip.getSolvingTime(),
        nodes=scip.getNTotalNodes(),
    )
    interrupted = word == "userinterrupt" and _ctrl_c_raises()
    return Outcome(claim, points, stopped=word == "timelimit", interrupted=interrupted)


def _ctrl_c_raises() -> bool:
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        return True
    return False


def _or_none(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
