"""Feedback loops against known answers and an independent model."""

from dataclasses import replace

import numpy as np
import pytest
from closed_loop_model import LEFT, RIGHT, Drive, Model, Probe, Regulator, Rig, Span, spans_of
from furnace_model import CONVECTION, DIRICHLET, FLUX, RADIATION, Ply, steel
from loop_checks import (
    COMMAND,
    EVERYWHERE,
    Band,
    assert_attained,
    assert_handed_over,
    assert_same_margins,
    at,
    curve,
    least_slacks,
    planned,
    slacks,
    stated,
    table,
)
from random_loops import Case, truth, witness_of

import glosolpde as gp

P_TABLE = curve(
    np.linspace(0, 11400, 21),
    [303, 476, 586, 682, 767, 842, 909, 967, 1018, 1063, 1093, 1112, 1116, 1161, 1210, 1264, 1319, 1375, 1430, 1466]
    + [1431],
)
PI_TABLE = curve(
    np.linspace(0, 12600, 21),
    [303, 429, 455, 474, 597, 714, 673, 780, 863, 936, 1008, 1047, 1070, 1083, 1143, 1205, 1274, 1343, 1411, 1437]
    + [1400],
)
RAMP = curve([0, 1000, 3000], [500, 600, 600])
ROUGH = 0.01  # a `tol` that keeps the plans quick
PLATE = Ply(0.05, 30.0, 7850.0, 650.0)


def plate(left, right=None, sources=()):
    return gp.Wall([gp.Layer(*PLATE[:4])], left=left, right=right or gp.HeatFlux(0), sources=sources, unit="K")


def capped(wall, cap=700, **more):
    return gp.Problem(
        wall, **{"horizon": 3000, "initial": 500} | more, limits=[gp.Limit(gp.At(0), upper=cap, name="cap")]
    )


def furnace(horizon, face, **more):
    forging = gp.examples.forging(horizon)
    return replace(forging, plant=replace(forging.plant, right=face), **more)


def set_point():
    return gp.Control(bounds=(300, 1500), price=1, basis=gp.Ramps(20), name="set point")


def p_furnace(horizon=11400):
    setpoint, error = set_point(), gp.Disturbance(30, name="error")
    gas = gp.Loop(setpoint, gp.At(0.15), gain=20, bias=setpoint, bounds=(600, 1550), noise=3, error=error, name="gas")
    return furnace(horizon, [gp.Convection(gp.Between(20, 40), gas), gp.Radiation(gp.Between(0.4, 0.9), gas)])


def p_rig(schedule, horizon=11400):
    error, noise = Span("error", -30, 30, True), Span("gas noise", -3, 3, True)
    face = [
        Drive(CONVECTION, RIGHT, Span("right h drift", 20, 40, True), error, 0),
        Drive(RADIATION, RIGHT, Span("right emissivity drift", 0.4, 0.9, True), error, 0),
    ]
    loop = Regulator(schedule, at(0.15), 20.0, bias=schedule, bounds=(600, 1550), noise=noise)
    return Rig([steel(0.15, 0.0)], face, [loop], {}, horizon, 303.0, 10.0, 1)


def pi_furnace():
    setpoint, actuator = set_point(), {"bounds": (600, 1550), "lag": 120, "rate": 0.2, "start": 700}
    noise = gp.Unknown(-3, 3, "noise")
    gas = gp.Loop(setpoint, gp.At(0.15), 4, reset=1800, windup="reset", bias=setpoint, noise=noise, **actuator)
    face = [gp.Convection(gp.Unknown(20, 40, "h"), gas), gp.Radiation(gp.Unknown(0.4, 0.9, "emissivity"), gas)]
    return furnace(12600, face, initial=gp.Unknown(293, 313, "initial"), initial_error=0)


def pi_rig(schedule):
    face = [
        Drive(CONVECTION, RIGHT, Span("h", 20, 40), 0.0, 0),
        Drive(RADIATION, RIGHT, Span("emissivity", 0.4, 0.9), 0.0, 0),
    ]
    loop = Regulator(schedule, at(0.15), 4.0, 1800.0, schedule, (600, 1550), 120.0, 0.2, 700.0, Span("noise", -3, 3))
    return Rig([steel(0.15, 0.0)], face, [loop], {}, 12600, Span("initial", 293, 313), 0.0, 1)


