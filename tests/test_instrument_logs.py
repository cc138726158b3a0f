"""Logs of commands and of slow sensors, fits over several runs, and controllers that go on after a log."""

from dataclasses import replace

import numpy as np
import pytest
from test_instruments import FACE, RULES, SLOW, T, cap, cascade, heater, plate

import glosolpde as gp

STEP = gp.Table([0, 1000, 1000, 3000], [240, 240, 265, 265])
STEADY = gp.Table([0, 0.02], [240 + 4400 * 0.02 / 15, 240])


def logged(run, outputs, end, rows=201):
    t = np.linspace(0, end, rows)
    return {key: gp.Table(t, run(gp.Command(key) if isinstance(key, gp.Loop) else key, t)) for key in outputs}


@pytest.mark.parametrize("rule", [None, *RULES])
def test_a_log_that_starts_hot_gives_the_integral(rule):
    def top(bias):
        loop = heater(STEP, gain=350, reset=650, bias=bias, windup=rule)
        problem = plate(loop, cap(300), initial=STEADY).after(gp.Log({loop: gp.Table([0, 1000], [4400, 4400])}))
        return 300 - gp.certify(problem, {}).margins["cap"].slack

    expected = gp.simulate(plate(heater(STEP, gain=350, reset=650, bias=4400), initial=STEADY))(FACE, T).max()
    assert expected > 267.5 and [top(0), top(9000)] == pytest.approx([expected] * 2, abs=0.03)


@pytest.mark.parametrize(
    "options, end",
    [({}, 500), ({"lag": 60}, 500), ({"lag": 200}, 100), ({"delay": 40, "lag": 30, "derivative": 50}, 500)],
)
def test_a_loop_goes_on_from_the_middle_of_a_transient_as_it_would_have(options, end):
    """The real controller has an integral of 6000 at the start, which the problem does not know."""
    real, stated = (heater(100, SLOW, 100, bias=bias, **options) for bias in (6000, 0))
    truth = gp.simulate(plate(real))
    log = gp.Log({stated: logged(truth, [real], end)[real]})
    resumed = gp.simulate(plate(stated).after(log))
    assert np.abs(resumed(FACE, T) - truth(FACE, T)).max() < 0.05
    assert np.abs(gp.simulate(plate(stated))(FACE, T) - truth(FACE, T)).max() > 10


def test_a_cascade_goes_on_only_if_both_outputs_are_logged():
    real = cascade(gp.Table([0, 1500, 3000], [20, 150, 150]), bias=40)
    truth = gp.simulate(plate(real))
    channels = logged(truth, [real, real.setpoint], 1400, 1401)
    stated = replace(real, bias=0, setpoint=replace(real.setpoint, bias=100))
    tables = dict(zip([stated, stated.setpoint], channels.values(), strict=True))
    assert np.abs(gp.simulate(plate(stated).after(gp.Log(tables)))(FACE, T) - truth(FACE, T)).max() < 0.05
    with pytest.raises(gp.ProblemError, match="log both outputs"):
        plate(stated).after(gp.Log({stated: tables[stated]}))


@pytest.mark.parametrize("options", [{}, {"lag": 200, "start": 0}, {"rate": 20, "start": 0}])
def test_a_log_that_ends_saturated_is_refused_for_a_plan_and_judged_as_a_run(options):
    loop = heater(**options)
    log = gp.Log(logged(gp.simulate(plate(loop)), [loop], 200))
    with pytest.raises(gp.ProblemError, match="does not tell its integral"):
        plate(loop).after(log)
    assert gp.certify(plate(loop, cap(200)), log).status == "incomplete"


def test_a_plan_after_a_log_with_a_delay():
    point = gp.Control(bounds=(20, 260), price=1, basis=gp.Ramps(5), name="r")
    loop = heater(point, gain=200, delay=30, windup=None)
    problem = plate(loop, cap(170), gp.Limit(FACE, lower=150, during=(2400, 3000), name="soak"))
    ramp = gp.Table([0, 1000], [20, 100])
    channels = logged(gp.simulate(problem, gp.Table([0, 1000, 3000], [20, 100, 100])), [loop], 1000)
    plan = gp.solve(problem.after(gp.Log({point: ramp, **channels})))
    y = np.array([gp.simulate(problem.given({"u windup": rule}), plan.control)(FACE, T) for rule in RULES])
    assert plan.status == "feasible" and y.max() < 170 and 150 < y[:, 2400:].min() < 151


