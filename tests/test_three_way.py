"""The truth against closed forms, and the first round of hard furnaces that it judges."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import seeded
import three_way
from furnace_model import (
    CELSIUS,
    CONVECTION,
    DIRICHLET,
    FLUX,
    RADIATION,
    Curve,
    Furnace,
    Heating,
    Ply,
    Range,
    Signal,
    Term,
    steel,
)
from furnace_truth import Band, Rate, Trial, lagged, truth
from hard_furnaces import FEATURES, bump_law, features_of, random_trial
from random_furnaces import Knob, Output, point
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, erfc
from three_way import Verdict, case_of, check, describe, kind_of, question

SEEDS = range(len(FEATURES))
SHUT = [Term(FLUX, 1, Signal())]
STEEL, DIFFUSIVITY = (45.0, 7850.0, 500.0), 45 / 7850 / 500
in_celsius = partial(Furnace, offset=CELSIUS)


def trial_of(furnace, output, sign=1, during=None, schedule=None, lag=0, **options):
    knobs = [Knob(Signal(name="v"), *[None] * 8, lag)] if schedule else []
    return Trial(
        furnace, knobs, {"v": schedule} if schedule else {}, output, sign, during or (0, furnace.horizon), **options
    )


def at(x):
    return Output([point(x)])


def assert_covers(found, exact):
    assert abs(found.value - exact) < found.doubt < 2e-3 * found.scale


@pytest.mark.parametrize("shape, is_table", [("box", True), ("triangle", True), ("box", False), ("arch", False)])
@pytest.mark.parametrize("start", [20.0, 660.0])
def test_a_narrow_latent_heat_keeps_the_energy_balance(shape, is_table, start):
    capacity = bump_law(shape, is_table, 660.0, 0.05, 1000.0, 397e3 / 0.05 * (1 if shape == "box" else 2))
    wall = in_celsius([Ply(0.02, 200.0, 2700.0, capacity)], SHUT, [Term(FLUX, 1, Signal(1.1e5))], 600.0, start)
    found = truth(trial_of(wall, Output([(1, 0, 0.02)]), during=(600, 600)))
    assert_covers(found, start + (1.1e5 * 600 / 54 - 397e3) / 1000)


def test_a_melting_front_follows_neumann():
    capacity = bump_law("box", True, 0.0, 0.001, 500.0, 1e5 / 0.001)
    wall = in_celsius([Ply(0.2, 45.0, 7850.0, capacity)], [Term(DIRICHLET, 1, Signal(200.0))], SHUT, 400.0, 0.0)
    speed = brentq(lambda s: s * np.exp(s * s) * erf(s) - 500 * 200 / 1e5 / np.sqrt(np.pi), 0.1, 2)
    exact = 200 * (1 - erf(0.03 / (2 * np.sqrt(DIFFUSIVITY * 400))) / erf(speed))
    assert_covers(truth(trial_of(wall, at(0.03), during=(400, 400))), exact)


@pytest.mark.parametrize("depth", [0.0, 1e-4, 1e-3])
def test_a_flash_on_a_half_space(depth):
    flash = Curve(np.array([0, 100, 100, 100.001, 100.001, 3600]), np.array([0, 0, 3e8, 3e8, 0, 0]))
    wall = in_celsius([Ply(0.05, *STEEL)], [Term(FLUX, 1, Signal(flash))], SHUT, 3600.0, 20.0)
    ages = np.geomspace(1e-16, 1, 200_001)
    reach = np.sqrt(DIFFUSIVITY * np.array([ages + 0.001, ages]))
    z = depth / (2 * reach)
    since_on, since_off = 2 * 3e8 * reach / 45 * (np.exp(-z * z) / np.sqrt(np.pi) - z * erfc(z))
    assert_covers(truth(trial_of(wall, at(depth), spots=[(0.0, 4e-5)])), 20 + (since_on - since_off).max())


def test_a_thin_hot_layer_spreads_as_two_error_functions():
    start = Curve(np.array([0, 1e-3, 1e-3, 0.1]), np.array([1020.0, 1020, 20, 20]))
    wall = in_celsius([Ply(0.1, *STEEL)], SHUT, SHUT, 14400.0, start)
    reach = 2 * np.sqrt(DIFFUSIVITY * np.geomspace(1e-3, 10, 20_001))
    exact = 20 + 500 * (erf(2.5e-3 / reach) - erf(0.5e-3 / reach)).max()
    assert_covers(truth(trial_of(wall, at(1.5e-3), marks=[1e-3], spots=[(1e-3, 2.5e-4)])), exact)


@pytest.mark.parametrize("is_source", [False, True])
def test_a_narrow_law_delays_a_lumped_wall(is_source):
    h = bump_law("triangle", True, 500.0, 5.0, 200.0, 0.0 if is_source else -196.0)
    sink = bump_law("arch", False, 500.0, 5.0, 0.0, -6.5e7 * is_source)
    face = [Term(CONVECTION, h, Signal(1200.0))]
    wall = in_celsius([Ply(0.002, 1e7, 2700.0, 900.0)], SHUT, face, 30.0, 300.0, heating=Heating(1.0, sink))

    def pace(y):
        return 4860 / (h.f(y) * (1200 - y) + 0.002 * sink.f(y))

    def time_to(y):
        return quad(pace, 300, y, points=[500, 502, 505], limit=200)[0]

    found = truth(trial_of(wall, at(0.0), during=(30, 30), bands=[Band(500, 505, 0, 0.002, True)]))
    assert_covers(found, brentq(lambda y: time_to(y) - 30, 510, 1190))


def held_wall(error=(0.0, 0.0)):
    return in_celsius([Ply(0.02, *STEEL)], SHUT, [Term(DIRICHLET, 1, Signal(error=error, name="v"))], 18000.0, 20.0)


RAMPS = Curve(np.array([0, 3000, 18000.0]), np.array([20, 620, 220.0]))


def test_a_lag_solves_its_equation():
    schedule = Curve(np.array([0, 1, 1, 2, 5.0]), np.array([1, 3, -2, 0, 4.0]))
    exact = solve_ivp(lambda t, u: (schedule(t) - u) / 0.7, (0, 5), [1.0], rtol=1e-11, atol=1e-11)
    assert lagged(schedule, 0.7)(exact.t) == pytest.approx(exact.y[0], abs=1e-6)


def test_a_lagging_face_peaks_after_the_corner():
    found = truth(trial_of(held_wall((-1.0, 3.0)), at(0.02), schedule=RAMPS, lag=20))
    assert_covers(found, 623 - 400 / 15000 * 20 * np.log(1 + 0.2 * 15000 / 400))


def test_a_command_leads_the_coldest_face():
    trial = trial_of(held_wall((-1.0, 3.0)), Output([point(0.02, -1)]), during=(1, 18000), schedule=RAMPS, lag=20)
    assert_covers(truth(replace(trial, command=True)), 1 + 0.2 * 20)


@pytest.mark.parametrize("sign, error", [(1, 3), (-1, -1)])
def test_the_lethality_of_two_ramps(sign, error):
    found = truth(trial_of(held_wall((-1.0, 3.0)), at(0.02), sign, schedule=RAMPS, rate=Rate("lethality", 1, 0.05)))
    z, rises = 0.05 * found.range, np.array([600, 400])
    gathered = z / np.log(10) / 60 * (1 - 10 ** (-rises / z)) @ (np.diff(RAMPS.x) / rises)
    assert_covers(found, sign * gathered * 10 ** ((620 + error - found.anchor) / z))


def test_a_side_that_jumps_counts_on_both_sides_of_the_jump():
    side = Curve(np.array([0, 1234, 1234, 18000.0]), np.array([0, 0, 1, 1.0]))
    assert_covers(truth(trial_of(held_wall(), at(0.02), schedule=RAMPS, shape_t=side)), 20 + 0.2 * 1234)
    ends = [Term(DIRICHLET, 1, Signal(0.0))], [Term(DIRICHLET, 1, Signal(100.0))]
    steady = trial_of(in_celsius([Ply(0.02, *STEEL)], *ends, 600.0, 0.0), Output(everywhere=(0, 0.02)))
    assert_covers(truth(replace(steady, shape_x=lambda x, t: 1.0 * (x >= 0.007), marks=[0.007])), 35)
    found = truth(replace(steady, shape_x=lambda x, t: (x / 0.02) ** 2 * 1.7))
    assert_covers(found, 100**2 / (4 * 1.7 * found.range))


def test_the_worst_difference_of_a_linear_wall_integrates_its_kernel():
    # A step at the held face first raises At(L/2) − At(0), and then takes it all back: one switch gains both.
    wall = replace(held_wall((-10.0, 10.0)), horizon=300.0)
    still, n = Curve(np.array([0, 300.0]), np.array([20.0, 20])), np.arange(100)[:, None]
    waves, ages = (n + 0.5) * np.pi, np.linspace(1e-3, 1, 20_001)
    response = (2 * (-1.0) ** n / waves * (1 - np.cos(waves / 2)) * np.exp(-(waves**2) * ages)).sum(axis=0)
    found = truth(trial_of(wall, Output([point(0.01), point(0.0, -1)]), during=(300, 300), schedule=still))
    assert_covers(found, 20 * response.max())


def test_the_worst_gradient_in_a_forging_matches_the_free_attack():
    gas = Signal(error=(-10, 10), name="v")
    face = [Term(CONVECTION, Range(20, 40), gas), Term(RADIATION, Range(0.6, 0.8), gas)]
    bar = Furnace([steel(0.15, 0)], [], face, horizon=18000, initial=303, band=10, power=1)
    schedule = Curve(np.array([0, 4000, 9000, 18000.0]), np.array([700, 1150, 1400, 1430.0]))
    found = truth(trial_of(bar, Output([point(0.15), point(0, -1)]), schedule=schedule))
    assert found.value == pytest.approx(221.85, abs=0.3 + found.doubt)


def test_the_first_round_has_every_feature():
    assert {name for seed in SEEDS for name in features_of(seed)} == set(FEATURES)
    assert max(len(features_of(seed)) for seed in range(1000)) == 3
    assert any(knob.lag for seed in SEEDS for knob in random_trial(seed).knobs)


def test_a_stored_truth_is_used_only_for_its_own_trial(tmp_path, monkeypatch):
    first = case_of(0, tmp_path)
    (tmp_path / "20.json").write_text((tmp_path / "0.json").read_text())
    assert case_of(20, tmp_path).truth != first.truth
    monkeypatch.setattr(three_way, "truth", None)
    assert case_of(0, tmp_path).truth == first.truth
    assert question(0, "kept", tmp_path)[0].horizon == first.trial.furnace.horizon


@pytest.mark.parametrize(
    "placing, status, kind",
    [
        ("broken", "feasible", "false"),
        ("grazed", "optimal", "false"),
        ("kept", "violated", "false"),
        ("kept", "raised ValueError", "exception"),
        ("grazed", "unknown", "unknown"),
        ("broken", "violated", "right"),
        ("kept", "feasible", "right"),
    ],
)
def test_what_counts_as_false(placing, status, kind):
    assert kind_of(Verdict(placing, status, 0, 0, 0, 0)) == kind


@seeded(SEEDS, quick=5)
def test_a_hard_furnace(seed):
    result = check(seed)
    allowed = {"broken": {"right"}, "kept": {"right"}, "grazed": {"right", "unknown"}}
    assert not [describe(result, one) for one in result.verdicts if kind_of(one) not in allowed[one.placing]]