def forging_bands(horizon):
    return {
        "surface": Band(at(0.15), upper=1473),
        "gradient": Band(at(0.15, 0), upper=120),
        "soak": Band(EVERYWHERE, 1403, 1443, horizon),
    }


def slab():
    """A linear slab under a PI loop with a buried sensor, whose noise, actuator and load all drift."""
    setpoint = gp.Control(bounds=(300, 1300), price=1, basis=gp.Ramps(12), start=300, name="set point")
    error, load = gp.Disturbance(20, name="error"), gp.Disturbance(15, nominal=300, name="load")
    gas = gp.Loop(setpoint, gp.At(0.05), 3, reset=2000, bias=setpoint, lag=100, noise=2, error=error, name="gas")
    wall = gp.Wall([gp.Layer(0.2, 30, 7850, 650)], left=gp.Convection(250, gas), right=gp.Convection(2, load), unit="K")
    limits = [
        gp.Limit(gp.At(0) - gp.At(0.2), upper=200, name="gradient"),
        gp.Limit(gp.Command(gas), lower=270, upper=1500, name="travel"),
        gp.Limit(gp.Everywhere(), lower=1185, upper=1215, during=(24000, 24000), name="soak"),
    ]
    return gp.Problem(wall, horizon=24000, initial=300, initial_error=5, limits=limits)


def slab_rig(schedule):
    drives = [
        Drive(CONVECTION, LEFT, 250.0, Span("error", -20, 20, True), 0),
        Drive(CONVECTION, RIGHT, 2.0, Span("load", 285, 315, True)),
    ]
    loop = Regulator(schedule, at(0.05), 3.0, 2000.0, schedule, lag=100.0, noise=Span("gas noise", -2, 2, True))
    return Rig([PLATE._replace(thickness=0.2)], drives, [loop], {}, 24000, 300.0, 5.0)


SLAB_BANDS = {
    "gradient": Band(at(0, 0.2), upper=200),
    "travel": Band(COMMAND, 270, 1500),
    "soak": Band(EVERYWHERE, 1185, 1215, 24000),
}


def oven():
    """A smaller linear problem, which is quick to plan."""
    setpoint = gp.Control(bounds=(400, 700), price=1, basis=gp.Ramps(4), start=500, name="set point")
    noise = gp.Disturbance(1, name="noise")
    gas = gp.Loop(setpoint, gp.At(0.05), 2, reset=800, bias=setpoint, lag=40, noise=noise, name="gas")
    limits = [
        gp.Limit(gp.Command(gas), upper=700, name="travel"),
        gp.Limit(gp.At(0.05), lower=600, during=(3000, 3000), name="back"),
    ]
    return gp.Problem(plate(gp.Convection(500, gas)), horizon=3000, initial=500, limits=limits)


@pytest.fixture(scope="module")
def slab_plan():
    return gp.solve(slab(), tol=ROUGH)


@pytest.fixture(scope="module")
def p_certificate():
    return gp.certify(p_furnace(), table(P_TABLE))


def test_the_p_furnace_has_its_known_figures(p_certificate):
    margins, soak = p_certificate.margins, p_certificate.envelope("soak")
    assert p_certificate.status == "feasible"
    found = 120 - margins["gradient"].slack, 1473 - margins["surface"].slack, soak.low[-1], soak.high[-1]
    assert found == pytest.approx((115.5, 1468.4, 1408.0, 1438.3), abs=0.4)
    assert_attained(p_rig(P_TABLE), forging_bands(11400), p_certificate, 0.2, cells=32)


@pytest.mark.parametrize("cap, status", [(1.01, "feasible"), (0.1, "violated")])
def test_sliders_judge_a_loop_that_leaves_nothing_to_plan(cap, status):
    def tuned(gain=2.0):
        face = gp.Convection(gp.Between(4, 5), gp.Loop(1, gp.At(1), gain, bounds=(0, 2)))
        wall = gp.Wall([gp.Layer(1, 1, 1, 1)], left=gp.HeatFlux(0), right=face)
        return gp.Problem(wall, horizon=1, initial=0, limits=[gp.Limit(gp.Mean(), upper=cap)])

    solution = gp.explore(tuned, gain=(1.0, 4.0)).solution
    assert (solution.status, solution.stopped) == (status, "there is no control to plan")