def test_a_log_tells_which_rule_the_controller_has():
    loop = heater(windup=None)
    problem = plate(loop, cap(210), h=gp.Unknown(15, 25, "h"))
    truth = gp.simulate(problem.given({"h": 20, "u windup": "conditional"}))
    log = gp.Log(logged(truth, [FACE], 3000), error=0.5)
    found = gp.fit(problem, log)
    assert found.problem.loops["u"].windup == found.best["u windup"] == "conditional" and "conditional" in repr(found)
    assert found.ranges["h"][0] < 20 < found.ranges["h"][1]
    assert gp.certify(problem, log).status == "feasible" and gp.certify(problem, {}).status == "violated"


def lagging_runs(actuator, sensor):
    """Two runs from different starts, with the problems that do not know the lags."""
    problems, logs = [], []
    for start, flux in [(20, [0, 0, 9000, 9000, 2000, 2000]), (150, [6000, 6000, 0, 0, 8000, 8000])]:
        command = gp.Table([0, 100, 100, 900, 900, 3000], flux)
        power = gp.Control(bounds=(0, 2e4), lag=gp.Unknown(5, 200, "actuator"), name="power")
        couple = gp.Sensor(gp.At(0), gp.Unknown(2, 100, "sensor"))
        problems.append(plate(power, initial=start))
        truth = gp.simulate(problems[-1].given({"actuator": actuator}), command)
        t = np.linspace(0, 3000, 601)
        channels = {couple: truth(gp.Sensor(gp.At(0), sensor), t), FACE: truth(FACE, t)}
        logs.append(gp.Log({gp.Command(power): command} | {k: gp.Table(t, y) for k, y in channels.items()}, error=0.3))
    return problems, logs


def test_two_runs_logged_by_their_command_narrow_both_lags():
    problems, logs = lagging_runs(70, 25)
    found = gp.fit(problems, logs)
    for name, truth in [("actuator", 70), ("sensor", 25)]:
        low, high = found.ranges[name]
        assert truth - 8 < low <= truth <= high < truth + 8 and found.best[name] == pytest.approx(truth, abs=0.5)
    assert found.problem.initial == 20 and [*found.problem.unknowns] == ["actuator"]


def test_runs_that_do_not_belong_together_are_refused():
    problems, logs = lagging_runs(70, 25)
    with pytest.raises(gp.ProblemError, match="'actuator' is from 5 to 200 in one run and from 5 to 100"):
        gp.fit([problems[0], problems[1].given({"actuator": (5, 100)})], logs)
    with pytest.raises(gp.ProblemError, match="2 problems and 1 logs"):
        gp.fit(problems, logs[0])


def test_runs_may_have_unknowns_of_their_own():
    def run(h, initial, truth):
        problem = plate(heater(), h=h, initial=initial)
        return problem, gp.Log(logged(gp.simulate(problem.given(truth)), [FACE, problem.loops["u"]], 3000), error=1)

    first = run(gp.Unknown(10, 40, "h"), 20, {"h": 22})
    second = run(gp.Unknown(10, 40, "h"), gp.Unknown(50, 150, "start"), {"h": 22, "start": 80})
    ranges = gp.fit(*zip(first, second, strict=True)).ranges
    assert 21 < ranges["h"][0] < 22 < ranges["h"][1] < 23 and 78 < ranges["start"][0] < 80 < ranges["start"][1] < 82


def test_the_lag_of_a_loops_sensor_is_one_unknown_with_that_of_the_log(tmp_path):
    couple = gp.Sensor(FACE, gp.Unknown(10, 120))
    problem = plate(heater(sensor=couple), cap(229))
    truth = gp.simulate(problem.given({"u sensor lag": 60}))
    log = gp.Log({couple: logged(truth, [SLOW], 600)[SLOW]}, error=0.5)
    narrowed = gp.fit(problem, log).problem.after(log)
    assert [*narrowed.unknowns] == ["u sensor lag"] and 57 < narrowed.unknowns["u sensor lag"].low < 60
    result = gp.certify(narrowed, {})
    result.save(tmp_path / "after.zip")
    assert result.status == gp.load(tmp_path / "after.zip").recheck().status == "feasible"
    assert gp.certify(problem, {}).status == "violated"


