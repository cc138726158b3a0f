"""Schedules written as tables, and solutions saved whole."""

import json
import os
import zipfile
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest

import glosolpde as gp

VERSION_1 = Path(__file__).parent / "data" / "platen-version-1.zip"


@pytest.mark.parametrize(
    "problem",
    [
        gp.examples.slab(),
        gp.examples.p1(basis=gp.Steps(7), error_basis=None),
        gp.examples.p1(),
        gp.examples.p2(),
        gp.examples.rad(basis=gp.Sinusoids(7)),
        gp.examples.heat_source(zones=2),
    ],
)
def test_a_written_schedule_certifies_again(problem, tmp_path):
    solution, path = gp.solve(problem), tmp_path / "schedule.csv"
    solution.to_csv(path)
    tables = {name: gp.Table.from_csv(path, ("t", name)) for name in problem.controls}
    again, t = gp.certify(problem, tables), np.random.default_rng(0).uniform(0, problem.horizon, 1000)
    assert again.status == "feasible" and again.attained == pytest.approx(solution.attained, rel=1e-4)
    for name, margin in solution.margins.items():
        assert again.margins[name].slack == pytest.approx(margin.slack, abs=1e-4 * margin.scale)
    for name, control in problem.controls.items():
        if isinstance(control.basis, gp.Ramps | gp.Steps):
            assert tables[name](t) == pytest.approx(solution.control(t, name), rel=1e-12, abs=1e-15)
            assert len(tables[name].x) <= 2 * control.basis.n


@pytest.mark.parametrize("name", ["=SUM(A1)", "+1", "-2", "@cmd", "1", "a,b", "Zone Süd", "t"])
def test_a_name_stays_text_and_is_found_again(name, tmp_path):
    heater = gp.Control(bounds=(1, 2), price=1, basis=gp.Ramps(2), name=name)
    rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(0), right=gp.Dirichlet(heater))
    gp.solve(gp.Problem(rod, horizon=1, initial=0)).to_csv(path := tmp_path / "schedule.csv")
    assert path.read_text("utf-8-sig").split(",")[1][0] not in "=+-@"
    assert gp.Table.from_csv(path, (0, name))(0.5) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "problem, options",
    [
        (gp.examples.p1(error_basis=None), {"space": gp.FiniteDifference(20, order=4)}),
        (gp.examples.slab(h=[245, 255], horizon=24000, basis=gp.Ramps(10)), {}),
        (gp.examples.plate(nodes=50), {}),
        (gp.examples.p2(), {"method": "scenario", "samples": 5}),
    ],
)
def test_a_saved_solution_opens_whole(problem, options, tmp_path):
    solution = gp.solve(problem, **options)
    solution.save(tmp_path / "first.zip")
    gp.load(tmp_path / "first.zip").save(tmp_path / "second.zip")
    loaded, t = gp.load(tmp_path / "second.zip"), np.linspace(0, problem.horizon, 9)
    assert (
        repr(loaded.problem) == repr(problem) and repr(loaded) == repr(solution) and loaded.history == solution.history
    )
    assert (loaded.lower, loaded.upper, loaded.space) == (solution.lower, solution.upper, solution.space)
    assert repr(loaded.support) == repr(solution.support) and np.array_equal(loaded.state(0, t), solution.state(0, t))
    for name in problem.controls:
        assert np.array_equal(loaded.control(t, name), solution.control(t, name))
    assert len(loaded.plot().axes) == len(solution.plot().axes)


def test_version_1_still_opens(tmp_path):
    loaded, problem = gp.load(VERSION_1), gp.examples.platen(basis=gp.Ramps(10), horizon=6000)
    assert loaded.status == "optimal" and gp.certify(
        problem, loaded.control, space=loaded.space
    ).upper == pytest.approx(loaded.upper)
    assert "no room for its mesh error" in loaded.assumptions[0]
    margin = loaded.margins["cure"]
    y = gp.simulate(problem, loaded.control, margin.disturbance, initial=margin.initial, space=loaded.space)
    assert min(abs(y(margin.position, margin.time) - side) for side in (443, 463)) < 1e-3
    assert loaded.state(0.03, 5000) == pytest.approx(
        gp.simulate(problem, loaded.control, space=loaded.space)(0.03, 5000)
    )
    loaded.to_csv(tmp_path / "ramps.csv")
    assert len(gp.Table.from_csv(tmp_path / "ramps.csv").x) == 11 and loaded.plot().axes


