"""A Ctrl-C, or a caller's own timeout, reaches the caller from wherever it arrives."""

import shutil
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scs

import glosolpde as gp
from glosolpde.dynamics.compiling import kernel


class Late(Exception):
    """A caller's own exception."""


@pytest.fixture
def ring():
    """A call that delivers a signal whose handler raises `Late`."""

    def handler(*_):
        raise Late

    usual = signal.signal(signal.SIGTERM, handler)
    yield lambda: signal.raise_signal(signal.SIGTERM)
    signal.signal(signal.SIGTERM, usual)


def problems(hook):
    """For each place of a user's function, a maker of a problem whose function calls `hook` on one of its calls."""
    calls = {"left": np.inf}

    def function(value):
        def evaluate(first):
            calls["left"] -= 1
            if calls["left"] == 0:
                hook()
            return value + 0 * first

        return evaluate

    def make(place, call):
        given = {"k": 30, "initial": 20, "cap": 500, "reaction": None}
        laws = {"k": gp.OfState(function(30)), "reaction": gp.Reaction(lambda y, a: function(1e-4)(y), 1e6, 0.01)}
        given[place] = laws.get(place) or function(given[place])
        layer = gp.Layer(0.02, given["k"], 7850, 500, reaction=given["reaction"])
        wall = gp.Wall([layer], left=gp.Convection(100, gp.Control(bounds=(20, 400))), right=gp.HeatFlux(0), unit="°C")
        problem = gp.Problem(
            wall, horizon=600, initial=given["initial"], limits=[gp.Limit(gp.At(0), upper=given["cap"])]
        )
        calls["left"] = call
        return problem

    return make


@pytest.mark.parametrize("call", [1, 2])
@pytest.mark.parametrize("place", ["k", "initial", "cap", "reaction"])
def test_a_timeout_within_a_users_function_reaches_the_caller(ring, place, call):
    with pytest.raises(Late):
        gp.certify(problems(ring)(place, call), 100)


@pytest.mark.parametrize("driver", [gp.certify, gp.simulate])
def test_a_ctrl_c_that_other_code_swallows_still_stops(driver):
    def press_and_lose():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            pass

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(gp.Interrupted):
            driver(problems(press_and_lose)("k", 1), 100)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)


def test_a_timeout_is_no_failed_point_of_a_sweep(ring):
    with pytest.raises(Late):
        gp.sweep(lambda _: ring(), [1, 2])


def test_a_ctrl_c_that_a_solver_catches_still_stops(monkeypatch):
    honest = scs.SCS.solve

    def interrupted(*arguments, **options):
        answer = honest(*arguments, **options)
        answer["info"] |= {"status": "interrupted", "status_val": -5}
        return answer

    monkeypatch.setattr(scs.SCS, "solve", interrupted)
    with pytest.raises(gp.Interrupted) as stop:
        gp.solve(gp.examples.p2(), solver="SCS")
    assert stop.value.result is None


def test_a_kernel_that_raises_is_not_run_again():
    @kernel
    def count(calls):
        calls[0] += 1
        raise ValueError

    with pytest.raises(ValueError):
        count(calls := np.zeros(1))
    assert calls[0] == 1


def test_a_search_that_time_cuts_short_warns_and_claims_no_least_horizon():
    from glosolpde.numerics.clock import OutOfTime

    def out_of_time(attempt):
        raise OutOfTime

    with pytest.warns(gp.AccuracyWarning, match="not known to be the shortest"):
        found = gp.shortest(lambda t: gp.examples.slab(horizon=t), (15000, 40000), progress=out_of_time)
    assert found.horizon == 40000 and "cut short" in repr(found) and "least proved" not in repr(found)


def test_writing_tables_in_threads_leaves_the_warning_filters_alone(tmp_path):
    solution = gp.solve(gp.examples.p2())
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: solution.to_csv(tmp_path / f"{k}.csv"), range(8)))
    assert warnings.filters == before


def test_compiled_code_is_made_again_when_any_source_changes(tmp_path):
    package = tmp_path / "glosolpde"
    shutil.copytree(Path(gp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    callee = "from .compiling import compiled\n@compiled\ndef inner():\n    return {}\n"
    caller = "from .compiling import kernel\nfrom .callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    (package / "dynamics" / "caller.py").write_text(caller)
    command = [sys.executable, "-B", "-c", "from glosolpde.dynamics.caller import outer; print(outer())"]

    def run():
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling" in done.stderr

    (package / "dynamics" / "callee.py").write_text(callee.format(525))
    assert [run(), run()] == [(525, True), (525, False)]
    (package / "dynamics" / "callee.py").write_text(callee.format(414))
    assert run() == (414, True)
    for index in package.rglob("caller.*.nbi"):
        index.write_bytes(b"damaged")
    assert [run(), run()] == [(414, True), (414, False)]
