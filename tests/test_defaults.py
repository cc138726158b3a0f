"""Slips of units, ranges and files must end in a refusal that names them, and figures must not mislead."""

import os
import stat
import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import glosolpde as gp

STEEL = gp.Layer(0.01, 40, 7800, 500)


def can(unit, rate):
    zero = 273.15 * (unit == "K")
    steam = gp.Control(bounds=(20 + zero, 130 + zero))
    food = gp.Layer(0.03, 0.6, 1000, 4000)
    wall = gp.Wall([food], geometry="cylinder", left=None, right=gp.Convection(1000, steam), unit=unit)
    sterile = gp.Limit(gp.Exposure(gp.At(0), rate), lower=6, name="F0")
    return gp.Problem(wall, horizon=5400, initial=20 + zero, limits=[sterile])


def plate(layer=STEEL, initial=300, face=None, limit=None):
    wall = gp.Wall(
        [layer], left=gp.HeatFlux(0), right=face or gp.Convection(100, gp.Control(bounds=(0, 2000))), unit="K"
    )
    return gp.Problem(wall, horizon=6000, initial=initial, limits=[limit or gp.Limit(gp.At(0), upper=1900)])


@pytest.mark.parametrize("unit, reference", [("K", 121.1), ("K", 70), ("°C", 394.25), (None, 394.25)])
def test_a_lethality_on_the_other_scale_is_refused(unit, reference):
    with pytest.raises(gp.ProblemError, match="looks like"):
        can(unit, gp.lethality(reference, 10))


def test_a_lethality_that_names_its_scale_is_converted():
    right = gp.certify(can("°C", gp.lethality(121.1, 10)), 125).margins["F0"].slack
    for unit, rate, steam in [
        ("K", gp.lethality(121.1, 10, unit="°C"), 398.15),
        ("°C", gp.lethality(394.25, 10, unit="K"), 125),
    ]:
        problem = replace(can(unit, rate), horizon=5400)  # a copy must not convert again
        assert gp.certify(problem, steam).margins["F0"].slack == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize(
    "layer, initial, gas, told",
    [
        (gp.materials.aluminium(0.01), 303, 1500, r"EN 1999-1-2.*reaches 1(500|499\.9\d*) K"),
        (gp.materials.carbon_steel(0.01), 20, 250, "EN 1993-1-2.*reaches 20 K"),
    ],
)
def test_a_state_outside_a_standard_is_named(layer, initial, gas, told):
    for call in (gp.certify, gp.simulate):
        with pytest.raises(gp.ProblemError, match=told):
            call(plate(layer, initial), gas)


def test_a_cold_start_and_a_stated_range_are_let_through():
    assert gp.certify(plate(gp.materials.carbon_steel(0.01), 273), 900).status == "feasible"
    assert gp.certify(plate(gp.materials.carbon_steel(0.01, valid=(20, 1300))), 1550).status == "feasible"


def test_a_search_that_fails_outside_the_data_names_both():
    hot = gp.Limit(gp.At(0), lower=2500, during=(6000, 6000))
    gas = gp.Convection(100, gp.Control(bounds=(300, 1600), price=1, basis=gp.Steps(1)))
    found = gp.solve(plate(gp.materials.carbon_steel(0.01), face=gas, limit=hot))
    assert found.status == "violated" and any("leaves the data" in line for line in found.assumptions)


def test_a_law_may_raise_only_where_the_state_does_not_go():
    def radiated(law):
        return gp.certify(plate(face=gp.Radiation(gp.OfState(law), gp.Control(bounds=(300, 1000)))), 1000)

    assert radiated(lambda y: 0.7 if y < 1010 else [][0]).status == "feasible"
    with pytest.raises(gp.ProblemError, match="fails at the state .* TypeError"):
        radiated(lambda y: "0.7" + y)


def test_a_protected_file_and_a_pipe_are_not_replaced(tmp_path):
    solution = gp.solve(gp.examples.platen(basis=gp.Ramps(6), horizon=6000))
    (path := tmp_path / "approved").write_text("approved")
    path.chmod(0o444)
    for write in (solution.to_csv, solution.save):
        with pytest.raises(gp.ProblemError, match="write-protected"):
            write(path)
    assert path.read_text() == "approved"
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        solution.to_csv(pipe)
        assert stat.S_ISFIFO(pipe.stat().st_mode) and reader.read().startswith("t,")


