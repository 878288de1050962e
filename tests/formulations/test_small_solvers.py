"""The shortcuts for small problems, each against a general method."""

import itertools

import numpy as np
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.networks import parallel
from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.recovery import with_unit_gain
from polyopt_mcn_formulations.solvers.active_set import ActiveSet
from polyopt_mcn_formulations.solvers.matrices import shortest_fit
from polyopt_mcn_formulations.solvers.steps import Steps
from polyopt_mcn_formulations.statement.factoring import cofactor, tap_candidates


def shortest_by_enumeration(rows, ceilings):
    """The shortest point under the inequalities meets some of them as equations."""
    subsets = (list(subset) for size in range(4) for subset in itertools.combinations(range(len(rows)), size))
    points = (np.linalg.pinv(rows[subset]) @ ceilings[subset] for subset in subsets)
    return min(
        (point for point in points if (rows @ point <= ceilings + 1e-10).all()), key=np.linalg.norm, default=None
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_active_set_finds_the_shortest_step_whatever_the_rows_scales(seed):
    rng = np.random.default_rng(seed)
    rows, ceilings, scales = rng.normal(size=(6, 3)), rng.normal(size=6), 10 ** rng.uniform(-3, 3, 6)
    method = ActiveSet(Steps(np.zeros(3), lambda rows: rows, lambda step: step))
    point, expected = method.within(rows * scales[:, None], ceilings * scales), shortest_by_enumeration(rows, ceilings)
    if expected is None:
        assert point is None
    else:
        assert point == pytest.approx(expected, abs=1e-9)
        assert -(method.pulls * scales) @ rows == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("shape", [(1, 4), (3, 3), (6, 3)])
def test_the_shortest_fit_of_repeated_columns(shape):
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=shape), rng.normal(size=shape[0])
    matrix[:, -1] = matrix[:, 0]
    fit, rank = shortest_fit(matrix, target, 1e-13)
    assert fit == pytest.approx(np.linalg.pinv(matrix) @ target)
    assert rank == min(shape[0], shape[1] - 1)


def test_a_product_comes_apart_into_its_factors():
    taps, numerator = np.array([0, 0.7, 0.3]), np.array([2.0, -1.0, 3.0])
    product = np.convolve(taps, numerator)
    found = next(tap_candidates(product, (1, 2), 2, Cone([1, 1], positive=True)))
    assert found / found.sum() == pytest.approx(taps[1:])
    assert cofactor(product, taps, 2)[0] == pytest.approx(numerator)
    assert cofactor(product, taps, 2)[1] < 1e-14 < 0.01 < cofactor(product, np.array([0, 0.3, 0.7]), 2)[1]


@pytest.mark.parametrize("node_model", [1, 2])
def test_parallel_paths_divide_their_tap_as_a_junction_does(node_model):
    plant = {"domain": "z", "num": [1], "den": [1, -0.5]}
    fields = {"plant": plant, "period": 2, "slot": 0.1, "node_model": node_model, "actuation": parallel([1, 1, 3, 2])}
    system = mcn.System(mcn.Problem.from_dict(fields))
    tap_set, taps = TapSet(system.actuation, system.kappas["actuation"]), np.array([0.9, -0.4, 0.5])
    weights = tap_set.weights(taps)
    assert system.actuation.taps(weights) == pytest.approx([0, *taps])
    assert weights == pytest.approx(with_unit_gain(system.actuation, tap_set.mixing.weights(taps / 0.9))[0])
