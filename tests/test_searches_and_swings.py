"""Loops that swing in part of a run, and searches that must not give up early."""

from types import SimpleNamespace

import numpy as np
import pytest

import glosolpde as gp
from glosolpde.drivers.plants import verifier_for
from glosolpde.drivers.shortest import _bisect
from glosolpde.results.solution import Attempt


def swings(wall, horizon, initial):
    """Whether the first run is known to hide a swing, or shows one: its loop's command then turns a hundred times."""
    problem = gp.Problem(wall, horizon=horizon, initial=initial, limits=[gp.Limit(gp.At(0), upper=2000)])
    plant = verifier_for(problem, control={}).enclose(np.zeros(0)).plants[0]
    command = plant.own.hot.stages[:, 3] @ plant.own.gauges.row(gp.Command(wall.loops[0]))
    moves = np.diff(command)
    turns = np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > np.ptp(command) / 100])))
    return bool(plant.hiding_a_swing) or turns > 100


@pytest.mark.parametrize("reset, expected", [(5, True), (60, False)])
def test_a_loop_that_swings_through_its_integral_once_it_is_cool(reset, expected):
    plan = gp.Table([0, 8640, 51840, 86400], [1200, 1200, 500, 500])
    zone = gp.Loop(plan, gp.At(0), 20, reset=reset, lag=10, bias=plan, bounds=(300, 1400))
    sheet = gp.Wall([gp.Layer(0.0005, 25, 7900, 500)], left=gp.Radiation(0.8, zone), right=gp.HeatFlux(0), unit="K")
    assert swings(sheet, 86400, 1200) == expected


@pytest.mark.parametrize("gain, expected", [(220, True), (60, False)])
def test_a_loop_that_swings_for_two_hours_of_a_day(gain, expected):
    t = np.linspace(0, 86400, 49)
    plan = gp.Table(t, 500 + 700 * np.exp(-(((t / 86400 - 0.5) / 0.08) ** 2)))
    heater = gp.Loop(plan, gp.At(0.001), gain, bias=plan, bounds=(300, 1600))
    tile = gp.Wall([gp.Layer(0.005, 1.5, 2500, 900)], left=gp.Radiation(0.9, heater), right=gp.HeatFlux(0), unit="K")
    assert swings(tile, 86400, 500) == expected


@pytest.mark.parametrize("gain, expected", [(7900, True), (2500, False)])
@pytest.mark.parametrize("side", ["left", "right"])
def test_a_loop_whose_sensor_is_a_mean_under_its_face(gain, expected, side):
    """The critical gain is about 4900."""
    sensor = gp.Mean(0.002, 0.004) if side == "left" else gp.Mean(0.096, 0.098)
    heater = gp.Loop(gp.Table([0, 7200], [20, 28]), sensor, gain, bounds=(0, 2e4))
    ends = {"left": gp.HeatFlux(0), "right": gp.HeatFlux(0), side: gp.HeatFlux(heater)}
    assert swings(gp.Wall([gp.Layer(0.1, 0.3, 1800, 1000)], unit="°C", **ends), 7200, 20) == expected


@pytest.mark.parametrize("base, floor", [(0, 0), (1, 0.9)])
@pytest.mark.parametrize("width", [0, 1e-9, 1e-6])
def test_ringing_about_a_jump_of_the_start_is_no_violation(base, floor, width):
    ends = gp.Robin(0.02, -0.2, 0)
    plant = gp.Parabolic(diffusion=0.02, advection=-0.2, left=ends, right=ends)
    start = gp.Table([0, 0.2, 0.2 + width, 0.4, 0.4 + width, 1], base + np.array([0, 0, 5, 5, 0, 0]))
    limit = gp.Limit(gp.Everywhere(0.1, 1), lower=floor, during=(0, 0.01))
    assert gp.certify(gp.Problem(plant, horizon=2, initial=start, limits=[limit]), {}).status != "violated"


def test_a_true_violation_after_a_jump_of_the_start_is_still_shown():
    plant = gp.Parabolic(diffusion=0.02, left=gp.Neumann(0), right=gp.Neumann(0))
    start = gp.Table([0, 0.2, 0.2, 0.4, 0.4, 1], [0, 0, 5, 5, 0, 0])
    problem = gp.Problem(plant, horizon=2, initial=start, limits=[gp.Limit(gp.At(0.45), upper=1)])
    assert gp.certify(problem, {}).status == "violated"


def test_a_floor_at_the_start_does_not_stop_a_search():
    def cost(floor):
        v = gp.Control(bounds=(-1, 1), weight=1e-3, basis=gp.Ramps(12))
        right = [gp.HeatFlux(v), gp.Convection(gp.OfState(lambda y: 1 * y), 0)]
        rod = gp.Wall([gp.Layer(1, 1, 1, 1)], left=gp.HeatFlux(0), right=right)
        limits = [gp.Limit(gp.Everywhere(), lower=floor, upper=0.675)]
        return gp.solve(gp.Problem(rod, horizon=1.58, initial=0, target=lambda x: (1 - x * x) / 2, limits=limits)).upper

    assert cost(0) < 1.05 * cost(-1e-6)


@pytest.mark.parametrize("unknown", [{55}, {55, 32}, {10}, set(range(15, 20))])
def test_an_unknown_horizon_is_not_taken_for_too_short(unknown):
    search = SimpleNamespace(attempts=[], undecided=[], guessed=set(), best=True, clock=SimpleNamespace(halt=None))

    def proves(horizon):
        outcome = "unknown" if horizon in unknown else "feasible" if horizon >= 20 else "infeasible"
        search.attempts.append(Attempt(horizon, outcome))
        search.undecided += [horizon] * (outcome == "unknown")
        return outcome == "feasible"

    search.proves = proves
    _bisect(search, 10, 100, 1)
    assert min(one.horizon for one in search.attempts if one.outcome == "feasible") == 20
    assert len(search.attempts) <= 15


@pytest.mark.parametrize("between, said", [((30000, 40000), "low end"), ((15000, 20400), "high end")])
def test_shortest_says_when_its_answer_is_an_end_of_the_range(between, said):
    assert said in repr(gp.shortest(lambda t: gp.examples.slab(horizon=t), between, step=1200))


def test_an_unstable_loop_at_rest_is_not_cleared_by_a_later_step_to_its_bound():
    setpoint = gp.Table([0, 900, 900, 1000], [20, 20, 500, 500])
    loop = gp.Loop(setpoint, gp.At(0.005), 30, bias=20, bounds=(0, 100))
    wall = gp.Wall([gp.Layer(0.1, 15, 7200, 500)], left=gp.Dirichlet(loop), right=gp.HeatFlux(0), unit="°C")
    calm = gp.Limit(gp.At(0), upper=25, during=(0, 800))
    assert gp.certify(gp.Problem(wall, horizon=1000, initial=20, limits=[calm]), {}).status != "feasible"
