"""Judging a logged run, fitting unknowns to it, and planning on from it."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import glosolpde as gp
from glosolpde.experiments.cli import main
from glosolpde.model.problem import with_controls

SURFACE, CORE = gp.At(0.15), gp.At(0)
TRIP = gp.Table([0, 1000, 2000, 5000, 5400, 5460, 6060, 6360, 7200], [700, 800, 1000, 1090, 1100, 850, 800, 1120, 1150])


def bar(gas, times, emissivity, h, offset=0.0, start=303.0, cells=60):
    """The forging's core and surface by the method of lines. Each parameter may be a function of time."""
    r = np.linspace(0, 0.15, cells + 1)
    middles = (r[1:] + r[:-1]) / 2
    volumes = np.diff(np.r_[0, middles, 0.15] ** 2) / 2

    def rates(t, y):
        e, film, error = (p(t) if callable(p) else p for p in (emissivity, h, offset))
        c, mean, s = y - 273.15, (y[1:] + y[:-1]) / 2 - 273.15, gas(t) + error
        cubic = 425 + 0.773 * c - 1.69e-3 * c**2 + 2.22e-6 * c**3
        laws = [cubic, 666 + 13002 / (738 - np.minimum(c, 735)), 545 + 17820 / (np.maximum(c, 735) - 731)]
        flows = np.where(mean < 800, 54 - 0.0333 * mean, 27.3) * middles * np.diff(y) / r[1]
        taken = 0.15 * (film * (s - y[-1]) + e * 5.670374419e-8 * (s**4 - y[-1] ** 4))
        return np.diff(np.r_[0, flows, taken]) / (7850 * np.select([c < 600, c < 735, c < 900], laws, 650) * volumes)

    options = dict(t_eval=times, rtol=1e-7, atol=1e-4, lband=1, uband=1, max_step=30)
    return solve_ivp(rates, (0, times[-1]), np.full(cells + 1, start), "LSODA", **options).y[[0, -1]]


def forging(horizon=18000, emissivity=None, h=None):
    problem = gp.examples.forging(horizon, emissivity=emissivity or gp.Between(0.4, 0.9))
    convection, radiation = problem.plant.right
    return replace(problem, plant=replace(problem.plant, right=[replace(convection, h=h or convection.h), radiation]))


@pytest.fixture(scope="module")
def trip():
    t = np.arange(0, 7201, 30.0)
    core, surface = bar(TRIP, t, 0.78, 28)
    readings = gp.Table(t, surface + 1 + np.random.default_rng(0).uniform(-0.8, 0.8, len(t)))
    return gp.Log({"v": TRIP, SURFACE: readings}, error=4), gp.Table(t, core)


def test_a_sensor_narrows_the_core_and_proves_the_gradient(trip):
    (log, core), problem = trip, forging()
    problem = replace(problem, limits=[*problem.limits, gp.Limit(CORE, upper=1500, name="core")])
    blind, sensed = gp.certify(problem, gp.Log({"v": TRIP})), gp.certify(problem, log)
    assert (blind.status, sensed.status) == ("violated", "incomplete")
    for result, ends, gradient in [(blind, (799.5, 966.1), 126.6), (sensed, (925.5, 932.3), 94.1)]:
        band = result.envelope("core")
        assert (band.low[-1], band.high[-1]) == pytest.approx(ends, abs=0.4)
        assert (band.low < core(band.t)).all() and (core(band.t) < band.high).all()
        assert 120 - result.margins["gradient"].slack == pytest.approx(gradient, abs=0.4)
        assert [*result.margins] == ["surface", "gradient", "core"] and re.search("soak +not yet due", repr(result))


@pytest.mark.slow
def test_the_plan_after_a_trip_holds_from_the_start(trip):
    plan, t = gp.solve(forging(19800).after(trip[0])), np.arange(0, 19801, 20.0)
    assert plan.status == "feasible" and plan.lower == -np.inf and "past has kept" in plan.assumptions[0]
    assert plan.control(TRIP.x) == pytest.approx(TRIP.y)
    for emissivity, h, offset in [(0.78, 28, 0), (0.4, 20, -10), (0.9, 40, 10)]:
        drifts = [lambda t, a=a, b=b: a if t < 7200 else b for a, b in [(0.78, emissivity), (28, h), (0, offset)]]
        core, surface = bar(plan.control, t, *drifts)
        assert (surface - core).max() < 120 and surface.max() < 1473
        assert 1403 < min(core[-1], surface[-1]) and max(core[-1], surface[-1]) < 1443


