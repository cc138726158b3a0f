"""Figures, reprs, progress bars and sliders."""

from xml.etree.ElementTree import fromstring
from dataclasses import replace
import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import glosolpde as gp


@pytest.fixture(scope="module")
def slab():
    return gp.solve(gp.examples.slab())


def test_plot_shows_every_part_with_labels(slab):
    panels = [ax for ax in slab.plot().axes if ax.get_title()]
    assert [ax.get_title().split()[-1] for ax in panels] == ["v", "state", "profile", "surface", "gradient", "soak"]
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in panels)


def test_the_drawn_envelope_touches_the_binding_limit(slab):
    ax = plt.subplots()[1]
    assert slab.plot("surface", ax=ax) is ax.figure
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(1250, abs=0.2)
    with pytest.raises(gp.ProblemError, match="panel must be one of .*'history'"):
        slab.plot("nothing")


def test_figures_show_the_envelope_over_all_plants():
    solution = gp.solve(gp.examples.slab(h=[240, 250, 260], horizon=25000, basis=gp.Ramps(10)))
    ends = [gp.simulate(solution.problem, solution.control, plant=k)(np.linspace(0, 0.2, 41), 25000) for k in range(3)]
    for panel in ("soak", "final"):
        band = solution.plot(panel).axes[0].collections[0].get_paths()[0].vertices[:, 1]
        assert band.min() < np.min(ends) - 4 and np.max(ends) + 4 < band.max()
        assert band.min() == pytest.approx(1185, abs=0.01)


def test_history_animation_and_field(slab, tmp_path):
    assert slab.plot("history").axes[0].lines[0].get_ydata()[-1] == pytest.approx(slab.lower)
    slab.animate(4).save(tmp_path / "run.gif", writer="pillow")
    assert (tmp_path / "run.gif").read_bytes().startswith(b"GIF")
    plate = gp.solve(gp.examples.plate(nodes=50))
    colours = plate.plot_field(gp.examples.plate_mesh(50).p).axes[0].collections[0].get_array()
    assert np.allclose(colours, plate.state(np.arange(len(colours)), 600))


def test_reprs_are_short_and_escaped():
    p1 = gp.examples.p1()
    problem = gp.Problem(p1.plant, horizon=1, initial=0, limits=[gp.Limit(gp.At(0.5), upper=1, name="<b>$\\cap")])
    for thing in (problem, gp.certify(problem, 0), solution := gp.solve(problem)):
        assert len(repr(thing).splitlines()) < 10 and "&lt;b&gt;" in thing._repr_html_()
    solution.plot().savefig(io.BytesIO())


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_shows_a_bar_only_in_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    gp.solve(gp.examples.p2(), method="random", evaluations=10**5, time_limit=1.5, space=gp.Spectral(24))
    assert ("step" in stream.getvalue()) == terminal == bool(stream.getvalue())


def test_fifty_moves_keep_one_figure_of_one_height():
    explorer = gp.explore(lambda horizon=2.0: gp.examples.p1(horizon=horizon, basis=gp.Legendre(3)), horizon=(1.0, 9.0))
    figure, pictures = explorer.figure, set()
    for horizon in np.linspace(1, 9, 50):
        explorer.controls["horizon"].value = horizon
        assert explorer.solution.problem.horizon == horizon
        pictures.add(bytes(explorer.image.value))
    assert explorer.figure is figure and len(figure.axes) == 5 and not plt.get_fignums()
    assert len(pictures) == 50 and len({fromstring(picture).get("viewBox") for picture in pictures}) == 1


def test_the_paper_explorer():
    explorer = gp.explore()
    explorer.controls["example"].value = "RAD"
    assert explorer.solution.upper == pytest.approx(2.42979e-4, rel=1e-3)
    explorer.set(**{"basis": gp.Ramps, "basis size": 5, "grid n": 25, "method": "gradient"})
    assert explorer.solution.space == gp.FiniteDifference(25) and len(explorer.solution.history) == 50
    explorer.set(**{"grid n": None})
    assert explorer.controls["grid n"].label == "spectral"
    explorer.set(**{"delivered max": 0.01, "error bound": 0.4})
    assert explorer.solution is None and "InfeasibleError" in explorer.message.value


def test_ranges_that_do_not_fit_are_refused():
    with pytest.raises(gp.ProblemError, match="do not fit"):
        gp.explore(gp.examples.p1, length=(0, 1))


@pytest.fixture(scope="module")
def can():
    return gp.certify(gp.examples.can(), gp.Table([0, 600, 5000, 5700, 7200], [70, 120, 120, 20, 20]))


def test_a_wall_with_a_unit_has_units_on_every_axis(can):
    for figure in (can.plot(), gp.simulate(can.problem, can.control).plot()):
        panels = {ax.get_title(): (ax.get_xlabel(), ax.get_ylabel()) for ax in figure.axes if ax.get_title()}
        assert all(x.endswith(("(min)", "(h)", "m)")) and y.endswith(")") for x, y in panels.values()), panels
    assert can.plot("retort").axes[0].get_ylabel().endswith("(°C)")
    assert can.plot("retort").axes[0].get_xlim()[1] < 200


def test_labels_replace_the_defaults(slab):
    ax = slab.plot("gradient", labels={"t": "clock", "gradient": "ΔT"}).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("clock", "ΔT")
    with pytest.raises(gp.ProblemError, match="labels"):
        slab.plot(labels={"gradiant": "ΔT"})


def test_legends_lie_off_the_data(slab):
    (figure := slab.plot()).draw_without_rendering()
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    assert legends and not any(one.get_window_extent().overlaps(ax.bbox) for one in legends for ax in figure.axes)


def test_points_give_a_field_and_places():
    problem, points = gp.examples.plate(nodes=50), gp.examples.plate_mesh(50).p
    plate = gp.solve(replace(problem, plant=replace(problem.plant, points=points)))
    margin = next(one for one in plate.margins.values() if one.position is not None)
    assert margin.place == pytest.approx(points[:, int(margin.position)]) and ", at (" in repr(plate)
    assert plate.plot("final").axes[0].get_xlim() == pytest.approx((points[0].min(), points[0].max()), abs=0.02)


def test_an_envelope_holds_every_run(slab):
    band, margin = slab.envelope("gradient"), slab.margins["gradient"]
    run = gp.simulate(slab.problem, slab.control, margin.disturbance, initial=margin.initial)
    worst, nominal = (one(gp.At(0) - gp.At(0.2), band.t) for one in (run, gp.simulate(slab.problem, slab.control)))
    late = band.t > 600
    assert (band.low - 0.1 < worst)[late].all() and (worst < band.high + 0.1)[late].all()
    assert band.nominal[late] == pytest.approx(nominal[late], abs=0.1) and band.high.max() == pytest.approx(
        200, abs=0.1
    )
