"""How `lasserre` at order 2 grows with a chain of variables, beside ncpol2sdpa on the same solver."""

import itertools
import time

import numpy as np
import pytest
from scipy import sparse

import polyopt_mcn as mcn
from measuring import medians, with_peak_mb
from polyopt_mcn.formulation import ProgramRun
from polyopt_mcn.programs import Constraint, PolynomialProgram
from polyopt_mcn.programs.polynomials import total, variables
from polyopt_mcn_formulations.solvers.semidefinite import SemidefiniteProgram, solve_semidefinite

FEW, MANY = 20, 200


def rosenbrock(x):
    """Each family gives the objective's summands, the inequalities, and how many neighbours a summand has."""
    return [100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(x)], [], 2


def broyden_in_discs(x):
    triples = zip(x, x[1:], x[2:], strict=False)
    return [((3 - 2 * b) * b - a - 2 * c + 1) ** 2 for a, b, c in triples], _discs(x), 3


def random_in_discs(x):
    weights = np.random.default_rng(0).uniform(-1, 1, (len(x) - 1, 5)).round(3).tolist()
    links = zip(weights, itertools.pairwise(x), strict=True)
    return (
        [p * a + q * a * b + r * a * a * b + s * a * a * b * b + t * a * b**3 for (p, q, r, s, t), (a, b) in links],
        _discs(x),
        2,
    )


def _discs(x):
    return [0.5 - a * a - b * b for a, b in itertools.pairwise(x)]


FAMILIES = {family.__name__: family for family in (rosenbrock, broyden_in_discs, random_in_discs)}


def ours(family, count):
    summands, inequalities, _ = FAMILIES[family](variables(range(count)))
    names = tuple(f"x{number}" for number in range(count))
    program = PolynomialProgram(names, total(summands), tuple(map(Constraint, inequalities)))
    result = mcn.solve(program, "lasserre", moment_order=2, sparsity="correlative", time_limit=600)
    return result.status.value, result.lower_bound


def theirs(family, count):
    """ncpol2sdpa is told the cliques, and its matrices go straight to Clarabel, since its way through cvxpy is slow."""
    import ncpol2sdpa
    import sympy

    x = ncpol2sdpa.generate_variables("x", count)
    summands, inequalities, width = FAMILIES[family](x)
    objective = sympy.Add(*map(sympy.expand, summands))
    relaxation = ncpol2sdpa.SdpRelaxation([x[start : start + width] for start in range(count - width + 1)])
    relaxation.get_relaxation(2, objective=objective, inequalities=inequalities)
    upper, rows = sparse.csr_array(relaxation.F), relaxation.block_struct
    starts = np.cumsum([0, *np.square(rows)])
    # It fills in only the upper triangles.
    squares = (start + np.arange(size * size).reshape(size, size) for start, size in zip(starts, rows, strict=False))
    places = np.concatenate([np.minimum(square, square.T).ravel() for square in squares])
    costs = np.append(relaxation.constant_term, relaxation.obj_facvar).astype(float)
    program = SemidefiniteProgram(costs, sparse.csr_array((0, len(costs))), upper[places].astype(float), list(rows))
    answer = solve_semidefinite(program, ProgramRun(None, mcn.Settings(time_limit=600), "clarabel"))
    return float(costs @ answer.point)


@pytest.mark.parametrize("family", FAMILIES)
def test_ten_times_the_variables(figure, family):
    (status, bound), megabytes = with_peak_mb(ours, family, MANY)
    assert bound is not None, status
    ours(family, FEW)
    few, many = medians(lambda: ours(family, FEW), lambda: ours(family, MANY), rounds=3)
    figure(f"{family}: {FEW} variables, s", few)
    figure(f"{family}: {MANY} variables ({status}), s", many)
    figure(f"{family}: {MANY} / {FEW} variables, time", many / few, at_most=15)
    figure(f"{family}: {MANY} variables, MB", megabytes, at_most=2000)


@pytest.mark.parametrize("count", [FEW, MANY])
@pytest.mark.parametrize("family", FAMILIES)
def test_beside_ncpol2sdpa(figure, family, count):
    pytest.importorskip("ncpol2sdpa")
    theirs(family, 4)
    bound = ours(family, count)[1]
    # Only one run of theirs, since SymPy remembers what it has multiplied.
    started = time.perf_counter()
    value = theirs(family, count)
    seconds = time.perf_counter() - started
    # The same relaxation. Their value is only the solver's, which is 1e-3 above the optimum of Rosenbrock's long chain.
    assert bound == pytest.approx(value, rel=1e-4, abs=1e-2)
    figure(f"{family}: {count} variables, ncpol2sdpa, s", seconds)
    (quick,) = medians(lambda: ours(family, count), rounds=3)
    figure(f"{family}: {count} variables, ncpol2sdpa / lasserre, time", seconds / quick, at_least=1)
