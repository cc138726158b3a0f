"""Sensors that lag, derivatives, dead times, cascades and the rules against windup."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import glosolpde as gp
from glosolpde.certificate.schedules import nearest_command
from glosolpde.drivers import loop as drivers
from glosolpde.drivers.plants import verifier_for
from glosolpde.dynamics.adjoints import PEAK

FACE, SLOW = gp.At(0.02), gp.Sensor(gp.At(0.02), 60)
RULES = ["reset", "clamp", "conditional", "velocity"]
T = np.linspace(0, 3000, 3001)


def heater(setpoint=200, sensor=FACE, gain=500, **changes):
    return gp.Loop(setpoint, sensor, gain, **dict(reset=400, bounds=(0, 20000), windup="reset") | changes)


def plate(drive, *limits, h=20, room=20, initial=20, **more):
    wall = gp.Wall([gp.Layer(0.02, 15, 7200, 500)], left=gp.HeatFlux(drive), right=gp.Convection(h, room), unit="°C")
    return gp.Problem(wall, horizon=3000, initial=initial, limits=limits, **more)


def cascade(setpoint=200, **changes):
    outer = gp.Loop(setpoint, FACE, 1.5, **dict(reset=600, bias=200, bounds=(20, 260), windup="reset") | changes)
    return heater(outer, gp.At(0), 800, reset=200, **changes)


def cap(upper, output=FACE):
    return gp.Limit(output, upper=upper, name="cap")


@pytest.mark.parametrize(
    "loop, peak, at_900",
    [
        (heater(), 218.51, 217.31),
        (heater(windup="clamp"), 223.14, 221.63),
        (heater(windup="conditional"), 203.25, 200.08),
        (heater(windup="velocity"), 200.43, 190.06),
        (heater(sensor=SLOW), 227.62, 226.51),
        (heater(delay=30), 221.08, 220.58),
        (heater(sensor=SLOW, delay=30, derivative=40), 233.04, 230.21),
        (cascade(), 219.44, 218.96),
    ],
)
def test_the_controlled_plate(loop, peak, at_900):
    assert gp.simulate(plate(loop))(FACE, 900) == pytest.approx(at_900, abs=0.03)
    assert gp.certify(plate(loop, cap(peak + 0.3)), {}).status == "feasible"
    broken = gp.certify(plate(loop, cap(peak - 0.3)), {})
    assert broken.status == "violated" and broken.margins["cap"].slack == pytest.approx(-0.3, abs=0.05)


def test_an_unstated_rule_is_the_worst_of_four_for_each_limit():
    loop = heater(windup=None)
    problem = plate(loop, cap(220), gp.Limit(FACE, lower=180, during=(900, 900), name="warm"))
    result = gp.certify(problem, {})
    assert result.status == "violated" and not any("listed" in line for line in result.assumptions)
    for name, rule, slack in [("cap", "clamp", -3.14), ("warm", "velocity", 10.06)]:
        margin = result.margins[name]
        assert margin.given == {"u windup": rule} and margin.plant == 0
        assert margin.slack == pytest.approx(slack, abs=0.05) and f"u windup = {rule}" in repr(result)
    replay = gp.simulate(problem.given(result.margins["cap"].given))
    assert replay(FACE, T).max() == pytest.approx(223.14, abs=0.03) and replay(gp.Command(loop), 0) == 20000
    assert gp.simulate(problem)(FACE, T).max() == pytest.approx(218.51, abs=0.03)
    envelope = result.envelope("cap")
    assert envelope.high.max() > 223 and np.interp(900, envelope.t, envelope.low) < 190.3


def test_a_loop_that_never_saturates_is_run_under_one_rule(monkeypatch):
    monkeypatch.setattr(drivers.Refinement, "_under_each_rule", None)
    ramp = gp.Table([0, 2000, 3000], [20, 150, 150])
    unstated, stated = (gp.certify(plate(heater(ramp, windup=rule), cap(170)), {}) for rule in (None, "velocity"))
    assert unstated.status == "feasible" and unstated.margins["cap"].given == {}
    assert unstated.margins["cap"].slack == pytest.approx(stated.margins["cap"].slack, abs=0.02)


def test_a_clamp_acts_although_the_demand_is_within_its_bounds():
    loop = heater(gain=60, bias=-3000, windup=None)
    assert 0 < gp.simulate(plate(loop))(gp.Command(loop), T).min()
    margin = gp.certify(plate(loop, cap(400)), {}).margins["cap"]
    assert margin.given == {"u windup": "clamp"}


@pytest.mark.parametrize("exposed", [False, True])
def test_a_loop_that_saturates_only_in_a_corner_of_the_box(exposed):
    loop = heater(gp.Table([0, 1500, 3000], [20, 200, 200]), bounds=(0, 16000), windup=None)
    dose = [gp.Limit(gp.Exposure(FACE, gp.Table([0, 500], [0, 1])), upper=1e4)] * exposed
    problem = plate(loop, gp.Limit(FACE, lower=100, during=(1800, 3000), name="soak"), *dose, h=gp.Unknown(10, 60, "h"))
    assert gp.simulate(problem)(gp.Command(loop), T).max() < 15500
    lows = [gp.simulate(problem.given({"h": 60, "u windup": rule}))(FACE, T[1800:]).min() for rule in RULES]
    assert np.ptp(lows) > 0.3
    assert gp.certify(problem, {}).margins["soak"].slack == pytest.approx(min(lows) - 100, abs=0.06)


def test_each_loop_of_a_cascade_has_a_rule_of_its_own():
    problem = plate(cascade(windup=None), cap(260))
    runs = (gp.simulate(problem.given({"u windup": inner, "u2 windup": outer})) for inner in RULES for outer in RULES)
    margin = gp.certify(problem, {}).margins["cap"]
    assert set(margin.given) == {"u windup", "u2 windup"}
    assert 260 - margin.slack == pytest.approx(max(run(FACE, T).max() for run in runs), abs=0.06)


def test_a_plan_keeps_its_limits_under_every_rule_lag_and_delay(tmp_path):
    point = gp.Control(bounds=(20, 260), price=1, basis=gp.Ramps(6), name="r")
    sensor = gp.Sensor(FACE, gp.Unknown(20, 60, "lag"))
    loop = heater(point, sensor, bounds=(0, 12000), windup=None, delay=gp.Unknown(0, 20, "delay"), derivative=30)
    problem = plate(loop, cap(200), gp.Limit(FACE, lower=180, during=(1500, 3000), name="soak"))
    plan = gp.solve(problem)
    assert plan.status == "feasible" and plan.margins["soak"].slack < 1
    for given in ({"lag": lag, "delay": d, "u windup": rule} for lag in (20, 60) for d in (0, 20) for rule in RULES):
        y = gp.simulate(problem.given(given), plan.control)(FACE, T)
        assert y.max() <= 200 and y[1500:].min() >= 180
    plan.save(tmp_path / "plan.zip")
    loaded = gp.load(tmp_path / "plan.zip")
    assert loaded.margins["soak"].given == plan.margins["soak"].given and loaded.problem.loops["u"].windup is None
    loaded.report(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert all(words in page for words in ("Certified", "standard form", "dead time", "through a sensor", "velocity"))


def test_a_loop_in_a_file_of_format_4_has_the_rule_of_that_release():
    old = gp.load(Path(__file__).parent / "data" / "loop-version-4.zip")
    assert old.problem.loops["u"].windup == "reset" and old.status == old.recheck().status == "feasible"


@pytest.mark.parametrize("drive", [5000.0, heater()], ids=["linear", "stepped"])
def test_a_sensor_is_the_lag_of_its_output_wherever_it_is_read(drive):
    sensor = gp.Sensor(gp.At(0) - 0.5 * gp.Mean(), 90)
    start = gp.Table([0, 0.02], [60, 20])
    y = gp.simulate(plate(drive, initial=start))(sensor.output, np.linspace(0, 3000, 30001))
    s = [y[0]]
    for middle in (y[1:] + y[:-1]) / 2:
        s.append(middle + (s[-1] - middle) * np.exp(-0.1 / 90))
    limited = plate(drive, cap(500, sensor), initial=start)
    for problem in (limited, replace(limited, limits=())):
        assert np.abs(gp.simulate(problem)(sensor, T) - s[::10]).max() < 0.03
    assert 500 - gp.certify(limited, {}).margins["cap"].slack == pytest.approx(max(s), abs=0.05)


def test_a_sensor_on_a_plant_that_keeps_order_takes_drifts():
    early = gp.Limit(SLOW, upper=200, during=(600, 600), name="cap")
    result = gp.certify(plate(5000, early, h=gp.Between(10, 30), initial_error=5), {})
    hottest = gp.simulate(plate(5000, h=10, initial=25))(SLOW, 600)
    assert result.margins["cap"].slack == pytest.approx(200 - hottest, abs=0.03)
    assert not any("loose" in line for line in result.assumptions)


def test_an_unknown_lag_may_stand_in_a_limit_alone():
    sensor = gp.Sensor(FACE, gp.Unknown(0, 80))
    for drive in (5000.0, heater()):
        problem = plate(drive, gp.Limit(sensor, lower=0, during=(400, 400)))
        margin = gp.certify(problem, {}).margins["Sensor(At(0.02))"]
        assert margin.given == {"Sensor(At(0.02)) lag": 80}
        assert margin.slack == pytest.approx(gp.simulate(problem)(gp.Sensor(FACE, 80), 400), abs=0.05)
        assert gp.simulate(problem)(sensor, 400) == pytest.approx(gp.simulate(problem)(gp.Sensor(FACE, 40), 400))


def linear_loops(**options):
    free = dict(bounds=None, **options)
    return [heater(sensor=SLOW, **free), heater(derivative=80, lag=30, **free), cascade(**free)]


@pytest.mark.parametrize("k", range(3))
def test_linear_instruments_run_as_the_stepper_does(k):
    linear = linear_loops()[k]
    stepped = replace(linear, bounds=(-1e7, 1e7))
    assert plate(linear).is_linear and not plate(stepped).is_linear
    ours, theirs = (gp.simulate(plate(one, initial=gp.Table([0, 0.02], [50, 30]))) for one in (linear, stepped))
    assert np.abs(ours(FACE, T) - theirs(FACE, T)).max() < 0.05
    assert np.allclose(ours(gp.Command(linear), T[5:]), theirs(gp.Command(stepped), T[5:]), rtol=1e-3, atol=40)


@pytest.mark.parametrize("k", range(3))
def test_linear_instruments_are_exact_under_drift(k):
    end = gp.Limit(FACE, upper=300, during=(3000, 3000), name="cap")
    problem = plate(linear_loops()[k], end, room=gp.Disturbance(100, nominal=20))
    calm = gp.simulate(problem)(FACE, T)
    step_response = gp.simulate(problem, disturbance=100)(FACE, T) - calm
    reach = np.abs(np.diff(step_response)).sum()
    assert reach > 2 and 300 - gp.certify(problem, {}).margins["cap"].slack == pytest.approx(calm[-1] + reach, abs=0.01)


@pytest.mark.parametrize("k", range(3))
def test_the_witness_of_a_linear_loop_with_noise_and_a_band_attains_its_bound(k):
    limit = gp.Limit(SLOW, upper=300, during=(200, 200), name="cap")
    problem = plate(linear_loops(noise=2)[k], limit, initial_error=5)
    margin = gp.certify(problem, {}).margins["cap"]
    replay = gp.simulate(problem, {}, margin.disturbance, initial=margin.initial)
    reach, attained = np.array([300 - margin.slack, replay(SLOW, 200)]) - gp.simulate(problem)(SLOW, 200)
    assert 0.98 * reach < attained < reach + 0.01  # the worst start has a spike at the sensor, and a witness a ramp


def test_instruments_on_matrices():
    loop = gp.Loop(1, gp.Sensor(gp.At(0), 0.5), 3)
    tank = gp.Problem(gp.StateSpace([[-1.0]], sources=[gp.Source(1, loop)]), horizon=20, initial=0)
    t = np.linspace(0, 20, 41)  # s″ + 3s′ + 8s = 6
    wave = np.sqrt(5.75)
    exact = 0.75 * (1 - np.exp(-1.5 * t) * (np.cos(wave * t) + 1.5 / wave * np.sin(wave * t)))
    assert np.allclose(gp.simulate(tank)(loop.sensor, t), exact, atol=1e-6)


@pytest.mark.slow
def test_instruments_on_a_block():

    loop = heater(sensor=gp.Sensor(gp.At(0.02, 0.005), 60), delay=30, derivative=40)
    ends = dict(left=gp.HeatFlux(loop), right=gp.Convection(20, 20), bottom=gp.HeatFlux(0), top=gp.HeatFlux(0))
    block = gp.Block([gp.Layer(0.02, 15, 7200, 500)], 0.01, unit="°C", **ends)
    run = gp.simulate(gp.Problem(block, horizon=3000, initial=20))
    assert run(gp.At(0.02, 0), 900) == pytest.approx(230.21, abs=0.1)


@pytest.mark.parametrize("delay, status", [(0.002, "feasible"), (0.5, "unknown")])
def test_a_loop_at_rest_that_a_short_delay_makes_unstable_is_not_proved(delay, status):
    loop = gp.Loop(20, gp.At(0), 3e4, delay=delay, bounds=(-1e5, 1e5))
    problem = replace(plate(loop, cap(21, gp.At(0))), horizon=86400)
    with pytest.warns(gp.AccuracyWarning) if status == "unknown" else np.errstate():
        assert gp.certify(problem, {}).status == status


POINT = gp.Control(bounds=(0, 400), basis=gp.Ramps(6), name="r")


@pytest.mark.parametrize(
    "loop",
    [
        *(heater(POINT, windup=rule) for rule in RULES),
        heater(POINT, delay=3),
        heater(POINT, gain=80, delay=300),
        heater(POINT, SLOW, delay=30, derivative=40, lag=20),
        cascade(POINT, delay=5),
    ],
)
def test_the_slopes_through_the_instruments_are_those_of_the_runs(loop):
    problem = plate(loop)
    verifier = verifier_for(problem, replace(verifier_for(problem).resolution, time_level=4))
    alpha = nearest_command(verifier.coordinates, {"r": gp.Table([0, 1000, 2000, 3000], [200, 200, 260, 120])})
    runs, t = verifier.enclose(alpha).plants[0].own, np.array([700.0, 1500, 2300, 3000])
    row, basis = runs.gauges.row(FACE), verifier.coordinates.derivatives(True)
    forward = row @ runs.stepper.slopes(runs.hot, basis, t)
    peaks = np.array([(time, 0, 0, 0) for time in t], PEAK)
    backward = runs.stepper.gradients(runs.extremes, sparse.csr_array(row[None]), peaks, basis)

    def read(point):
        return verifier.enclose(point).plants[0].own.hot.read(row[:, None])(t)[:, 0]

    step = 2e-3 * np.abs(alpha).max()
    differences = (
        np.transpose([read(alpha + move) - read(alpha - move) for move in step * np.eye(len(alpha))]) / 2 / step
    )
    for slopes in (forward, backward):
        assert np.abs(slopes - differences).max() < 0.03 * np.abs(differences).max()


def in_a_circle():
    outer = heater()
    inner = heater(outer)
    object.__setattr__(outer, "setpoint", inner)
    return plate(inner)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: gp.Sensor(FACE, -1), "Sensor lag"),
        (lambda: gp.Sensor(FACE, gp.Unknown(-1, 5)), "Sensor lag"),
        (lambda: gp.Sensor(FACE, gp.Between(1, 5)), "Sensor lag"),
        (lambda: gp.Sensor(gp.Everywhere(), 1), "must be At, Mean"),
        (lambda: gp.Sensor(SLOW, 1), "must be At, Mean"),
        (lambda: plate(0, cap(1, gp.Sensor(gp.At(1), 5))), "outside the plant"),
        (lambda: heater(delay=-1), "Loop delay"),
        (lambda: heater(delay=gp.Disturbance(1)), "Loop delay"),
        (lambda: heater(derivative=-1), "Loop derivative"),
        (lambda: heater(windup="none"), "'conditional', 'velocity'"),
        (lambda: heater(sensor=gp.Command(heater())), "sensor must be"),
        (in_a_circle, "in a circle"),
        (lambda: plate(heater(sensor=SLOW, gain=-5)), "wrong sign"),
        (lambda: plate(heater(gp.Loop(200, FACE, -1))), "wrong sign"),
        (lambda: plate(heater()).given({"u windup": "clamp"}), "not the rule that the loop states"),
        (lambda: plate(heater(windup=None)).given({"u windup": 1}), "must be one of"),
        (lambda: gp.StateSpace([[-1.0]], sources=[gp.Source(1, gp.Loop(1, gp.At(0), 3, delay=1))]), "no delay"),
        (lambda: gp.certify(plate(gp.Loop(200, gp.At(0), 5, delay=3, noise=1)), {}), "write Unknown"),
        (lambda: gp.certify(plate(gp.Loop(200, gp.Sensor(gp.At(0), 9), 5), h=gp.Between(1, 2)), {}), "write Unknown"),
        (lambda: gp.simulate(plate(0))(gp.Sensor(FACE, gp.Unknown(1, 2)), 5), "give it as a number"),
    ],
)
def test_bad_instruments_are_refused(call, cause):
    with pytest.raises(gp.ProblemError, match=cause):
        call()


def test_a_loop_that_is_stable_only_on_a_coarse_mesh_is_not_certified():
    """The gain is 6% above the critical one. A sampled controller on 60 cells swings up to 59.7 °C."""
    setpoint = gp.Table([0, 100, 100, 20000], [20, 20, 20.1, 20.1])
    loop = gp.Loop(setpoint, FACE, 14600, reset=370, derivative=6.5, delay=3, bounds=(-1e5, 1e5), windup="reset")
    problem = replace(plate(loop, gp.Limit(gp.At(0), upper=40)), horizon=20000)
    assert gp.certify(problem, {}).status != "feasible"


def test_a_sum_may_have_a_sensor_whose_lag_can_be_nothing():
    def slack(lag):
        mixed = 0.5 * gp.Sensor(FACE, lag) + 0.5 * gp.At(0)
        return gp.certify(plate(5000, gp.Limit(mixed, upper=400, name="cap")), {}).margins["cap"].slack

    assert slack(gp.Unknown(0, 60)) == pytest.approx(slack(0), abs=0.05)


@pytest.mark.parametrize("conductivity", [15, gp.OfState(lambda y: 15 + 1e-9 * y)])
def test_a_simulated_sensor_starts_at_the_profile_and_not_at_its_mesh(conductivity):
    def run(left, initial):
        wall = gp.Wall([gp.Layer(0.02, conductivity, 7200, 500)], left=left, right=gp.HeatFlux(0))
        return gp.simulate(gp.Problem(wall, horizon=3000, initial=initial))

    skin = run(gp.HeatFlux(0), gp.Table([0, 1e-5, 0.02], [300, 20, 20]))
    assert skin(gp.Sensor(gp.At(0), 6000), 10) == pytest.approx(20 + 280 * np.exp(-10 / 6000), abs=0.02)
    held = run(gp.Dirichlet(500), 20)
    assert [held(gp.Sensor(output, 30), 0) for output in (gp.Mean(), gp.At(0))] == pytest.approx([20, 500])
