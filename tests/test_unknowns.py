"""Parameters that are fixed but not known: every place where one may stand, its worst value, and bad input."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import seeded
import random_boxes

import glosolpde as gp
from glosolpde import Unknown
from glosolpde.ensemble.cover import Cover
from glosolpde.ensemble.samples import COST, Sample
from glosolpde.certificate.verdict import CostBound, Finding, Verdict, Witness

RAMP = gp.Table([0, 0.5, 1], [0, 2, 1])
PLACES = {
    "k": (0.5, 2),
    "density": (0.5, 2),
    "c": (0.5, 2),
    "contact": (0, 0.5),
    "h": (1, 5),
    "flux": (-0.5, 0.5),
    "source": (0, 1),
    "gain": (0.5, 1.5),
    "lag": (0, 0.3),
    "error": (-0.2, 0.3),
    "initial": (-1, 0.5),
}


def rod(k=1, density=1, c=1, contact=0.1, h=3, flux=0.1, source=0.2, gain=1, lag=0.1, error=None, initial=0, cap=9):
    v = gp.Control(bounds=(0, 3), gain=gain, lag=lag, error=error, price=-1, basis=gp.Ramps(4))
    layers = [gp.Layer(0.5, k, density, c, contact_resistance=contact), gp.Layer(0.5, 1, 1, 1)]
    wall = gp.Wall(layers, left=gp.Convection(h, v), right=gp.HeatFlux(flux), sources=[gp.Source(1, source)])
    return gp.Problem(wall, horizon=1, initial=initial, limits=[gp.Limit(gp.At(0) - gp.At(1), upper=cap, name="tilt")])


@pytest.mark.parametrize("place", PLACES)
def test_each_place_is_covered_and_its_witness_replays(place):
    problem = rod(**{place: Unknown(*PLACES[place])})
    margin, (name,) = gp.certify(problem, RAMP).margins["tilt"], problem.unknowns
    sweep = [
        gp.certify(problem.given({name: value}), RAMP).margins["tilt"].slack for value in np.linspace(*PLACES[place], 4)
    ]
    assert margin.slack - margin.mesh_error <= min(sweep) + 1e-8 and np.ptp(sweep) > 1e-3
    y = gp.simulate(problem.given(margin.given), RAMP, margin.disturbance, initial=margin.initial, plant=margin.plant)
    assert y(0, margin.time) - y(1, margin.time) == pytest.approx(9 - margin.slack, abs=1e-4)


def test_a_worst_value_inside_in_closed_form():
    """A sine mode of y_t = θ·y_xx, fed with the second mode: their difference e^(-θπ²) - e^(-4θπ²) peaks inside."""
    plant = gp.Parabolic(diffusion=Unknown(0.01, 0.3, "θ"), left=gp.Dirichlet(0), right=gp.Dirichlet(0))
    limit = gp.Limit(gp.At(0.25), upper=0.33, during=(1, 1), name="cap")

    def initial(x):
        return 2**0.5 * np.sin(np.pi * x) - np.sin(2 * np.pi * x)

    found = gp.certify(gp.Problem(plant, horizon=1, initial=initial, limits=[limit]), {})
    margin, best = found.margins["cap"], np.log(4) / 3
    assert found.status == "violated" and margin.given["θ"] == pytest.approx(best / np.pi**2, rel=0.03)
    assert abs(0.33 - margin.slack - 0.75 * np.exp(-best)) <= margin.mesh_error < 1e-4


def covered(function, size):
    """The verdict on a limit whose excess is a given function on the cube."""

    def sample(point):
        witness = Witness({}, np.zeros(1), 0, given=dict(enumerate(point)))
        finding, cost = Finding.exact(function(*point), 1.0, 1e-9, witness), Finding.exact(0.0, 1.0, 1e-9, witness)
        return Sample(
            Verdict(CostBound(0, 0, witness, 0), {"cap": finding}), {}, {"cap": finding, COST: replace(cost, aim=1)}
        )

    return Cover(sample, size, 1e-2, False).verdict().findings["cap"]


def test_a_ridge_that_needs_two_parameters_to_move_together():
    found = covered(lambda a, b: 0.01 - 9 * (a - b) ** 2 - 0.3 * (a + b - 1.4) ** 2, 2)
    assert found.broken and 0.0099 < found.bound <= 0.01 <= found.most


def test_an_error_that_does_not_fall_leaves_the_limit_open():
    assert not covered(lambda a: a - 0.4 if a < 0.3 else -5.0, 1).proved


@seeded([3, 0, 1], quick=1)
def test_a_random_box(seed):
    kinds = [kind for kind, _ in random_boxes.check(seed)[2].values()]
    assert kinds[:2] == ["right", "right"] and kinds[2] != "false"


@pytest.fixture(scope="module")
def planned():
    return gp.solve(rod(gain=Unknown(0.8, 1.2), k=Unknown(0.8, 1.2, "k"), cap=1))


def test_a_linear_plan_is_optimal_and_keeps_its_limit_on_a_grid(planned):
    assert planned.status == "optimal" and planned.upper > gp.solve(planned.problem.nominal()).upper
    for gain, k in np.random.default_rng(0).uniform(0.8, 1.2, (5, 2)).tolist() + [[1.2, 0.8]]:
        assert gp.certify(planned.problem.given({"v gain": gain, "k": k}), planned.control).status == "feasible"


def test_a_box_is_saved_reported_and_drawn(planned, tmp_path):
    planned.save(tmp_path / "box.zip")
    loaded = gp.load(tmp_path / "box.zip")
    assert str(loaded.problem) == str(planned.problem) and loaded.margins["tilt"].given == planned.margins["tilt"].given
    loaded.report(tmp_path / "box.html")
    page = (tmp_path / "box.html").read_text("utf-8")
    assert "<h1>Certified" in page and "“k”, from 0.8 to 1.2" in page and "v gain = 1.2" in page
    assert [ax.get_xlabel() for ax in loaded.plot_unknowns().axes] == ["k", "v gain"] and loaded.plot().axes


def test_the_other_drivers_take_a_box():
    def tank(horizon):
        pump = gp.Control(bounds=(0, 2), price=1, basis=gp.Ramps(2), error=Unknown(-0.5, 0.5))
        full = gp.Limit(gp.At(0), lower=3, during=(horizon, horizon))
        return gp.Problem(
            gp.StateSpace([[0.0]], sources=[gp.Source(1.0, pump)]), horizon=horizon, initial=0.0, limits=[full]
        )

    assert gp.shortest(tank, between=(1.1, 4), step=0.125).horizon in (2, 2.125)
    table = gp.recipe(tank(4), 1, time_step=1, value_step=0.1)
    assert table.status == "feasible" and table.upper == pytest.approx(5, abs=0.21)
    assert gp.explore(tank, horizon=(3.0, 5.0)).solution.status == "optimal"
    assert gp.simulate(tank(4), 1)(0, 4) == pytest.approx(4)


def test_an_exposure_over_a_box():
    can = gp.examples.can()
    problem = replace(
        can, plant=replace(can.plant, layers=[can.plant.layers[0].scaled(conductivity=Unknown(0.9, 1.1))])
    )
    margin = gp.certify(problem, plan := gp.solve(can).control).margins["sterile"]
    slowest = gp.certify(problem.given(margin.given), plan).margins["sterile"]
    assert (
        margin.slack == pytest.approx(slowest.slack, abs=1e-4)
        and [*margin.given.values()] == [0.9]
        and margin.slack < -1
    )


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: Unknown(2, 1), "reversed"),
        (lambda: rod(k=Unknown(-1, 1)), "conductivity must be positive"),
        (lambda: rod(lag=Unknown(-1, 1)), "lag must be at least 0"),
        (lambda: gp.Radiation(Unknown(0.5, 1.1), 300), r"must lie in \[0, 1\]"),
        (lambda: gp.Layer(1, 1, 1, 1).scaled(conductivity=Unknown(0, 1)), "must be positive"),
        (
            lambda: gp.Parabolic(diffusion=Unknown(0, 1), left=gp.Dirichlet(0), right=gp.Dirichlet(0)),
            "must be positive",
        ),
        (lambda: rod(k=Unknown(1, 2, "a"), c=Unknown(1, 2, "a")), "used for two unknowns"),
        (lambda: rod(**{place: Unknown(*PLACES[place]) for place in [*PLACES][:7]}), "number of unknowns is 7"),
        (lambda: gp.Layer(Unknown(1, 2), 1, 1, 1), "not for a length"),
        (lambda: rod(cap=Unknown(1, 2)), "not for a length, a time or a bound"),
        (lambda: replace(rod(), target=Unknown(1, 2)), "not for a length"),
        (lambda: gp.Convection(gp.Between(Unknown(1, 2), 3), 0), "cannot be Unknown"),
        (lambda: Unknown(1, 2) * 2, "Layer.scaled"),
        (lambda: rod(k=Unknown(1, 2, "k")).given({"K": 1}), r"no unknown 'K'; it has \['k'\]"),
        (lambda: rod(k=Unknown(1, 2, "k")).given({"k": 3}), "outside its range"),
        (
            lambda: gp.solve(rod(k=Unknown(1, 2)), method="annealing"),
            "without exposures, rates, conditions, unknowns or a past",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(gp.ProblemError, match=message):
        make()


def test_one_object_is_one_parameter():
    both = Unknown(1, 2)
    fixed = rod(k=both, c=both).given({"layer 1 conductivity": 1.5})
    assert not fixed.unknowns and fixed.plant.layers[0].heat_capacity == 1.5


def test_a_plan_leaves_room_for_a_cover_that_runs_out_of_points(monkeypatch):
    monkeypatch.setattr("glosolpde.ensemble.cover._POINTS_EACH", 10)
    heater = gp.Source(gp.Table([0, 0.3, 0.31, 1], [1, 1, 0, 0]), gp.Control(bounds=(0, 10), basis=gp.Steps(1)))
    rod = gp.Parabolic(diffusion=Unknown(0.05, 0.2, "k"), left=gp.Dirichlet(0), right=gp.Dirichlet(0), sources=[heater])
    cap = gp.Limit(gp.At(0.6), upper=0.1, during=(1, 1))  # worst at a diffusion inside the range
    assert gp.solve(gp.Problem(rod, horizon=1, initial=0, target=5, limits=[cap])).status == "feasible"
