"""Rates, conditions and laws with arguments, against known answers and an independent model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import specification_cases as cases
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.sparse import diags
from specification_cases import PER_HOUR, at_end

import glosolpde as gp

ANNEALING_RANGE = (gp.At(0), 425, 516)


def slab(length, conductivity, capacity, start, times, left=None, right=None, source=None, cells=80):
    """The state (time, node) of a slab by finite volumes. `left` and `right` give the flux into a face."""
    step = length / cells
    volumes = np.r_[step / 2, np.full(cells - 1, step), step / 2]

    def slope(t, y):
        flux = -conductivity(t, (y[1:] + y[:-1]) / 2) * np.diff(y) / step
        inward = np.r_[left(t, y[0]) if left else 0, flux, -right(t, y[-1]) if right else 0]
        return (-np.diff(inward) / volumes + (source(t, y) if source else 0)) / capacity

    pattern = diags([1, 1, 1], [-1, 0, 1], shape=(cells + 1, cells + 1), dtype=float)
    options = {"rtol": 1e-8, "atol": 1e-9, "max_step": times[-1] / 300, "jac_sparsity": pattern}
    return solve_ivp(slope, (0, times[-1]), np.full(cells + 1, float(start)), "BDF", times, **options).y.T


def slacks(problem, schedule, folder):
    """Each limit's slack, once it is seen to survive saving, drawing and reporting."""
    result = gp.certify(problem, schedule, progress=False)
    result.save(folder / "result.zip")
    result.report(folder / "result.html")
    again = gp.load(folder / "result.zip").recheck()
    assert again.status == result.status
    for name, margin in result.margins.items():
        assert again.margins[name].slack == pytest.approx(margin.slack, rel=1e-4, abs=1e-9)
    assert (folder / "result.zip").stat().st_size < 20e6
    return {name: margin.slack for name, margin in result.margins.items()}


def test_glass(tmp_path):
    cooling = gp.Rate(gp.At(0), 600)
    spread = gp.At(0) - gp.At(0.025)
    limits = [
        gp.Limit(cooling, lower=-60 * PER_HOUR, name="cooling"),
        gp.Limit(cooling, lower=-20 * PER_HOUR, when=ANNEALING_RANGE, name="annealing"),
        gp.Limit(spread, upper=10, name="spread"),
        gp.Limit(spread, upper=10, when=ANNEALING_RANGE, name="strain"),
    ]
    found = slacks(cases.glass(cases.KILN, limits), {}, tmp_path)
    assert found["cooling"] / PER_HOUR == pytest.approx(60 - 51.4, abs=0.1)
    assert found["annealing"] / PER_HOUR == pytest.approx(20 - 17.6, abs=0.1)
    assert found["spread"] == pytest.approx(10 - 9.44, abs=0.02)
    assert found["strain"] == pytest.approx(10 - 4.96, abs=0.02)


def test_carburising(tmp_path):
    furnace = gp.Control(bounds=(800, 950), error=gp.Unknown(-5, 0))
    limits = [
        at_end(25200, gp.At(0.0008), "least", lower=0),
        at_end(25200, gp.At(0.0008), "most", upper=1),
    ]
    problem = cases.gear(cases.POTENTIAL, furnace, limits)
    found = slacks(problem, cases.FURNACE, tmp_path)
    assert [found["least"], 1 - found["most"]] == pytest.approx([0.484, 0.493], abs=1e-3)
    assert "heat conduction" not in str(problem) + (tmp_path / "result.html").read_text()


def test_a_fan(tmp_path):
    limits = [at_end(120, gp.At(0), "early", lower=0), at_end(400, gp.At(0), "late", lower=0)]
    found = slacks(cases.fan(gp.Control(bounds=(0, 1)), limits), cases.SPEED, tmp_path)
    assert [found["early"], found["late"]] == pytest.approx([380.0, 192.9], abs=0.1)


def test_joule_heat(tmp_path):
    limits = [at_end(1200, gp.At(0), "core", lower=0), at_end(1200, gp.At(0.02), "face", lower=0)]
    found = slacks(cases.cell(gp.Control(bounds=(0, 200)), limits), cases.CURRENT, tmp_path)
    assert [found["core"], found["face"]] == pytest.approx([14.84, 11.68], abs=0.01)


@pytest.mark.slow
def test_uncertain_kinetics(tmp_path):
    def kinetics(y, a, factor, activation):
        return factor * 1.528e5 * np.exp(-activation / (y + 273.15)) * a**0.8 * (1 - a) ** 2.7

    unknowns = (gp.Unknown(0.7, 1.3, name="factor"), gp.Unknown(7600, 8200, name="activation"))
    resin = gp.Reaction(kinetics, 187 * 1.58e6, 1e-3, args=unknowns)
    air = gp.Table([0, 2000, 6000, 8400, 15000], [20, 120, 120, 180, 180])
    layer = gp.Layer(0.015, 0.6, 1580, 1000, reaction=resin)
    wall = gp.Wall([layer], left=gp.HeatFlux(0), right=gp.Convection(60, air), unit="°C")
    limits = [
        gp.Limit(gp.Everywhere(), upper=300, name="peak"),
        at_end(15000, gp.Conversion(gp.Everywhere()), "cured", lower=0.8),
    ]
    found = slacks(gp.Problem(wall, horizon=15000, initial=20, limits=limits), {}, tmp_path)
    assert 300 - found["peak"] == pytest.approx(271.6, abs=0.3)
    assert 0.8 + found["cured"] == pytest.approx(0.815, abs=1e-3)


