"""SCIP through PySCIPOpt. Pyomo's interfaces to it hang on a long log, and misplace a constant in a range."""

import math
import signal
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyscipopt

from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.result import Status

from ..deadlines import require_time
from ..silence import silenced
from .contract import FEASIBILITY, MOST_POINTS, Outcome, Request, claim_of, set_each
from .expressions import stated
from .killable import KILLED, solve_killably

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
_MOST_TERMS_IN_PROCESS = 5000
"""On a larger program SCIP's presolving can overrun the time limit, so it runs where it can be killed."""
_OWN_PORTION = 0.95
"""Of the time left, where it can be killed. The rest lets it end by itself."""
_REPORT_SPACING = 1.1
"""A better bound is passed on once the solve has run this many times as long as at the last."""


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


def solve(program: PolynomialProgram, request: Request) -> Outcome:
    if program.term_count > _MOST_TERMS_IN_PROCESS:
        return solve_killably(request, partial(_solve, program, _OWN_PORTION))
    return _solve(program, 1.0, request)


def _solve(program: PolynomialProgram, portion: float, request: Request) -> Outcome:
    ours = {
        "limits/gap": request.gap,
        "limits/absgap": request.absolute_gap,
        "limits/dual": _INFINITY if request.enough is None else request.enough,
        "lp/threads": min(request.threads, _MOST_THREADS),
        "randomization/randomseedshift": request.seed,
        "numerics/feastol": FEASIBILITY,
        "nlp/disable": len(program.variables) > _MOST_VARIABLES_FOR_NLP,
        # SCIP's own handler stops it promptly, which Python's cannot. That one gets the signal afterwards.
        "misc/catchctrlc": callable(signal.getsignal(signal.SIGINT)),
    }
    scip = _configured({**ours, **request.options}, request.verbose)
    variables = [scip.addVar(lb=_or_none(low), ub=_or_none(high)) for low, high in program.bounds]
    objective, constraints = stated(program, variables, pyscipopt.quicksum, request.deadline)
    for row, low, high in constraints:
        require_time(request.deadline)
        scip.addCons(pyscipopt.ExprCons(row, _or_none(low), _or_none(high)))
    # SCIP's objective must be linear.
    scip.addCons(objective <= scip.addVar(lb=None, obj=1.0))
    scip.setParam("limits/time", request.options.get("limits/time", portion * request.seconds()))
    reporter = _Reporter(variables, request)
    scip.includeEventhdlr(reporter, "reporter", "passes on the best point and the bound")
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
        seconds=max(scip.getSolvingTime() - reporter.seconds, 0.0),
        nodes=scip.getNTotalNodes(),
    )
    interrupted = word == "userinterrupt" and _ctrl_c_raises()
    return Outcome(claim, points, stopped=word == "timelimit", interrupted=interrupted)


class _Reporter(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Passes what SCIP holds to the request, and counts the time that this takes, which is not SCIP's."""

    def __init__(self, variables: list[Any], request: Request) -> None:
        self._variables, self._hold, self._held = variables, request.hold, Outcome(claim_of(KILLED, None, None, None))
        self._started, self._due, self.seconds = time.perf_counter(), 0.0, 0.0

    def eventinit(self) -> None:
        for kind in (pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, pyscipopt.SCIP_EVENTTYPE.NODESOLVED):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        scip, now, held = self.model, time.perf_counter(), self._held
        cost, bound = held.claim.cost, held.claim.lower_bound
        if event.getType() == pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND:
            best = scip.getBestSol()
            held, cost = (
                replace(held, points=[np.array([best[variable] for variable in self._variables])]),
                scip.getSolObjVal(best),
            )
        elif now >= self._due:
            bound, self._due = scip.getDualbound(), self._started + (now - self._started) * _REPORT_SPACING
        else:
            return
        self._held = replace(held, claim=claim_of(KILLED, None, cost, bound, nodes=scip.getNTotalNodes()))
        self._hold(self._held)
        self.seconds += time.perf_counter() - now


def _ctrl_c_raises() -> bool:
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        return True
    return False


def _or_none(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
