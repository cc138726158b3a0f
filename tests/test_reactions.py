"""Reacting layers against known answers and an independent model."""

from dataclasses import replace

import numpy as np
import pytest
from closed_loop_model import RIGHT, Cure, Drive, Probe, Regulator, Rig, Span
from furnace_model import CELSIUS, CONVECTION, Ply
from loop_checks import (
    COMMAND,
    EVERYWHERE,
    Band,
    assert_attained,
    assert_handed_over,
    at,
    curve,
    least_slacks,
    planned,
    slacks,
    stated,
    table,
)

import glosolpde as gp

CYCLE = curve([0, 2000, 6000, 8400, 15000], [20, 120, 120, 180, 180])
LAMINATE, RESIN = Ply(0.015, 0.6, 1580.0, 1000.0), Cure(1.528e5, 8000, 0, 0.8, 2.7, 187 * 1.58e6, 1e-3)
ROUGH = 0.01  # a `tol` that keeps the certificates quick
WITHIN = {"cap": 0.3, "cured": 1e-3}


def resin_rate(y, a):
    return 1.528e5 * np.exp(-8000 / (y + 273.15)) * a**0.8 * (1 - a) ** 2.7


def laminate(reaction, right, thickness=0.015):
    layer = gp.Layer(thickness, 0.6, 1580, 1000, reaction=reaction)
    return gp.Wall([layer], left=gp.HeatFlux(0), right=right, unit="°C")


def cure(horizon):
    air = gp.Control(
        bounds=(20, 185), start=20, rate=0.05, basis=gp.Ramps(16), price=1, error=gp.Unknown(-2, 2, "error")
    )
    wall = laminate(gp.Reaction(resin_rate, 187 * 1.58e6, 1e-3), gp.Convection(gp.Unknown(40, 80, "h"), air))
    limits = [
        gp.Limit(gp.Everywhere(), upper=190, name="cap"),
        gp.Limit(gp.Conversion(gp.Everywhere()), lower=0.8, during=(horizon, horizon), name="cured"),
    ]
    return gp.Problem(wall, horizon=horizon, initial=20, limits=limits)


def cure_rig(schedule, horizon):
    face = Drive(CONVECTION, RIGHT, Span("h", 40, 80), Span("error", -2, 2), 0)
    open_loop = Regulator(schedule, at(0), 0.0, bias=schedule)
    return Rig([LAMINATE], [face], [open_loop], {0: RESIN}, horizon, 20.0, offset=CELSIUS)


def cure_bands(horizon):
    return {"cap": Band(EVERYWHERE, upper=190), "cured": Band(Probe("everywhere", (), True), 0.8, opens=horizon)}


def bath(rate, seed, limit, heat=1e6, air=100, horizon=800):
    wall = laminate(gp.Reaction(rate, heat, seed), gp.Convection(50, air), 0.01)
    return gp.Problem(wall, horizon=horizon, initial=100, limits=[replace(limit, name="limit")])


def film():
    """A thin layer with a mild first-order reaction, which is quick to plan."""
    air = gp.Control(bounds=(20, 185), start=20, rate=0.2, basis=gp.Ramps(4), price=1, name="air")
    reaction = gp.Reaction(lambda y, a: 2e3 * np.exp(-6000 / (y + 273.15)) * (1 - a), 1e8, 0)
    limits = [
        gp.Limit(gp.Everywhere(), upper=170, name="cap"),
        gp.Limit(gp.Conversion(gp.Everywhere()), lower=0.8, during=(3000, 3000), name="cured"),
    ]
    return gp.Problem(laminate(reaction, gp.Convection(60, air), 0.005), horizon=3000, initial=20, limits=limits)


def film_rig(schedule):
    plies, cures = [LAMINATE._replace(thickness=0.005)], {0: Cure(2e3, 6000, 0, 0, 1, 1e8, 0)}
    return cure_rig(schedule, 3000)._replace(plies=plies, cures=cures, drives=[Drive(CONVECTION, RIGHT, 60.0, 0.0, 0)])


FILM_BANDS = cure_bands(3000) | {"cap": Band(EVERYWHERE, upper=170)}