def shortest(make_problem, between, folder):
    """The shortest plan, whose limits are proved and which can be reported."""
    plan = gp.shortest(make_problem, between=between, progress=False)
    assert plan.status == "feasible"
    plan.report(folder / "plan.html")
    return plan


@pytest.mark.slow
def test_shortest_annealing(tmp_path):
    plan = shortest(cases.annealing, (60000, 140000), tmp_path)
    kiln = partial(plan.control, name="kiln")
    times = np.linspace(0, plan.horizon, 4001)
    for h in (5, 8, 12):

        def face(t, y, h=h):
            return h * (kiln(t) - y) + 0.85 * 5.670374419e-8 * ((kiln(t) + 273.15) ** 4 - (y + 273.15) ** 4)

        y = slab(0.025, lambda t, y: 1.3, 2.75e6, 516, times, right=face)
        cooling = (np.interp(times - 600, times, y[:, 0]) - y[:, 0]) / 600
        applies = (times >= 600) & (y[:, 0] >= 425) & (y[:, 0] <= 516)
        assert 4.5 < cooling[applies].max() / PER_HOUR <= 5
        assert y[-1].max() <= 200


@pytest.mark.slow
def test_shortest_carburising(tmp_path):
    plan = shortest(cases.carburising, (8000, 30000), tmp_path)
    furnace = partial(plan.control, name="furnace")
    potential = partial(plan.control, name="potential")
    times = np.linspace(0, plan.horizon, 501)

    def diffusivity(t, carbon):
        return cases.diffusivity(carbon, furnace(t))

    y = slab(0.004, diffusivity, 1, 0.2, times, left=lambda t, y: 1.5e-7 * (potential(t) - y), cells=400)
    assert y[:, 0].max() <= 1.05
    assert 0.75 <= y[-1, 0] <= 0.85
    assert 0.4 <= y[-1, 80] < 0.41


def test_shortest_preheating(tmp_path):
    plan = shortest(cases.preheating, (400, 3000), tmp_path)
    current = partial(plan.control, name="current")
    times = np.linspace(0, plan.horizon, 1001)
    heating = {"right": lambda t, y: 10 * (-20 - y), "source": lambda t, y: cases.joule(y, current(t))}
    y = slab(0.02, lambda t, y: 0.9, 2.2e6, -20, times, **heating)
    assert np.all(current(times) <= np.interp(y[:, -1], [-25, 0, 40], [60, 120, 200]))
    assert np.max(y[:, 0] - y[:, -1]) <= 4
    assert 10 <= y[-1].min() < 11


def centre_of_cooling_slab(biot, fourier):
    """What is left at the centre of a unit difference, by the series of a slab with convection."""
    roots = np.array([brentq(lambda m: m * np.tan(m) - biot, n * np.pi, (n + 0.5) * np.pi - 1e-9) for n in range(30)])
    return np.sum(4 * np.sin(roots) / (2 * roots + np.sin(2 * roots)) * np.exp(-(roots**2) * fourier))


def test_an_anisotropic_block_agrees_with_its_product_series(tmp_path):
    cooled = gp.Convection(50, 0)
    closed = gp.HeatFlux(0)
    layers = [gp.Layer(0.02, (1, 20), 2000, 1000)]
    block = gp.Block(layers, 0.1, left=closed, right=cooled, bottom=closed, top=cooled)
    problem = gp.Problem(block, horizon=600, initial=100, limits=[at_end(600, gp.At(0, 0), "centre", lower=0)])
    along_x = centre_of_cooling_slab(50 * 0.02 / 1, 1 / 2e6 * 600 / 0.02**2)
    along_z = centre_of_cooling_slab(50 * 0.1 / 20, 20 / 2e6 * 600 / 0.1**2)
    margin = gp.certify(problem, {}, progress=False).margins["centre"]
    assert abs(margin.slack - 100 * along_x * along_z) <= margin.mesh_error + 1e-3
    assert slacks(problem, {}, tmp_path)["centre"] == pytest.approx(margin.slack)


def heated_plate(limits, gas=100):
    wall = gp.Wall([gp.Layer(0.02, 0.6, 1000, 4000)], left=gp.HeatFlux(0), right=gp.Convection(200, gas), unit="°C")
    return gp.Problem(wall, horizon=2000, initial=20, limits=limits)


def plate_state(times, gas=lambda t: 100):
    return slab(0.02, lambda t, y: 0.6, 4e6, 20, times, right=lambda t, y: 200 * (gas(t) - y), cells=160)