@pytest.mark.slow
def test_the_p_furnace_s_shortest_plan_holds_in_the_model():
    plan = gp.shortest(p_furnace, between=(9000, 15000), step=60)
    assert plan.status == "feasible" and plan.horizon <= 11100
    rig, bands = p_rig(planned(plan, 20), plan.horizon), forging_bands(plan.horizon)
    assert_attained(rig, bands, plan, 0.2, cells=32)
    assert min(least_slacks(rig, bands, inner=0, cells=32).values()) > -0.02


@pytest.mark.parametrize(
    "name, shares, slack",
    [
        ("surface", {"h": -1, "noise": -1, "emissivity": -1, "initial": 1}, 11.62),
        ("gradient", {"h": -1, "noise": 1, "emissivity": 1, "initial": -1}, 5.83),
        ("soak", {"h": -1, "noise": -1, "emissivity": -1, "initial": 1}, 4.31),
    ],
)
def test_the_pi_furnace_has_the_slack_of_the_model_at_its_worst_corner(name, shares, slack):
    rig = pi_rig(PI_TABLE)
    corner = {key: span.high if shares[key] > 0 else span.low for key, span in spans_of(rig).items()}
    assert slacks(rig, forging_bands(12600), shares)[name] == pytest.approx(slack, abs=0.05)
    assert gp.certify(pi_furnace().given(corner), table(PI_TABLE)).margins[name].slack == pytest.approx(slack, abs=0.1)


@pytest.mark.slow
def test_the_pi_furnace_has_the_slacks_of_the_model():
    result, rig, bands = gp.certify(pi_furnace(), table(PI_TABLE)), pi_rig(PI_TABLE), forging_bands(12600)
    assert result.status == "feasible"
    assert {name: result.margins[name].slack for name in bands} == pytest.approx(least_slacks(rig, bands), abs=0.2)
    assert_attained(rig, bands, result, 0.2)


@pytest.mark.slow
def test_a_plan_for_the_pi_furnace_holds_in_the_model():
    plan, bands = gp.solve(pi_furnace()), forging_bands(12600)
    assert plan.status in ("feasible", "optimal")
    rig = pi_rig(planned(plan, 20))
    for name, slack in least_slacks(rig, bands, inner=16).items():
        assert slack > max(plan.margins[name].slack - 0.2, -0.02), name
    assert_attained(rig, bands, plan, 0.2, cells=32)


def test_a_linear_pi_loop_is_optimal_and_its_witnesses_attain_the_margins(slab_plan):
    assert slab_plan.status == "optimal"
    assert_attained(slab_rig(planned(slab_plan, 12)), SLAB_BANDS, slab_plan, 0.15, cells=32)
    for name in SLAB_BANDS:
        margin, limit = slab_plan.margins[name], slab_plan.problem.named_limits[name]
        y = gp.simulate(slab_plan.problem, slab_plan.control, margin.disturbance, initial=margin.initial)
        value = y(margin.position if name == "soak" else limit.output, margin.time)
        assert min(sign * (side - value) for sign, side in limit.sides.items()) == pytest.approx(margin.slack, abs=0.15)


def test_no_drift_that_the_model_finds_outdoes_a_linear_margin(slab_plan):
    found = truth(Case(slab_rig(planned(slab_plan, 12)), at(0, 0.2), 1, 0.0, True))
    assert -0.05 < 200 - slab_plan.margins["gradient"].slack - found.value < 2


def test_a_limit_on_the_command_shapes_the_plan(slab_plan):
    problem, highest = slab_plan.problem, Model(slab_rig(planned(slab_plan, 12)), 16).run().top(COMMAND)
    gradient, travel, soak = problem.limits
    plan = gp.solve(replace(problem, limits=[gradient, replace(travel, upper=highest), soak]), tol=ROUGH)
    assert plan.status == "optimal" and plan.margins["travel"].slack < 1
    assert Model(slab_rig(planned(plan, 12)), 16).run().top(COMMAND) < highest - 10
    assert_attained(slab_rig(planned(plan, 12)), {"travel": Band(COMMAND, 270, highest)}, plan, 0.15, cells=32)


