"""`lasserre` and `shor` on general programs, and what can be read of any relaxation."""

import itertools
import json
import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

import polyopt_mcn as mcn
from polyopt_mcn.formulation import ProgramRun
from polyopt_mcn.harness.suites import load_problem
from polyopt_mcn.programs import Constraint, Polynomial, PolynomialProgram
from polyopt_mcn.programs.polynomials import total, variables
from polyopt_mcn_formulations.search.hierarchy.climbing import hierarchy_bound
from support import ROOT

PUBLISHED = ROOT.parent / "shared/cases/polynomial"
INF = math.inf
x, y, z, w = variables(range(4))
CAMEL = 4 * x**2 + x * y - 4 * y**2 - 2.1 * x**4 + 4 * y**4 + x**6 / 3
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1


def program(objective, *constraints, bounds=(), sense="min"):
    rows = tuple(row if isinstance(row, Constraint) else Constraint(row) for row in constraints)
    count = len(bounds) or 1 + max(objective.support.union(*(row.polynomial.support for row in rows)))
    return PolynomialProgram(tuple(f"x{number}" for number in range(count)), objective, rows, bounds, sense)


def rosenbrock(count):
    return total(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(variables(range(count))))


FLOUDAS = program(
    -2 * x + y - z,
    24 - 20 * x + 9 * y - 13 * z + 4 * x**2 - 4 * x * y + 4 * x * z + 2 * y**2 - 2 * y * z + 2 * z**2,
    4 - x - y - z,
    6 - 3 * y - z,
    bounds=((0, 2), (0, INF), (0, 3)),
)
HS71 = program(
    x * w * (x + y + z) + z,
    Constraint(x * y * z * w, 25),
    Constraint(x * x + y * y + z * z + w * w, 40, 40),
    bounds=((1, 5),) * 4,
)


@pytest.mark.parametrize(("order", "bound"), [(1, -6), (2, -5.6923), (3, -4.0685), (4, -4)])
def test_the_published_bounds_of_each_order(order, bound):
    result = mcn.solve(FLOUDAS, "lasserre", moment_order=order, assist=False)
    assert result.lower_bound == pytest.approx(bound, abs=1e-4)


@pytest.mark.skipif(not PUBLISHED.exists(), reason="the POEMA programs are not part of the project")
def test_the_poema_programs_give_the_listed_values():
    for name, known in json.loads((PUBLISHED / "expected.json").read_text()).items():
        for order, value in known["lasserre"].items():
            result = mcn.solve(mcn.load(PUBLISHED / f"{name}.json"), "lasserre", moment_order=int(order), assist=False)
            assert result.lower_bound == pytest.approx(value, rel=2e-6, abs=2e-6), (name, order)
    assert mcn.solve(mcn.load(PUBLISHED / "symmetricpsdnotsos4.json"), "lasserre").lower_bound is None


@pytest.mark.parametrize(
    ("stated", "optimum"),
    [
        (HS71, 17.014017),
        (program(rosenbrock(2)), 0),
        (program(x - y, 2 * y - x - 1, 3 * x - 5 * y - 1, x, y), 3),
        (program((x - 1000) ** 2 + (y + 2000) ** 2 + (x - 1000) ** 4), 0),
        (program(x**4 - 4e9 * x), -3e12),
        (program((x - 1000.2) * (y - 500.7), bounds=((1000, 1001), (500, 501))), -0.56),
        (program(x**4 - x * x, bounds=((-1e9, 1e9),)), -0.25),
        (program((x + y) ** 2 + 2 * (x + y)), -1),
        (program(x * x + y * y, Constraint(x * y, 1, 1)), 2),
        (program(z, z - x * y, 1 - x * x - y * y), -0.5),
        (program(x * y, 1 - x * x - y * y, sense="max"), 0.5),
        (program(Polynomial.of(3), x * x - 1), 3),
    ],
)
def test_it_proves_the_optimum(stated, optimum):
    result = mcn.solve(stated, "lasserre", time_limit=INF)
    assert result.status == "optimal", result.message
    assert result.cost == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    assert result.proof_from == "polyopt-mcn"


@pytest.mark.parametrize(
    ("stated", "minimizers"),
    [
        (program(CAMEL), [(-0.0898, 0.7127), (0.0898, -0.7127)]),
        (program(MOTZKIN, 2 - x * x - y * y), list(itertools.product((-1, 1), repeat=2))),
    ],
)
def test_flat_moments_give_every_minimizer(stated, minimizers):
    result = mcn.solve(stated, "lasserre", assist=False)
    found = sorted(np.round(list(point.values()), 3).tolist() for point in result.details["minimizers"])
    assert result.details["orders"][-1]["flat"]
    assert np.array(found) == pytest.approx(np.array(minimizers), abs=2e-3)


