"""Integrals of a rate, as limits and as costs."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import replay, tank
from scipy.integrate import quad

import glosolpde as gp

HEATER = gp.Control(bounds=(0, 3), error=gp.Disturbance(0.2), basis=gp.Ramps(6))
RATES = {
    "convex": np.exp,
    "concave": lambda y: np.sqrt(y + 1),
    "falling": lambda y: np.exp(-2 * y),
    "table": gp.Table([-1, 0.5, 4], [0, 0, 7]),
    "step": gp.Table([-1, 0.5, 0.5, 4], [0, 0, 1, 1]),
}


def exact(rate, level, during):
    """The exposure of the tank's rise towards a constant level."""
    corner = [-np.log(1 - 0.5 / level)]
    return quad(lambda t: float(rate(level * (1 - np.exp(-t)))), *during, points=corner, epsabs=1e-12)[0]


@pytest.mark.parametrize("during", [(0, 2), (0.3, 1.5)])
@pytest.mark.parametrize("rate", RATES.values(), ids=RATES)
def test_both_sides_of_an_exposure_are_those_of_the_extreme_runs(rate, during):
    least, most = sorted(exact(rate, level, during) for level in (0.8, 1.2))
    exposure = gp.Exposure(gp.At(0), rate)
    for room, status in [(2e-3, "feasible"), (-2e-3, "violated")]:
        limits = [
            gp.Limit(exposure, upper=most + room, during=during, name="cap"),
            gp.Limit(exposure, lower=least - room, during=during, name="floor"),
        ]
        result = gp.certify(gp.Problem(tank(HEATER), horizon=2, initial=0, limits=limits), 1)
        assert result.status == status
        for name in ("cap", "floor"):
            assert room - 1e-3 < result.margins[name].slack <= room + 1e-9
    assert result.envelope("cap").high[-1] == pytest.approx(most, abs=5e-3)


def test_each_position_has_its_own_integral():
    everywhere = gp.Exposure(gp.Everywhere(), np.exp)
    limits = [gp.Limit(everywhere, upper=9, name="cap"), gp.Limit(everywhere, lower=0, name="floor")]
    margins = gp.certify(gp.Problem(tank(HEATER, 3), horizon=2, initial=0, limits=limits), 1).margins
    assert 9 - margins["cap"].slack == pytest.approx(exact(np.exp, 1.2, (0, 2)), rel=1e-4)
    assert margins["floor"].slack == pytest.approx(
        quad(lambda t: np.exp(0.8 / 3 * (1 - np.exp(-t))), 0, 2)[0], rel=1e-4
    )
    assert (margins["cap"].position, margins["floor"].position) == (0, 2)


def test_a_convex_exposure_is_optimal_or_proved_infeasible():
    goal, fuel = gp.Limit(gp.At(0), lower=1, during=(2, 2)), gp.Exposure(gp.At(0), np.exp)
    problem = gp.Problem(tank(HEATER), horizon=2, initial=0, limits=[goal], minimise=fuel)
    best = gp.solve(problem)
    hot = gp.simulate(problem, best.control, best.worst_disturbance)
    assert best.status == "optimal" and best.lower <= hot.cost <= best.upper
    assert hot(fuel, 2) == pytest.approx(best.upper, rel=2e-4)
    with pytest.raises(gp.InfeasibleError):
        gp.solve(replace(problem, limits=[goal, gp.Limit(fuel, upper=0.99 * best.lower)]))


def test_a_rate_that_turns_within_the_envelope_is_an_error():
    def problem(turn):
        limit = gp.Limit(gp.Exposure(gp.At(0), lambda y: (y - turn) ** 2), upper=500)
        return gp.Problem(tank(HEATER), horizon=2, initial=0, limits=[limit])

    with pytest.raises(gp.ProblemError, match="monotone"):
        gp.certify(problem(0.5), 1)
    assert gp.certify(problem(5), 1).status == "feasible"


def test_the_can_is_sterile_and_cooked_least():
    can = gp.solve(problem := gp.examples.can())
    assert can.status == "feasible" and can.lower == -np.inf and 303 < can.upper <= 305.5
    cold = replay(can, can.margins["sterile"], gp.Spectral(60))
    assert 6 <= cold(problem.limits[0].output, 7200) < 6.05
    assert gp.lethality(121.1, 10)(131.1) == pytest.approx(10 / 60)


@pytest.mark.parametrize("output", [gp.At(0.15), gp.Mean(), gp.Everywhere()], ids=repr)
def test_scale_growth_on_a_furnace_is_that_of_its_hot_run(output):
    scale = gp.Exposure(output, lambda y: np.exp(-2e4 / y + 14) / 3600)
    problem = replace(gp.examples.forging(), limits=[gp.Limit(scale, upper=9, name="scale")])
    result = gp.certify(problem, gp.Table([0, 4000, 9000, 18000], [700, 1150, 1400, 1430]))
    margin = result.margins["scale"]
    worst = replay(result, margin, None)(scale, 18000)
    assert result.status == "feasible" and worst <= 9 - margin.slack + margin.mesh_error < 1.01 * worst
    assert gp.simulate(problem, result.control)(scale, 18000) < 0.95 * worst


