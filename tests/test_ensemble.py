"""A lane is the plant that its values state, and a sweep finds what judging point by point finds."""

import os
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import glosolpde as gp
from glosolpde.certificate.schedules import guesses
from glosolpde.drivers.plants import verifier_for
from glosolpde.dynamics.runs import Modes
from glosolpde.ensemble.surveys import spread_trials
from glosolpde.ensemble.swept_box import SweptBox, SweptCover

NO_COMMAND = np.zeros(0)
SEALED = gp.HeatFlux(0)
GAS = gp.Table([0, 300, 1200], [500, 1100, 900])
LIMITS = [gp.Limit(gp.At(0.04) - gp.At(0), upper=100), gp.Limit(gp.Everywhere(), lower=500, during=(900, 1200))]


def layer(**changes):
    usual = dict(
        thickness=0.04, conductivity=gp.OfState(gp.Table([0, 3000], [30, 20])), density=7800, heat_capacity=600
    )
    return gp.Layer(**usual | changes)


def heated(right, layers=None, left=SEALED, initial=400, sources=(), limits=LIMITS):
    wall = gp.Wall(layers or [layer()], left=left, right=right, sources=sources, unit="K")
    return gp.Problem(wall, horizon=1200, initial=initial, limits=limits)


def looped(**changes):
    usual = dict(setpoint=800, sensor=gp.At(0.02), gain=2, reset=300, bias=700, bounds=(400, 1200), lag=30)
    return heated(gp.Convection(300, gp.Loop(**usual | changes)))


def placed_unknowns():
    """A problem for each place at which an unknown can be a dial."""
    u, control = gp.Unknown, dict(bounds=(300, 1300), basis=gp.Ramps(4))
    gas = gp.Convection(300, gp.Control(**control))
    twice = u(0.8, 1.2)
    resin = gp.Reaction(lambda y, a: 1e-5 * (y - 300) * (1 - a), u(0, 3e8), 0)
    block = gp.Block(
        [layer()], 0.03, left=SEALED, bottom=SEALED, right=gp.Convection(u(100, 400), GAS), top=gas, unit="K"
    )
    return {
        "density": heated(gas, [layer(density=u(6000, 9000))]),
        "second layer": heated(gas, [layer(thickness=0.02), layer(thickness=0.02, conductivity=u(10, 40))]),
        "one used twice": heated(gas, [layer().scaled(heat_capacity=twice).scaled(heat_capacity=twice)]),
        "h from zero": heated([gp.Convection(u(0, 500), GAS), gp.Radiation(gp.Between(0.3, 0.6), gas.signal)]),
        "emissivity": heated([gp.Radiation(u(0.2, 0.9), GAS), gas]),
        "held end": heated(gas, left=gp.Dirichlet(u(380, 450))),
        "flux": heated(gas, left=gp.HeatFlux(gp.Disturbance(1e3, nominal=u(-2e4, 1e4)))),
        "source": heated(gas, sources=[gp.Source(lambda x: x / 0.04, u(0, 1e6))]),
        "gain and error": heated(gp.Convection(300, gp.Control(**control, gain=u(0.9, 1.2), error=u(-30, 10)))),
        "initial": replace(heated(gas, initial=u(300, 500)), initial_error=5),
        "tuning": looped(gain=u(1, 3), reset=u(200, 600), lag=u(0, 60)),
        "loop's signals": looped(setpoint=u(700, 850), bias=u(600, 750), noise=u(-9, 3), error=u(-20, 40)),
        "reaction": heated(gas, [layer(reaction=resin)]),
        "block": gp.Problem(block, horizon=1200, initial=400, limits=[gp.Limit(gp.At(0, 0), upper=700)]),
    }


@pytest.mark.parametrize("name", placed_unknowns())
def test_a_lane_is_the_plant_that_its_values_state(name):
    box = verifier_for(placed_unknowns()[name])
    assert isinstance(box, SweptBox)
    alpha = guesses(box.coordinates)[:2][-1]
    (cube,), middle = box.cubes(alpha), box.enclose(alpha).plants[0]
    trials = cube.trials(0, np.array([[0, 1, 0, 0.8, 0.1], [0, 0.1, 1, 0, 0.9]])[:, : 1 + cube.size])
    sweep = cube.sweep(cube.stepper(middle.inputs, middle.space), trials, kept=True)
    (portion,), t = sweep.portions, np.linspace(0, 1200, 50)
    for trial, (case, _) in zip(trials[portion.numbers], portion.pairs, strict=True):
        own = box.at(cube.point(trial)).enclose(alpha).plants[0].own
        lane, stated, usual = (
            run.states(t)[:, : own.gauges.nodes] for run in (portion.batch[case], own.hot, middle.own.hot)
        )
        assert np.abs(lane - stated).max() < 1e-3 * own.spread < np.abs(usual - stated).max() / 3


