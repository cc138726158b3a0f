"""Features that a mesh or a reduction could miss, and the rule that a status must survive its error."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import overlaps
from scipy import sparse
from scipy.integrate import simpson
from scipy.special import erfc

import glosolpde as gp

STEEL, INSULATED = gp.Layer(0.1, 30, 7850, 650), gp.HeatFlux(0)


def assert_peak(problem, control, peak, accuracy):
    """The limit "cap" finds this peak, within its own estimate and within `accuracy`."""
    certificate = gp.certify(problem, control)
    margin, cap = certificate.margins["cap"], problem.named_limits["cap"].upper
    assert abs(cap - margin.slack - peak) <= margin.mesh_error + accuracy / 10 and margin.mesh_error < accuracy
    assert certificate.status == ("violated" if peak > cap else "feasible")


@pytest.mark.parametrize("width, centre", [(5e-5, 0.0437), (5e-4, 0.0712)])
@pytest.mark.parametrize("kind", ["few rows", "many rows", "function", "band"])
def test_a_hot_spot(kind, width, centre):
    def spot(x):
        return 500 * np.exp(-(((x - centre) / width) ** 2))

    rows = np.union1d(np.linspace(0, 0.1, 20), centre + width * np.linspace(-3, 3, 13))
    x = np.linspace(0, 0.1, 8001) if kind == "many rows" else rows
    profile, since = spot if kind == "function" else gp.Table(x, spot(x)), 5e6 * width**2
    wall, z = gp.Wall([gp.Layer(0.1, 0.2, 1200, 1400)], left=INSULATED, right=INSULATED), np.linspace(-7, 7, 20001)
    peak = np.average(profile(centre + z * np.sqrt(2 * 0.2 / 1200 / 1400 * since)), weights=np.exp(-z * z / 2))
    start = {"initial": 0, "initial_error": profile} if kind == "band" else {"initial": profile}
    limit = gp.Limit(gp.Everywhere(), upper=250, during=(since, 600), name="cap")
    assert_peak(gp.Problem(wall, horizon=600, limits=[limit], **start), {}, peak, 1.0)


@pytest.mark.parametrize("name", ["diffusion", "reaction", "advection"])
def test_a_thin_film_in_a_noisy_coefficient(name):
    """The table's noise is far too weak to matter, so a clean film with exact jumps is the reference."""
    base, film = {"diffusion": (1, 0.01), "reaction": (0, -300), "advection": (0, 80)}[name]

    def problem(x, y):
        rod = gp.Parabolic(**{"diffusion": 1, name: gp.Table(x, y)}, left=gp.Neumann(0), right=gp.Neumann(1))
        return gp.Problem(rod, horizon=1, initial=0, limits=[gp.Limit(gp.At(0), upper=9, name="cap")])

    sides, levels = 0.52 + np.array([-1, -1, 1, 1]) * 5e-3, [base, film, film, base]
    peak = gp.simulate(problem([0, *sides, 1], [base, *levels, base]), space=gp.Spectral(30))(0, 1)
    x = np.append(np.linspace(0, 1, 15), sides + np.array([-1, 1, -1, 1]) * 1e-7)
    y = np.append(base + 1e-6 * (-1) ** np.arange(15), levels)
    assert_peak(problem(np.sort(x), y[np.argsort(x)]), {}, peak, 2e-3)


@pytest.mark.parametrize("duration, horizon", [(1e-8, 1e-8), (1e-8, 1), (1e-3, 3600)])
def test_a_short_pulse(duration, horizon):
    flux, start = 100 * np.sqrt(np.pi * 30 * 7850 * 650 / duration), (horizon - duration) / 3
    pulse = gp.Table([-1, start, start, start + duration, start + duration, 2 * horizon], [0, 0, flux, flux, 0, 0])
    wall = gp.Wall([STEEL], left=gp.HeatFlux(gp.Control(bounds=(0, flux))), right=INSULATED)
    limits = [gp.Limit(gp.At(0), upper=499, name="cap")]
    assert_peak(gp.Problem(wall, horizon=horizon, initial=300, limits=limits), pulse, 500, 0.1)


