"""Holds a result against the independent model of loops and reactions."""

from collections import namedtuple
from itertools import product

import numpy as np
import pytest
from closed_loop_model import Probe, converged, spans_of
from furnace_model import Curve
from random_loops import to_output, to_wall, told, witness_of

import glosolpde as gp

EVERYWHERE, COMMAND = Probe("everywhere"), Probe("command", 0)
# A limit as the model takes it. It holds from the time `opens` on.
Band = namedtuple("Band", "probe lower upper opens", defaults=[None, None, 0.0])


def at(x, minus=None):
    return Probe("at", ((1, x),) if minus is None else ((1, x), (-1, minus)))


def curve(times, values):
    return Curve(np.array(times, float), np.array(values, float))


def table(schedule):
    return gp.Table(schedule.x, schedule.y)


def planned(result, segments):
    """The one schedule of a result in so many even ramps."""
    (schedule,), t = result.control.values(), np.linspace(0, result.horizon, segments + 1)
    return Curve(t, schedule(t))


def stated(rig, bands):
    """The rig as a problem, and its schedules."""
    wall, loops, schedules = to_wall(rig)
    limits = [
        gp.Limit(to_output(probe, loops), lower=lower, upper=upper, during=(opens, rig.horizon), name=name)
        for name, (probe, lower, upper, opens) in bands.items()
    ]
    start = {"initial": told(rig.initial), "initial_error": rig.band}
    return gp.Problem(wall, horizon=rig.horizon, limits=limits, **start), schedules


def slacks(rig, bands, shares=None, cells=16):
    """The slack of each band in one run of the model."""

    def measure(run):
        return [
            [-1e9 if side is None else run.top(probe, sign, opens) - sign * side for sign, side in [(-1, low), (1, up)]]
            for probe, low, up, opens in bands.values()
        ]

    excesses, _ = converged(rig, measure, shares, cells, [band.opens for band in bands.values()])
    return dict(zip(bands, -excesses.max(axis=1), strict=True))


def least_slacks(rig, bands, inner=8, cells=16):
    """The least slack of each band at the corners of the box of unknowns, and at some points inside."""
    names = [*spans_of(rig)]
    points = [*product([-1, 1], repeat=len(names)), *np.random.default_rng(0).uniform(-1, 1, (inner, len(names)))]
    found = [slacks(rig, bands, dict(zip(names, point, strict=True)), cells) for point in points]
    return {name: min(one[name] for one in found) for name in bands}


def assert_attained(rig, bands, result, within, cells=16):
    """Each margin's witness is admissible, and has that slack in the model. `within` may be a dict by limit."""
    for name in bands:
        margin, room = result.margins[name], within[name] if isinstance(within, dict) else within
        assert slacks(rig, bands, witness_of(rig, margin), cells)[name] == pytest.approx(margin.slack, abs=room), name


def assert_same_margins(one, other, within):
    assert one.margins.keys() == other.margins.keys()
    for name, margin in one.margins.items():
        assert other.margins[name].slack == pytest.approx(margin.slack, abs=within * margin.scale), name


def assert_handed_over(result, folder, words, panels):
    """A result survives its file, is judged alike afresh, and has these words in its report and these panels."""
    result.save(folder / "job.zip")
    loaded = gp.load(folder / "job.zip")
    assert loaded.status == result.status
    assert_same_margins(result, loaded, 0)
    again = loaded.recheck()
    assert again.status in ("feasible", "optimal")
    assert_same_margins(result, again, 1e-3)
    loaded.report(folder / "report.html")
    text = (folder / "report.html").read_text(encoding="utf-8")
    assert [word for word in words if word not in text] == []
    assert len(loaded.plot().axes) >= len(panels)
    for panel in panels:
        assert loaded.plot(panel).axes[0].has_data()