def test_the_command_of_an_ordered_loop_counts_noise_that_flips():
    """Noise holds the face 2 K low and then flips, so u passes what any constant noise gives."""
    loop = Regulator(RAMP, at(0), 10.0, bias=RAMP, bounds=(300, 900), noise=Span("noise", -2, 2, True))
    rig = Rig([PLATE], [Drive(CONVECTION, LEFT, 600.0, 0.0, 0)], [loop], {}, 3000, 500.0)
    bands = {"u": Band(COMMAND, upper=625, opens=2500)}
    result = gp.certify(*stated(rig, bands))
    assert least_slacks(rig, bands, inner=0)["u"] > 15
    assert result.status == "violated"
    assert_attained(rig, bands, result, 0.1)


@pytest.mark.parametrize("bounds", [None, (450, 640)], ids=["linear", "saturating"])
def test_two_loops_with_buried_sensors_agree_with_the_model(bounds):
    loops = [
        Regulator(RAMP, at(0.0125), Span("gain", 2, 6), 400.0, RAMP, bounds, 40.0),
        Regulator(curve([0, 3000], [500, 560]), Probe("mean"), 300.0, lag=100.0),
    ]
    drives = [Drive(CONVECTION, LEFT, 600.0, 0.0, 0), Drive(FLUX, RIGHT, 1.0, 0.0, 1)]
    rig = Rig([PLATE], drives, loops, {}, 3000, 500.0)
    bands = {
        "cap": Band(EVERYWHERE, upper=640),
        "gas": Band(COMMAND, upper=800),
        "cooler": Band(Probe("command", 1), lower=-4e4),
    }
    within, result = {"cap": 0.05, "gas": 0.1, "cooler": 15}, gp.certify(*stated(rig, bands))
    assert result.status == "feasible"
    for name, slack in least_slacks(rig, bands).items():
        assert result.margins[name].slack < slack + within[name], name
    assert_attained(rig, bands, result, within)


def test_a_loop_on_each_face_keeps_order_under_drift():
    loops = [
        Regulator(RAMP, at(x), 8.0, bias=RAMP, bounds=(450, 650), noise=Span(f"noise {k}", -2, 2, True))
        for k, x in enumerate([0, 0.05])
    ]
    drives = [
        Drive(CONVECTION, k, Span(f"{side} h drift", 300, 600, True), 0.0, k)
        for k, side in enumerate(["left", "right"])
    ]
    rig = Rig([PLATE], drives, loops, {}, 3000, 500.0, 3.0)
    bands = {"core": Band(at(0.025), 590, 610, 2000), "skew": Band(at(0, 0.05), upper=20)}
    result = gp.certify(*stated(rig, bands))
    assert result.status == "feasible"
    assert_attained(rig, bands, result, 0.05)
    assert 20 - truth(Case(rig, at(0, 0.05), 1, 0.0, False)).value > result.margins["skew"].slack - 0.05


@pytest.mark.parametrize("bounds", [None, (300, 900)], ids=["linear", "saturating"])
def test_a_loop_that_is_unstable_in_part_of_the_box_is_violated(bounds):
    """With the sensor on the far face, a loop that holds the near one is unstable above a gain of cosh π = 11.6."""
    loop = Regulator(RAMP, at(0.05), Span("gain", 2, 15), bias=RAMP, bounds=bounds)
    rig = Rig([PLATE], [Drive(DIRICHLET, LEFT, 1.0, 0.0, 0)], [loop], {}, 1500, 500.0)
    bands = {"cap": Band(at(0), upper=700)}
    result = gp.certify(*stated(rig, bands), tol=0.05)
    assert slacks(rig, bands)["cap"] > 50
    assert result.status == "violated" and result.margins["cap"].given["gain"] > np.cosh(np.pi)
    assert slacks(rig, bands, witness_of(rig, result.margins["cap"]))["cap"] < -50


