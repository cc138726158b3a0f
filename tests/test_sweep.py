"""Parameter studies on each kind of executor."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from multiprocessing import get_context

import pytest

import glosolpde as gp


@contextmanager
def dask_cluster():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client.get_executor()


@pytest.mark.parametrize(
    "start", [nullcontext, ThreadPoolExecutor, lambda: ProcessPoolExecutor(2, get_context("spawn")), dask_cluster]
)
def test_failing_points_are_reported_in_their_places(start):
    basis, seen = gp.Legendre(6), []
    with start() as executor:
        results = gp.sweep(
            lambda n: gp.examples.p2(error_bound=1 / n, basis=basis),
            [100, 2, 0, 300],
            executor=executor,
            progress=seen.append,
            tol=1e-5,
        )
    assert [type(result) for result in results] == [gp.Solution, gp.InfeasibleError, ZeroDivisionError, gp.Solution]
    direct = gp.solve(gp.examples.p2(error_bound=1 / 300, basis=basis), tol=1e-5)
    assert len(seen) == 4 and results[0].upper > results[3].upper == pytest.approx(direct.upper, rel=1e-9)
    assert results[3].state(0.5, 3) == pytest.approx(direct.state(0.5, 3)) and results[3].problem.horizon == 10


def test_a_bad_option_fails_before_any_work():
    with pytest.raises(gp.ProblemError, match="unknown option 'samples'"):
        gp.sweep(pytest.fail, [1], samples=3)


def test_ctrl_c_keeps_the_finished_points():
    def make(horizon):
        if horizon == 2:
            raise KeyboardInterrupt
        return gp.examples.rad(horizon=horizon)

    assert [type(result) for result in gp.sweep(make, [1, 2, 3])] == [gp.Solution, InterruptedError, InterruptedError]
