"""No status may rest on how rounding falls, so each hard case is solved again with its inputs moved by 1e-13."""

import numpy as np
import pytest
from helpers import overlaps

import glosolpde as gp

STEEL = (0.1, 30, 7850, 650)


def idle_floor(near):
    heater = gp.Control(bounds=(0, near(1)), basis=gp.Steps(4))
    rod = gp.Parabolic(diffusion=near(1), left=gp.Dirichlet(0), right=gp.Dirichlet(heater))
    return gp.Problem(rod, horizon=near(1), initial=0, target=near(1), limits=[gp.Limit(gp.Everywhere(), lower=0)])


def reactor(near):
    feed = gp.Control(bounds=(0, top := near(1)), basis=gp.Steps(5))
    tube = gp.Parabolic(diffusion=near(0.02), advection=near(-1), left=gp.Dirichlet(feed), right=gp.Neumann(0))
    limit = gp.Limit(gp.Everywhere(), lower=0, upper=top)
    return gp.Problem(tube, horizon=near(1), initial=0, target=near(0.5), limits=[limit])


def doing_nothing(near, low=0, **options):
    heater = gp.Control(bounds=(low, near(5000)), basis=gp.Ramps(24), **options)
    wall = gp.Wall([gp.Layer(*map(near, STEEL))], left=gp.HeatFlux(heater), right=gp.Convection(near(5), near(15)))
    return gp.Problem(wall, horizon=near(3600), initial=near(20), limits=[gp.Limit(gp.At(0.09), lower=near(10))])


def foil(near):
    gas, end = gp.Control(bounds=(20, 200), price=1, basis=gp.Ramps(12)), near(86400)
    layers = [gp.Layer(*map(near, layer)) for layer in [(2e-5, 237, 2700, 900), (0.2, 0.04, 100, 840)]]
    wall = gp.Wall(layers, left=gp.Convection(near(20), gas), right=gp.Convection(near(10), 20))
    return gp.Problem(wall, horizon=end, initial=20, limits=[gp.Limit(gp.At(0), lower=near(30), during=(end, end))])


def pinched(near, basis):
    return gp.examples.p2(horizon=near(10), error_bound=(bound := near(0.12)), delivered=bound, basis=basis)


def one_signal(near, error):
    heater = gp.Control(delivered=(0, near(1)), weight=1, error=error, basis=gp.Steps(2))
    return gp.Problem(gp.StateSpace([[near(-1)]], sources=[gp.Source(1, heater)]), horizon=1, initial=0, target=1)


SMOOTH = gp.Disturbance((0, 0.1), basis=gp.Sinusoids(9), smoothness=10, start=0, coefficient_bound=0.1)
CASES = {
    "p1": lambda near: gp.examples.p1(horizon=near(1), weight=near(1e-5), error_bound=near(1e-3)),
    "p2": lambda near: gp.examples.p2(horizon=near(10), weight=near(1e-5), error_bound=near(3e-3)),
    "rad": lambda near: gp.examples.rad(horizon=near(0.5), error_bound=near(0.01)),
    "heat source": lambda near: gp.examples.heat_source(horizon=near(2), weight=near(1e-3)),
    "slab": lambda near: gp.examples.slab(horizon=near(21600), h=near(250)),
    "platen": lambda near: gp.examples.platen(horizon=near(4800), hold=near(1800)),
    "plate": lambda near: gp.examples.plate(horizon=near(600)),
    "idle floor": idle_floor,
    "reactor": reactor,
    "nothing, by weight": lambda near: doing_nothing(near, weight=1),
    "nothing, by price, from a start": lambda near: doing_nothing(near, price=1, start=0),
    "the least, above zero": lambda near: doing_nothing(near, low=near(7), price=1, weight=1e-3),
    "foil": foil,
    "no room, in 20 functions": lambda near: pinched(near, gp.Legendre(20)),
    "no room, in 6 functions": lambda near: pinched(near, gp.Legendre(6)),
    "a constant error": lambda near: one_signal(near, gp.Disturbance(1, start=0, basis=gp.Steps(1))),
    "a smooth error on its bound": lambda near: one_signal(near, SMOOTH),
}


@pytest.mark.parametrize("name", CASES)
def test_a_perturbation_changes_no_status_and_no_bracket(name):
    rng, exact = np.random.default_rng(0), gp.solve(CASES[name](float))
    assert exact.status == "optimal"
    for _ in range(3):
        moved = gp.solve(CASES[name](lambda value: value * (1 + 1e-13 * rng.normal())))
        assert moved.status == "optimal" and overlaps(moved, exact.lower, exact.upper, 1e-10 * abs(exact.upper))