def test_many_heater_foils():
    centres, width = (np.arange(10) + 0.37) / 100, 2e-4
    x, power = centres[:, None] + width * np.array([-0.5, -0.5, 0.5, 0.5]), np.outer([1] * 8 + [2, 1], [0, 1, 1, 0])
    source = gp.Source(gp.Table([0, *x.ravel(), 0.1], [0, *power.ravel(), 0]), 1e7)
    wall = gp.Wall([gp.Layer(0.1, 1, 2000, 900)], left=INSULATED, right=INSULATED, sources=[source])
    waves = np.pi * np.arange(1, 200_000) / 0.1  # the cosine series
    loads = 20 * (np.sin(np.outer(waves, x[:, 2])) - np.sin(np.outer(waves, x[:, 0]))) @ power[:, 1] / waves
    peak = 1e7 * (
        110 * width * 60 / 1.8e6 - (loads * np.expm1(-(waves**2) / 3e4) / waves**2) @ np.cos(waves * centres[8])
    )
    limits = [gp.Limit(gp.At(centres[8]), upper=peak - 0.01, name="cap")]
    assert_peak(gp.Problem(wall, horizon=60, initial=0, limits=limits), {}, peak, 1e-3)


@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
def test_a_jump_leaves_the_centre_alone(geometry):
    gas = gp.Control(bounds=(300, 1300), price=1, basis=gp.Ramps(12))
    ball = gp.Wall([STEEL], left=None, right=gp.Convection(2000, gas), geometry=geometry)
    initial = gp.Table([0, 0.05, 0.05, 0.1], [300, 300, 800, 800])
    problem = gp.Problem(ball, horizon=600, initial=initial, limits=[gp.Limit(gp.At(0), lower=300)])
    assert gp.simulate(problem, 300)(0, [0, 1e-3, 1]) == pytest.approx(300, abs=1e-4 * 500)
    assert gp.solve(problem).status == "optimal"


@pytest.mark.parametrize("space", [None, gp.Spectral(6)])
@pytest.mark.parametrize("thickness", [1e-7, 2e-5])
def test_a_foil_on_insulation(thickness, space):
    layers = [gp.Layer(thickness, 237, 2700, 900), gp.Layer(0.2, 0.04, 100, 840)]
    wall = gp.Wall(layers, left=gp.HeatFlux(3), right=gp.Convection(10, 20))
    solution = gp.solve(gp.Problem(wall, horizon=2e6, initial=20), space=space)
    assert solution.state(0, 2e6) == pytest.approx(20 + 3 * (0.1 + 5 + thickness / 237), rel=1e-9)


def test_a_contact_is_read_on_its_left_however_its_position_rounds():
    layers = [gp.Layer(0.030634089111815636, 1, 1, 1), gp.Layer(0.10283006542204269, 1, 1, 1, contact_resistance=1)]
    wall = gp.Wall([*layers, gp.Layer(0.1, 1, 1, 1)], left=gp.HeatFlux(1), right=gp.Dirichlet(0))
    for x in (layers[0].thickness + layers[1].thickness) * (1 + 2e-15 * np.arange(-2, 3)):
        problem = gp.Problem(wall, horizon=20, initial=0, limits=[gp.Limit(gp.At(x), upper=1, name="cap")])
        assert_peak(problem, {}, 1.1, 1e-6)


@pytest.mark.parametrize("known", [0, 1])
def test_a_reduction_does_not_ring(known):
    def solved(n):
        heater, first = gp.Control(bounds=(0, 10), weight=1e-3, basis=gp.Steps(4)), n * np.eye(1, n)[0]
        matrix = n**2 * sparse.diags_array(
            [np.ones(n - 1), [-1.0, *[-2] * (n - 2), -1], np.ones(n - 1)], offsets=[-1, 0, 1]
        )
        sources, limits = (
            [gp.Source(first, heater), gp.Source(first[::-1], known)],
            [gp.Limit(gp.Everywhere(), lower=0)],
        )
        plant = gp.StateSpace(matrix, sources=sources, norm=sparse.eye_array(n) / n)
        return gp.solve(gp.Problem(plant, horizon=1, initial=0, target=2, limits=limits))

    whole, reduced = solved(500), solved(501)
    assert reduced.status == "optimal" and overlaps(reduced, whole.lower, whole.upper, 1e-5 * whole.upper)
    assert not whole.assumptions and "reduced from 501" in reduced.assumptions[0]


