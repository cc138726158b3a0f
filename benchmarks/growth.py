"""How time and memory grow with the size of what a user brings."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from timeit import timeit

import numpy as np
from measuring import Row, alone, certified, timed
from scipy.sparse.linalg import splu

import glosolpde as gp

RAMPS = gp.Ramps(24)


def wall(basis: object = RAMPS, disturbances: int = 0, rows: int = 0) -> gp.Problem:
    """A steel wall to be soaked, with uncertain sources in it and a logged room behind it."""
    gas = gp.Control(bounds=(300, 1300), start=400, rate=0.5, price=1, basis=basis, error=gp.Disturbance(5))
    room = gp.Table(np.linspace(0, 7200, rows), np.random.default_rng(0).normal(300, 5, rows)) if rows else 300
    waves = [partial(lambda k, x: np.cos(k * x), 30 * k) for k in range(disturbances)]
    plant = gp.Wall(
        [gp.Layer(0.1, 30, 7850, 650)],
        left=gp.Convection(200, gas),
        right=gp.Convection(5, gp.Disturbance(10, nominal=room)),
        sources=[gp.Source(wave, gp.Disturbance(500 / disturbances)) for wave in waves],
    )
    soak = gp.Limit(gp.Everywhere(), lower=780, upper=820, during=(7200, 7200))
    limits = [gp.Limit(gp.At(0) - gp.At(0.1), upper=120), soak]
    return gp.Problem(plant, horizon=7200, initial=300, initial_error=5, limits=limits)


def inputs() -> Iterator[Row]:
    for label, option, sizes, most in [
        ("`Ramps(1000)`{} against 100", "basis", (gp.Ramps(1000), gp.Ramps(100)), 30),
        ("`Legendre(200)`{} against 20", "basis", (gp.Legendre(200), gp.Legendre(20)), 30),
        ("30 disturbances{} against 3", "disturbances", (30, 3), 12),
        ("a signal of 1e4 rows{} against 1e3", "rows", (10**4, 10**3), 10),
    ]:
        works = [partial(certified, wall, **{option: size}) for size in sizes]
        yield "Wall, " + label.format(f" ({alone(works[0])[1]:.2f} GB)"), *timed(*works), most


def judge_log(step: int) -> None:
    """Certify a kiln's noisy log of 15 hours, with a row every `step` seconds."""
    t = np.arange(0, 54001, step)
    firing = np.interp(t / 3600, [0, 2, 7, 14, 15], [20, 120, 700, 1030, 1030])
    log = gp.Table(t, np.round(firing + np.random.default_rng(0).normal(0, 0.3, t.size), 2))
    air = gp.Control(bounds=(0, 1300), error=gp.Disturbance(2))
    tile = gp.Wall([gp.Layer(0.02, 1, 2000, 1000)], left=gp.Convection(40, air), right=gp.HeatFlux(0))
    limits = [gp.Limit(gp.Everywhere(), upper=1050, name="cap")]
    result = gp.certify(gp.Problem(tile, horizon=54000, initial=20, limits=limits), log)
    if result.status != "feasible" or not result.margins["cap"].mesh_error < 1:
        raise RuntimeError(f"the log was not certified: {result}")


def logs() -> Iterator[Row]:
    times = timed(partial(judge_log, 2), partial(judge_log, 3600))
    yield "`certify` on a 15 h log, a row every 2 s against every hour", *times, 30


def pipe() -> gp.Problem:
    """The guide's lined pipe, whose mean follows a ramp."""
    gas = gp.Control(bounds=(290, 900), start=300, rate=0.2, basis=gp.Ramps(12), error=gp.Disturbance(8))
    layers = [gp.Layer(0.05, 1.2, 2100, 900, contact_resistance=2e-3), gp.Layer(0.01, 45, 7850, 480)]
    ends = {"left": gp.Convection(60, gas), "right": gp.Convection(15, gp.Disturbance(10, nominal=290))}
    return gp.Problem(
        gp.Wall(layers, geometry="cylinder", inner_radius=0.2, **ends),
        horizon=14400,
        initial=290,
        track=[gp.Track(gp.Mean(0, 0.05), gp.Table([0, 14400], [290, 500]), weight=1 / 14400)],
        limits=[gp.Limit(gp.At(0) - gp.At(0.05), upper=180), gp.Limit(gp.At(0.06), upper=480)],
    )


def can() -> gp.Problem:
    """The can, whose surface stays near 90 °C although its centre must pass 115 °C."""
    plain, hot = gp.examples.can(), gp.Limit(gp.At(0), lower=115, during=(4500, 4800))
    return replace(
        plain, minimise=(), track=[gp.Track(gp.At(0.0365), 90, weight=1 / 7200)], limits=[hot, plain.limits[1]]
    )


def tracking() -> Iterator[Row]:
    for make in (pipe, can):
        works = [partial(gp.solve, make(), tol=tol, progress=False) for tol in (1e-4, 0.03)]
        yield f"Tracking, the {make.__name__} to a gap of {works[0]().gap:.2%} against `tol=0.03`", *timed(*works), 2


def against_one_factorisation(nodes: int) -> tuple[str, partial]:
    plant = gp.examples.plate(nodes=nodes).plant
    return f"Plate, 1e{np.log10(nodes):.0f} nodes ({{:.2f}} GB) against one sparse LU", partial(
        splu, (-plant.matrix).tocsc()
    )


def grids() -> Iterator[Row]:
    works = [partial(certified, gp.examples.p2, gp.FiniteDifference(n)) for n in (10**5, 10**4)]
    yield f"P2, 1e5 nodes ({alone(works[0])[1]:.2f} GB) against 1e4", *timed(*works), 15
    work, (label, factorise) = partial(certified, gp.examples.plate, nodes=10**5), against_one_factorisation(10**5)
    yield label.format(alone(work)[1]), *timed(work, factorise), 20


def million() -> Iterator[Row]:
    nodes = 980_000  # the largest of its meshes within the size limit
    seconds, memory = alone(partial(certified, gp.examples.plate, nodes=nodes))
    label, factorise = against_one_factorisation(nodes)
    yield label.format(memory), seconds, timeit(factorise, number=1), None


def workers() -> Iterator[Row]:
    from dask.distributed import Client

    times, horizons = [], np.linspace(21000, 27000, 200)
    for count in (2, 1):
        with Client(n_workers=count, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
            sweep = partial(
                gp.sweep, lambda t: gp.examples.slab(horizon=t), executor=client.get_executor(), progress=False
            )
            sweep(horizons[:8])
            began = time.perf_counter()
            if any(getattr(result, "status", None) != "optimal" for result in sweep(horizons)):
                raise RuntimeError("a case of the sweep was not solved")
            times.append(time.perf_counter() - began)
    yield "`sweep` of 200 slabs, two Dask workers against one", *times, None
