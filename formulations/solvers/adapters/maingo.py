"""MAiNGO through maingopy. It counts whole seconds of CPU time, and only between nodes, so it runs where it can be
killed: first its local searches, whose design is then safe, and then its branch and bound."""

import math
import re
import tempfile
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import maingopy
import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import Polynomial, PolynomialProgram
from polyopt_mcn.result import Status

from ..forking import CAN_FORK
from .contract import FEASIBILITY, Outcome, Request, claim_of, number, set_each
from .expressions import one_sided, stated
from .killable import KILLED, solve_killably

BOX = 1e4
"""MAiNGO needs bounds on every variable. Designs with larger values are beyond its tolerances anyway."""

_ENDINGS = {maingopy.GLOBALLY_OPTIMAL: Status.OPTIMAL, maingopy.INFEASIBLE: Status.INFEASIBLE}
_LOG_ROW = re.compile(r"^[ *]*(\d+) +(\S+e[+-]\d+) +\S+ +\d+ .*\n", re.MULTILINE)
"""The node count and the bound in a row of its log."""
_LOG_ROUNDING = 1e-6
_OWN_PORTION = 0.9
"""Of the time left. The rest lets it finish its last node, and hand over its design before it is killed."""
_LOCAL_PORTION = 0.15
"""Of the time left, for one local search. Its own limits on them are 100 s and 10 s."""
_LEAST_WALL_SECONDS = 10
"""MAiNGO takes no shorter limit on the wall clock."""


class _Model(maingopy.MAiNGOmodel):  # type: ignore[misc]
    def __init__(self, program: PolynomialProgram, start: Array | None = None) -> None:
        super().__init__()
        self.program, self.start = program, start

    def get_variables(self) -> list[Any]:
        ranges = [
            (low if low > -math.inf else min(high, 0) - BOX, high if high < math.inf else max(low, 0) + BOX)
            for low, high in self.program.bounds
        ]
        return [maingopy.OptimizationVariable(maingopy.Bounds(*pair), maingopy.VT_CONTINUOUS) for pair in ranges]

    def get_initial_point(self) -> list[float]:
        # It would start in the middle of the box, where a positive weight is in the thousands.
        return list(np.clip(1.0, *np.array(self.program.bounds).T) if self.start is None else self.start)

    def evaluate(self, variables: list[Any]) -> Any:
        functions = maingopy.EvaluationContainer()
        functions.objective, constraints = stated(self.program, variables, sum)
        functions.eq, functions.ineq = one_sided(constraints)
        return functions


def check_options(options: Mapping[str, Any]) -> None:
    _configured(_Model(PolynomialProgram(("x",), Polynomial.variable(0) ** 2)), options)


def _configured(model: _Model, options: Mapping[str, Any]) -> Any:
    maingo = maingopy.MAiNGO(model)
    set_each("MAiNGO", options, lambda name, value: maingo.set_option(name, float(number(value))))
    return maingo


def solve(program: PolynomialProgram, request: Request) -> Outcome:
    started = time.perf_counter()
    # Whatever its own limit is, MAiNGO would make a first local search.
    request = replace(request, deadline=min(request.deadline, started + request.options.get("maxTime", math.inf)))
    with tempfile.TemporaryFile() as file:
        try:
            outcome = solve_killably(request, lambda forked: _phases(program, forked), file)
        finally:
            # After a crash the log is the only clue.
            file.seek(0)
            log = file.read().decode(errors="replace")
            if request.verbose:
                print(log, flush=True)
    if outcome.claim.word == KILLED:
        nodes, bound = [(0, "-inf"), *_LOG_ROW.findall(log)][-1]
        claim = claim_of(
            KILLED, None, outcome.claim.cost, float(bound) - abs(float(bound)) * _LOG_ROUNDING, nodes=int(nodes)
        )
        outcome = replace(outcome, claim=claim)
    box = None if np.isfinite(program.bounds).all() else BOX
    return replace(outcome, claim=replace(outcome.claim, seconds=time.perf_counter() - started), box=box)


def _phases(program: PolynomialProgram, request: Request) -> Outcome:
    local = _run(_Model(program), request, {"PRE_pureMultistart": True, "PRE_maxLocalSearches": 1})
    request.hold(local)
    return local if request.options.get("PRE_pureMultistart") else _run(_Model(program, *local.points), request, {})


def _run(model: _Model, request: Request, phase: dict[str, Any]) -> Outcome:
    seconds = max(math.floor(_OWN_PORTION * request.seconds()), 1)
    # Its usual local solver within the tree raises an error on more equations than variables.
    overdetermined = sum(row.lower == row.upper for row in model.program.constraints) > len(model.program.variables)
    options = {
        "maxTime": seconds,
        "maxwTime": max(seconds, _LEAST_WALL_SECONDS),
        "UBP_maxTimePreprocessing": _LOCAL_PORTION * request.seconds(),
        "UBP_maxTimeBab": _LOCAL_PORTION * request.seconds(),
        "epsilonR": request.gap,
        "epsilonA": request.absolute_gap,
        "deltaEq": FEASIBILITY,
        "deltaIneq": FEASIBILITY,
        # A killed solve leaves its bound in its log.
        "loggingDestination": int(maingopy.LOGGING_OUTSTREAM if CAN_FORK or request.verbose else maingopy.LOGGING_NONE),
        "BAB_printFreq": 10,
        "writeResultFile": False,
        **({} if request.enough is None else {"targetLowerBound": request.enough}),
        **({"UBP_solverBab": int(maingopy.UBP_SOLVER_EVAL)} if overdetermined else {}),
        **phase,
        **request.options,
    }
    maingo = _configured(model, options)
    status = maingo.solve()
    try:
        points, cost = [np.array(maingo.get_solution_point())], maingo.get_objective_value()
    except maingopy.MAiNGOException:
        points, cost = [], None
    bound = None if options.get("PRE_pureMultistart") else maingo.get_final_LBD()
    claim = claim_of(status.name, _ENDINGS.get(status), cost, bound, nodes=int(maingo.get_iterations()))
    late = maingo.get_cpu_solution_time() >= options["maxTime"] or maingo.get_wallclock_solution_time() >= seconds
    return Outcome(claim, points, stopped=late and status not in _ENDINGS)