@pytest.mark.parametrize(
    "problem",
    [
        heated(gp.Convection(300, gp.Control(bounds=(300, 1300), lag=gp.Unknown(0, 60)))),
        heated(gp.Convection(300, GAS), [layer(contact_resistance=gp.Unknown(0, 1e-3)), layer()]),
        heated(gp.Convection(300, GAS), [layer().scaled(conductivity=gp.Unknown(0.01, 1))]),
        heated(gp.Neumann(100), [layer(conductivity=gp.Unknown(20, 30), density=gp.OfState(lambda y: 7800))]),
    ],
)
def test_an_unknown_that_is_no_dial_is_judged_point_by_point(problem):
    assert not isinstance(verifier_for(problem), SweptBox)


def test_a_run_is_the_same_alone_and_among_others():
    verifier = verifier_for(gp.examples.forging())
    runs = verifier.enclose(guesses(verifier.coordinates)[1]).plants[0].own
    table = [
        Modes((-1, -1, -1), 1, switch).case(0, end) for switch in (1e3, 9e3) for end in np.linspace(1e4, 18000, 10)
    ]
    together = runs.stepper.finished(runs.laws, runs.stepper.cases(table, [runs.start] * 20))
    for k in (0, 9, 19):
        alone = runs.stepper.finished(runs.laws, runs.stepper.cases(table[k : k + 1], [runs.start]))[0]
        assert np.allclose(alone.times, together[k].times, rtol=1e-9) and np.allclose(alone.stages, together[k].stages)


def test_a_plan_does_not_depend_on_the_number_of_threads():
    problem, found = gp.examples.forging(emissivity=gp.Unknown(0.4, 0.9)), []
    for threads in "13":
        with patch.dict(os.environ, OMP_NUM_THREADS=threads):
            found.append(gp.solve(problem, tol=1e-3, progress=False).upper)
    assert found[0] == found[1]


@pytest.mark.parametrize("name", ["h from zero", "gain and error", "held end", "reaction", "block"])
def test_adjoints_agree_with_differences(name):
    box = verifier_for(placed_unknowns()[name])
    alpha = guesses(box.coordinates)[:2][-1]
    (cube,), space = box.cubes(alpha), replace(box.accuracy.space, time_level=5)
    trials = np.vstack([spread_trials(cube, kind, 1)[-2:] for kind in np.unique(cube.kind)])

    def sweep(alpha):
        return cube.sweep(cube.stepper(box.enclose(alpha).plants[0].inputs, space), trials, kept=True)

    here = sweep(alpha)
    rows, items = (part[::5] for part in np.nonzero(np.isfinite(here.excess) & (cube.ends > 0.3)))
    slopes = cube.slopes(here, rows, items, box.coordinates.derivatives(True))
    step = 1e-3 * box.coordinates.radius * np.cos(np.arange(len(alpha)))
    differences = (sweep(alpha + step).excess[rows, items] - sweep(alpha - step).excess[rows, items]) / 2
    assert np.abs(slopes @ step - differences).max() < 0.02 * np.abs(differences).max()


def quenched(h, **limit):
    """Heated and then cooled, so that at the end it is warm for a middling h alone."""
    gas = gp.Table([0, 400, 410, 1200], [1200, 1200, 300, 300])
    return heated(
        gp.Convection(h, gas), initial=300, limits=[gp.Limit(gp.At(0), during=(1200, 1200), name="end", **limit)]
    )


def test_a_peak_in_a_corner_of_a_wide_range_is_found():
    ends = [gp.simulate(quenched(h, upper=0), {})(0, 1200) for h in np.geomspace(100, 400, 15)]
    assert np.argmax(ends) not in (0, 14)
    for above, status in [(-0.5, "violated"), (0.5, "feasible")]:
        problem = quenched(gp.Unknown(0, 1e5), upper=max(ends) + above)
        assert gp.certify(problem, {}).status == status
    assert isinstance(verifier_for(problem, control={}).covered(NO_COMMAND)[0], SweptCover)


