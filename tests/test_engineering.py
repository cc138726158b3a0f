"""Walls, limits and published cases."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import excess, overlaps, replay, replay_cost
from scipy import sparse

import glosolpde as gp


@pytest.mark.parametrize("make, cost", [(gp.examples.slab, 2.21906e7), (gp.examples.platen, 1.80911e7)])
def test_slab_and_platen(make, cost):
    problem = make()
    solution = gp.solve(problem)
    assert solution.status == "optimal" and solution.upper == pytest.approx(cost, rel=1e-4)
    places = np.linspace(0, problem.plant.length, 141)
    for name, limit in problem.named_limits.items():
        margin = solution.margins[name]
        broken = excess(limit, replay(solution, margin, gp.Spectral(60)), problem.horizon, places, [margin.time])
        assert -margin.slack - 0.02 <= broken <= 1e-3
    assert {"v bounds", "v rate"} <= set(solution.margins)


@pytest.mark.parametrize(
    "problem, name", [(gp.examples.slab(horizon=19800), "soak"), (gp.examples.platen(horizon=4320), "cure")]
)
def test_short_horizons_are_infeasible(problem, name):
    with pytest.raises(gp.InfeasibleError, match=rf"'{name}' by \d"):
        gp.solve(problem)


def test_the_stated_relaxation_is_what_is_needed():
    problem = gp.examples.platen(horizon=4320)
    with pytest.raises(gp.InfeasibleError) as caught:
        gp.solve(problem)
    give = float(str(caught.value).split("'cure' by ")[1].split(". ")[0])

    def relaxed(amount):
        cure = replace(problem.limits[2], lower=443 - amount, upper=463 + amount)
        return replace(problem, limits=[*problem.limits[:2], cure])

    assert gp.solve(relaxed(1.05 * give)).status == "optimal"
    with pytest.raises(gp.InfeasibleError):
        gp.solve(relaxed(0.95 * give))


def test_a_limit_broken_from_the_start_is_said_so():
    with pytest.raises(gp.InfeasibleError, match="initial state already breaks limit 'cold', by 10"):
        gp.solve(replace(gp.examples.slab(), limits=[gp.Limit(gp.Everywhere(), lower=290, name="cold")]))


def test_shortcuts_on_the_slab_are_caught():
    robust = gp.examples.slab()
    gas = replace(robust.controls["v"], error=None)
    calm = replace(robust.plant, left=gp.Convection(250, gas), right=gp.Convection(2, 300))
    naive = gp.certify(robust, gp.solve(replace(robust, plant=calm, initial_error=0)).control)
    assert naive.status == "violated" and -naive.margins["surface"].slack == pytest.approx(5.5, abs=0.6)
    hotter = gp.certify(gp.examples.slab(h=275), gp.solve(robust).control)
    assert -hotter.margins["surface"].slack == pytest.approx(17.6, abs=0.1)


def test_one_schedule_for_several_plants():
    options = {"horizon": 24000, "basis": gp.Ramps(20)}
    joint = gp.solve(gp.examples.slab(h=[242.5, 257.5], **options))
    assert joint.status == "optimal" and (joint.margins["surface"].plant, joint.margins["gradient"].plant) == (1, 1)
    for h in (242.5, 257.5):
        assert gp.certify(gp.examples.slab(h=h, **options), joint.control).status == "feasible"


@pytest.mark.parametrize("solver", [None, "SCS"])
def test_several_plants_with_a_quadratic_cost(solver):
    base = gp.examples.p2(basis=gp.Legendre(8), horizon=3)
    plants = [replace(base.plant, diffusion=0.188 * factor) for factor in (0.7, 1.3)]
    joint = gp.solve(replace(base, plant=plants), solver=solver)
    singles = [gp.certify(replace(base, plant=plant), joint.control).attained for plant in plants]
    assert joint.status == "optimal" and max(singles) == pytest.approx(joint.upper, rel=1e-4)
    assert replay_cost(joint) == pytest.approx(joint.attained, rel=1e-6)


def test_nafems_t3():
    wall = gp.Wall(
        [gp.Layer(0.1, 35, 7200, 440.5)],
        left=gp.Dirichlet(0),
        right=gp.Dirichlet(lambda t: 100 * np.sin(np.pi * t / 40)),
    )
    solution = gp.solve(gp.Problem(wall, horizon=32, initial=0))
    assert solution.status == "optimal" and solution.state(0.08, 32) == pytest.approx(36.603116, rel=1e-7)


@pytest.mark.parametrize("n, value", [(40, 6.53368e-4), (100, 6.53219e-4)])
def test_rod_of_schittkowski_and_troeltzsch(n, value):
    heater = gp.Control(bounds=(-1, 1), weight=1e-3, basis=gp.Ramps(n))
    rod = gp.Parabolic(diffusion=1, left=gp.Neumann(0), right=gp.Robin(1, 1, heater))
    solution = gp.solve(gp.Problem(rod, horizon=1.58, initial=0, target=lambda x: (1 - x**2) / 2))
    assert solution.status == "optimal" and solution.upper == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("n, wide, value", [(40, 10, 0.468190), (40, 1e6, 0.468190), (100, 100, 0.468160)])
def test_betts_and_campbell(n, wide, value):
    left, right = (
        gp.Dirichlet(gp.Control(bounds=(-wide, wide), weight=1e-3 + np.pi / 40, basis=gp.Ramps(n))) for _ in "lr"
    )
    floor = gp.Limit(gp.Everywhere(), lower=lambda x, t: np.sin(x) * np.sin(np.pi * t / 5) - 0.7)
    rod = gp.Parabolic(diffusion=1, length=np.pi, left=left, right=right)
    problem = gp.Problem(rod, horizon=5, initial=0, track=[gp.Track(gp.Everywhere(), 0)], limits=[floor])
    solution = gp.solve(problem, space=gp.FiniteDifference(19))
    assert solution.status == "optimal" and 2 * solution.upper == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("space, accuracy", [(None, 1e-8), (gp.FiniteDifference(120), 2e-4)])
@pytest.mark.parametrize("geometry, power", [("slab", 0), ("cylinder", 1), ("sphere", 2)])
def test_steady_layers_with_contact_resistance(geometry, power, space, accuracy):
    inner = 0.5 if power else 0
    layers = [gp.Layer(0.3, 2, 1, 1, contact_resistance=0.2), gp.Layer(0.4, 0.5, 1, 1)]
    wall = gp.Wall(layers, geometry=geometry, inner_radius=inner, left=gp.HeatFlux(3), right=gp.Convection(4, 10))
    solution = gp.solve(gp.Problem(wall, horizon=40, initial=0), space=space)
    r, along = inner + np.array([0, 0.3, 0.7]), [lambda r: r, np.log, lambda r: -1 / r][power]
    drops = [np.ptp(along(r[:2])) / 2, 0.2 / r[1] ** power, np.ptp(along(r[1:])) / 0.5, 0.25 / r[2] ** power]
    expected = 10 + 3 * r[0] ** power * np.cumsum(drops[::-1])[::-1]
    assert solution.state([0, 0.3, 0.3 + 1e-11, 0.7], 40) == pytest.approx(expected, rel=accuracy)


@pytest.mark.parametrize("geometry, power", [("cylinder", 1), ("sphere", 2)])
def test_a_solid_core_with_a_source(geometry, power):
    core = gp.Wall(
        [gp.Layer(1, 1, 1, 1)],
        geometry=geometry,
        left=None,
        right=gp.Dirichlet(0),
        sources=[gp.Source(1, 2 * power + 2)],
    )
    mean = gp.Limit(gp.Mean(), upper=1, during=(9, 9), name="mean")
    solution = gp.solve(gp.Problem(core, horizon=9, initial=0, target=1, limits=[mean]))
    assert solution.state([0, 0.5], 9) == pytest.approx([1, 0.75], rel=1e-8)  # y = 1 − r²
    assert solution.margins["mean"].slack == pytest.approx((power + 1) / (power + 3), rel=1e-7)
    assert solution.upper == pytest.approx(0.5 / (power + 5), rel=1e-7)


def test_the_heat_source_example():
    solution = gp.solve(gp.examples.heat_source())
    assert solution.status == "optimal" and replay_cost(solution) == pytest.approx(solution.attained, rel=1e-6)
    assert solution.state([0, 1], 1.5) == pytest.approx([1, 0.7], abs=0.06)


def test_many_convex_directions_give_an_honest_gap():
    base = gp.examples.p2(error_bound=0.02, error_weight=0, horizon=3)
    solution = gp.solve(
        replace(base, target=None, track=[gp.Track(gp.Everywhere(), lambda x, t: x * np.sin(5 * t) / 30)])
    )
    assert solution.status == ("optimal" if solution.gap <= 1e-4 else "feasible") and solution.gap < 0.05
    assert solution.lower <= replay_cost(solution) <= solution.upper


@pytest.mark.parametrize("nodes", [200, 1000])
def test_the_plate(nodes):
    problem = gp.examples.plate(nodes=nodes)
    solution = gp.solve(problem)
    assert solution.status == "optimal" and (solution.mesh_error is None) == (nodes == 200)
    assert replay_cost(solution) == pytest.approx(solution.attained, rel=1e-5)
    margin, indices = solution.margins["cap"], np.arange(problem.plant.size)
    assert abs(excess(problem.limits[0], replay(solution, margin, None), 600, indices, [margin.time])) < 1e-3


@pytest.mark.parametrize("n", [40, 700])
def test_consistent_mass_matrices_match_the_pde(n):
    heater = gp.Control(bounds=(-2, 2), weight=1e-3, basis=gp.Ramps(6), error=gp.Disturbance(0.05))
    stiffness, mass = (
        sparse.diags_array(row, offsets=[-1, 0, 1], shape=(n, n)).tolil() for row in ([1.0, -2, 1], [1.0, 4, 1])
    )
    stiffness[-1, -1], mass[-1, -1] = -1, 2
    plant = gp.StateSpace(
        n * stiffness.tocsr(), mass=mass.tocsr() / (6 * n), sources=[gp.Source(np.eye(n)[-1], heater)]
    )
    rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(0), right=gp.Neumann(heater))
    x, common = np.arange(1, n + 1) / n, {"horizon": 1, "initial": 0, "initial_error": 0.01}
    matrices = gp.solve(gp.Problem(plant, target=x, limits=[gp.Limit(gp.At(n - 1), upper=0.95)], **common))
    pde = gp.solve(gp.Problem(rod, target=lambda x: x, limits=[gp.Limit(gp.At(1), upper=0.95)], **common))
    assert matrices.status == "optimal" and overlaps(matrices, pde.lower, pde.upper, (1e-4 + 1 / n**2) * 10 * pde.upper)


def insulated_plate(*, horizon=10800, ambient=293, cap=420, floor=388):
    heater = gp.Control(bounds=(0, 6000), start=0, rate=10, price=1, basis=gp.Ramps(6), error=gp.Disturbance(20))
    layers = [gp.Layer(0.012, 160, 2700, 900), gp.Layer(0.04, 0.05, 120, 900)]
    wall = gp.Wall(layers, left=gp.HeatFlux(heater), right=gp.Convection(10, gp.Disturbance(8, nominal=ambient)))
    limits = [
        gp.Limit(gp.At(0.052), upper=cap, name="skin"),
        gp.Limit(gp.At(0), upper=cap, name="cap"),
        gp.Limit(gp.At(0.012), lower=floor, upper=408, during=(0.9 * horizon, horizon), name="soak"),
    ]
    return gp.Problem(wall, horizon=horizon, initial=293, limits=limits)


@pytest.mark.parametrize("ambient", [450, 586])
def test_a_conflict_is_proved_when_the_best_command_is_none(ambient):
    with pytest.raises(gp.InfeasibleError, match="'skin' by"):
        gp.solve(insulated_plate(ambient=ambient))


def test_a_heater_that_is_not_needed_stays_off():
    solution = gp.solve(insulated_plate(horizon=3, floor=290))
    assert solution.status == "optimal" and solution.upper == 0
    assert not solution.control(np.linspace(0, 3, 50)).any()


@pytest.mark.parametrize("basis", [gp.Ramps(6), gp.Legendre(8), gp.Splines(5)])
@pytest.mark.parametrize("start", [None, 0])
def test_the_dearer_of_two_heaters_rests_on_its_bound(basis, start):
    cheap = gp.Control(bounds=(-2, 2), weight=1e-2, basis=basis)
    dear = gp.Control(bounds=(0, 1), price=1, basis=basis, start=start, name="dear")
    plant = gp.Parabolic(diffusion=1, left=gp.Neumann(cheap), right=gp.Neumann(dear))
    solution = gp.solve(problem := gp.Problem(plant, horizon=1, initial=0, target=1))
    assert solution.status == "optimal" and gp.certify(problem, solution.control).status == "feasible"
    assert solution.control(np.linspace(0, 1, 50), "dear") == pytest.approx(0, abs=1e-5)
