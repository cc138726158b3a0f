"""Warm medians, and peak memory in a process of its own."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

import glosolpde as gp

# The work, its seconds, the other side's seconds, and the largest ratio of the two that meets the target, if any.
Row = tuple[str, float, float, float | None]


def timed(*works: Callable[[], object], seconds: float = 4.0) -> list[float]:
    """The median time of each work, after one run to warm up; at least three rounds."""
    rounds: list[list[float]] = []
    while len(rounds) < 4 or np.sum(rounds[1:]) < seconds:
        rounds.append([])
        for work in works:
            began = time.perf_counter()
            work()
            rounds[-1].append(time.perf_counter() - began)
    return np.median(rounds[1:], axis=0).tolist()


def certified(make: Callable[..., gp.Problem], space: object = None, **parameters: object) -> float:
    with warnings.catch_warnings(action="ignore", category=gp.AccuracyWarning):
        solution = gp.solve(make(**parameters), space=space, progress=False)
    if solution.status != "optimal":
        raise RuntimeError(f"a benchmark was not solved: {solution}")
    return solution.upper


def _once(work: Callable[[], object]) -> tuple[float, float]:
    began = time.perf_counter()
    with threadpool_limits(1, "blas"):
        work()
    with open("/proc/self/status") as status:  # ru_maxrss would count the parent's memory too
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return time.perf_counter() - began, peak / 1e6


def alone(work: Callable[[], object]) -> tuple[float, float]:
    """The seconds and the peak gigabytes of one run in a fresh process, on Linux."""
    with ProcessPoolExecutor(1, get_context("spawn")) as worker:
        return worker.submit(_once, work).result()
