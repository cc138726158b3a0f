"""Seeded random problems: nothing admissible may beat a bound or break a limit."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import excess, output_values, overlaps, random_problem, random_signal, replay, replay_cost, seeded

import glosolpde as gp


def check_against_simulation(seed, track):
    problem, rng = random_problem(seed, track=track), np.random.default_rng(seed)
    space = [gp.FiniteDifference(19), gp.Spectral(16), gp.FiniteDifference(19, order=4)][seed % 3]
    solution, places = gp.solve(problem, space=space), np.linspace(0, 1, 21)
    assert solution.status in ("optimal", "feasible") and solution.lower <= solution.upper
    assert replay_cost(solution) == pytest.approx(solution.attained, rel=1e-6, abs=1e-10)
    # On a spectral mesh the limits rest on the PDE's maximum principle, which a finer mesh shows.
    finer, allowed = (gp.Spectral(40), 2e-3) if isinstance(space, gp.Spectral) else (space, 1e-7)
    for name, limit in problem.named_limits.items():
        margin = solution.margins[name]
        y = replay(solution, margin, finer)
        assert excess(limit, y, 1, places, [margin.time]) <= -margin.slack + allowed
        assert output_values(limit.output, y, [margin.time], places).size
    for _ in range(4):
        noise = {name: random_signal(w, 1, rng) for name, w in problem.disturbances.items()}
        shift = rng.choice([-1, 1]) * problem.initial_error
        initial = lambda x, shift=shift: problem.initial(x) + shift * np.cos(seed * x)  # noqa: E731
        y = gp.simulate(problem, solution.control, noise, initial=initial, space=space)
        assert y.cost <= solution.upper + 1e-9
        assert all(excess(limit, y, 1, places) <= allowed for limit in problem.limits)
    for share in (0, 0.5, 0.98):  # between the optimum and the zero command, so admissible
        rival = gp.certify(problem, {"v": solution.control["v"] * share}, space=space)
        assert rival.status == "feasible" and rival.upper >= solution.lower
    return solution


@seeded(range(24), quick=4)
def test_terminal_costs(seed):
    assert check_against_simulation(seed, False).gap < 1e-2


@seeded(range(100, 108), quick=2)
def test_tracking_costs(seed):
    assert check_against_simulation(seed, True).gap < 0.1


@pytest.mark.parametrize("seed", range(6))
def test_upper_is_the_best_vertex(seed):
    """With no penalty the cost is convex in w, so its maximum is at one of the 2⁵ × 2² corners."""
    rng, n = np.random.default_rng(seed), 2
    error = gp.Disturbance(tuple(np.sort(rng.normal(size=2))), basis=gp.Ramps(4))
    heater = gp.Control(bounds=(-2, 2), basis=gp.Ramps(2), weight=0.1, error=error)
    matrix = rng.normal(size=(n, n)) + 6 * np.array([[-0.2, 1], [-1, -0.2]])
    plant = gp.StateSpace(matrix, sources=[gp.Source(rng.normal(size=n), heater)])
    limit = gp.Limit(gp.At(0), upper=50, name="cap")
    problem = gp.Problem(
        plant, horizon=1, initial=np.ones(n), initial_error=0.1, target=rng.normal(size=n), limits=[limit]
    )
    solution, knots, t = gp.solve(problem), np.linspace(0, 1, 5), np.linspace(0, 1, 2001)
    runs = [
        gp.simulate(problem, solution.control, gp.Table(knots, w), initial=1 + np.array(shift))
        for w in product(error.bound, repeat=5)
        for shift in product([-0.1, 0.1], repeat=n)
    ]
    worst = max(run.cost for run in runs)
    assert solution.status == "optimal" and worst * (1 - 1e-8) <= solution.upper <= worst * (1 + 1e-4)
    peak = max(run(0, t).max() for run in runs)
    assert peak - 1e-8 <= 50 - solution.margins["cap"].slack <= peak + 2e-3


def wall_problem(seed, *, mirror=False, metre=1.0, second=1.0, zero=0.0, error=5.0, cap=520.0):
    """A layered wall; one metre, one second and absolute zero may be given other numbers."""
    rng = np.random.default_rng(seed)
    k, thickness, heat = rng.uniform(5, 40, 2), rng.uniform(0.01, 0.03, 2), rng.uniform(2e6, 4e6, 2)
    order, length = slice(None, None, -1 if mirror else 1), thickness.sum() * metre
    layers = [
        gp.Layer(d * metre, c / metre / second, q / metre**3, 1) for d, c, q in zip(thickness, k, heat, strict=True)
    ]
    layers = layers[order]
    layers[0] = replace(layers[0], contact_resistance=1e-3 * metre**2 * second)
    gas = gp.Control(bounds=(zero + 300, zero + 900), rate=2 / second, basis=gp.Ramps(6), error=gp.Disturbance(error))
    film = 1 / metre**2 / second
    hot, cold = gp.Convection(300 * film, gas), gp.Convection(8 * film, gp.Disturbance(10, nominal=zero + 295))
    wall = gp.Wall(layers, left=cold if mirror else hot, right=hot if mirror else cold)
    limits = [gp.Limit(gp.Everywhere(), upper=zero + cap), gp.Limit(gp.At(0) - gp.At(length), lower=-90, upper=90)]
    return gp.Problem(wall, horizon=900 * second, initial=zero + 300, initial_error=3, target=zero + 500, limits=limits)


@pytest.mark.parametrize("seed", range(3))
def test_mirroring_and_units_leave_the_value_alone(seed):
    base = gp.solve(wall_problem(seed))
    assert base.status == "optimal"
    for change in [{"mirror": True}, {"zero": -273.15}, {"second": 1 / 3600}, {"metre": 1000}]:
        other, factor = gp.solve(wall_problem(seed, **change)), change.get("metre", 1)
        assert other.status == "optimal" and overlaps(other, base.lower * factor, base.upper * factor), change


@pytest.mark.parametrize("seed", range(3))
def test_a_wider_error_or_a_tighter_limit_never_helps(seed):
    base = gp.solve(wall_problem(seed))
    assert gp.solve(wall_problem(seed, error=8)).lower > base.upper
    assert gp.solve(wall_problem(seed, cap=505)).lower > base.upper


@pytest.mark.parametrize(
    "space", [None, gp.FiniteDifference(30), gp.FiniteDifference(30, order=4), gp.FiniteDifference(30, order=6)]
)
@pytest.mark.parametrize("slope, value", [(0, 1), (1, 0), (1, 2)])
def test_every_kind_of_end_mirrors(space, slope, value):
    def build(flip):
        place, sign = (lambda x: 1 - x, -1) if flip else (lambda x: x, 1)
        heater = gp.Control(
            delivered=(-1, 2), weight=1e-3, basis=gp.Legendre(6), error=gp.Disturbance(0.05, basis=gp.Ramps(3))
        )
        ends = [gp.Robin(sign, 0.5, 0.1), gp.Robin(sign * slope, value, heater)][::sign]
        rod = gp.Parabolic(diffusion=lambda x: 0.5 + place(x), advection=sign * 0.8, left=ends[0], right=ends[1])
        return gp.Problem(rod, horizon=0.7, initial=lambda x: np.cos(2 * place(x)), target=lambda x: place(x) ** 2)

    one, other = (gp.solve(build(flip), space=space) for flip in (False, True))
    assert one.status == other.status == "optimal" and overlaps(one, other.lower, other.upper)
