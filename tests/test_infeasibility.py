"""When no schedule exists, the error says what would help, and it is right."""

import pickle
from dataclasses import replace

import pytest

import glosolpde as gp


def refusal(problem, **options):
    with pytest.raises(gp.InfeasibleError) as caught:
        gp.solve(problem, **options)
    return caught.value


def relaxed(problem, amounts):
    def moved(name, limit):
        sides = {"lower": (limit.lower, -1), "upper": (limit.upper, 1)}
        return replace(limit, **{k: v + sign * amounts.get(name, 0) for k, (v, sign) in sides.items() if v is not None})

    return replace(problem, limits=[moved(name, limit) for name, limit in problem.named_limits.items()])


def tank(*limits, gains=(1.0,), inflows=(0.0,), bounds=(-10, 10)):
    pump = gp.Control(bounds=bounds, weight=1, basis=gp.Steps(1))
    plants = [
        gp.StateSpace([[0.0]], sources=[gp.Source(g, pump), gp.Source(1, q)])
        for g, q in zip(gains, inflows, strict=True)
    ]
    return gp.Problem(plants, horizon=1, initial=0.0, limits=limits)


CAP, GOAL = gp.Limit(gp.At(0), upper=1, name="cap"), gp.Limit(gp.At(0), lower=2, during=(1, 1), name="goal")
SLAB = gp.examples.slab(horizon=19800, basis=gp.Ramps(12))
COLD = gp.Limit(gp.Everywhere(), lower=290, name="cold")


@pytest.mark.parametrize(
    "problem",
    [
        tank(CAP, GOAL),
        SLAB,
        replace(SLAB, limits=[*SLAB.limits, COLD]),
        gp.examples.slab(h=[200, 300], basis=gp.Ramps(8)),
        gp.examples.platen(horizon=4000, basis=gp.Legendre(8)),
    ],
)
def test_the_amounts_are_right(problem):
    error = refusal(problem)
    assert gp.solve(relaxed(problem, error.together)).status == "optimal"
    for name in problem.named_limits:
        if name in error.alone:
            assert gp.solve(relaxed(problem, {name: 1.01 * error.alone[name]})).status == "optimal"
        refusal(relaxed(problem, {name: 0.99 * error.alone.get(name, 1e4)}))


@pytest.mark.parametrize("order", [1, -1])
def test_amounts_with_plants_of_different_scales(order):
    error = refusal(tank(CAP, gains=(-0.5, -200)[::order], inflows=(2, 100)[::order], bounds=(0, 1)))
    assert error.alone == pytest.approx({"cap": 0.5}) and "relax 'cap' by 0.5." in str(error)


def test_two_conflicts_take_two_limits():
    error = refusal(replace(SLAB, limits=[*SLAB.limits, COLD]))
    assert not error.alone and error.together["cold"] >= 10 and "No one limit can settle it" in str(error)


@pytest.mark.parametrize("start, horizon, named", [(600, 12000, True), (200, 3000, False)])
def test_a_start_is_named_when_it_is_the_cause(start, horizon, named):
    gas = gp.Control(bounds=(20, 1250), start=start, rate=1 / 6, price=1, basis=gp.Ramps(8))
    bar = gp.Wall([gp.Layer(0.15, 32, 7850, 680)], geometry="cylinder", left=None, right=gp.Convection(250, gas))
    limits = [gp.Limit(gp.At(0.15) - gp.At(0), upper=150), gp.Limit(gp.At(0), lower=1135, during=(horizon, horizon))]
    message = str(refusal(gp.Problem(bar, horizon=horizon, initial=20, limits=limits)))
    assert (f"start than {start}" in message) == named and "mesh" not in message and "Spectral" not in message


@pytest.mark.parametrize("method", ["annealing", "evolution", "gradient", "sequool", "lipo", "random"])
def test_every_search_reports_it(method):
    assert refusal(tank(CAP, GOAL), method=method).alone == pytest.approx({"cap": 1, "goal": 1})


def test_it_travels_whole_and_shows_no_frames_in_a_notebook():
    from IPython.core.interactiveshell import InteractiveShell

    error, shell, shown = pickle.loads(pickle.dumps(refusal(tank(CAP, GOAL)))), InteractiveShell(), []
    shell._showtraceback = lambda kind, value, lines: shown.extend(lines)
    shell.showtraceback((type(error), error, None))
    assert shown == [f"InfeasibleError: {error}"] and set(error.together) == {"cap", "goal"}
