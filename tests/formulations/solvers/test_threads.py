"""The caller's setting for the threads of linear algebra comes back, however solves overlap."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import polyopt_mcn as mcn
from polyopt_mcn_formulations.relaxations.boxes.bounding import Bounder
from polyopt_mcn_formulations.solvers.threads import algebra_threads, libraries


def most_threads():
    """Some solvers bring one that has only a single thread."""
    return max((library["num_threads"] for library in libraries().select(user_api="blas").info()), default=0)


@pytest.fixture(autouse=True)
def _two_threads():
    with libraries().limit(limits=2, user_api="blas"):
        if most_threads() != 2:
            pytest.skip("this linear algebra library has no threads to set")
        yield


def test_blocks_in_two_threads_may_end_in_the_order_in_which_they_began():
    first, second = algebra_threads(1), algebra_threads(1)
    with ThreadPoolExecutor(1) as other:
        with first:
            other.submit(second.__enter__).result()
            assert most_threads() == 1
        other.submit(second.__exit__, None, None, None).result()
    assert most_threads() == 2


def test_a_search_uses_one_thread_and_restores_the_setting(monkeypatch):
    seen, bound = set(), Bounder.__call__
    monkeypatch.setattr(Bounder, "__call__", lambda *given: seen.add(most_threads()) or bound(*given))
    assert mcn.solve(mcn.load("robust-08")).status == "optimal"
    assert (seen, most_threads()) == ({1}, 2)
