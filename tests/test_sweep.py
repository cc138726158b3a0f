"""Parameter studies on each kind of executor."""

import os
import subprocess
import sys
import warnings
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


def test_threads_leave_the_warning_filters_alone():
    gp.solve(gp.examples.rad(), solver="CLARABEL")  # importing cvxpy adds filters of its own
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        results = gp.sweep(
            lambda t: gp.examples.p2(horizon=t, basis=gp.Legendre(6)), range(8, 12), executor=pool, solver="CLARABEL"
        )
    assert warnings.filters == before and all(result.status == "optimal" for result in results)


OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
from threading import Event
import glosolpde as gp, threadpoolctl

before, (first_in, second_in, first_out) = threadpoolctl.threadpool_info(), (Event() for _ in range(3))
with ThreadPoolExecutor(2) as pool:  # the first to start is the first to end
    first = pool.submit(gp.solve, gp.examples.rad(), progress=lambda _: (first_in.set(), second_in.wait(30)))
    first_in.wait(30)
    second = pool.submit(gp.solve, gp.examples.rad(), progress=lambda _: (second_in.set(), first_out.wait(30)))
    first.result(), first_out.set(), second.result()
print(threadpoolctl.threadpool_info() == before)
"""


def test_overlapping_solves_restore_the_blas_threads():
    two = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", OVERLAP], env=two, text=True).strip() == "True"