@pytest.mark.parametrize("error", [gp.Disturbance(10), gp.Unknown(-10, 10, name="offset")])
@pytest.mark.slow
def test_a_fit_that_misleads_holds_the_truth(error):
    t = np.arange(0, 7201, 60.0)
    log = gp.Log({"v": TRIP, SURFACE: gp.Table(t, bar(TRIP, t, 0.72, 28, 6)[1])}, error=2)
    problem = forging(emissivity=gp.Unknown(0.4, 0.9, name="emissivity"), h=28)
    found = gp.fit(with_controls(problem, {(gas := problem.controls["v"]): replace(gas, error=error)}), log)
    low, high = found.ranges["emissivity"]
    assert 0.6 < low < 0.72 < high < 0.88 and found.problem.unknowns["emissivity"].low == low
    assert found.best["emissivity"] > 0.73 if isinstance(error, gp.Disturbance) else found.rms < 0.1


def slab(h=200, limits=(), horizon=2000, layer=None, **options):
    gas = gp.Control(**{"bounds": (300, 900), "error": gp.Disturbance(20), "name": "gas"} | options)
    wall = gp.Wall([layer or gp.Layer(0.05, 30, 7850, 650)], left=gp.Convection(h, gas), right=gp.HeatFlux(0), unit="K")
    return gp.Problem(wall, horizon=horizon, initial=300, limits=limits)


def logged(output=CORE, end=1000, error=1.0, bias=0.0, gas=700, **options):
    t, channel = np.linspace(0, end, 101), gp.Table([0, end], [gas, gas])
    values = gp.simulate(slab(**options), gp.Log({"gas": channel}))(output, t)
    return gp.Log({"gas": channel, output: gp.Table(t, values + bias)}, error)


@pytest.mark.slow
def test_a_log_cannot_bound_a_thin_walls_conductivity_from_above():
    def thin(k, c):
        return slab(20, layer=gp.Layer(0.01, k, 7850, c), error=None)

    t, gas = np.linspace(0, 2000, 51), gp.Table([0, 2000], [400, 400])
    log = gp.Log({"gas": gas, gp.At(0.004): gp.Table(t, gp.simulate(thin(13.5, 480), gas)(0.004, t))}, error=0.5)
    found = gp.fit(thin(gp.Unknown(5, 50, name="k"), gp.Unknown(300, 700, name="c")), [log, log])
    assert found.ranges["k"][1] == 50 and re.search("k .*did not move.* high end", repr(found))
    assert 450 < found.ranges["c"][0] < 480 < found.ranges["c"][1] < 500 and found.best["c"] == pytest.approx(480, 0.01)
    assert len(found.plot().axes) == 4


def test_noise_breaks_no_limit_of_a_plan():
    t = np.linspace(0, 2000, 2001)
    noisy = gp.Table(t, 901 + np.random.default_rng(0).normal(0, 0.5, len(t)))
    problem = slab(limits=[gp.Limit(CORE, upper=900, name="cap")], start=400, rate=0.1)
    result = gp.certify(problem, gp.Log({problem.controls["gas"]: noisy}))
    assert result.status == "feasible" and [*result.margins] == ["cap"]
    assert gp.certify(problem, noisy).status == "violated"


def test_one_wild_row_in_a_long_log_is_seen():
    t = np.linspace(0, 18000, 90_001)
    y = 800 + np.random.default_rng(0).normal(0, 0.5, len(t))
    gas = gp.Control(bounds=(300, 1500))
    wall = gp.Wall([gp.materials.carbon_steel(0.05)], left=gp.Dirichlet(gas), right=gp.HeatFlux(0), unit="K")
    problem = gp.Problem(wall, horizon=18000, initial=800, limits=[gp.Limit(CORE, upper=850, name="cap")])
    assert gp.certify(problem, gp.Log({gas: gp.Table(t, y)})).status == "feasible"
    y[54321] = 900
    result = gp.certify(problem, gp.Log({gas: gp.Table(t, y)}))
    assert result.status == "violated" and result.margins["cap"].time == pytest.approx(t[54321], abs=0.2)


