"""A result is about the problem as it was given, whatever changes afterwards."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from given import CORE, FACE, job
from scipy import sparse

import glosolpde as gp


@pytest.mark.parametrize("kind", [np.array, list, lambda row: sparse.csr_array([row])])
def test_arrays_are_copied(kind, tmp_path):
    given = {name: kind([value, value]) for name, value in dict(initial=1.0, initial_error=0.1, target=2.0).items()}
    shape = kind([1.0, 0.5])
    plant = gp.StateSpace(-np.eye(2), sources=[gp.Source(shape, gp.Control(bounds=(0, 5)))])
    problem = gp.Problem(plant, horizon=1, limits=[gp.Limit(gp.At(0), upper=3, name="cap")], **given)
    before = gp.certify(problem, 2)
    for array in [shape, *given.values()]:
        (array.data if sparse.issparse(array) else array)[0] = 50
    before.save(tmp_path / "job.zip")
    for after in (gp.load(tmp_path / "job.zip").recheck(), gp.certify(replace(problem), 2)):
        assert (after.upper, after.margins["cap"].slack) == pytest.approx((before.upper, before.margins["cap"].slack))


def with_functions(value):
    """A problem with a Python function in each kind of place. All of them read `value()`."""
    error = gp.Disturbance(1, nominal=lambda t: value() + 0 * t)
    gas = gp.Control(bounds=(20, 400), price=1, basis=gp.Ramps(3), error=error, name="gas")
    layer = gp.Layer(0.02, gp.OfState(lambda y: 30 * value() + y / 100), 7850, 500)
    wall = gp.Wall(
        [layer],
        left=gp.Convection(lambda t: 100 * value() + 0 * t, gas),
        right=gp.HeatFlux(lambda t: value() + 0 * t),
        sources=[gp.Source(lambda x: value() + x, 100)],
        unit="°C",
    )
    limits = [
        gp.Limit(FACE, upper=lambda t: 250 * value() + 0 * t, name="face"),
        gp.Limit(gp.Everywhere(), upper=lambda x, t: 260 * value() + x + 0 * t, name="field"),
        gp.Limit(gp.Exposure(CORE, lambda y: value() * y / 3600), lower=100, name="dose"),
    ]
    return gp.Problem(wall, horizon=3600, initial=lambda x: 20 * value() + x, limits=limits)


@pytest.mark.parametrize(
    "driver",
    [
        gp.solve,
        lambda problem: gp.certify(problem, 200),
        lambda problem: gp.certify(problem, gp.Log({problem.controls["gas"]: gp.Table([0, 3600], [200, 200])})),
        lambda problem: gp.recipe(problem, 2, time_step=600, value_step=1),
    ],
)
def test_a_result_never_calls_a_function_again(driver, tmp_path):
    calls = []
    result = driver(with_functions(lambda: calls.append(1) or 1.0))
    calls.clear()
    str(result), str(result.problem), result.plot(), result.report(tmp_path / "job.html")
    result.save(tmp_path / "job.zip")
    for again in (result.recheck(), gp.load(tmp_path / "job.zip").recheck(), pickle.loads(pickle.dumps(result))):
        assert again.status == result.status == "feasible"
        assert again.margins["face"].slack == pytest.approx(result.margins["face"].slack, abs=0.05)
    assert not calls and any("Python functions" in line for line in result.assumptions)


def test_each_call_reads_the_functions_as_they_are_then():
    now = {"value": 1.0}
    problem = with_functions(lambda: now["value"])
    gp.certify(problem, 200)
    now["value"] = 1.2
    found, fresh = gp.certify(problem, 200), gp.certify(with_functions(lambda: 1.2), 200)
    assert {n: m.slack for n, m in found.margins.items()} == {n: m.slack for n, m in fresh.margins.items()}


def converted(rate, seed=1e-3):
    layer = gp.Layer(0.005, 0.4, 1200, 1500, reaction=gp.Reaction(rate, 0, seed))
    wall = gp.Wall([layer], left=gp.HeatFlux(0), right=gp.Convection(50, 400), unit="K")
    done = gp.Limit(gp.Conversion(FACE), lower=0, during=(1000, 1000), name="done")
    return gp.Problem(wall, horizon=1000, initial=400, limits=[done])


def test_a_reaction_is_fitted_afresh_in_each_call():
    now = {}
    problem = converted(lambda y, a: now.get("k", 1e-3) * (1 - a) + 0 * y, 0)
    for now["k"] in (1e-3, 2e-3):
        assert gp.certify(problem, {}).margins["done"].slack == pytest.approx(1 - np.exp(-1000 * now["k"]), abs=1e-3)


def test_avramis_law_takes_its_limit_at_full_conversion():
    problem = converted(lambda y, a: 2e-3 * (1 - a) * np.sqrt(-np.log(1 - a)) + 0 * y)
    exact = 1 - np.exp(-((1 + np.sqrt(-np.log(1 - 1e-3))) ** 2))
    assert gp.certify(problem, {}).margins["done"].slack == pytest.approx(exact, abs=2e-3)


def test_the_users_own_signal_finds_its_fitted_copy():
    problem = with_functions(lambda: 1.0)
    gas, result = problem.controls["gas"], gp.certify(problem, 200)
    assert gp.simulate(problem, 200)(gp.Command(gas), 10) == pytest.approx(200)
    capped = replace(result.problem, limits=[gp.Limit(gp.Command(gas), upper=150)])
    assert gp.certify(capped, 200).status == "violated"


@pytest.mark.parametrize("name", ["final", "state", "history", "gas_$_a_$"])
def test_any_name_of_a_control_is_drawn_as_it_is(name):
    axes = gp.solve(job(names=(name,))).plot().axes
    assert len(axes) == len(gp.solve(job()).plot().axes)
    assert axes[0].get_ylabel().replace("\\", "") == f"command {name} (°C)" and axes[0].figure.canvas.draw() is None


def test_a_limit_keeps_its_unit_beside_a_loop_of_its_name():
    loop = gp.Loop(200, CORE, 300, name="platen")
    wall = gp.Wall([gp.Layer(0.02, 15, 7200, 500)], left=gp.HeatFlux(loop), right=gp.HeatFlux(0), unit="°C")
    result = gp.certify(
        gp.Problem(wall, horizon=300, initial=20, limits=[gp.Limit(CORE, upper=250, name="platen")]), {}
    )
    assert "at most 250 °C" in str(result.problem) and "W/m²" not in str(result)
    assert [result.plot(key).axes[0].get_ylabel()[-4:] for key in ("platen", "limit platen")] == ["/m²)", "(°C)"]
