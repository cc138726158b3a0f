"""Logs with many rows, and plants with many nodes, lose nothing to their blocks and bundles."""

import numpy as np
import pytest
from helpers import tank

import glosolpde as gp


@pytest.mark.parametrize("row", [1, 1023, 1024, 2500, 4998])
def test_one_spike_in_a_long_log_is_found(row):
    t, y = np.linspace(0, 50, 5001), np.random.default_rng(0).normal(0, 0.1, 5001)
    y[row] = 300
    problem = gp.Problem(
        tank(gp.Control(bounds=(-1, 300)), 4),
        horizon=50,
        initial=0,
        limits=[gp.Limit(gp.Everywhere(), upper=2, name="cap")],
    )
    margin = gp.certify(problem, gp.Table(t, y)).margins["cap"]
    state, fine, decay = [0.0], np.linspace(0, 50, 200001), np.exp(-50 / 200000)
    for value in np.interp(fine[:-1] + 25 / 200000, t, y):
        state.append(decay * state[-1] + (1 - decay) * value)
    assert 2 - margin.slack == pytest.approx(max(state), rel=1e-4) and margin.time == pytest.approx(
        t[row + 1], abs=0.01
    )


def test_a_long_log_on_a_wall_has_a_mesh_error():
    t = np.arange(0, 20001, 5)
    air = gp.Control(bounds=(0, 1300), error=gp.Disturbance(2))
    wall = gp.Wall([gp.Layer(0.02, 1, 2000, 1000)], left=gp.Convection(40, air), right=gp.HeatFlux(0))
    problem = gp.Problem(wall, horizon=20000, initial=20, limits=[gp.Limit(gp.Everywhere(), upper=1000, name="cap")])
    log = gp.Table(t, 20 + t / 20 + np.random.default_rng(0).normal(0, 0.3, t.size))
    result, hot = gp.certify(problem, log), gp.simulate(problem, log, 2)(0, t[-20:]).max()
    assert result.status == "feasible" and result.margins["cap"].mesh_error < 0.1
    assert 1000 - result.margins["cap"].slack == pytest.approx(hot, abs=0.05)


def test_a_million_rows_are_refused_with_the_reason():
    t = np.linspace(0, 21600, 10**6)
    with pytest.raises(gp.ProblemError, match="rows"):
        gp.certify(gp.examples.slab(), gp.Table(t, 400 + np.sin(t) / 100))