@pytest.mark.parametrize("output", [gp.Mean(), gp.At(0) - gp.At(0.05)])
def test_a_sensor_that_cannot_hold_keeps_the_blind_bound_and_says_so(output):
    problem, log = slab(limits=[gp.Limit(gp.At(0.05), upper=900, name="cap")]), logged(output)
    sensed, blind = gp.certify(problem, log), gp.certify(problem, gp.Log({"gas": log.channels["gas"]}))
    assert sensed.margins["cap"].slack == pytest.approx(blind.margins["cap"].slack, abs=0.3)
    assert any("blind" in line for line in sensed.assumptions)


def test_a_witness_that_disagrees_with_the_log_breaks_nothing():
    top = gp.simulate(slab(), 700)(0.05, 1000)
    for cap, status in [(top + 5, "unknown"), (top - 30, "violated")]:
        assert gp.certify(slab(limits=[gp.Limit(gp.At(0.05), upper=cap)]), logged(gp.Mean())).status == status


def test_sensors_rule_out_listed_plants_and_values():
    plain, top = slab(error=None), gp.simulate(slab(), 700)(0, 1000)
    plants = [replace(plain.plant, left=replace(plain.plant.left, h=h)) for h in (400, 200)]
    limits = [gp.Limit(CORE, upper=top + 15, name="cap")]
    result = gp.certify(replace(plain, plant=plants, limits=limits), logged(gp.Mean()))
    assert result.status == "incomplete" and result.margins["cap"].plant == 1
    result = gp.certify(slab(gp.Unknown(100, 400, name="h"), limits, error=None), logged(gp.Mean()))
    assert result.status == "incomplete" and 200 < result.margins["cap"].given["h"] < 205


def test_a_state_space_with_a_sensor_has_no_lower_bound():
    heater = gp.Control(bounds=(0, 5), price=1, basis=gp.Ramps(4), error=gp.Disturbance(0.1))
    tank = gp.StateSpace([[-1.0]], sources=[gp.Source(1, heater)])
    problem = gp.Problem(tank, horizon=4, initial=1, limits=[gp.Limit(CORE, lower=2, during=(4, 4))])
    steady = gp.Table([0, 1], [1, 1])
    assert gp.solve(problem.after(gp.Log({heater: steady}))).status == "optimal"
    plan = gp.solve(problem.after(gp.Log({heater: steady, CORE: steady}, 0.01)))
    assert plan.status == "feasible" and plan.lower == -np.inf
    with pytest.raises(gp.ProblemError, match="no admissible plant"):
        gp.certify(problem, gp.Log({heater: steady, CORE: gp.Table([0, 1], [1, 1.5])}, 0.01))


def test_an_impossible_log_names_an_error_that_would_not_do():
    problem, log = slab(error=None), logged(bias=10)
    with pytest.raises(gp.ProblemError, match=r"At t = \d+ s sensor At\(0\) reads") as raised:
        gp.certify(problem, log)
    least = float(re.search(r"No error below ([\d.]+)", str(raised.value))[1])
    assert 9 < least < 10
    for call in (gp.fit, gp.certify, lambda problem, log: gp.solve(problem.after(log))):
        with pytest.raises(gp.ProblemError, match="no admissible plant"):
            call(problem, gp.Log(log.channels, 0.99 * least))
    assert gp.certify(problem, gp.Log(log.channels, 10.5)).status == "feasible"


def test_readings_that_move_faster_than_any_history_are_refused():
    log = logged(error=0.5)
    table = log.channels[CORE]
    jumpy = gp.Table(table.x, table.y + 4 * np.sign(table.x - 805) * (table.x > 700))
    with pytest.raises(gp.ProblemError, match="no admissible plant"):
        gp.certify(slab(), gp.Log({**log.channels, CORE: jumpy}, 0.5))


GAS = gp.Table([0, 1000], [700, 700])


