"""Settings in which a careless certifier would claim too much, or refuse what is possible."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import excess, overlaps, replay, replay_cost
from scipy import linalg, sparse

import glosolpde as gp

T = np.linspace(0, 1, 2001)


def rod(right, *, left=None, diffusion=1, **options):
    plant = gp.Parabolic(diffusion=diffusion, left=left or gp.Dirichlet(0), right=right)
    return gp.Problem(plant, **{"horizon": 1, "initial": 0} | options)


@pytest.mark.parametrize("huge", [1e6, 1e12, 1e30])
def test_a_huge_bound_does_not_blur_the_other(huge):
    def problem(top):
        heater = gp.Control(bounds=(0, top), weight=1e-3, basis=gp.Ramps(6))
        return rod(gp.Neumann(heater), target=lambda x: np.sin(4 * x))

    refuted = gp.certify(problem(huge), -0.5)
    assert refuted.status == "violated" and refuted.margins["v bounds"].slack == pytest.approx(-0.5)
    wide, modest = gp.solve(problem(huge)), gp.solve(problem(100))
    assert wide.status == "optimal" and wide.control(T).min() >= -1e-9 and overlaps(wide, modest.lower, modest.upper)


@pytest.mark.parametrize(
    "sides",
    [{"lower": -1e9, "upper": 0.1}, {"lower": -1e30, "upper": 0.1}, {"upper": lambda t: 1e9 if t < 0.2 else 0.1}],
)
def test_a_huge_side_does_not_blur_a_state_limit(sides):
    def problem(**given):
        heater = gp.Control(bounds=(-3, 3), weight=1e-3, basis=gp.Ramps(6))
        return rod(gp.Neumann(heater), target=1, limits=[gp.Limit(gp.At(0.5), **given, name="cap")])

    assert gp.certify(problem(**sides), 0.3).status == "violated"
    wide, modest = gp.solve(problem(**sides)), gp.solve(problem(upper=0.1))
    assert wide.status == "optimal" and wide.state(0.5, T[400:]).max() <= 0.1 + 1e-8
    assert wide.upper == pytest.approx(modest.upper, rel=1e-3)


@pytest.mark.parametrize("bounds", [(0, 1), (0, 0), (0.3, 0.3)])
def test_a_schedule_that_rests_on_its_bound(bounds):
    solution = gp.solve(rod(gp.Neumann(gp.Control(bounds=bounds, price=1)), target=-1))
    assert solution.status == "optimal" and solution.control(T) == pytest.approx(bounds[0], abs=1e-4)


@pytest.mark.parametrize("level", [0, 0.1])
def test_a_disturbance_of_no_width_is_a_known_signal(level):
    w = gp.Disturbance((level, level), basis=gp.Legendre(4), coefficient_bound=1)
    known = gp.simulate(rod(gp.Neumann(level), target=1)).cost
    assert gp.solve(rod(gp.Neumann(w), target=1)).upper == pytest.approx(known, rel=1e-8)


@pytest.mark.parametrize("basis", [gp.Legendre(6), gp.Sinusoids(5), gp.Ramps(4), gp.Splines(3)])
@pytest.mark.parametrize("start", [0, 0.1])
def test_a_disturbance_may_start_on_its_bound(basis, start):
    solution = gp.solve(rod(gp.Neumann(gp.Disturbance((0, 0.1), start=start, basis=basis)), target=0.02))
    w = solution.worst_disturbance(T)
    assert solution.status == "optimal" and w[0] == pytest.approx(start, abs=1e-12)
    assert -1e-12 <= w.min() and w.max() <= 0.1 + 1e-12
    assert replay_cost(solution) == pytest.approx(solution.attained, rel=1e-6)


@pytest.mark.parametrize("end", [0.5, 1])
@pytest.mark.parametrize("output", [gp.At(0.5), gp.Everywhere()])
def test_a_side_that_jumps_at_the_closing_instant(end, output):
    limit = gp.Limit(output, upper=lambda t: 2 if t < end else 0.9, during=(0, end), name="cap")
    certificate = gp.certify(rod(gp.Neumann(0), left=gp.Neumann(0), initial=1, limits=[limit]), 0)
    assert (certificate.margins["cap"].slack, certificate.margins["cap"].time) == pytest.approx((-0.1, end))


def spike(x):
    return np.exp(-(((x - 0.4321) / 2e-3) ** 2))


def test_a_narrow_initial_feature_keeps_its_heat():
    solution = gp.solve(rod(gp.Neumann(0), left=gp.Neumann(0), initial=spike, horizon=5))
    assert solution.state(0.2, 5) == pytest.approx(2e-3 * np.pi**0.5, rel=1e-5)


@pytest.mark.parametrize("profiles", [{"initial": spike}, {"initial_error": spike}])
def test_a_narrow_initial_feature_breaks_a_limit(profiles):
    problem = rod(gp.Neumann(0), limits=[gp.Limit(gp.Everywhere(), upper=0.99, name="cap")], **profiles)
    margin = gp.certify(problem, 0).margins["cap"]
    assert (margin.slack, margin.time, margin.position) == pytest.approx((-0.01, 0, 0.4321), abs=2e-4)
    with pytest.raises(gp.InfeasibleError, match="initial state already breaks"):
        gp.solve(problem)


@pytest.mark.parametrize("output", [gp.At(0.2) - gp.Mean(), gp.At(0.3) - gp.At(0.301)])
def test_a_difference_feels_the_whole_initial_band(output):
    limit = gp.Limit(output, upper=0.299, name="gap")
    certificate = gp.certify(rod(gp.Neumann(0), left=gp.Neumann(0), initial_error=0.15, limits=[limit]), 0)
    assert certificate.status == "violated" and certificate.margins["gap"].slack == pytest.approx(-0.001, abs=1e-6)


@pytest.mark.parametrize(
    "end, basis", [(gp.Dirichlet, gp.Steps(4)), (gp.Dirichlet, gp.Ramps(4)), (gp.Neumann, gp.Ramps(4))]
)
@pytest.mark.parametrize("goal", [[], [gp.Limit(gp.At(0.9), lower=0.2, during=(0.2, 0.2))]])
def test_heating_never_breaks_a_floor(end, basis, goal):
    """A polynomial dips ahead of a front, which the temperature itself cannot."""
    heater = gp.Control(bounds=(0, 1), weight=1e-3, basis=basis)
    free = rod(end(heater), target=lambda x: x / 2, limits=goal)
    floored = replace(free, limits=[*goal, gp.Limit(gp.Everywhere(), lower=0)])
    plain, solution = gp.solve(free), gp.solve(floored)
    assert solution.status == "optimal" and overlaps(solution, plain.lower, plain.upper, solution.mesh_error)
    assert solution.upper == pytest.approx(plain.upper, rel=2e-3)
    assert gp.certify(floored, plain.control).status == "feasible"


def test_a_floor_does_not_blind_a_limit_that_begins_at_an_interface():
    layers = [gp.Layer(0.0101, 45, 7800, 480), gp.Layer(0.1899, 0.05, 100, 900)]
    gas = gp.Control(bounds=(300, 1000), basis=gp.Steps(3))
    wall = gp.Wall(layers, left=gp.Convection(200, gas), right=gp.Convection(10, 300))
    limits = [gp.Limit(gp.Everywhere(0.0101, 0.2), lower=300, upper=600)]
    problem = gp.Problem(wall, horizon=600, initial=300, target=800, limits=limits)
    solution = gp.solve(problem)
    peak = gp.simulate(problem, solution.control, space=gp.Spectral(60))(0.0101, 600 * T).max()
    assert solution.status == "optimal" and peak == pytest.approx(600, abs=0.01)


def test_a_thin_boundary_layer_is_not_taken_for_ringing():
    """In 0.1 s the heat gets 1 mm into 300, so the surface follows the formula for a half-space."""
    flux, t = gp.Control(bounds=(0, 1e7), basis=gp.Steps(4), price=1e-7), np.linspace(0, 0.1, 5)
    wall = gp.Wall([gp.Layer(0.3, 45, 7800, 480)], left=gp.HeatFlux(flux), right=gp.HeatFlux(0))
    limits = [gp.Limit(gp.At(0), lower=569, during=(0.1, 0.1))]
    solution = gp.solve(gp.Problem(wall, horizon=0.1, initial=300, limits=limits))
    rise = solution.control(t[1:] - 0.01) @ -np.diff(2 * np.sqrt((0.1 - t) / (np.pi * 45 * 7800 * 480)))
    assert solution.status == "optimal" and 300 + rise == pytest.approx(569, abs=0.01)


@pytest.mark.parametrize("peclet", [20, 50])
def test_a_reactor_stays_between_its_feed_levels(peclet):
    feed = gp.Control(bounds=(0, 1), basis=gp.Steps(5))
    plant = gp.Parabolic(diffusion=1 / peclet, advection=-1, left=gp.Dirichlet(feed), right=gp.Neumann(0))
    free = gp.Problem(plant, horizon=1, initial=0, target=0.5)
    plain, solution = gp.solve(free), gp.solve(replace(free, limits=[gp.Limit(gp.Everywhere(), lower=0, upper=1)]))
    assert solution.status == "optimal" and overlaps(solution, plain.lower, plain.upper, solution.mesh_error)


@pytest.mark.parametrize("space", [None, gp.Spectral(20), gp.FiniteDifference(501)])
def test_a_floor_that_cannot_bind_costs_nothing(space):
    problem = rod(gp.Dirichlet(gp.Control(bounds=(0, 1), basis=gp.Steps(4))), target=1)
    plain = gp.solve(problem, space=space)
    floored = gp.solve(replace(problem, limits=[gp.Limit(gp.Everywhere(), lower=0)]), space=space)
    assert floored.status == "optimal" and overlaps(floored, plain.lower, plain.upper)
    assert any("maximum principle" in sentence for sentence in floored.assumptions) == (space is not None)


def test_a_large_plant_that_transports():
    n, heater = 600, gp.Control(bounds=(0, 1), weight=1e-4, basis=gp.Ramps(8))
    matrix = n * sparse.diags_array([1.0, -1.0], offsets=[-1, 0], shape=(n, n))
    plant = gp.StateSpace(matrix, sources=[gp.Source(n * np.eye(1, n)[0], heater)], norm=sparse.eye_array(n) / n)
    pulse = np.exp(-(((np.arange(n) / n - 0.15) / 0.03) ** 2))
    limit = gp.Limit(gp.At(480), upper=0.7, name="outlet")
    solution = gp.solve(gp.Problem(plant, horizon=1, initial=pulse, target=1, limits=[limit]))
    margin = solution.margins["outlet"]
    assert solution.status == "optimal" and replay_cost(solution) == pytest.approx(solution.attained, rel=1e-4)
    assert excess(limit, replay(solution, margin, None), 1, None, [margin.time]) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("horizon", [1e-3, 1e-2])
def test_a_large_plant_allows_for_the_initial_errors_it_omits(horizon):
    m = 24
    line = m**2 * sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(m, m))
    matrix, x = sparse.kronsum(line, line), (np.arange(m) + 0.5) / m
    target = np.outer(np.cos(6 * np.pi * x), np.cos(4 * np.pi * x)).ravel()
    flow, start = linalg.expm(horizon * matrix.toarray()), -0.1 * np.sign(target)
    for _ in range(50):
        start = 0.1 * np.sign(flow.T @ (flow @ start - target))
    plant = gp.StateSpace(matrix, sources=[])
    solution = gp.solve(gp.Problem(plant, horizon=horizon, initial=0, initial_error=0.1, target=target))
    reached = ((flow @ start - target) ** 2).sum() / 2
    assert reached <= solution.upper and solution.upper == pytest.approx(reached, rel=0.03)


def test_a_large_plant_feels_the_whole_initial_band():
    n = 600
    matrix = n**2 * sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))
    limit = gp.Limit(gp.At(200) - gp.At(202), upper=0.21, name="gap")
    plant = gp.StateSpace(matrix, sources=[])
    solution = gp.solve(gp.Problem(plant, horizon=1, initial=0, initial_error=0.1, limits=[limit]))
    assert solution.status == "optimal" and solution.margins["gap"].slack == pytest.approx(0.01, abs=1e-4)


@pytest.mark.parametrize("cap", [450, 490])
def test_a_pulse_that_two_coarse_meshes_both_miss(cap):
    """On a half-space, this flux lifts the surface by 200 K in a millisecond."""
    flux = 100 * np.sqrt(np.pi * 45 * 7800 * 480 / 1e-3)
    heater = gp.HeatFlux(gp.Control(bounds=(0, flux)))
    wall = gp.Wall([gp.Layer(0.3, 45, 7800, 480)], left=heater, right=gp.HeatFlux(0))
    problem = gp.Problem(wall, horizon=10, initial=300, limits=[gp.Limit(gp.At(0), upper=cap, name="surface")])
    margin = gp.certify(problem, gp.Table([0, 1e-3, 1e-3, 10], [flux, flux, 0, 0])).margins["surface"]
    assert margin.slack < 0 and abs(margin.slack - (cap - 500)) <= margin.mesh_error


def test_a_weak_coupling_beside_a_fast_state_stays_one_way():
    matrix = np.array([[-1, 0, 0], [1e-6, -1, 0], [0, 0, -1e8]])
    plant = gp.StateSpace(matrix, sources=[gp.Source([1.0, 0, 0], gp.Control(bounds=(0, 1)))])
    problem = gp.Problem(plant, horizon=10, initial=0, limits=[gp.Limit(gp.At(1), upper=7e-7, name="second")])
    assert gp.certify(problem, 1).margins["second"].slack == pytest.approx(
        7e-7 - 1e-6 * (1 - 11 * np.exp(-10)), rel=1e-4
    )


def test_a_large_plant_keeps_an_overshoot_far_faster_than_its_inputs():
    n = 600
    masses, pair = np.append([1e-8, 1e-7], np.ones(n - 2)), np.eye(2, n)
    plant = gp.StateSpace(
        sparse.block_diag([-np.eye(2), sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n - 2, n - 2))]),
        mass=sparse.diags_array(masses),
        sources=[gp.Source(pair.sum(axis=0) + np.eye(1, n, 9)[0], gp.Control(bounds=(0, 1)))],
    )
    problem = gp.Problem(plant, horizon=1, initial=0, limits=[gp.Limit(gp.At(0) - gp.At(1), upper=0.3, name="gap")])
    peak = 0.9 * 10 ** (-1 / 9)  # of exp(−t/10) − exp(−t)
    assert gp.certify(problem, 1).margins["gap"].slack == pytest.approx(0.3 - peak, abs=1e-4)


@pytest.mark.parametrize("span", [(-0.05, 0.05), (0, 0.05)])
def test_a_smooth_disturbance_in_many_polynomials(span):
    def problem(**options):
        error = gp.Disturbance(span, basis=gp.Legendre(14), start=0, **options)
        return rod(gp.Neumann(gp.Control(bounds=(0, 2), basis=gp.Steps(4), error=error)), target=lambda x: x)

    smooth, rough = gp.solve(problem(smoothness=10), tol=1e-3), gp.solve(problem(), tol=1e-3)
    signals = [np.polynomial.Chebyshev.interpolate(one.disturbance, 13, domain=[0, 1]) for one in smooth.support]
    assert smooth.status == "optimal" and 0.5 * rough.upper < smooth.upper < rough.lower
    assert 9 < max(sum(np.abs(w.deriv(order)(T)).max() for order in range(5)) for w in signals) <= 10.001


@pytest.mark.filterwarnings("ignore::glosolpde.AccuracyWarning")
@pytest.mark.parametrize("degree", [16, 22, 28])
def test_the_mesh_error_covers_a_kernel_s_zero_between_two_nodes(degree):
    """The reach of an initial band on a difference is ∫|K| dx, here by the cosine series of an insulated rod."""
    x, waves = np.linspace(0, 1, 20001), np.pi * np.arange(1, 40)
    rod = gp.Parabolic(diffusion=1, left=gp.Neumann(0), right=gp.Neumann(0))
    for a, b in np.random.default_rng(0).uniform([0, 0.6], [0.4, 1], (6, 2)):
        kernel = 2 * (np.cos(waves * a) - np.cos(waves * b)) * np.exp(-0.03 * waves**2) @ np.cos(np.outer(waves, x))
        limit = gp.Limit(gp.At(a) - gp.At(b), upper=2, during=(0.03, 0.03), name="gap")
        problem = gp.Problem(rod, horizon=0.03, initial=0, initial_error=1, limits=[limit])
        exact = np.trapezoid(np.abs(kernel), x)
        for space in (None, gp.Spectral(degree)):
            margin = gp.certify(problem, {}, space=space).margins["gap"]
            assert exact <= 2 - margin.slack + margin.mesh_error
        for share, status in [(1.01, "feasible"), (0.99, "violated")]:
            assert gp.certify(replace(problem, limits=[replace(limit, upper=share * exact)]), {}).status == status


@pytest.mark.parametrize("seed", [3, 4])
def test_the_cost_bound_covers_an_initial_error_that_jumps_between_two_nodes(seed):
    """A sloping target on an insulated rod; the worst initial error is found by ascent on the cosine series."""
    x, waves = (np.arange(4000) + 0.5) / 4000, np.pi * np.arange(60)
    modes = np.cos(np.outer(waves, x)) * np.where(waves > 0, np.sqrt(2), 1)[:, None]
    rod = gp.Parabolic(diffusion=1, left=gp.Neumann(0), right=gp.Neumann(0))
    for log_horizon, log_slope, zero in np.random.default_rng(seed).uniform([-2.5, 0.5, 0.35], [-1, 2, 0.65], (20, 3)):
        horizon, target = 10**log_horizon, 10**log_slope * np.polynomial.Polynomial([-zero, 1])
        flow, error = modes.T * np.exp(-horizon * waves**2) / len(x), -np.sign(target(x))
        for _ in range(30):
            error = np.sign(flow @ (modes @ (flow @ (modes @ error) - target(x))))
        attained = np.mean((flow @ (modes @ error) - target(x)) ** 2) / 2
        problem = gp.Problem(rod, horizon=horizon, initial=0, initial_error=1, target=target)
        assert attained <= gp.certify(problem, {}).upper * (1 + 1e-6)
