"""Work on nonlinear plants, most of it against one solve of the forging. What takes long is timed once."""

import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory
from timeit import timeit
from unittest.mock import patch

import numpy as np
from measuring import Row, timed

import glosolpde as gp

PLAN = gp.Table([0, 2000, 7000, 9000, 10500, 13000, 15000, 18000], [700, 1000, 1160, 1190, 1290, 1320, 1440, 1430])


def proved(problem: gp.Problem, tol: float = 1e-4) -> gp.Solution:
    if (solution := gp.solve(problem, tol=tol, progress=False)).status not in ("feasible", "optimal"):
        raise RuntimeError(f"a benchmark was not solved: {solution}")
    return solution


def forging() -> None:
    proved(gp.examples.forging())


def furnace(horizon: float, integral: bool, **instruments: object) -> gp.Problem:
    """The forging under a P loop and drifts, or under a slow PI loop with these `instruments` and four unknowns."""
    problem, setpoint = gp.examples.forging(horizon), gp.Control(bounds=(300, 1500), price=1, basis=gp.Ramps(20))
    gas = gp.Loop(setpoint, gp.At(0.15), 20, bias=setpoint, bounds=(600, 1550), noise=3, error=gp.Disturbance(30))
    if integral:
        gas = replace(gas, gain=4, reset=1800, lag=120, rate=0.2, start=700, noise=gp.Unknown(-3, 3), error=None)
        gas = replace(gas, **{"windup": "reset"} | instruments)
        problem = replace(problem, initial=gp.Unknown(293, 313), initial_error=0)
    within = gp.Unknown if integral else gp.Between
    face = [gp.Convection(within(20, 40), gas), gp.Radiation(within(0.4, 0.9), gas)]
    return replace(problem, plant=replace(problem.plant, right=face))


def cure(horizon: float = 16200) -> gp.Problem:
    def rate(y: np.ndarray, a: np.ndarray) -> np.ndarray:
        return 1.528e5 * np.exp(-8000 / (y + 273.15)) * a**0.8 * (1 - a) ** 2.7

    air = gp.Control(bounds=(20, 185), start=20, rate=0.05, price=1, basis=gp.Ramps(16), error=gp.Unknown(-2, 2))
    resin = gp.Layer(0.015, 0.6, 1580, 1000, reaction=gp.Reaction(rate, 187 * 1.58e6, 1e-3))
    wall = gp.Wall([resin], left=gp.HeatFlux(0), right=gp.Convection(gp.Unknown(40, 80), air), unit="°C")
    cured = gp.Limit(gp.Conversion(gp.Everywhere()), lower=0.8, during=(horizon, horizon))
    return gp.Problem(wall, horizon=horizon, initial=20, limits=[gp.Limit(gp.Everywhere(), upper=190), cured])


def loops() -> Iterator[Row]:
    usual = timed(forging)[0]
    gp.simulate(furnace(11400, False), PLAN)  # compiles
    for label, problem, most in [("The cure", cure(), 60), ("The P loop", furnace(11400, False), 3)]:
        gp.solve(problem, time_limit=0.5, progress=False)
        yield f"{label} against the forging", timeit(partial(proved, problem), number=1), usual, most
    gp.solve(furnace(12600, True), time_limit=0.5, progress=False)
    plain = timeit(partial(proved, furnace(12600, True)), number=1)
    yield "The PI loop against the forging", plain, usual, 60
    real = furnace(12600, True, sensor=gp.Sensor(gp.At(0.15), 60), windup=None)
    yield (
        "The PI loop with a sensor's lag and all four rules, against neither",
        timeit(partial(proved, real), number=1),
        plain,
        4,
    )


def drifts() -> Iterator[Row]:
    slab = gp.examples.slab(horizon=27000, basis=gp.Ramps(30), h=gp.Between(225, 275))
    convex, usual = timed(partial(proved, slab, 5e-4), forging)
    yield "The drifting slab to a gap of 5e-4 against the forging", convex, usual, 3
    problem = gp.examples.forging()
    tracked, found = replace(problem, track=[gp.Track(gp.At(0.15) - gp.At(0), 60)]), []
    seconds = timeit(lambda: found.append(proved(tracked)), number=1)
    gap = 1 - found[0].attained / found[0].upper
    yield f"The forging with a `Track` of its gradient (gap {gap:.0%}) against none", seconds, usual, 5


def recipes() -> Iterator[Row]:
    forging()
    table = partial(gp.recipe, gp.examples.forging(), time_step=60, value_step=1, progress=False)
    more, fewer = (timeit(partial(table, segments), number=1) for segments in (16, 8))
    yield "`recipe` for the forging, 16 segments against 8", more, fewer, 3


def threads() -> Iterator[Row]:
    def judge(problem: gp.Problem, count: int) -> None:
        with patch.dict(os.environ, OMP_NUM_THREADS=str(count)):
            gp.certify(problem, PLAN, progress=False)

    bar, sealed = gp.examples.forging(emissivity=gp.Unknown(0.4, 0.9)), gp.HeatFlux(0)
    steel, face = gp.materials.carbon_steel(0.08), bar.plant.right
    block = gp.Block([steel], 0.08, left=sealed, bottom=sealed, right=face, top=face, unit="K")
    billet = replace(bar, plant=block, limits=[gp.Limit(gp.At(0, 0), upper=1450)])
    for label, problem in [("family", gp.examples.forging()), ("box of forgings", bar), ("box of billets", billet)]:
        times = timed(*(partial(judge, problem, count) for count in (2, 1)))
        yield f"`certify` of a {label}, two threads against one", *times, 1 / 1.6


def compilation() -> Iterator[Row]:
    command = [sys.executable, "-c", "import glosolpde as gp; gp.solve(gp.examples.forging())"]
    with TemporaryDirectory() as cache:
        fresh = partial(subprocess.run, command, check=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        first, second = (timeit(fresh, number=1) for _ in range(2))
    yield "What the first call on a machine takes more, against the forging", first - second, timed(forging)[0], 5
