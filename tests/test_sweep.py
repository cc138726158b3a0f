"""Parameter studies on each kind of executor."""

import os
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from multiprocessing import get_context

import numpy as np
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


def small(kind):
    """A quick problem with a loop, a reaction, a block or an unknown."""
    gas, sealed = gp.Control(bounds=(0, 2), price=1, basis=gp.Ramps(3)), gp.HeatFlux(0)
    reaction = gp.Reaction(lambda y, a: (1 + y) * (1 - a), 0.1, 0) if kind == "reaction" else None
    layer = gp.Layer(1, 1, 1, 1, reaction=reaction)
    signal = gp.Loop(gas, gp.At(1), 2, bounds=(0, 2)) if kind == "loop" else gas
    face = gp.Convection(gp.Unknown(4, 5) if kind == "unknown" else 5, signal)
    plant = gp.Wall([layer], left=sealed, right=face)
    plant = gp.Block([layer], 1, left=sealed, bottom=sealed, right=face, top=face) if kind == "block" else plant
    return gp.Problem(plant, horizon=1, initial=0, limits=[gp.Limit(gp.Mean(), lower=0.5, during=(1, 1))])


def test_loops_reactions_blocks_and_unknowns_travel_to_dask_and_back():
    kinds = ["loop", "reaction", "block", "unknown"]
    here = gp.sweep(small, kinds, tol=1e-2)
    with dask_cluster() as executor:
        there = gp.sweep(small, kinds, executor=executor, tol=1e-2)
    for ours, theirs in zip(here, there, strict=True):
        assert theirs.status == ours.status in ("feasible", "optimal")
        assert theirs.upper == pytest.approx(ours.upper, rel=1e-6)


def test_no_result_depends_on_the_number_of_threads(monkeypatch):
    plan, found = gp.Table([0, 4000, 9000, 18000], [700, 1150, 1400, 1430]), []
    box = gp.examples.forging(emissivity=gp.Unknown(0.6, 0.8))
    for count in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", count)
        results = gp.solve(gp.examples.forging(), tol=1e-3), gp.certify(box, plan, tol=1e-2)
        found.append([[one.upper, *(margin.slack for margin in one.margins.values())] for one in results])
    assert np.array_equal(*found)


def test_a_bad_option_fails_before_any_work():
    with pytest.raises(gp.ProblemError, match="unknown option 'samples'"):
        gp.sweep(pytest.fail, [1], samples=3)


def test_ctrl_c_keeps_the_finished_points():
    def make(horizon):
        if horizon == 2:
            raise KeyboardInterrupt
        return gp.examples.rad(horizon=horizon)

    with pytest.raises(gp.Interrupted) as stop:
        gp.sweep(make, [1, 2, 3])
    assert [type(result) for result in stop.value.result] == [gp.Solution, InterruptedError, InterruptedError]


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