def test_the_nominal_cure_has_its_known_peak():
    y, t = gp.simulate(cure(15000).given({"h": 60}), table(CYCLE)), np.linspace(0, 15000, 3001)
    assert y(0, t).max() == pytest.approx(267.1, abs=1) and t[y(0, t).argmax()] == pytest.approx(8790, abs=30)
    assert min(y(gp.Conversion(gp.At(x)), 15000) for x in np.linspace(0, 0.015, 7)) == pytest.approx(0.9, abs=2e-3)


def test_a_runaway_is_violated_with_a_witness():
    result, rig, bands = gp.certify(cure(15000), table(CYCLE), tol=ROUGH), cure_rig(CYCLE, 15000), cure_bands(15000)
    assert result.status == "violated" and 190 - result.margins["cap"].slack == pytest.approx(280.0, abs=1)
    assert_attained(rig, bands, result, WITHIN)
    assert result.margins["cap"].slack < least_slacks(rig, bands, inner=2)["cap"] + 1


def insulated(rate, rise):
    limits = [gp.Limit(gp.Everywhere(), upper=130, name="cap")]
    wall = laminate(gp.Reaction(rate, rise * 1.58e6, 0), gp.HeatFlux(0))
    return gp.Problem(wall, horizon=800, initial=100, limits=limits)


def test_an_insulated_runaway_releases_all_its_heat():
    result = gp.certify(insulated(lambda y, a: 2e-4 * np.exp((y - 100) / 10) * (1 - a), 100), {})
    assert result.status == "violated" and result.margins["cap"].slack == pytest.approx(130 - 200, abs=0.1)


def test_a_runaway_that_cannot_be_followed_is_violated_with_a_witness():
    """y = 100 − 5·log(1 − t/500) until a = 1, so y passes 130 at t = 498.8."""
    result = gp.certify(insulated(lambda y, a: 1e-5 * np.exp((y - 100) / 5) * (a < 1), 1000), {})
    assert result.status == "violated"
    assert result.margins["cap"].slack < 0 and result.margins["cap"].time > 497


@pytest.mark.slow
def test_a_plan_for_the_cure_holds_in_the_model():
    plan, bands = gp.solve(cure(16200), tol=ROUGH), cure_bands(16200)
    assert plan.status in ("feasible", "optimal")
    rig = cure_rig(planned(plan, 16), 16200)
    for name, slack in least_slacks(rig, bands, inner=8).items():
        assert slack > max(plan.margins[name].slack - WITHIN[name], -WITHIN[name] / 20), name
    assert_attained(rig, bands, plan, WITHIN)


@pytest.mark.parametrize("seed", [1e-6, 1e-8, 1e-12])
def test_a_tiny_seed_grows_on_time(seed):
    """The conversion is logistic and ignores y, so it is one half at the horizon for every seed."""
    speed = np.log((1 - seed) / seed) / 800
    problem = bath(lambda y, a: speed * a * (1 - a), seed, gp.Limit(gp.Conversion(gp.Mean()), upper=0.4))
    result = gp.certify(problem, {})
    assert result.status == "violated" and result.margins["limit"].slack == pytest.approx(-0.1, abs=5e-3)
    assert gp.simulate(problem)(gp.Conversion(gp.Mean()), 800) == pytest.approx(0.5, abs=5e-3)


def test_no_step_jumps_over_a_stall():
    """The rate all but vanishes in a band of a that is 1/75 wide, so the conversion ends there."""

    def rate(y, a):
        return 2e-3 * (1 - a) * (1 - 0.99999 * np.exp(-(((a - 0.4137) / 0.008) ** 2)))

    limit = gp.Limit(gp.Conversion(gp.Mean()), lower=0.7, during=(1000, 1000))
    result = gp.certify(bath(rate, 0, limit, heat=0, horizon=1000), {})
    assert result.status == "violated" and result.margins["limit"].slack == pytest.approx(0.4137 - 0.7, abs=2e-3)