def test_a_fit_keeps_two_regions_that_lie_apart():
    t = np.array([1199.0, 1200])
    reading = gp.simulate(quenched(30, upper=0), {})(0, t)
    large = np.geomspace(400, 2000, 40)
    other = np.interp(-reading[1], [-gp.simulate(quenched(h, upper=0), {})(0, 1200) for h in large], large)
    log = gp.Log({gp.At(0): gp.Table(t, reading)}, error=1)
    low, high = gp.fit(quenched(gp.Unknown(0, 1e4, "h"), upper=0), log).ranges["h"]
    assert 25 < low < 30 and 400 < other < high < 1.1 * other


def held_at_rest(gain):
    """A face that is steered from just below it, which swings above a gain of 23.1."""
    loop = gp.Loop(500, gp.At(0.0005), gain, bias=500, bounds=(300, 900))
    return heated(SEALED, left=gp.Dirichlet(loop), initial=500, limits=[gp.Limit(gp.At(0), upper=700)])


def test_a_swing_is_found_in_that_part_of_a_box_which_has_it():
    box = verifier_for(held_at_rest(gp.Unknown(4, 28)), control={})
    (cube,), runs = box.cubes(NO_COMMAND), box.enclose(NO_COMMAND).plants[0]
    trials = cube.trials(0, np.array([[0, 0], [0, 0.5], [0, 0.85], [0, 1]]))
    assert cube.hiding_swings(runs, trials).tolist() == trials[2:].tolist()


@pytest.mark.filterwarnings("ignore::glosolpde.AccuracyWarning")
@pytest.mark.parametrize("gain", [26, pytest.param(gp.Unknown(4, 26), marks=pytest.mark.slow)])
def test_an_unstable_loop_is_not_proved_for_being_at_rest(gain):
    assert gp.certify(held_at_rest(gain), {}).status == "unknown"


def test_a_law_whose_data_end_is_checked_at_every_value():
    short = layer(conductivity=gp.OfState(gp.Table([0, 900], [30, 20])))
    loose = [gp.Limit(gp.At(0), lower=0)]  # whose worst is the coldest plant
    with pytest.raises(gp.ProblemError, match="with h = .* covers"):
        gp.certify(heated(gp.Convection(gp.Unknown(10, 2000, "h"), GAS), [short], limits=loose), {})


def test_the_figures_of_a_swept_box_hold_every_value():
    problem = quenched(gp.Unknown(1, 3000, "h"), upper=600)
    problem = replace(problem, limits=[gp.Limit(gp.At(0), upper=2000, name="core")])
    envelope = gp.certify(problem, {}).envelope("core")
    for h in np.geomspace(1, 3000, 9):
        core = gp.simulate(problem.given({"h": h}), {})(0, envelope.t)
        assert (core > envelope.low - 5).all() and (core < envelope.high + 5).all()


def test_a_logged_disturbance_owes_nothing_to_its_unknown_nominal():
    gas = gp.Disturbance(0, nominal=gp.Unknown(400, 800, "nominal"))
    limit = gp.Limit(gp.At(0.04) - gp.At(0), upper=60, during=(20050, 20100))
    problem = replace(heated(gp.Convection(2000, gas), initial=300), horizon=20100, limits=[limit])
    log = gp.Log({gas: gp.Table([0, 20000], [600, 600])})
    later = problem.after(log)
    (found,), (worst,) = (gp.certify(one, {}).margins.values() for one in (later, later.given({"nominal": 800})))
    assert worst.slack < -10 and found.slack == pytest.approx(worst.slack, abs=found.mesh_error + worst.mesh_error)


def test_a_side_that_dips_between_two_nodes_is_seen_at_every_value():
    def side(x, t):
        return 392.7 + (355.11 - 392.7) * (x / 0.036) ** 2 + 16e4 * (x * (x - 0.036) / 0.036**2) ** 2 + 0 * t

    tilted = gp.Source(lambda x: (x - 0.025) * 4000, gp.Unknown(-1e5, 1e5, "q"))
    steel = gp.Layer(0.05, gp.OfState(lambda y: 20 + 0.01 * y), 7800, 500)
    wall = gp.Wall([steel], left=SEALED, right=SEALED, sources=[tilted])
    problem = gp.Problem(wall, horizon=600, initial=300, limits=[gp.Limit(gp.Everywhere(), upper=side)])
    assert gp.simulate(problem.given({"q": 1e5}), {})(0.036, 600) > side(0.036, 600) + 0.5
    assert gp.certify(problem, {}).status == "violated"


@pytest.mark.parametrize("h", [0, gp.Unknown(0, 300)])
def test_no_mesh_is_refined_for_a_plant_at_rest(h):
    result = gp.certify(heated(gp.Convection(h, 900), limits=[gp.Limit(gp.At(0.04) - gp.At(0), lower=-50)]), {})
    assert result.status == "feasible" and result.space.level < 6