@pytest.mark.parametrize(
    "make, said",
    [
        (lambda: gp.Log({CORE: GAS}), "no channel for the control 'gas'"),
        (lambda: gp.Log({"gas": gp.Table([0, 2e6], [700, 700])}), "times the horizon.*unit of time"),
        (lambda: gp.Log({"gas": GAS, "fuel": GAS}), "'fuel'.*signals are"),
        (lambda: gp.Log({"gas": [gp.Table([0, 10], [1, 1]), gp.Table([20, 30], [1, 1])]}), "gap from t = 10 to 20"),
        (lambda: gp.Log({"gas": GAS, CORE: gp.Table([0, 1200], [300, 400])}), "gap from t = 1000 to 1200"),
        (lambda: gp.Log({"gas": gp.Table([0, 900], [426.9, 500])}), "its unit"),
        (lambda: gp.Log({"gas": GAS, gp.At(1): GAS}), "outside the plant"),
        (lambda: gp.Log({"gas": GAS, CORE: GAS}, {"gas": 1}), "a number for each sensor"),
        (lambda: gp.Log({"gas": GAS, CORE: GAS}, -1), "at least 0"),
        (lambda: gp.Log({"gas": GAS, CORE: [GAS, GAS]}), "overlap"),
        (lambda: gp.Log({"gas": 700}), "a Table"),
        (lambda: gp.Log({}), "at least one channel"),
        (lambda: logged(bias=-273.15), "no admissible plant.*units"),
    ],
)
def test_bad_logs_are_refused(make, said):
    with pytest.raises(gp.ProblemError, match=said):
        gp.certify(slab(start=700, bounds=(600, 900)), make())


def test_a_file_is_split_at_its_gaps(tmp_path):
    rows = [f"{t},700,{'' if t == 3 else 'OVER' if t == 6 else 300 + t}" for t in [*range(10), 30, 31]]
    (path := tmp_path / "run.csv").write_text("\n".join(["Time (min),zone (K),load (°C)", *rows]), "utf-8")
    parts = gp.Log.from_csv(path, {CORE: "load"}, time="Time").channels[CORE]
    assert [(part.x[0] / 60, part.x[-1] / 60) for part in parts] == [(0, 2), (4, 5), (7, 9), (30, 31)]
    with pytest.raises(gp.ProblemError, match="gap from t = 9 min to 30 min.*bridge=True.*until=540"):
        gp.Log.from_csv(path, {slab().controls["gas"]: "zone"})
    past = slab().after(gp.Log.from_csv(path, {"gas": 1, CORE: 2}, bridge=True)).past
    assert (past.channels["gas"].y[0], past.channels[CORE].y[0]) == (700, 573.15)


@pytest.mark.parametrize("options", [{}, {"lag": 100}, {"basis": gp.Ramps([0, 500, 1500, 3000, 4000])}])
@pytest.mark.parametrize("last", [700, 250])
def test_a_linear_plan_goes_on_from_its_past(options, last, tmp_path):
    options = {"basis": gp.Ramps(6), "price": 1, "rate": 1, "start": 400} | options
    limits = [gp.Limit(gp.At(0.05), lower=600, during=(4000, 4000)), gp.Limit(CORE, upper=310, during=(0, 900))]
    past = gp.Table([0, 900, 1000], [700, 700, last])
    plan = gp.solve(problem := slab(limits=limits, horizon=4000, **options).after(gp.Log({"gas": past})))
    assert plan.status == "optimal" and plan.control([450, 1000]) == pytest.approx([700, last])
    assert "may have broken 'At(0)'" in plan.assumptions[0] and "At(0)" not in plan.margins
    t, lag = np.linspace(1000, 4000, 3001), options.get("lag")
    u = (
        solve_ivp(lambda t, u: (plan.control(t) - u) / lag, (1000, 4000), [last], t_eval=t, rtol=1e-9).y[0]
        if lag
        else plan.control(t)
    )
    whole = gp.Table([0, 900, *t], [700, 700, *u])
    assert gp.simulate(slab(horizon=4000), whole, -20)(0.05, 4000) == pytest.approx(600, abs=0.01)
    for style in ("points", "segments"):
        plan.to_csv(path := tmp_path / "rest.csv", style=style)
        assert np.ptp((table := gp.Table.from_csv(path)).x) == pytest.approx(3000)
        assert gp.certify(problem, table).status == "feasible"
    assert gp.certify(problem, 800).margins["gas rate"].slack == -np.inf