def test_the_minimizers_of_overlapping_cliques_are_joined():
    chain = variables(range(8))
    objective = total((a * a - 1) ** 2 for a in chain) + total((a + b) ** 2 for a, b in itertools.pairwise(chain))
    result = mcn.solve(program(objective), "lasserre", sparsity="correlative", assist=False)
    signs = sorted(np.round(list(point.values())).tolist() for point in result.details["minimizers"])
    assert signs == [[-1, 1] * 4, [1, -1] * 4]


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize(
    "stated",
    # Not negative, but no sum of squares; without a minimum; and falling so slowly that a solver sees a value.
    [program(MOTZKIN), program(x**3 + y * y), program(x * x + 1e-9 * y), program((x - y) ** 2 - 1e-11 * y * y)],
)
def test_no_bound_without_a_finite_value(stated, solver):
    options = {"max_iters": 2000} if solver == "scs" else {}
    assert mcn.solve(stated, f"lasserre:{solver}", assist=False, solver_options=options).lower_bound is None


@pytest.mark.parametrize("sparsity", ["none", "correlative", "term", "both"])
def test_each_sparsity_proves_a_chain(sparsity):
    result = mcn.solve(program(rosenbrock(6)), "lasserre", moment_order=2, sparsity=sparsity)
    assert result.status == "optimal"
    assert result.details["orders"][0]["rows"] <= {"none": 22, "correlative": 6}.get(sparsity, 8)


def test_a_long_chain_is_split_unasked_and_refused_whole():
    stated = program(rosenbrock(40))
    assert mcn.solve(stated, "lasserre").status == "optimal"
    refused = mcn.solve(stated, "lasserre", sparsity="none")
    assert refused.status == "not_applicable"
    assert "861 rows" in refused.message


def test_an_order_too_low_for_the_objective_or_for_a_constraint():
    assert "takes order 2" in mcn.solve(HS71, "lasserre", moment_order=1).message
    result = mcn.solve(program(x, 1 - x**4, 4 - x * x), "lasserre", moment_order=1)
    assert result.lower_bound == pytest.approx(-2)
    assert result.details["orders"][0]["left_out"] == 1


@pytest.mark.parametrize("method", ["lasserre", "shor"])
@pytest.mark.parametrize(("excess", "is_infeasible"), [(1e-2, True), (5e-7, False), (0, False)])
@pytest.mark.parametrize("size", [1, 1e-4])
def test_infeasible_only_beyond_the_tolerance(method, excess, is_infeasible, size):
    """A small constraint's tolerance is that of 1, so even the large excess passes there."""
    stated = program(x, 3 - x * x - y * y - z * z, (x + y + z - 3 - excess / 2) * size)
    assert (mcn.solve(stated, method, moment_order=1).status == "infeasible") == (is_infeasible and size == 1)


def random_program(seed):
    random = np.random.default_rng(seed)
    count, size = int(random.integers(1, 4)), 10 ** random.uniform(-1.5, 2)

    def polynomial(degree):
        terms = [tuple(sorted(random.integers(count, size=random.integers(degree + 1)).tolist())) for _ in range(5)]
        return Polynomial({term: random.normal() / size ** len(term) for term in terms})

    inside = random.normal(size=count) * size
    objective = polynomial(4) + total((a / size) ** 4 for a in variables(range(count))) * random.integers(3)
    rows = [polynomial(random.integers(1, 4)) for _ in range(random.integers(3))]
    rows = [Constraint(row, row(inside), row(inside) + random.choice([0, 1, INF])) for row in rows]
    bounds = [(at - random.choice([size, size / 50, INF]), at + random.choice([size, INF])) for at in inside]
    return program(objective * 10 ** random.uniform(-2, 3), *rows, bounds=tuple(bounds)), inside, size


def least_found(stated, inside, size):
    """By SciPy's local searches, at points that meet the constraints far within the tolerance."""
    rows = [{"type": "eq", "fun": row} for row in stated.equalities]
    rows += [{"type": "ineq", "fun": row} for row in stated.inequalities]
    costs = [stated.objective(inside)]
    for start in np.random.default_rng(0).normal(size=(6, len(inside))) * size * 2:
        with np.errstate(all="ignore"):
            point = optimize.minimize(stated.objective, start, method="SLSQP", constraints=rows, tol=1e-12).x
            misses = [abs(row(point)) for row in stated.equalities] + [-row(point) for row in stated.inequalities]
            costs += [stated.objective(point)] * (max(misses, default=0) < 1e-10)
    return min(costs)


