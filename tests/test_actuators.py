"""Lags, gains, signed rates, and limits on the command."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import heated_wall, tank

import glosolpde as gp

RAMP, TIMES = gp.Table([0, 2], [0, 2]), np.linspace(0, 2, 9)


def lagged_ramp(t, lag):
    """The tank's answer to v = t through a lag."""
    return t - 1 - lag + (np.exp(-t) - lag**2 * np.exp(-t / lag)) / (1 - lag)


@pytest.mark.parametrize("lag", [1e-4, 0.3, 50])
@pytest.mark.parametrize("gain", [1, -2.5, gp.Between(0.5, 1.5)], ids=str)
def test_the_plant_receives_gain_times_the_lagged_command(lag, gain):
    heater = gp.Control(bounds=(0, 2), lag=lag, gain=gain, error=gp.Disturbance(0.1))
    problem = gp.Problem(
        tank(heater), horizon=2, initial=0, limits=[gp.Limit(gp.At(0), upper=9, during=(2, 2), name="y")]
    )
    middle, top = (1, 1.5) if isinstance(gain, gp.Between) else (gain, gain)
    assert gp.simulate(problem, RAMP)(0, TIMES) == pytest.approx(middle * lagged_ramp(TIMES, lag), abs=1e-7)
    highest = top * lagged_ramp(2, lag) + 0.1 * (1 - np.exp(-2))
    assert 9 - gp.certify(problem, RAMP).margins["y"].slack == pytest.approx(highest, abs=1e-6)


def test_a_lag_starts_at_the_first_command():
    problem = gp.Problem(tank(gp.Control(bounds=(0, 2), lag=5)), horizon=2, initial=0)
    assert gp.simulate(problem, 1.5)(0, TIMES) == pytest.approx(1.5 * (1 - np.exp(-TIMES)), abs=1e-8)


def test_a_drifting_gain_follows_the_sign_of_the_command():
    """With v = 1 and then −1, the hottest run takes the high gain and then the low one; no constant gain does that."""

    def problem(gain):
        flux = gp.Control(bounds=(-1, 1), gain=gain, basis=gp.Steps(2))
        rod = gp.Wall([gp.Layer(1, 1, 1, 1)], left=gp.HeatFlux(flux), right=gp.HeatFlux(0))
        return gp.Problem(
            rod, horizon=2, initial=0, limits=[gp.Limit(gp.Mean(), upper=0.5, during=(2, 2), name="heat")]
        )

    square = gp.Table([0, 1, 1, 2], [1, 1, -1, -1])
    assert 0.5 - gp.certify(problem(gp.Between(0.8, 1.2)), square).margins["heat"].slack == pytest.approx(0.4, abs=2e-3)
    assert gp.certify(problem(gp.Between(0.7, 1.3)), square).status == "violated"


def test_delivered_limits_what_the_plant_receives():
    heater = gp.Control(delivered=(0, 1), gain=2, error=gp.Disturbance((0, 0.2)), price=-1, basis=gp.Ramps(2))
    best = gp.solve(gp.Problem(tank(heater), horizon=2, initial=0))
    assert best.control(TIMES) == pytest.approx(0.4, abs=1e-4)


def test_a_pair_of_rates_is_signed():
    heater = gp.Control(bounds=(0, 9), start=0, rate=(-1, 3), price=-1, basis=gp.Ramps(4))
    off = gp.Limit(gp.Command(heater), upper=0, during=(4, 4))
    best = gp.solve(gp.Problem(tank(heater), horizon=4, initial=0, limits=[off]))
    assert best.status == "optimal" and best.control(np.arange(5)) == pytest.approx([0, 3, 2, 1, 0], abs=1e-3)
    assert gp.certify(best.problem, gp.Table([0, 3, 4], [0, 3, 0])).status == "violated"


def test_a_command_may_have_a_bound_that_varies_and_add_to_a_state():
    heater = gp.Control(bounds=(0, 9), price=-1, basis=gp.Ramps(4))
    for limit, best in [
        (gp.Limit(gp.Command(heater), upper=lambda t: 1 + t), 1 + TIMES),
        (gp.Limit(gp.Command(heater) - gp.At(0), upper=2), 2 + 2 * TIMES),
    ]:
        solution = gp.solve(gp.Problem(tank(heater), horizon=2, initial=0, limits=[limit]))
        assert solution.status == "optimal" and solution.control(TIMES) == pytest.approx(best, abs=2e-3)


def test_a_final_value_does_not_stall_the_other_limits():
    wall = heated_wall(84)
    final = gp.Limit(gp.Command(wall.controls["v"]), lower=850, upper=850, during=(7200, 7200))
    best = gp.solve(replace(wall, limits=[*wall.limits, final]))
    assert best.status == "optimal" and len(best.history) < 15 and best.control(7200) == pytest.approx(850)


def test_a_lag_acts_alike_on_both_certifiers():
    def slacks(h):
        gas = gp.Control(bounds=(300, 1300), lag=400, gain=0.9, error=gp.Disturbance(5))
        wall = heated_wall(left=gp.Convection(h, gas))
        ahead = gp.Limit(gp.Command(gas) - gp.At(0), upper=500, name="ahead")
        margins = gp.certify(
            replace(wall, limits=[*wall.limits, ahead]), gp.Table([0, 3000, 7200], [400, 950, 900])
        ).margins
        return [margins[name].slack for name in ("gradient", "soak", "ahead")]

    assert slacks(gp.OfState(lambda y: 200 + 0 * y)) == pytest.approx(slacks(200), abs=0.2)


HEATER = gp.Control(bounds=(0, 1))


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: HEATER + 1,
        lambda: 2 * HEATER,
        lambda: HEATER - gp.At(0),
        lambda: gp.At(0) - HEATER,
        lambda: gp.At(0) * gp.At(1),
        lambda: gp.At(0) ** 2,
        lambda: abs(gp.At(0)),
        lambda: gp.Everywhere() - gp.At(0),
        lambda: gp.Exposure(gp.At(0), np.exp) + gp.At(0),
        lambda: gp.Disturbance(1) + 300,
        lambda: gp.Control(bounds=(0, 1), lag=-1),
        lambda: gp.Control(bounds=(0, 1), rate=(2, 1)),
        lambda: gp.Command(gp.Disturbance(1)),
        lambda: gp.Problem(tank(0), horizon=1, initial=0, limits=[gp.Limit(gp.Command(HEATER), upper=1)]),
    ],
)
def test_what_cannot_be_stated_is_a_problem_error(attempt):
    with pytest.raises(gp.ProblemError):
        attempt()