def test_a_swing_beneath_a_shallow_sensor_is_never_called_feasible():
    """A loop that holds a face and reads beneath it is unstable above a gain of e^π = 23.1, at any depth."""
    depth = 2e-4
    loop = Regulator(RAMP, at(depth), 30.0, bias=500.0, bounds=(300, 900))
    skin = [PLATE._replace(thickness=width * depth) for width in (1, 2, 4, 8, 16, 19)]
    rig = Rig(skin, [Drive(DIRICHLET, LEFT, 1.0, 0.0, 0)], [loop], {}, 1.0, 500.0)
    assert Model(rig, 8, 20000).run().top(at(0)) > 800
    rig = rig._replace(plies=[PLATE._replace(thickness=0.1)], horizon=3000)
    assert gp.certify(*stated(rig, {"cap": Band(at(0), upper=700)})).status in ("unknown", "violated")


def test_an_actuator_that_a_log_left_beyond_its_bounds_keeps_heating():
    """The wall is insulated, so it holds all the heat that u puts in on its slow way back."""
    u = gp.Loop(2000, gp.At(0.025), 1e4, bounds=(0, 1e5), rate=100)
    problem = capped(plate(gp.HeatFlux(0), sources=[gp.Source(1, u)]), 360, horizon=2000, initial=300)
    result = gp.certify(problem.after(gp.Log({u: gp.Table([0, 100], [3e5, 3e5])})), {})
    assert result.status == "violated"
    assert 360 - result.margins["cap"].slack == pytest.approx(300 + (3e7 + 2.05e5 * 1900) / 7850 / 650, abs=0.05)


def heater_rig(h):
    loop = Regulator(RAMP, at(0.025), 4.0, 400.0, RAMP, (450, 660), 40.0)
    return Rig([PLATE], [Drive(CONVECTION, LEFT, h, 0.0, 0)], [loop], {}, 3000, 500.0)


def recorded(run, probe, end):
    t = np.arange(0, end + 1, 5.0)
    return gp.Table(t, np.interp(t, run.t, run.read(probe)))


def test_a_logged_loop_is_open_and_takes_any_drift():
    run = Model(heater_rig(500.0), 32).run()
    rig, log = heater_rig(Span("left h drift", 400, 700, True)), {"u0": recorded(run, COMMAND, 3000)}
    problem, _ = stated(rig, {"back": Band(at(0.05), upper=700)})
    wide = gp.certify(problem, gp.Log(log))
    narrow = gp.certify(problem, gp.Log(log | {gp.At(0): recorded(run, at(0), 3000)}, error=0.5))
    for result in (wide, narrow):
        back = result.envelope("back")
        true = np.interp(back.t, run.t, run.read(at(0.05)))
        assert result.status == "feasible" and (back.low < true + 0.05).all() and (true < back.high + 0.05).all()
    assert np.max(back.high - back.low) < 1.2
    assert narrow.margins["back"].slack > wide.margins["back"].slack + 1


def test_a_loop_goes_on_from_its_log_with_its_integral():
    rig, bands = heater_rig(500.0), {"back": Band(at(0.05), upper=700, opens=900)}
    log = gp.Log({"u0": recorded(Model(rig, 32).run(), COMMAND, 800)})
    result = gp.certify(stated(rig, bands)[0].after(log), {})
    assert result.status == "feasible"
    assert result.margins["back"].slack == pytest.approx(slacks(rig, bands)["back"], abs=0.05)


def test_a_linear_loop_is_handed_over(tmp_path):
    plan = gp.solve(oven())
    assert_handed_over(plan, tmp_path, ["gas", "reset", "set point"], ["gas", "set point", "travel"])
    plan.to_csv(tmp_path / "points.csv")
    assert_same_margins(plan, gp.certify(oven(), gp.Table.from_csv(tmp_path / "points.csv")), 1e-4)


def test_an_ordered_loop_is_handed_over(p_certificate, tmp_path):
    assert_handed_over(p_certificate, tmp_path, ["gas", "1550", "set point"], ["gas"])


