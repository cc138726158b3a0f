"""Unknowns over decades or from zero, against lumped models in closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import glosolpde as gp

TIMES, GAS = [0, 600, 1800, 2400, 3600], [20, 400, 400, 20, 20]
FACE = gp.At(0)


def plate(h, signal, thickness=0.01, left=0):
    """So good a conductor that one temperature describes it."""
    layer = gp.Layer(thickness, 2e4, 2700, 1400)
    return gp.Wall([layer], left=gp.HeatFlux(left), right=gp.Convection(h, signal), unit="°C")


def lumped(h, t, thickness=0.01):
    def rate(s, y):
        return h * (np.interp(s, TIMES, GAS) - y) / (thickness * 2700 * 1400)

    return solve_ivp(rate, (0, t[-1]), [20], "LSODA", t_eval=t, max_step=20, rtol=1e-9, atol=1e-9).y[0]


@pytest.mark.parametrize("low, high", [(10, 1e4), (0, 1e5)])
def test_a_conversion_that_is_flat_at_every_eighth_is_found(low, high):
    def rate(y, a):
        return 0.05 * np.exp(-(((y - 550) / 60) ** 2)) * a * (1 - a)

    layer = gp.Layer(0.005, 30, 7850, 650, reaction=gp.Reaction(rate, 0, 1e-3))
    wall = gp.Wall([layer], left=gp.HeatFlux(0), right=gp.Convection(gp.Unknown(low, high, "h"), 30), unit="°C")
    limit = gp.Limit(gp.Conversion(FACE), upper=0.7, name="converted")
    assert gp.certify(gp.Problem(wall, horizon=600, initial=900, limits=[limit]), {}).status == "violated"


@pytest.mark.parametrize("room, status", [(-1, "violated"), (1, "feasible")])
def test_a_linear_peak_near_the_low_end_of_a_wide_range_is_found(room, status):
    end = np.array([3600.0])
    peak = max(lumped(h, end)[0] for h in np.geomspace(5, 60, 40))
    limit = gp.Limit(FACE, upper=peak + room, during=(3600, 3600))
    wall = plate(gp.Unknown(0, 1e4), gp.Table(TIMES, GAS))
    assert gp.certify(gp.Problem(wall, horizon=3600, initial=20, limits=[limit]), {}).status == status


def test_too_few_points_to_follow_the_state_prove_nothing(monkeypatch):
    monkeypatch.setattr("glosolpde.ensemble.cover._POINTS_EACH", 10)
    wall = plate(gp.Unknown(0, 1e4), gp.Table(TIMES, GAS))
    result = gp.certify(gp.Problem(wall, horizon=3600, initial=20, limits=[gp.Limit(FACE, upper=900)]), {})
    assert result.status == "unknown" and "too few" in result.assumptions[-1]


def logged(h, raised=0):
    t = np.linspace(0, 3600, 121)
    readings = lumped(h, t) + raised * (t == 1500)
    return gp.Log({"gas": gp.Table(TIMES, GAS), FACE: gp.Table(t, readings)}, error=2)


def unknown_plates(low, high, thicknesses=(0.01,)):
    gas, h = gp.Control(bounds=(0, 500), name="gas"), gp.Unknown(low, high, "h")
    return gp.Problem([plate(h, gas, thickness) for thickness in thicknesses], horizon=3600, initial=20)


@pytest.mark.parametrize("low, high, h", [(5, 500, 30), (0, 1e4, 12), (1, 2000, 400), (5, 300, 20)])
def test_a_fit_over_a_wide_range_holds_the_truth(low, high, h):
    found = gp.fit(unknown_plates(low, high), logged(h))
    least, most = found.ranges["h"]
    assert 0.9 * h < least < h < most < 1.1 * h and least <= found.best["h"] <= most


def test_a_fit_keeps_each_plant_that_agrees():
    found = gp.fit(unknown_plates(5, 300, (0.01, 0.03)), logged(20))
    assert len(found.problem.plants) == 2 and found.ranges["h"] == pytest.approx((20, 60), rel=0.03)


def test_a_refused_log_names_the_row_at_fault():
    with pytest.raises(gp.ProblemError, match="At t = 1500 s"):
        gp.fit(unknown_plates(5, 100), logged(30, raised=40))


def test_the_best_value_lies_in_its_range_though_the_sensor_reads_high():
    log = logged(30)
    table = log.channels[FACE]
    bias = 1.8 * np.where(np.arange(len(table.x)) % 10 == 9, -1, 1) * np.sign(1900 - table.x)
    found = gp.fit(unknown_plates(5, 100), gp.Log(log.channels | {FACE: gp.Table(table.x, table.y + bias)}, 2))
    assert found.ranges["h"][0] <= found.best["h"] <= found.ranges["h"][1]


def test_a_relays_pulses_are_followed():
    relay, on = gp.Control(bounds=(0, 1), gain=8000), np.arange(0, 3000, 10.0)
    problem = gp.Problem(plate(gp.Unknown(5, 80, "h"), 20, left=relay), horizon=3000, initial=20)
    t, edges = np.arange(0, 3001, 100.0), np.column_stack([on, on + 2, on + 2, on + 10]).ravel()
    sensor = gp.Table(t, 20 + 80 * (1 - np.exp(-t * 20 / 37800)))
    log = gp.Log({relay: gp.Table(edges, np.tile([1, 1, 0, 0], len(on))), FACE: sensor}, error=3)
    low, high = gp.fit(problem, log).ranges["h"]
    assert 17 < low < 20 < high < 23


def test_only_values_that_agree_together_are_judged():
    """The log tells only h over the heat capacity, and that ratio alone sets what follows."""
    gas = gp.Control(bounds=(0, 500), name="gas")
    layer = gp.Layer(0.01, 2e4, 2700, gp.Unknown(1000, 2000, "c"))
    wall = gp.Wall([layer], left=gp.HeatFlux(0), right=gp.Convection(gp.Unknown(15, 60, "h"), gas), unit="°C")
    limit = gp.Limit(FACE, upper=330, during=(4800, 4800), name="cap")
    problem = gp.Problem(wall, horizon=4800, initial=20, limits=[limit]).after(logged(30))
    result = gp.certify(problem, gp.Table([3600, 3601, 4800], [20, 400, 400]), tol=1e-3)
    truth = 400 - (400 - lumped(30, np.array([3600.0]))[0]) * np.exp(-1199.5 * 30 / 37800)
    margin = result.margins["cap"]
    assert result.status == "feasible" and truth < 330 - margin.slack < truth + 5
    assert margin.given["h"] / margin.given["c"] == pytest.approx(30 / 1400, rel=0.03)


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("other", [30, gp.Unknown(25, 35, "a")])
def test_a_plant_that_the_log_rules_out_does_not_mix_up_the_unknowns(place, other):
    gas = gp.Control(bounds=(0, 500), name="gas")
    heat = gp.HeatFlux(gp.Control(bounds=(0, 1), gain=gp.Unknown(2000, 10000, "g"), name="heat"))
    thin, thick = gp.Layer(0.01, 2e4, 2700, gp.Unknown(1000, 2000, "c")), gp.Layer(0.1, 2e4, 2700, 1400)
    plants = [gp.Wall([thin], left=heat, right=gp.Convection(gp.Unknown(15, 60, "h"), gas), unit="°C")]
    plants.insert(place, gp.Wall([thick], left=heat, right=gp.Convection(other, gas), unit="°C"))
    log = gp.Log(logged(30).channels | {"heat": gp.Table([0, 3600], [0, 0])}, error=2)
    limit = gp.Limit(FACE, upper=400, during=(4800, 4800), name="cap")
    problem = gp.Problem(plants, horizon=4800, initial=20, limits=[limit]).after(log)
    plan = {"gas": gp.Table([3600, 4800], [20, 20]), "heat": gp.Table([3600, 3601, 4800], [0, 1, 1])}
    # The lightest plate that gives the log exactly has c = 1000 and h = 30/1.4.
    left = np.exp(-1200 * 30 / 37800)
    peak = 20 + (lumped(30, np.array([3600.0]))[0] - 20) * left + 1e4 * 1.4 / 30 * (1 - left)
    assert peak - 0.1 < 400 - gp.certify(problem, plan, tol=1e-2).margins["cap"].slack < peak + 10


def test_the_final_profiles_band_holds_the_disturbances_too():
    wall = plate(gp.Unknown(2000, 3000), gp.Disturbance(10, nominal=200))
    result = gp.certify(gp.Problem(wall, horizon=3600, initial=20, limits=[gp.Limit(FACE, upper=300)]), {})
    heights = result.plot("final").axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert [heights.min(), heights.max()] == pytest.approx([190, 210], abs=0.1)
