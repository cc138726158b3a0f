"""The finite-volume model against closed forms, and a few of the random walls that it judges."""

import numpy as np
import pytest
from finite_volumes import Model
from random_walls import check

import glosolpde as gp

STEEL, DIFFUSIVITY = gp.Layer(0.1, 30, 7850, 650), 30 / 7850 / 650


def assert_worst(wall, output, horizon, schedule, exact, **options):
    """The model's range for the largest final value holds the exact one, and is narrow."""
    limit = gp.Limit(output, upper=0, during=(horizon, horizon))
    worst = Model(gp.Problem(wall, horizon=horizon, limits=[limit], **options)).run(schedule).worst(limit, 1)
    assert worst.sure <= exact <= worst.possible
    assert worst.possible - worst.sure < 1e-3 * exact
    assert worst.value == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("horizon", [1e-6, 10])
def test_a_rising_flux_into_a_half_space(horizon):
    heater = gp.Control(bounds=(0, 1e6), error=gp.Disturbance((-1e4, 5e4)), basis=gp.Ramps(3))
    wall = gp.Wall([STEEL], left=gp.HeatFlux(heater), right=gp.HeatFlux(0))
    exact = (2 / 3 * 1e6 + 5e4) * 2 * np.sqrt(DIFFUSIVITY * horizon / np.pi) / 30
    assert_worst(wall, gp.Everywhere(), horizon, gp.Table([0, horizon], [0, 1e6]), exact, initial=0)


def test_the_centre_and_mean_of_a_quenched_sphere():
    bath = gp.Control(bounds=(0, 1), basis=gp.Steps(2))
    ball, n = gp.Wall([STEEL], left=None, right=gp.Dirichlet(bath), geometry="sphere"), np.arange(1, 50)
    decay = 105 * np.exp(-((n * np.pi / 0.1) ** 2) * DIFFUSIVITY * 200)
    assert_worst(ball, gp.At(0), 200, 0, -2 * (-1.0) ** n @ decay, initial=100, initial_error=5)
    assert_worst(ball, gp.Mean(), 200, 0, 6 / (n * np.pi) ** 2 @ decay, initial=100, initial_error=5)


def test_a_steady_pipe_with_a_foil_and_a_contact():
    layers = [gp.Layer(1e-5, 400, 8960, 385, contact_resistance=0.01), gp.Layer(0.2, 0.04, 100, 840)]
    inside, radii = gp.Dirichlet(gp.Control(bounds=(0, 500), basis=gp.Steps(2))), 0.05 + np.cumsum([0, 1e-5, 0.2])
    pipe = gp.Wall(layers, left=inside, right=gp.Convection(10, 0), geometry="cylinder", inner_radius=0.05)
    film = 1 / 10 / radii[2]
    total = np.diff(np.log(radii)) @ [1 / 400, 1 / 0.04] + 0.01 / radii[1] + film
    assert_worst(pipe, gp.At(0.20001), 1e7, 500, 500 * film / total, initial=0)


def test_a_difference_takes_the_absolute_kernel():
    # The face follows the error at once and the back follows it slowly, so a late reversal doubles the reach.
    face = gp.Control(bounds=(0, 1), error=gp.Disturbance(3), basis=gp.Steps(2))
    wall = gp.Wall([STEEL], left=gp.Dirichlet(face), right=gp.HeatFlux(0))
    assert_worst(wall, gp.At(0) - gp.At(0.1), 1e5, 0, 6, initial=0)


@pytest.mark.parametrize("seed", [*range(16), 5041, 5170])
def test_a_random_wall(seed):
    outcome = check(seed)
    assert not outcome.failures, str(outcome)