@pytest.mark.parametrize(
    "path, value",
    [
        (["upper"], "large"),
        (["status"], "splendid"),
        (["status"], 3),
        (["margins"], [1]),
        (["control"], {"signals": {"v": 1.0}}),
        (["history"], [None]),
        (["margins", "map", "cure", "fields", "slack"], None),
        (["control", "signals", "v", "fields", "coef"], 2),
        (["_sketch", "fields", "final"], "x"),
    ],
)
def test_a_field_of_the_wrong_type_is_refused(path, value, tmp_path):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(tmp_path / "bad.zip", "w") as new:
        header = json.loads(old.read("solution.json"))
        reduce(getitem, path[:-1], header["content"]["map"])[path[-1]] = value
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "solution.json" else old.read(name))
    with pytest.raises(gp.ProblemError, match="damaged"):
        gp.load(tmp_path / "bad.zip")


def test_truncated_foreign_and_newer_files(tmp_path):
    whole, path = VERSION_1.read_bytes(), tmp_path / "file.zip"
    flipped = whole[:200] + bytes(byte ^ 255 for byte in whole[200:220]) + whole[220:]
    for content in [b"", b"t,v\n0,1\n", whole[:100], whole[: len(whole) // 2], whole[:-1], flipped]:
        path.write_bytes(content)
        with pytest.raises(gp.ProblemError, match="truncated, damaged or another kind"):
            gp.load(path)
    np.savez(tmp_path / "other.npz", a=[1])
    with pytest.raises(gp.ProblemError, match="another kind"):
        gp.load(tmp_path / "other.npz")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("solution.json", json.dumps({"format": "glosolpde solution", "version": 99}))
    with pytest.raises(gp.ProblemError, match="version 99, newer"):
        gp.load(path)
    with pytest.raises(gp.ProblemError, match="cannot read"):
        gp.load(tmp_path / "absent.zip")


@pytest.mark.parametrize("write", ["save", "to_csv"])
def test_a_failed_write_keeps_the_old_file(write, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "kept").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gp.ProblemError, match="No space left"):
        getattr(gp.load(VERSION_1), write)(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_no_control_means_no_table(tmp_path):
    p1 = gp.examples.p1()
    with pytest.raises(gp.ProblemError, match="no schedule to write"):
        gp.solve(replace(p1, plant=replace(p1.plant, right=gp.Dirichlet(0)))).to_csv(tmp_path / "none.csv")


def test_an_uncertified_schedule_is_written_only_when_asked(tmp_path):
    problem = gp.examples.p2(basis=gp.Steps(4))
    broken = replace(gp.solve(problem), status="violated")
    (path := tmp_path / "plc.csv").write_text("approved")
    with pytest.raises(gp.ProblemError, match="'violated'.*unproved=True"):
        broken.to_csv(path)
    assert path.read_text() == "approved"
    broken.to_csv(path, unproved=True)
    assert gp.Table.from_csv(path)(1) == pytest.approx(broken.control(1))
    for given, advice in [(broken, r"its \.control"), (path, "Table.from_csv"), (str(path), "Table.from_csv")]:
        with pytest.raises(gp.ProblemError, match=advice):
            gp.certify(problem, given)


def test_version_2_still_opens(tmp_path):
    loaded = gp.load(VERSION_1.with_name("platen-version-2.zip"))
    fresh = gp.certify(gp.examples.platen(basis=gp.Ramps(6), horizon=6000), loaded.control)
    assert loaded.horizon == 6000 and loaded.search == [] and loaded.upper == pytest.approx(fresh.upper)
    assert list(loaded.margins) == list(fresh.margins) and loaded.plot().axes
    loaded.save(tmp_path / "again.zip")
    assert repr(gp.load(tmp_path / "again.zip")) == repr(loaded)


def test_version_3_still_opens(tmp_path):
    loaded = gp.load(VERSION_1.with_name("quench-version-3.zip"))
    assert (loaded.status, repr(loaded.space)) == ("feasible", "linear elements at level 2, time steps at level 2")
    assert (loaded.upper, loaded.state(0.01, 100)) == pytest.approx((14806.311, 268.8945))
    fresh = gp.certify(gp.examples.quench(), loaded.control).margins["gradient"]
    assert abs(loaded.margins["gradient"].slack - fresh.slack) < loaded.margins["gradient"].mesh_error
    loaded.save(tmp_path / "again.zip")
    assert repr(gp.load(tmp_path / "again.zip")) == repr(loaded) and loaded.plot().axes


def test_version_4_still_opens_and_its_early_log_is_incomplete(tmp_path):
    loaded = gp.load(VERSION_1.with_name("early-log-version-4.zip"))
    fresh = loaded.recheck()
    assert loaded.status == fresh.status == "incomplete" and loaded.log.end == 1800
    assert fresh.margins["face"].slack == pytest.approx(loaded.margins["face"].slack, abs=0.01)
    assert loaded.plot("heater").axes[0].get_ylabel().endswith("(W/m²)")
    loaded.save(tmp_path / "again.zip")
    assert repr(gp.load(tmp_path / "again.zip")) == repr(loaded)
