"""Faults that users of similar tools have met, each tested for its whole kind."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import excess, overlaps, replay, replay_cost

import glosolpde as gp

SPACES = [None, gp.FiniteDifference(60, order=4)]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    "left, right",
    [(gp.Neumann(0), gp.Robin(1, 1, 0)), (gp.Robin(-1, 1, 0), gp.Neumann(0)), (gp.Neumann(0), gp.Robin(-2, -2, 0))],
)
def test_robin_signs(left, right, space):
    problem = gp.Problem(gp.Parabolic(diffusion=1, left=left, right=right), horizon=4, initial=1)
    for y in (gp.solve(problem, space=space).state, gp.simulate(problem, space=space)):
        assert np.log(y(0.5, 4) / y(0.5, 3)) == pytest.approx(-0.740174, abs=1e-6)


@pytest.mark.parametrize("basis", [gp.Legendre(12), gp.Splines(5), gp.Sinusoids(9), gp.Ramps(7), gp.Steps(7)])
def test_limits_hold_between_nodes(basis):
    heater = gp.Control(bounds=(0, 3), start=0, rate=30 if basis.derivatives else None, weight=1e-5, basis=basis)
    rod = gp.Parabolic(diffusion=1, left=gp.Neumann(0), right=gp.Robin(1, 2, heater))
    cap = gp.Limit(gp.Everywhere(), upper=lambda x, t: 0.6 + 0.3 * t + 0.1 * x)
    solution = gp.solve(gp.Problem(rod, horizon=1, initial=0, target=1, limits=[cap]))
    t, x = np.sort(np.random.default_rng(0).uniform(0, 1, 100_000)), np.linspace(0, 1, 21)
    v, y = solution.control(t), gp.simulate(solution.problem, solution.control, space=solution.space)
    assert solution.status == "optimal" and -1e-11 <= v.min() and v.max() <= 3
    assert -1e-4 < (y(x, t) - cap.upper(x[:, None], t)).max() <= 1e-8
    if heater.rate:
        assert np.abs(np.diff(v[::20]) / np.diff(t[::20])).max() <= 30


def test_the_signal_is_bounded_not_its_coefficients():
    def solved(**bounds):
        w = gp.Disturbance(**bounds, basis=gp.Sinusoids(5, period=1))
        rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(0), right=gp.Dirichlet(w))
        return gp.solve(gp.Problem(rod, horizon=1, initial=0, limits=[gp.Limit(gp.At(1), upper=0.02, name="end")]))

    assert solved(bound=0.003).margins["end"].slack == pytest.approx(0.017, abs=1e-7)
    t = 2 * np.pi * np.linspace(0, 1, 100_001)
    peak = 0.003 * (1 + np.abs([np.sin(t), np.sin(2 * t), np.cos(t), np.cos(2 * t)]).sum(axis=0)).max()
    assert solved(bound=None, coefficient_bound=0.003).margins["end"].slack == pytest.approx(0.02 - peak, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"error_basis": None}, {"weight": 0}])
def test_uncertainty_under_a_square(options):
    free, charged = (gp.solve(gp.examples.p1(error_weight=gamma, **options)) for gamma in (0, 1e-3))
    assert free.status == charged.status == "optimal" and free.upper >= charged.lower


@pytest.mark.parametrize("factor", [1e-4, 1e4, 1e-12, 1e12])
def test_small_and_large_data(factor):
    base = gp.examples.p1(delivered=0.02 * factor, error_bound=0.001 * factor)
    solution = gp.solve(replace(base, initial=lambda x: factor * base.initial(x)))
    assert solution.status == "optimal" and overlaps(solution, 5.03723e-6 * factor**2, 5.03727e-6 * factor**2)


@pytest.mark.parametrize("error_basis", [None, gp.Legendre(8)])
def test_lopsided_bounds(error_basis):
    problem = gp.examples.rad(
        delivered=(-6, 1), error_bound=(-0.01, 0.03), basis=gp.Legendre(12), error_basis=error_basis
    )
    solution, t = gp.solve(problem), np.linspace(0, 0.5, 100_001)
    v, w = solution.control(t), solution.worst_disturbance(t)
    assert solution.status == "optimal" and -0.01 - 1e-12 <= w.min() and w.max() <= 0.03 + 1e-12
    assert 0 <= v.min() - 0.01 + 6 < 1e-4 and 0 <= 1 - v.max() - 0.03 < 1e-4


def test_a_start_leaves_room_that_the_bound_would_not():
    """Both signals start at the lower end of the delivered range, which v + W ⊂ U alone would forbid."""
    error = gp.Disturbance(0.05, start=0, basis=gp.Legendre(4))
    heater = gp.Control(delivered=(0, 1), start=0, price=1, basis=gp.Legendre(6), error=error)
    rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(0), right=gp.Dirichlet(heater))
    solution = gp.solve(gp.Problem(rod, horizon=1, initial=0))
    assert solution.status == "optimal" and 0.04 < solution.upper < 0.07


@pytest.mark.parametrize("degree", [16, 17, 24, 33, 64])
@pytest.mark.parametrize(
    "end", [gp.Dirichlet(300), gp.HeatFlux(0), gp.Convection(250, 300), gp.Dirichlet(gp.Disturbance(5, nominal=300))]
)
def test_margins_are_not_inflated(degree, end):
    wall = gp.Wall([gp.Layer(0.2, 30, 7850, 650)], left=end, right=end)
    limits = [gp.Limit(output, lower=279, upper=321) for output in (gp.Everywhere(), gp.At(0.002), gp.Mean(0, 0.01))]
    problem = gp.Problem(wall, horizon=3600, initial=300, initial_error=20, limits=limits)
    solution = gp.solve(problem, space=gp.Spectral(degree))
    assert solution.status == "optimal" and solution.margins["Everywhere()"].slack == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("space", [None, gp.FiniteDifference(150)])
@pytest.mark.parametrize("peclet", [20, 200, -200])
def test_strong_advection(peclet, space):
    heater = gp.Control(
        bounds=(-2, 2), weight=1e-4, basis=gp.Legendre(8), error=gp.Disturbance(0.02, basis=gp.Ramps(4))
    )
    ends = [gp.Neumann(0), gp.Dirichlet(heater)][:: int(np.sign(peclet))]
    rod = gp.Parabolic(diffusion=1 / abs(peclet), advection=float(np.sign(peclet)), left=ends[0], right=ends[1])
    limit = gp.Limit(gp.At(0.5), upper=0.8, name="middle")
    solution = gp.solve(
        gp.Problem(rod, horizon=1, initial=0, target=lambda x: np.sin(3 * x), limits=[limit]), space=space
    )
    assert solution.status == "optimal" and replay_cost(solution) == pytest.approx(solution.attained, rel=1e-6)
    x, t = np.linspace(0, 1, 11), np.linspace(0, 1, 7)
    y = gp.simulate(solution.problem, solution.control, space=solution.space)
    assert solution.state(x, t) == pytest.approx(y(x, t), abs=1e-7)
    margin = solution.margins["middle"]
    assert abs(excess(limit, replay(solution, margin, solution.space), 1, x, [margin.time])) < 1e-4


@pytest.mark.parametrize("space", [None, gp.FiniteDifference(20), gp.FiniteDifference(21)])
def test_conductivity_jump(space):
    wall = gp.Wall([gp.Layer(0.5, 1, 1, 1), gp.Layer(0.5, 0.01, 1, 1)], left=gp.Dirichlet(0), right=gp.Dirichlet(1))
    solution = gp.solve(gp.Problem(wall, horizon=200, initial=0), space=space)
    assert solution.state(0.5, 200) == pytest.approx(1 / 101, rel=1e-8)


def test_a_jump_in_diffusion_keeps_the_slope_continuous():
    rod = gp.Parabolic(diffusion=lambda x: 1 if x < 0.3 else 0.1, left=gp.Dirichlet(0), right=gp.Dirichlet(1))
    assert gp.solve(gp.Problem(rod, horizon=50, initial=0)).state(0.3, 50) == pytest.approx(0.3, rel=1e-8)


def bump(height, centre, width):
    return lambda t: 0.5 + height * math.exp(-(((t - centre) / width) ** 2))


@pytest.mark.parametrize(
    "schedule, name, slack",
    [
        (bump(0.501, 0.61803, 1e-4), "v bounds", -0.001),
        (gp.Table([0, 0.5, 0.5 + 1e-7, 0.5 + 2e-7, 1], [0.5, 0.5, 1.25, 0.5, 0.5]), "v bounds", -0.25),
        (lambda t: 0.5 if t < 0.4 else 0.6, "v rate", -np.inf),
        (lambda t: np.interp(t, [0, 0.3141, 0.4, 1], [0.5, 0.5, 0.5 + 2 * 0.0859, 0.5]), "v rate", 0),
        (0.6, "v start", -0.1),
    ],
)
def test_certify_sees_what_a_grid_would_miss(schedule, name, slack):
    heater = gp.Control(bounds=(0, 1), rate=2, start=0.5)
    rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(0), right=gp.Dirichlet(heater))
    certificate = gp.certify(gp.Problem(rod, horizon=1, initial=0), schedule)
    assert certificate.status == ("violated" if slack else "feasible")
    assert certificate.margins[name].slack == pytest.approx(slack, abs=1e-8)


def test_a_measured_profile_keeps_its_heat():
    x = np.linspace(0, 1, 200)
    measured = gp.Table(x, np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.2, 200))
    rod = gp.Parabolic(diffusion=1, left=gp.Neumann(0), right=gp.Neumann(0))
    solution = gp.solve(gp.Problem(rod, horizon=5, initial=measured))
    assert solution.state(0.3, 5) == pytest.approx(np.trapezoid(measured.y, x), rel=1e-9)