def test_a_loop_with_a_buried_sensor_tames_a_cure():
    rig = cure_rig(CYCLE, 15000)
    tamed = rig._replace(
        loops=[rig.loops[0]._replace(gain=4.0, bounds=(20, 185), lag=60.0)],
        drives=[rig.drives[0]._replace(signal=0.0)],
    )
    bands = cure_bands(15000) | {"cap": Band(EVERYWHERE, upper=240), "air": Band(COMMAND, lower=15, opens=3000)}
    result = gp.certify(*stated(tamed, bands), tol=ROUGH)
    assert slacks(rig, bands)["cap"] < -20 and result.status == "feasible"
    assert_attained(tamed, bands, result, within := WITHIN | {"air": 0.5}, cells=8)
    for name, slack in least_slacks(tamed, bands, inner=3, cells=8).items():
        assert result.margins[name].slack < slack + within[name], name


def test_a_plan_with_a_reaction_is_handed_over(tmp_path):
    plan = gp.solve(film())
    assert plan.status in ("feasible", "optimal")
    assert_attained(film_rig(planned(plan, 4)), FILM_BANDS, plan, WITHIN)
    assert_handed_over(plan, tmp_path, ["conversion everywhere", "releases"], ["air", "cured", "state"])
    plan.to_csv(tmp_path / "points.csv")
    assert (
        gp.certify(gp.load(tmp_path / "job.zip").problem, gp.Table.from_csv(tmp_path / "points.csv")).status
        == "feasible"
    )


def test_a_recipe_for_a_cure_holds_in_the_model(tmp_path):
    program = gp.recipe(film(), segments=3, time_step=300, value_step=1)
    program.to_csv(tmp_path / "plc.csv", style="segments", time_unit="min")
    rows = gp.Table.from_csv(tmp_path / "plc.csv")
    assert program.status == "feasible" and len(rows.x) <= 4 and not (rows.x % 300).any() and not (rows.y % 1).any()
    assert_attained(film_rig(curve(rows.x, rows.y)), FILM_BANDS, program, WITHIN)


def test_a_drift_is_refused_beside_a_reaction():
    air = gp.Disturbance(2, nominal=100, name="air")
    with pytest.raises(gp.ProblemError, match=r"Reaction.*does not keep order.*'air' write Unknown\(98, 102\)"):
        gp.certify(bath(resin_rate, 1e-3, gp.Limit(gp.At(0), upper=190), air=air), {})


@pytest.mark.parametrize("speed, end", [(0.01, 1), (-0.01, 0)])
def test_a_rate_that_drives_the_conversion_out_is_refused(speed, end):
    with pytest.raises(gp.ProblemError, match=rf"out of \[0, 1\].* at a = {end}"):
        gp.certify(bath(lambda y, a: speed, 0.5, gp.Limit(gp.At(0), upper=190)), {})


@pytest.mark.parametrize("seed, advice", [(0, "never react; seed it"), (1.5, r"in \[0, 1\]"), (-0.1, "initial")])
def test_a_reaction_needs_a_seed_that_is_a_conversion(seed, advice):
    with pytest.raises(gp.ProblemError, match=advice):
        gp.Reaction(resin_rate, 1e8, seed)


def test_a_conversion_needs_a_layer_that_reacts():
    limits = [gp.Limit(gp.Conversion(gp.At(0)), lower=0.8)]
    with pytest.raises(gp.ProblemError, match="reads no layer that reacts"):
        gp.Problem(laminate(None, gp.Convection(50, 100)), horizon=800, initial=100, limits=limits)


def test_a_cure_with_time_to_spare_is_put_off():
    def cost(horizon):
        air = gp.Control(bounds=(20, 185), start=20, rate=0.05, basis=gp.Ramps(16), price=1)
        wall = laminate(gp.Reaction(resin_rate, 187 * 1.58e6, 1e-3), gp.Convection(gp.Unknown(40, 80), air))
        plan = gp.solve(replace(cure(horizon), plant=wall), tol=1e-3)
        assert plan.status == "feasible"
        return plan.upper

    # To wait for an hour at 20 °C costs 3600 × 20. Curing in two heats with a cold spell between them costs more.
    assert cost(18000) < 1.04 * (cost(14400) + 3600 * 20)