@pytest.mark.parametrize("basis", [gp.Steps(4), gp.Ramps(2), gp.Ramps(20)])
def test_a_trip_below_the_bounds_leaves_the_other_bound_alone(basis):
    problem = slab(bounds=(600, 900), basis=basis, price=1).after(gp.Log({"gas": gp.Table([0, 500], [700, 300])}))
    plan = gp.solve(problem)
    assert (
        plan.status == "optimal"
        and plan.control(2000) == pytest.approx(600, rel=plan.tol)
        and "outside its bounds" in repr(plan)
    )
    assert gp.certify(problem, gp.Table([500, 510, 2000], [300, 890, 890])).status == "feasible"


def test_a_sensor_can_rule_out_the_error_that_breaks_a_delivered_range():
    for top, status in [(710, "unknown"), (670, "violated")]:
        assert gp.certify(slab(delivered=(300, top)), logged()).status == status


def test_exposures_count_the_past_and_a_recipe_goes_on():
    problem = gp.examples.can()
    past = gp.Log({"retort": gp.Table([0, 400, 3010], [70, 125, 125])})
    assert "sterile" not in gp.certify(problem, past).margins
    plan = gp.recipe(problem.after(past), 3, time_step=60, value_step=1)
    exposure, margin = problem.named_limits["sterile"].output, plan.margins["sterile"]
    worst = gp.simulate(problem, plan.control, margin.disturbance, initial=margin.initial)
    assert plan.status == "feasible" and worst(exposure, 7200) == pytest.approx(6 + margin.slack, abs=0.01)


def test_a_disturbances_channel_replaces_its_nominal():
    room = gp.Disturbance(1, nominal=300, name="room")
    wall = gp.Wall([gp.Layer(0.05, 30, 7850, 650)], left=gp.Dirichlet(room), right=gp.HeatFlux(0))
    problem = gp.Problem(wall, horizon=100, initial=300, limits=[gp.Limit(CORE, upper=350, name="cap")])
    result = gp.certify(problem, gp.Log({room: gp.Table([0, 50], [300, 320])}))
    assert result.margins["cap"].slack == pytest.approx(29)


def test_results_save_and_report_with_their_log(tmp_path, capsys):
    limits = [gp.Limit(CORE, upper=600, name="cap"), gp.Limit(gp.Mean(), lower=480, during=(2000, 2000), name="warm")]
    problem, log = slab(limits=limits, basis=gp.Ramps(3), price=1), logged()
    for result in (gp.certify(problem, log), gp.solve(problem.after(log))):
        result.save(job := tmp_path / "job.zip")
        again = (loaded := gp.load(job)).recheck()
        assert again.status == result.status == ("feasible" if result.problem.past else "incomplete")
        assert loaded.log.end == 1000
        assert again.margins["cap"].slack == pytest.approx(result.margins["cap"].slack, abs=0.05)
        assert gp.certify(loaded.problem, log).status == "incomplete"
        assert "readings" in loaded.plot("sensor At(0)").axes[0].get_legend_handles_labels()[1]
        loaded.report(tmp_path / "job.pdf"), loaded.report(page := tmp_path / "job.html")
        assert "logged T(0 m)" in (text := page.read_text("utf-8")) and ("not yet due" in text) == (
            not result.problem.past
        )
    table = log.channels[CORE]
    np.savetxt(
        path := tmp_path / "run.csv", np.c_[table.x, 700 + 0 * table.x, table.y], delimiter=",", header="t,zone,load"
    )
    named = ["check", str(job), str(path), "--signal", "gas=zone", "--sensor", "0=load", "--json"]
    assert main([*named, "--error", "1"]) == 1 and json.loads(capsys.readouterr().out)["not judged"] == {
        "cap": "judged only as far as the log goes",
        "warm": "not yet due",
    }
    assert main(named) == 2 and "--error" in capsys.readouterr().err


def test_a_rising_first_column_is_not_taken_for_a_clock_that_stands_elsewhere(tmp_path):
    (path := tmp_path / "log.csv").write_text("Roof,Time (s),Zone\n700,0,710\n705,60,720\n712,120,735\n")
    with pytest.raises(gp.ProblemError, match="not the first; choose time="):
        gp.Log.from_csv(path, {"gas": "Zone"})
    assert gp.Log.from_csv(path, {"gas": "Zone"}, time="Time (s)").end == 120