def exposed(plant, output, rate, control, horizon=10, initial=0, **sides):
    limit = gp.Limit(gp.Exposure(output, rate), name="e", **sides)
    return gp.certify(gp.Problem(plant, horizon=horizon, initial=initial, limits=[limit]), control)


@pytest.mark.filterwarnings("ignore::glosolpde.AccuracyWarning")
@pytest.mark.parametrize("peak", [0.31, 0.47])
def test_a_threshold_that_is_crossed_only_between_two_sites(peak):
    def steady(x):
        return 400 * peak**2 - 400 * (x - peak) ** 2

    heater, level = gp.Source(1, gp.Control(bounds=(0, 900))), steady(peak) - 0.002
    rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(0), right=gp.Dirichlet(steady(1)), sources=[heater])
    above = gp.Table([-1e3, level, level, 1e3], [0, 0, 1, 1])
    assert exposed(rod, gp.Everywhere(), above, 800, 1, steady, upper=0.1).status in ("violated", "unknown")


@pytest.mark.filterwarnings("ignore::glosolpde.AccuracyWarning")
def test_a_threshold_that_is_crossed_within_the_mesh_error():
    """Fine finite volumes give a peak of 604.6141 K, and 4.3 s above the level."""
    gas, level = gp.Control(bounds=(290, 1400)), 604.6041
    face = [gp.Convection(300, gas), gp.Radiation(0.7, gas)]
    wall = gp.Wall([gp.Layer(0.05, 20, 4000, 1000)], left=gp.HeatFlux(0), right=face, unit="K")
    above, hump = gp.Table([0, level, level, 2000], [0, 0, 1, 1]), gp.Table([0, 300, 600, 1000], [300, 1300, 300, 300])
    assert exposed(wall, gp.At(0), above, hump, 1000, 300, upper=3.44).status in ("violated", "unknown")


def test_a_contact_resistance_is_no_peak_between_sites():
    layers = [gp.Layer(0.02, 20, 4000, 1000, contact_resistance=1e-3), gp.Layer(0.01, 2, 1000, 1000)]
    wall = gp.Wall(layers, left=gp.Convection(600, gp.Control(bounds=(300, 900))), right=gp.HeatFlux(0))
    whole, back = (
        exposed(wall, at, gp.lethality(400, 100), 390, 1000, 300, lower=5) for at in (gp.Everywhere(), gp.At(0.03))
    )
    assert whole.status == "feasible" and whole.margins["e"].slack == pytest.approx(back.margins["e"].slack, abs=1e-3)


def test_a_rate_that_is_huge_on_the_hot_edge_keeps_its_shape_on_the_cold_one():
    plant, steep = tank(gp.Control(bounds=(0, 500), error=gp.Disturbance((0, 120)))), gp.lethality(121, 2)
    true = quad(lambda t: steep(20 + 11 * (t - 1 + np.exp(-t))), 0, 10, epsabs=0, points=[9])[0]
    result = exposed(plant, gp.At(0), steep, gp.Table([0, 10], [20, 130]), initial=20, lower=2 * true)
    assert result.status == "violated" and result.margins["e"].slack == pytest.approx(-true, rel=1e-4)
    with pytest.raises(gp.ProblemError, match="not monotone"):
        exposed(plant, gp.At(0), lambda y: 10 ** (y / 5 - 12) - np.exp(-((y / 4 - 7) ** 2)), 10, initial=10, lower=-1)


def test_a_rate_that_is_huge_far_away_is_not_taken_for_convex():
    heater = gp.Control(bounds=(0, 100), basis=gp.Steps(1), price=-0.2)
    fuel = gp.Exposure(gp.Command(heater), lambda v: np.exp(v / 2 - 20) + 5 * np.tanh(v - 5) + 5)
    problem = gp.Problem(tank(heater), horizon=10, initial=0, minimise=fuel)
    assert gp.solve(problem).lower <= gp.certify(problem, 3).upper


@pytest.mark.parametrize("price", [-0.1, -0.5, -0.9])
def test_a_lower_bound_survives_an_optimum_on_a_kink(price):
    heater = gp.Control(bounds=(0, 100), basis=gp.Steps(1), price=price)
    fuel = gp.Exposure(gp.Command(heater), gp.Table([0, 40, 100], [0, 0, 60]))
    best = gp.solve(gp.Problem(tank(heater), horizon=1, initial=0, minimise=fuel), tol=1e-7)
    assert 40 * price - 0.01 < best.lower <= 40 * price + 1e-9 and best.upper < 40 * price + 0.01


def test_a_search_comes_back_from_where_the_rate_is_flat():
    heater = gp.Control(bounds=(0, 100), basis=gp.Steps(1), price=-1)
    cap = gp.Limit(gp.Exposure(gp.Command(heater), lambda v: 5 * np.tanh(v - 5) + 6), upper=50)
    best = gp.solve(gp.Problem(tank(heater), horizon=10, initial=0, limits=[cap]))
    assert best.control(1) == pytest.approx(5 + np.arctanh(-0.2), abs=1e-3)