def test_an_average_exposure(tmp_path):
    def cooking(y):
        return 10 ** ((y - 100) / 33) / 60

    cook = gp.Limit(gp.Exposure(gp.Everywhere(), cooking, average=True), upper=20, name="cook")
    times = np.linspace(0, 2000, 2001)
    exact = np.trapezoid(np.trapezoid(cooking(plate_state(times)), times, axis=0)) / 160
    assert 20 - slacks(heated_plate([cook]), {}, tmp_path)["cook"] == pytest.approx(exact, rel=5e-3)


def test_a_rate_is_exact_under_drift_on_a_linear_plant():
    warming = gp.Limit(gp.Rate(gp.At(0), 300), upper=1, during=(1500, 1500), name="warming")
    margin = gp.certify(heated_plate([warming], gp.Disturbance(5, nominal=100)), {}, progress=False).margins["warming"]
    times = np.arange(1501.0)
    step = (plate_state(times)[:, 0] - 20) / 80
    change = step - np.r_[np.zeros(300), step[:-300]]
    exact = (80 * change[-1] + 5 * np.abs(np.diff(change)).sum()) / 300
    assert 1 - margin.slack == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("h", [8, gp.Unknown(5, 12, name="h")])
def test_a_condition_that_is_never_met_is_named(h, tmp_path):
    molten = gp.Limit(gp.At(0), upper=0, when=(gp.At(0), 900, 1000), name="molten")
    result = gp.certify(cases.glass(cases.KILN, [molten], h=h), {}, progress=False)
    assert result.status == "feasible"
    assert "never" in str(result)
    result.report(tmp_path / "result.html")
    result.save(tmp_path / "result.zip")
    assert gp.load(tmp_path / "result.zip").recheck().status == "feasible"


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: cases.fan(gp.Disturbance(0.2), []), "drift"),
        (lambda: gp.OfState(cases.blown, args=(1, 2)), "must take 3 values"),
        (lambda: heated_plate([gp.Limit(gp.Rate(gp.At(0), 3000), upper=1)]), "horizon"),
        (lambda: gp.Limit(gp.At(0), upper=1, when=(gp.At(0), 5, 4)), "when"),
        (lambda: replace(heated_plate([]).plant, layers=[gp.Layer(0.02, (1, 2), 1, 1)]), "Block"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(gp.ProblemError, match=cause):
        build()


def slack_under(h, limit):
    """The result for one `limit` on a plate that gas at 700 K warms through this `h`, and that limit's slack."""
    wall = gp.Wall([gp.Layer(0.04, 20, 7800, 600)], left=gp.HeatFlux(0), right=gp.Convection(h, 700), unit="K")
    problem = gp.Problem(wall, horizon=2000, initial=400, limits=[replace(limit, name="it")])
    result = gp.certify(problem, {}, tol=0.01, progress=False)
    return result.status, result.margins["it"].slack


NOTCH = gp.OfState(gp.Table([300, 530.35, 531.35, 532.35, 900], [900, 900, 450, 900, 900]), of=gp.At(0))


@pytest.mark.parametrize(
    ("limit", "slack"),
    [
        (gp.Limit(gp.At(0.04), upper=540, during=(500, 500), when=(gp.At(0), 480, 508)), -3.30),
        (gp.Limit(gp.At(0.04), upper=450, during=(500, 500), when=(gp.At(0), 503, 508)), -93.3),
        (gp.Limit(gp.At(0.04), upper=NOTCH, during=(500, 500)), -121),
    ],
)
def test_a_breach_between_the_first_values_of_an_unknown_is_found(limit, slack):
    status, found = slack_under(gp.Unknown(100, 300, "h"), limit)
    assert status == "violated"
    assert found == pytest.approx(slack, rel=0.02, abs=0.3)


def test_a_condition_may_hold_for_a_part_of_an_unknowns_range():
    limit = gp.Limit(gp.At(0.04), upper=700, when=(gp.At(0), 650, 800))
    status, found = slack_under(gp.Unknown(100, 300, "h"), limit)
    assert status == "feasible"
    assert found == pytest.approx(slack_under(300, limit)[1], abs=0.1)


@pytest.mark.parametrize("width", [1, 0.2])
def test_a_sharp_bend_in_a_side_is_no_violation(width):
    side = gp.OfState(lambda z: 833.3 + (z - 531.3) - 301 * np.exp(-(((z - 531.3) / width) ** 2)), of=gp.At(0))
    status, found = slack_under(200, gp.Limit(gp.At(0), upper=side))
    assert status == "feasible"
    assert found == pytest.approx(1, abs=0.01)


def test_a_narrow_peak_of_a_law_along_an_unknown_argument_is_found():
    def resonant(y, a):
        return 20 + 0 * y + 500 * np.exp(-(((a - 0.637) / 0.003) ** 2))

    cap = gp.Limit(gp.At(0), upper=600)
    status, found = slack_under(gp.OfState(resonant, args=(gp.Unknown(0, 1),)), cap)
    assert status == "violated"
    assert found == pytest.approx(slack_under(520, cap)[1], abs=1)
