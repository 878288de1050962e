"""What the verifier keeps, defers and leaves alone: threads, the caller's precision, caches and the clock."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, fields, replace

import pytest
from flint import ctx

import polyopt_mcn as mcn
from polyopt_mcn import deadline
from polyopt_mcn.model import plant as model_plant
from polyopt_mcn.verify import Measures, Verifier, measuring
from polyopt_mcn.verify import plant as verifier_plant


def lags(count, frame=0.02):
    plant = {"domain": "s", "poles": [-1 - 0.3 * k for k in range(count)], "gain": 1}
    return mcn.Problem(plant=plant, slot=frame, period=1, controller={"order": 3})


def forget_plants():
    model_plant._sampled_plant.cache_clear()
    verifier_plant._sharp_plant.cache_clear()


def answer(problem):
    result = mcn.solve(problem)
    return result.status, result.design, asdict(result.measures), result.warnings


def test_threads_and_the_callers_precision_change_no_answer():
    problems = [lags(count, frame) for count in range(2, 10) for frame in (0.05, 0.1)] + [mcn.load("paper-4a")]
    alone, interval = list(map(answer, problems)), sys.getswitchinterval()
    forget_plants()
    sys.setswitchinterval(1e-5)
    try:
        with ctx.workprec(11), ThreadPoolExecutor(8) as pool:
            assert list(pool.map(answer, problems)) == alone
            assert ctx.prec == 11
    finally:
        sys.setswitchinterval(interval)


def test_a_plant_is_sampled_once_for_problems_that_share_it():
    problem = lags(3)
    plant = mcn.System(problem).plant
    assert mcn.System(problem.replace(limits={"input": 5})).plant is plant
    assert not plant.num.flags.writeable
    for change in ({"period": 2}, {"slot": 0.03}, {"controller.cancel_below": 0.5}, {"plant.delay": 0.01}):
        changed = problem.replace(change)
        assert mcn.System(changed).plant is not plant
        assert verifier_plant.ball_plant(changed) is not verifier_plant.ball_plant(problem)


ANTENNA = mcn.load("antenna")


@pytest.fixture(scope="module")
def design():
    return mcn.solve(ANTENNA).design


def test_a_verdict_needs_none_of_the_figures_that_wait(monkeypatch, design):
    for name in ("loss", "sensitivity", "_margins", "_load", "response"):
        monkeypatch.setattr(measuring.Measuring, name, property(lambda self: 1 / 0))
    verdict = mcn.verify(ANTENNA, design)
    assert (verdict.ok, verdict.cost) == (True, pytest.approx(3.076758))


@pytest.mark.parametrize(
    "copied",
    [
        lambda measures: pickle.loads(pickle.dumps(measures)),
        copy.copy,
        copy.deepcopy,
        replace,
        lambda measures: Measures(**vars(measures)),
        lambda measures: Measures(**asdict(measures)),
    ],
)
def test_measures_that_wait_are_a_plain_dataclass(design, copied):
    stored = mcn.Result.from_dict(mcn.solve(ANTENNA).to_dict()).measures
    measures = copied(mcn.verify(ANTENNA, design).measures)
    assert measures == stored == mcn.verify(ANTENNA, design).measures
    assert list(vars(measures)) == list(vars(stored)) == [field.name for field in fields(Measures)]
    assert None not in vars(measures).values()


def test_the_deadline_ends_a_long_check_and_spares_an_ordinary_one(monkeypatch):
    problem = lags(3)
    design = mcn.solve(problem).design
    forget_plants()
    monkeypatch.setattr(deadline, "_GRACE", 1000)
    assert Verifier(problem, deadline=0).check(design)
    forget_plants()
    monkeypatch.setattr(deadline, "_GRACE", -1)
    assert "time limit" in Verifier(problem, deadline=0).check(design).failures[0]
    assert mcn.verify(problem, design)