@pytest.mark.parametrize("h", [20, gp.Between(19, 20)])
def test_a_command_is_lagged_in_the_past_too_and_its_limit_is_judged(h, tmp_path):
    power = gp.Control(bounds=(0, 2e4), lag=150, name="power")
    problem = plate(power, cap(400), gp.Limit(gp.Command(power), upper=9500, name="fuse"), h=h)
    command = gp.Table([0, 100, 100, 3000], [0, 0, 9000, 9000])
    expected = gp.certify(problem, command).margins["cap"].slack
    whole = gp.certify(problem, gp.Log({gp.Command(power): command}))
    assert whole.status == "feasible" and whole.margins["fuse"].slack == pytest.approx(500)
    assert whole.margins["cap"].slack == pytest.approx(expected, abs=0.03)
    whole.save(tmp_path / "run.zip")
    assert gp.load(tmp_path / "run.zip").recheck().status == "feasible"
    whole.report(tmp_path / "run.html")

    early = problem.after(gp.Log({gp.Command(power): gp.Table([0, 100, 100, 200], [0, 0, 9000, 9000])}))
    assert gp.certify(early, 9000).margins["cap"].slack == pytest.approx(expected, abs=0.03)
    assert gp.certify(problem, gp.Log({power: command})).status == "unknown"
    with pytest.raises(gp.ProblemError, match="two channels for 'power'"):
        gp.certify(problem, gp.Log({power: command, gp.Command(power): command}))


def stepped(t, before, after):
    return gp.Table([0, t, t, 3000], [before, before, after, after])


@pytest.mark.parametrize(
    "setpoint, options, rows",
    [
        (stepped(1445, 100, 200), {"delay": 60, "windup": "conditional"}, 1501),
        (stepped(1445, 200, 150), {"delay": 60, "windup": None}, 1501),
        (stepped(1495, 150, 175), {"rate": 100}, 151),
        (stepped(1490, 150, 200), {"lag": 10}, 26),
        (stepped(1500, 150, 170), {}, 1501),
        (stepped(1500, 150, 170), {"gain": gp.Unknown(60, 940)}, 1501),
    ],
)
def test_what_the_last_rows_of_a_log_hide_is_not_taken_for_its_integral(setpoint, options, rows):
    loop = heater(setpoint, **options)
    problem = plate(loop, cap(300))
    true = problem.nominal()
    (table,) = logged(gp.simulate(true), true.loops.values(), 1500, rows).values()
    log = gp.Log({loop: table})
    with pytest.raises(gp.ProblemError, match="does not tell its integral"):
        gp.certify(problem.after(log), {})


def test_two_unknowns_with_no_name_are_not_taken_for_one():
    problems = [plate(5000, initial=gp.Unknown(20, 150)) for _ in range(2)]
    logs = [gp.Log(logged(gp.simulate(plate(5000, initial=start)), [FACE], 3000), error=2.5) for start in (64, 60)]
    with pytest.raises(gp.ProblemError, match="Unknown of their own for 'initial'"):
        gp.fit(problems, logs)
    assert gp.fit(problems[0], logs).ranges["initial"] == pytest.approx((61.5, 62.5), abs=0.2)


@pytest.mark.parametrize("drive", [5000, heater()])
def test_two_thermocouples_at_one_place_keep_their_own_channels(drive):
    couples = [gp.Sensor(FACE, gp.Unknown(10, 110, name)) for name in "ab"]
    tables = logged(gp.simulate(plate(drive)), [gp.Sensor(FACE, 25), gp.Sensor(FACE, 90)], 3000).values()
    ranges = gp.fit(plate(drive), gp.Log(dict(zip(couples, tables, strict=True)), error=0.3)).ranges
    assert 15 < ranges["a"][0] < 25 < ranges["a"][1] < 35 and 80 < ranges["b"][0] < 90 < ranges["b"][1] < 100