def test_a_reduction_allows_for_a_moving_reference():
    n, t = 600, np.linspace(0, 1, 201)
    matrix, wave = (
        1e-5 * n**2 * sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)),
        np.sin(np.arange(n) / 19),
    )
    track = gp.Track(gp.Everywhere(), lambda x, t: t * np.sin(x / 19))
    problem = gp.Problem(gp.StateSpace(matrix, sources=[]), horizon=1, initial=0, initial_error=0.01, track=[track])
    rates, modes = np.linalg.eigh(matrix.toarray())
    miss = np.exp(np.outer(t, rates)) * (-0.01 * np.sign(wave) @ modes) - np.outer(t, wave @ modes)
    reached = simpson((miss**2).sum(axis=1), x=t) / 2
    assert reached <= gp.certify(problem, {}).upper < 1.01 * reached


def test_strong_transport_under_a_cap():
    inlet = gp.Control(bounds=(0, 1), price=-1, start=0, basis=gp.Ramps(10), error=gp.Disturbance(0.01))
    tube = gp.Parabolic(diffusion=1 / 500, advection=-1, left=gp.Dirichlet(inlet), right=gp.Neumann(0))
    solution = gp.solve(gp.Problem(tube, horizon=2, initial=0, limits=[gp.Limit(gp.Everywhere(), upper=0.8)]))
    assert solution.status == "optimal" and solution.upper == pytest.approx(-0.79 * 1.9, rel=1e-4)


def test_a_floor_that_only_this_schedule_keeps():
    """The command may go negative, so the ranges imply nothing; the best one is positive, which does."""
    heater = gp.Control(bounds=(-1, 1), weight=1e-3, basis=gp.Steps(4))
    rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(0), right=gp.Dirichlet(heater))
    free = gp.Problem(rod, horizon=1, initial=0, target=lambda x: x / 2)
    plain, floored = gp.solve(free), gp.solve(replace(free, limits=[gp.Limit(gp.At(0.7), lower=0)]))
    assert floored.status == "optimal" and overlaps(floored, plain.lower, plain.upper)


def test_sources_of_both_signs_leave_no_gap():
    gas = gp.Control(bounds=(300, 1300), start=400, rate=0.5, price=1, basis=gp.Ramps(8))
    sources = [gp.Source(lambda x, k=k: np.cos(30 * k * x), gp.Disturbance(500)) for k in (1, 2)]
    wall = gp.Wall([STEEL], left=gp.Convection(200, gas), right=gp.Convection(5, 300), sources=sources)
    limit = gp.Limit(gp.Everywhere(), lower=780, upper=820, during=(7200, 7200), name="soak")
    solution = gp.solve(gp.Problem(wall, horizon=7200, initial=300, limits=[limit]))
    margin = solution.margins["soak"]
    replayed = gp.simulate(solution.problem, solution.control, margin.disturbance)(margin.position, 7200)
    assert solution.status == "optimal" and 0 <= 20 - abs(replayed - 800) < 0.01


def test_limits_are_backed_off_by_their_mesh_error():
    solution = gp.solve(gp.examples.platen())
    assert all(margin.slack >= margin.mesh_error for margin in solution.margins.values())
    assert "mesh error is estimated" in repr(solution)


def quench(cap):
    rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(1), right=gp.Dirichlet(0))
    return gp.Problem(rod, horizon=1e-3, initial=0, limits=[gp.Limit(gp.At(0.02), upper=cap, name="cap")])


def test_a_fixed_mesh_gets_its_own_status_and_a_warning():
    peak = erfc(0.01 / 1e-3**0.5)
    with pytest.warns(gp.AccuracyWarning, match="limit 'cap' by"):
        coarse = gp.certify(quench(peak - 0.01), {}, space=gp.FiniteDifference(9))
    assert coarse.status == "violated" and coarse.margins["cap"].mesh_error > abs(coarse.margins["cap"].slack + 0.01)
    assert_peak(quench(peak + 1e-6), {}, peak, 1e-6)


@pytest.mark.parametrize("cap, status", [(0.9, "unknown"), (0.1, "unknown"), (1, "feasible")])
def test_an_unknown_mesh_error_proves_only_what_the_maximum_principle_does(cap, status, monkeypatch):
    monkeypatch.setattr("glosolpde.linear.estimator.ErrorEstimator.other", lambda self, role: None)
    assert gp.certify(quench(cap), {}).status == status
