"""Judging and fitting long logs, against one solve of the forging."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from timeit import timeit

import numpy as np
from measuring import Row, alone, timed

import glosolpde as gp

PLAN = gp.Table([0, 2000, 7000, 9000, 10500, 13000, 15000, 18000], [700, 1000, 1160, 1190, 1290, 1320, 1440, 1430])


def forging() -> None:
    gp.solve(gp.examples.forging(), progress=False)


def noisy_log(rows: int) -> gp.Log:
    t, rng = np.linspace(0, 18000, rows), np.random.default_rng(0)
    surface = gp.simulate(gp.examples.forging(), PLAN)(0.15, t) + rng.uniform(-1, 1, rows)
    return gp.Log({"v": gp.Table(t, PLAN(t) + rng.normal(0, 0.5, rows)), gp.At(0.15): gp.Table(t, surface)}, error=4)


def judge(rows: int) -> None:
    if (result := gp.certify(gp.examples.forging(), noisy_log(rows), progress=False)).status != "feasible":
        raise RuntimeError(f"the log was not certified: {result}")


def fit() -> None:
    problem = gp.examples.forging(emissivity=gp.Unknown(0.4, 0.9))
    steel = problem.plant.layers[0].scaled(conductivity=gp.Unknown(0.7, 1.3), heat_capacity=gp.Unknown(0.8, 1.2))
    gp.fit(replace(problem, plant=replace(problem.plant, layers=[steel])), noisy_log(18_000), progress=False)


def logged_runs() -> Iterator[Row]:
    short, long = partial(judge, 18_000), partial(judge, 180_000)
    first, second, solve = timed(short, long, forging)
    yield f"A log of 18 000 rows ({alone(short)[1]:.2f} GB) against the forging", first, solve, 5
    yield f"A log of 180 000 rows ({alone(long)[1]:.2f} GB) against 18 000", second, first, 10
    yield "A fit of three unknowns to 18 000 rows against the forging", timeit(fit, number=1), solve, 30