@pytest.mark.parametrize("fault", ["nowhere", "full", "damaged"])
def test_a_broken_cache_costs_only_a_compilation(fault, tmp_path):
    (tmp_path / "glosolpde_probe.py").write_text(
        "from glosolpde.dynamics.compiling import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"HOME": str(tmp_path / "glosolpde_probe.py" / "home"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(first=""):
        code = f"{first}import glosolpde_probe as p; print(p.twice(21), p.twice(0.5))"
        return subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True
        ).stdout

    if fault == "nowhere":
        (tmp_path / "__pycache__").touch()
    if fault == "damaged":
        run()
        (index,) = tmp_path.rglob("*.nbi")
        index.write_bytes(b"")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); " * (fault == "full")
    assert run(full) == "42 1.0\n"
    assert fault != "damaged" or index.stat().st_size


def test_a_scaled_output_is_never_labelled_kelvin():
    stress = gp.Limit(3.2 * (gp.At(0.01) - gp.Mean()), upper=1, name="stress")
    plain, named = (gp.certify(plate(limit=one), 900) for one in (stress, replace(stress, unit="MPa")))
    assert " K" not in dict(plain._rows())["stress"] and " MPa at t" in repr(named)
    assert named.plot("stress").axes[0].get_ylabel().endswith("(MPa)")
    with pytest.raises(gp.InfeasibleError, match=r"'stress' by [\d.]+ MPa"):
        gp.solve(plate(limit=replace(stress, lower=1e4, upper=None, during=(6000, 6000), unit="MPa")))


def test_a_list_of_plants_says_what_it_covers():
    found = gp.solve(gp.examples.slab(h=[245, 255], horizon=24000, basis=gp.Ramps(10)))
    assert "listed plants only" in repr(found) and "one between them may break" in repr(found)


@pytest.mark.parametrize(
    "make, advice",
    [
        (lambda: gp.StateSpace([[0.0]], sources=[gp.Radiation(0.8, 900)]), "4εσT³"),
        (lambda: gp.StateSpace([[0.0]], sources=[gp.Source(1, gp.Radiation(0.8, 900))]), "4εσT³"),
        (lambda: gp.Limit(gp.At(0), upper=gp.OfState(abs)), r"of=At\(x\)"),
        (
            lambda: gp.Problem(
                gp.StateSpace([[0.0]], sources=[]), horizon=1, initial=0, limits=[gp.Limit(gp.Mean(), upper=1)]
            ),
            r"Linear\(w / w.sum\(\)\)",
        ),
        (lambda: gp.explore(gp.examples.p2, horizon=(1.0, 5.0)), "default 10"),
        (lambda: gp.explore(gp.examples.p2, horizon=[1, 5]), "default 10"),
    ],
)
def test_a_refusal_says_what_to_write_instead(make, advice):
    with pytest.raises(gp.ProblemError, match=advice):
        make()


def test_a_level_is_drawn_at_its_value():
    problem = plate(initial=540, limit=gp.Limit(gp.At(0), upper=540.00001, name="cap"))
    ax = gp.certify(problem, gp.Table([0, 6000], [540, 540.000005])).plot("cap").axes[0]
    ax.figure.canvas.draw()
    assert not ax.yaxis.get_offset_text().get_text() and np.ptp(ax.get_ylim()) > 1


def test_a_violated_result_looks_violated():
    figure = gp.certify(gp.examples.slab(), gp.Table([0, 8500, 21600], [400, 1250, 1250])).plot()
    alerts = {ax.get_title(): [text.get_text() for text in ax.texts] for ax in figure.axes}
    assert figure.get_suptitle().startswith("NOT CERTIFIED") and alerts["Limit gradient"][0].startswith("exceeded by")
    assert not alerts["Limit surface"] and alerts["Ambient at the left face: v"] == ["not certified"]
    assert not any(ax.texts for ax in gp.solve(gp.examples.slab()).plot().axes)
    plt.close("all")


def test_a_field_is_blank_only_where_there_is_no_body():
    def blank(points):
        plant = gp.StateSpace(-np.eye(len(points)), sources=[], points=points)
        found = gp.certify(gp.Problem(plant, horizon=1, initial=1.0), {})
        return np.isnan(found._panels()["final"]().picture.values).mean()

    graded, even = np.sin(np.linspace(0, np.pi / 2, 13)), np.linspace(0, 1, 21)
    square = np.reshape(np.meshgrid(even, even), (2, -1)).T
    assert blank(np.reshape(np.meshgrid(graded, 1.5 * graded), (2, -1)).T) == 0
    assert blank(square[square.min(axis=1) < 0.51]) == pytest.approx(0.25, abs=0.02)