def test_a_saturating_loop_with_an_unknown_is_handed_over(tmp_path):
    result = gp.certify(*stated(heater_rig(Span("h", 400, 700)), {"travel": Band(COMMAND, upper=670, opens=1500)}))
    assert_handed_over(result, tmp_path, ["u0", "reset", "660"], ["u0", "travel"])
    assert result.plot_unknowns().axes


def test_a_recipe_for_a_set_point_holds_in_the_model(tmp_path):
    program = gp.recipe(oven(), segments=3, time_step=300, value_step=1)
    program.to_csv(tmp_path / "plc.csv", style="segments", time_unit="min")
    rows = gp.Table.from_csv(tmp_path / "plc.csv")
    assert program.status == "feasible" and len(rows.x) <= 4 and not (rows.x % 300).any() and not (rows.y % 1).any()
    schedule = curve(rows.x, rows.y)
    loop = Regulator(schedule, at(0.05), 2.0, 800.0, schedule, lag=40.0, noise=Span("noise", -1, 1, True))
    rig = Rig([PLATE], [Drive(CONVECTION, LEFT, 500.0, 0.0, 0)], [loop], {}, 3000, 500.0)
    assert_attained(rig, {"travel": Band(COMMAND, upper=700), "back": Band(at(0.05), 600, opens=3000)}, program, 0.05)


@pytest.mark.parametrize("cause", [{"reset": 400}, {"lag": 40}, {"rate": 1}, {"sensor": gp.At(0.02)}], ids=str)
@pytest.mark.parametrize(
    "drift, advice",
    [
        ({"noise": 2}, r"'gas noise' write Unknown\(-2, 2\)"),
        ({"error": gp.Disturbance(5, name="flame")}, r"'flame' write Unknown\(-5, 5\)"),
        ({"h": gp.Between(400, 700)}, r"h write Unknown\(400, 700\)"),
        ({"initial_error": 3}, r"initial=Unknown\(497, 503\)"),
    ],
    ids=["noise", "error", "h", "initial"],
)
def test_a_drift_is_refused_where_order_is_lost(cause, drift, advice):
    options = {"sensor": gp.At(0), "gain": 4, "bias": 600, "bounds": (450, 660), "name": "gas"} | cause | drift
    h, band = options.pop("h", 500), options.pop("initial_error", 0)
    with pytest.raises(gp.ProblemError, match=f"loop 'gas'.*does not keep order.*{advice}"):
        gp.certify(capped(plate(gp.Convection(h, gp.Loop(600, **options))), initial_error=band), {})


@pytest.mark.parametrize("gain", [-4, gp.Unknown(-1, 4)], ids=["fixed", "unknown"])
@pytest.mark.parametrize("face", [lambda u: gp.Convection(500, u), gp.HeatFlux, gp.Dirichlet], ids=["h", "q", "y"])
def test_a_gain_of_the_wrong_sign_is_refused(face, gain):
    with pytest.raises(gp.ProblemError, match="wrong sign"):
        gp.certify(capped(plate(face(gp.Loop(600, gp.At(0.02), gain)))), {})


def test_a_cooler_takes_a_negative_gain():
    u = gp.Loop(450, gp.At(0), -5000)
    problem = capped(plate(gp.HeatFlux(0), sources=[gp.Source(-1, u)]))
    assert gp.simulate(problem)(0, 3000) == pytest.approx(450 + 50 * np.exp(-5000 * 3000 / 7850 / 650), abs=0.01)


def test_a_loop_with_no_solution_is_refused():
    """The face is u, and u = 600 − (y(0.05) − u)."""
    u = gp.Loop(600, gp.At(0.05) - gp.At(0), 1)
    with pytest.raises(gp.ProblemError, match="no solution"):
        gp.certify(capped(plate(gp.Dirichlet(u))), {})


def test_bounds_give_that_loop_a_solution_at_one_of_them():
    u = gp.Loop(600, gp.At(0.05) - gp.At(0), 1, bounds=(300, 900))
    result = gp.certify(capped(plate(gp.Dirichlet(u)), horizon=10), {})
    assert result.status == "violated" and result.margins["cap"].slack == pytest.approx(700 - 900)