@pytest.mark.parametrize("seed", range(12))
def test_no_bound_is_above_a_point_that_scipy_finds(seed):
    stated, inside, size = random_program(seed)
    least, sparsity = least_found(stated, inside, size), ("none", "both")[seed % 2]
    results = [mcn.solve(stated, "lasserre", moment_order=2 + seed // 2 % 2, sparsity=sparsity, assist=False)]
    for result in [*results, mcn.solve(stated, "shor", assist=False)]:
        assert result.status not in ("infeasible", "error"), result.message
        assert "withdrawn" not in result.message
        assert result.lower_bound is None or result.lower_bound <= least + 1e-7 * max(abs(least), 1)


def test_shor_has_the_cuts_that_the_textbook_lacks():
    stated = program(x * y - x * x - y, bounds=((0, 1), (0, 1)))
    assert mcn.solve(stated, "lasserre", moment_order=1).lower_bound is None
    assert mcn.solve(stated, "shor").lower_bound == pytest.approx(-1, abs=1e-6)
    assert hierarchy_bound(ProgramRun(stated, mcn.Settings(), None), 10).lower_bound == pytest.approx(-1, abs=1e-5)
    assert 4 < mcn.solve(HS71, "shor").lower_bound <= 17.014018


@pytest.mark.parametrize("name", ["signs-23", "paper-3-positive", "unstable-pair"])
def test_a_control_problem_in_its_compact_form(name):
    result, best = (mcn.solve(load_problem(name), method) for method in ("lasserre", "auto"))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(best.cost, rel=1e-5)


@pytest.mark.parametrize(
    ("problem", "method"), [(HS71, "lasserre"), (HS71, "shor"), ("signs-23", "moment"), ("signs-23", "shor")]
)
def test_the_gram_matrices_meet_their_identity(problem, method):
    relaxation = mcn.solve(load_problem(problem) if isinstance(problem, str) else problem, method).relaxation
    random = np.random.default_rng(0)
    point = {name: random.uniform(0.5, 1.5) for name in sorted({*itertools.chain(*relaxation.moments)})}

    def at(terms):
        return sum(value * math.prod(point[name] for name in monomial) for monomial, value in terms.items())

    right = sum(at(equality) * at(multiplier) for equality, multiplier in relaxation.equalities)
    for block in relaxation.blocks:
        basis = np.array([at({monomial: 1}) for monomial in block.basis])
        right += at(block.factor) * basis @ block.gram @ basis
        assert np.linalg.eigvalsh(block.gram).min() > -1e-6
    assert at(relaxation.objective) - relaxation.value * at(relaxation.denominator) == pytest.approx(right, rel=1e-5)
    mean = sum(value * relaxation.moments[monomial] for monomial, value in relaxation.objective.items())
    assert mean == pytest.approx(relaxation.value, rel=1e-5)


def solved_sdpa(path):
    """The file's optimal value and unknowns, by cvxpy."""
    _, count, _, sizes, objective, *entries = path.read_text().splitlines()
    sizes = [int(size) for size in sizes.split()]
    blocks = [np.zeros((abs(size), abs(size), int(count) + 1)) for size in sizes]
    for entry in entries:
        number, block, row, column = (int(part) - 1 for part in entry.split()[:4])
        blocks[block][[row, column], [column, row], number + 1] = float(entry.split()[4])
    unknowns = cp.Variable(int(count))
    point = cp.hstack([-np.ones(1), unknowns])
    constraints = [
        np.einsum("iik->ik", block) @ point >= 0
        if size < 0
        else cp.reshape(block.reshape(size**2, -1) @ point, (size, size), order="C") >> 0
        for size, block in zip(sizes, blocks, strict=True)
    ]
    model = cp.Problem(cp.Minimize(np.array(objective.split(), dtype=float) @ unknowns), constraints)
    return model.solve("CLARABEL"), unknowns.value


@pytest.mark.parametrize(("method", "order", "bound"), [("moment", 2, 38), ("moment", 1, 34.4), ("shor", None, 34.4)])
def test_the_sdpa_file_has_the_same_bound(tmp_path, method, order, bound):
    mcn.export(mcn.load("paper-3-positive"), tmp_path / "m.dat-s", method, moment_order=order)
    assert solved_sdpa(tmp_path / "m.dat-s")[0] == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize("method", ["lasserre", "shor"])
def test_the_index_says_what_an_sdpa_file_solves_for(tmp_path, method):
    mcn.export(program(3 * x + 4 * y + 1, 100 - x * x - y * y, sense="max"), tmp_path / "disc.dat-s", method)
    value, unknowns = solved_sdpa(tmp_path / "disc.dat-s")
    index = json.loads((tmp_path / "disc.monomials.json").read_text())
    moments = {tuple(entry["monomial"]): unknowns[entry["number"] - 1] * entry["scale"] for entry in index["unknowns"]}
    assert value == pytest.approx(-51)
    assert [moments[monomial] for monomial in (("x0",), ("x1",), ("x1", "x1"))] == pytest.approx([6, 8, 64], rel=1e-3)
