"""A Block against published cases, a product series, its own Wall and an independent model."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import seeded
import random_blocks
from block_model import Body, Face, Model, Patch, Sheet, Signal
from scipy.optimize import brentq
from scipy.special import erfc, j0, j1, jn_zeros

import glosolpde as gp
from glosolpde.experiments.cli import main

SEALED, LENGTH, HEIGHT, HORIZON = gp.HeatFlux(0), 0.06, 0.04, 600
END, PLAN = (HORIZON, HORIZON), gp.Table([0, 200, 600], [400, 800, 700])
GAS = gp.Control(bounds=(300, 900), price=1, basis=gp.Ramps(4), error=gp.Disturbance(5), name="v")
CAP = gp.Limit(gp.Everywhere(), upper=790, name="cap")
CORE = gp.Limit(gp.At(0, 0), lower=450, during=END, name="core")
LINEAR, NONLINEAR = gp.Layer(LENGTH, 25, 7800, 500), gp.Layer(LENGTH, gp.OfState(lambda y: 20 + y / 100), 7800, 500)
both = pytest.mark.parametrize("layer", [LINEAR, NONLINEAR], ids=["linear", "nonlinear"])
both_slowly = pytest.mark.parametrize(
    "layer", [LINEAR, pytest.param(NONLINEAR, marks=pytest.mark.slow)], ids=["linear", "nonlinear"]
)


def block(*layers, gas=GAS, **parts):
    face = gp.Convection(800, gas)
    return gp.Block(layers, HEIGHT, unit="K", **{"left": SEALED, "bottom": SEALED, "right": face, "top": face} | parts)


def heating(plant, *limits, **options):
    usual = {"horizon": HORIZON, "initial": 300, "initial_error": 3}
    return gp.Problem(plant, limits=limits or [CAP, CORE], **usual | options)


def assert_same_margins(one, other):
    for name, margin in one.margins.items():
        twin = other.margins[name]
        assert margin.slack == pytest.approx(twin.slack, abs=margin.mesh_error + twin.mesh_error + 0.01)


def assert_witnesses_replay(result):
    """On the certificate's own mesh if the plant is nonlinear, since the default is far finer."""
    for name, limit in result.problem.named_limits.items():
        margin, ((sign, side),) = result.margins[name], limit.sides.items()
        problem = result.problem.given(margin.given)
        options = {
            "initial": margin.initial,
            "plant": margin.plant,
            "space": None if problem.is_linear else result.space,
        }
        run = gp.simulate(problem, result.control, margin.disturbance, **options)
        value = run(margin.position if isinstance(limit.output, gp.Everywhere) else limit.output, margin.time)
        assert sign * (side - value) == pytest.approx(margin.slack, abs=margin.mesh_error + 0.01), name


# Known answers


def billet(*limits):
    forging = gp.examples.forging(6000)
    gas, steel = replace(forging.controls["v"], rate=None), gp.materials.carbon_steel(0.08)
    face = [replace(part, signal=gas) for part in forging.plant.right]
    plant = gp.Block([steel], 0.08, left=SEALED, bottom=SEALED, right=face, top=face, unit="K")
    return replace(forging, plant=plant, limits=limits), gp.Table([0, 1200, 3000, 6000], [700, 1100, 1480, 1440])


def test_the_billets_levels():
    known = [(gp.At(0, 0), 3000, 995.9, 1164.0), (gp.At(0.08, 0.08), 3000, 1265.6, 1392.0)]
    known += [(gp.Everywhere(), 6000, 1431.4, 1458.7)]
    limits = [gp.Limit(place, lower=cold - 10, during=(t, t)) for place, t, cold, _ in known]
    limits += [gp.Limit(place, upper=hot + 10, during=(t, t)) for place, t, _, hot in known]
    result = gp.certify(*billet(*limits))
    assert result.status == "feasible"
    assert [result.margins[name].slack for name in result.problem.named_limits] == pytest.approx([10] * 6, abs=1.5)
    assert result.state([(0, 0), (0.08, 0.08)], 3000) == pytest.approx([1060.0, 1339.3], abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize("upper, status", [(290, "violated"), (395, "unknown"), (415, "feasible")])
def test_the_billets_difference_lies_between_a_run_and_hot_minus_cold(upper, status):
    result = gp.certify(*billet(gp.Limit(gp.At(0.08, 0.08) - gp.At(0, 0), upper=upper)))
    assert result.status == status
    assert status != "unknown" or "Unknown" in " ".join(result.assumptions)


def test_sfpe_case_7():
    def fire(t):
        return 345 * np.log10(8 * t / 60 + 1)

    face, times = [gp.Convection(10, fire), gp.Radiation(0.8, fire)], 1800 * np.arange(1, 7)
    column = gp.Block([gp.Layer(0.1, 1, 2400, 1000)], 0.1, left=SEALED, bottom=SEALED, right=face, top=face, unit="°C")
    run = gp.simulate(gp.Problem(column, horizon=10800, initial=0))
    assert run((0, 0), times) == pytest.approx([9, 127, 315, 492, 640, 757], abs=1.5)
    assert run((0.1, 0.1), times) == pytest.approx([809, 921, 984, 1028, 1062, 1089], abs=1.5)


def test_nafems_t4():
    air = gp.Convection(750, 0)
    plate = gp.Block([gp.Layer(0.6, 52, 7850, 460)], 1, left=SEALED, bottom=gp.Dirichlet(100), right=air, top=air)
    problem = gp.Problem(plate, horizon=1e6, initial=0, limits=[gp.Limit(gp.At(0.6, 0.2), upper=19, name="E")])
    assert gp.simulate(problem)((0.6, 0.2), 1e6) == pytest.approx(18.25, abs=0.05)
    assert 19 - gp.certify(problem, {}).margins["E"].slack == pytest.approx(18.25, abs=0.05)


def can_series(r, z, t, biot):
    """What is left of a unit start in a cylinder of unit radius and half-height, with unit diffusivity."""
    brackets = zip([0, *jn_zeros(1, 59)], jn_zeros(0, 60), strict=True)
    a = np.array([brentq(lambda a: a * j1(a) - biot * j0(a), *ends, xtol=1e-14) for ends in brackets])
    brackets = np.pi * (np.arange(60)[:, None] + [0, 0.5])
    b = np.array([brentq(lambda b: b * np.sin(b) - biot * np.cos(b), *ends, xtol=1e-14) for ends in brackets])
    radial = 2 * j1(a) / (a * (j0(a) ** 2 + j1(a) ** 2)) * j0(a * r) @ np.exp(-t * a**2)
    return radial * (4 * np.sin(b) / (2 * b + np.sin(2 * b)) * np.cos(b * z) @ np.exp(-t * b**2))


@pytest.mark.parametrize("conductivity", [1, gp.OfState(lambda y: 1 + 0 * y)], ids=["linear", "nonlinear"])
@pytest.mark.parametrize("biot", [pytest.param(2, marks=pytest.mark.slow), 60])
def test_a_finite_can_is_within_its_mesh_error_of_the_product_series(conductivity, biot):
    face, places = gp.Convection(biot, 0), [(0, 0, 0.2), (1, 1, 0.02), (0.7, 0.9, 0.05)]
    can = gp.Block(
        [gp.Layer(1, conductivity, 1, 1)], 1, left=None, bottom=SEALED, right=face, top=face, geometry="cylinder"
    )
    limits = [gp.Limit(gp.At(r, z), upper=1, during=(t, t), name=str(k)) for k, (r, z, t) in enumerate(places)]
    margins = gp.certify(gp.Problem(can, horizon=0.2, initial=1, limits=limits), {}).margins
    for k, place in enumerate(places):
        assert 1 - margins[str(k)].slack == pytest.approx(
            can_series(*place, biot), abs=margins[str(k)].mesh_error + 1e-8
        )


def test_the_model_follows_the_product_series():
    face = Face("gas", Signal([0, 0]), 2)
    model = Model(Body([Sheet(1, 1, 1)], 1, [None, face, None, face], [0, 0.2], 100, radius=0), 4)
    value = np.tensordot(model.run([0.1])[0], model.point(0.3, 0.8))
    assert value == pytest.approx(100 * can_series(0.3, 0.8, 0.1, 2), abs=0.01)


RING = {"geometry": "cylinder", "inner_radius": 0.01, "left": gp.Convection(200, 300)}


@both
@pytest.mark.parametrize("shape", [{}, {"geometry": "cylinder", "left": None}, RING], ids=["plane", "solid", "ring"])
def test_a_block_with_insulated_top_and_bottom_is_its_wall(layer, shape):
    layers = [replace(layer, thickness=0.02, contact_resistance=1e-3), gp.Layer(0.02, 10, 4000, 900)]
    parts = {
        "left": SEALED,
        "right": gp.Convection(800, GAS),
        "sources": [gp.Source(lambda x: 1 + 20 * x, 1e5)],
    } | shape

    def judged(plant, *z):
        point = gp.Limit(gp.At(0.02, *z), lower=310, during=END, name="contact")
        return gp.certify(heating(plant, CAP, point, gp.Limit(gp.Mean(0.01, 0.03), upper=800)), PLAN)

    assert_same_margins(judged(block(*layers, top=SEALED, **parts), 0.013), judged(gp.Wall(layers, unit="K", **parts)))


@both
def test_a_block_with_insulated_left_and_right_is_a_wall_along_z(layer):
    upright = heating(block(layer, right=SEALED, bottom=gp.HeatFlux(-2e4)))
    wall = gp.Wall([replace(layer, thickness=HEIGHT)], left=gp.HeatFlux(-2e4), right=gp.Convection(800, GAS), unit="K")
    lying = heating(wall, CAP, replace(CORE, output=gp.At(0)))
    assert_same_margins(gp.certify(upright, PLAN), gp.certify(lying, PLAN))


# Features


def wavy(x, z):
    return np.cos(40 * x) * np.sin(60 * z + 0.3)


def patch(x, z):
    return random_blocks.rectangle((0.02, 0.03), (0.01, 0.015), x, z)


SIDES = {
    "held": {"right": gp.Dirichlet(GAS), "top": gp.Dirichlet(GAS)},
    "held apart": {"right": gp.Dirichlet(GAS), "top": gp.Dirichlet(300)},
    "slopes": {"left": gp.Neumann(gp.Disturbance(500)), "bottom": gp.Robin(-0.01, 1, 350)},
    "flux": {"bottom": gp.HeatFlux(gp.Disturbance(1e4, nominal=-1e4))},
    "drifting h": {"top": gp.Convection(gp.Between(500, 900), GAS)},
    "unknown h": {"top": gp.Convection(gp.Unknown(500, 900), GAS)},
    "smooth source": {"sources": [gp.Source(lambda x, z: 1 + 400 * x * z, gp.Disturbance(1e5, nominal=1e6))]},
    "source of mixed sign": {"sources": [gp.Source(wavy, 1e6)]},
}


@pytest.mark.parametrize("name", SIDES)
def test_witnesses_replay(name):
    assert_witnesses_replay(gp.certify(heating(block(LINEAR, **SIDES[name])), PLAN))


def test_robin_and_neumann_point_along_z():
    fluxes = block(LINEAR, bottom=gp.Convection(2500, 350), top=gp.HeatFlux(25 * 400))
    slopes = block(LINEAR, bottom=gp.Robin(-0.01, 1, 350), top=gp.Neumann(400))
    assert_same_margins(gp.certify(heating(slopes), PLAN), gp.certify(heating(fluxes), PLAN))


@pytest.mark.parametrize("tilt", [0, pytest.param(0.5, marks=pytest.mark.slow)])
def test_a_peak_inside_a_rectangular_source_is_found(tilt):
    gas, heater = Face("gas", Signal([600, 600]), 800), Patch(patch, Signal([1e8, 1e8]), (0.02, 0.03), (0.01, 0.015))
    body = Body([Sheet(LENGTH, 25, 4e6, tilt)], HEIGHT, [gas] * 4, np.array([0, 100]), 600, 0, [heater])
    case = random_blocks.Case(body, "everywhere", (0, LENGTH), False, 1, 0, None)
    found = random_blocks.truth(case)
    result = gp.certify(*random_blocks.question(case, found, "kept"))
    margin = result.margins["limit"]
    assert result.status == "feasible" and patch(*margin.position)
    assert margin.slack == pytest.approx(0.01 * found.scale, abs=margin.mesh_error + found.doubt)


def test_a_source_of_the_state_grows_a_sealed_block_evenly():
    sealed = block(LINEAR, right=SEALED, top=SEALED, sources=[gp.Source(lambda x, z: 2, gp.OfState(lambda y: 1e3 * y))])
    margin = gp.certify(heating(sealed, CAP), {}).margins["cap"]
    assert 790 - margin.slack == pytest.approx(303 * np.exp(2e3 * HORIZON / 3.9e6), abs=margin.mesh_error + 1e-3)


@both_slowly
def test_profiles_and_costs_take_both_coordinates(layer):
    def start(x, z):
        return 400 + 50 * wavy(x, z)

    tracks = [gp.Track(gp.At(0.01, 0.03), 500, weight=1e-3), gp.Track(gp.Everywhere(), 600)]
    options = {"initial": start, "initial_error": 0, "target": lambda x, z: 600 + 1e3 * z, "track": tracks}
    result = gp.certify(heating(block(layer, gas=replace(GAS, price=0, error=None)), **options), PLAN)
    assert result.state((0.01, 0.03), 0) == pytest.approx(start(0.01, 0.03), abs=0.5)
    (x, z), t = (np.arange(0.5, 30) / 30 * size for size in (LENGTH, HEIGHT)), np.arange(1, HORIZON, 2)
    points = np.stack(np.meshgrid(x, z), axis=-1).reshape(-1, 2)
    cost = LENGTH * HEIGHT * np.mean((result.state(points, HORIZON) - 600 - 1e3 * points[:, 1]) ** 2)
    cost += LENGTH * HEIGHT * HORIZON * np.mean((result.state(points, t) - 600) ** 2)
    cost += 1e-3 * HORIZON * np.mean((result.state((0.01, 0.03), t) - 500) ** 2)
    assert result.attained == pytest.approx(cost / 2, rel=5e-3)


@both
def test_a_band_of_both_coordinates_counts_at_the_first_instant(layer):
    limit = replace(CAP, upper=305, during=(0, 0))
    result = gp.certify(heating(block(layer), limit, initial_error=lambda x, z: 2 + 100 * z), PLAN)
    assert result.status == "violated" and result.margins["cap"].slack == pytest.approx(-1, abs=0.01)
    assert result.margins["cap"].position[1] == pytest.approx(HEIGHT)


@both_slowly
def test_an_exposure_everywhere_is_that_of_the_corner_and_of_the_core(layer):
    def judged(hottest, coldest):
        most, least = (gp.Exposure(place, random_blocks.exposure_rate) for place in (hottest, coldest))
        limits = gp.Limit(most, upper=900, name="most"), gp.Limit(least, lower=1, name="least")
        return gp.certify(heating(block(layer), *limits), gp.Table([0, HORIZON], [400, 800]))

    assert_same_margins(judged(gp.Everywhere(), gp.Everywhere()), judged(gp.At(LENGTH, HEIGHT), gp.At(0, 0)))


def test_a_linear_difference_under_drift_is_attained():
    limits = [gp.Limit(gp.At(LENGTH, HEIGHT) - other, upper=100) for other in (gp.At(0, 0), gp.Mean())]
    assert (result := gp.certify(heating(block(LINEAR), *limits), PLAN)).status == "violated"
    assert_witnesses_replay(result)


@pytest.mark.parametrize(
    "options",
    [{"reset": 200, "lag": 20}, pytest.param({"bounds": (300, 950)}, marks=pytest.mark.slow)],
    ids=["PI", "bounded"],
)
def test_a_loop_on_a_block_with_insulated_top_is_that_on_its_wall(options):
    def judged(*z):
        gas = gp.Loop(PLAN, gp.At(LENGTH, *z), gain=3, bias=PLAN, **options)
        wall = gp.Wall([LINEAR], left=SEALED, right=gp.Convection(800, gas), unit="K")
        limits = CAP, gp.Limit(gp.Command(gas), upper=1500, during=END, name="gas")
        return gp.certify(heating(block(LINEAR, gas=gas, top=SEALED) if z else wall, *limits, initial_error=0), {})

    assert_same_margins(judged(0.01), judged())


@pytest.mark.slow
def test_a_cure_in_a_block_with_insulated_top_is_that_in_its_wall():
    resin = replace(LINEAR, thickness=0.03, reaction=gp.Reaction(lambda y, a: 20 * np.exp(-5000 / y) * (1 - a), 2e8, 0))
    layers, gas = [resin, replace(LINEAR, thickness=0.01)], replace(GAS, error=None)

    def judged(plant, *z):
        places = enumerate([gp.At(0.01, *z), gp.Mean(), gp.Everywhere()])
        limits = [gp.Limit(gp.Conversion(place), lower=0.01, during=END, name=str(k)) for k, place in places]
        return gp.certify(heating(plant, CAP, *limits, initial_error=0), PLAN)

    wall = gp.Wall(layers, left=SEALED, right=gp.Convection(800, gas), unit="K")
    assert_same_margins(judged(block(*layers, gas=gas, top=SEALED), 0.01), judged(wall))


def test_the_worst_of_several_plants_counts():
    plants = [block(LINEAR), replace(block(LINEAR), height=0.02)]
    margins = gp.certify(heating(plants), PLAN).margins
    assert (margins["cap"].plant, margins["core"].plant) == (1, 0)
    assert margins["cap"].slack == pytest.approx(gp.certify(heating(plants[1]), PLAN).margins["cap"].slack, abs=0.01)


@both_slowly
def test_a_plan_is_certified_and_meets_its_limit(layer):
    solution = gp.solve(heating(block(layer)))
    assert solution.status in ("optimal", "feasible") and 0 <= solution.margins["core"].slack < 1
    assert_witnesses_replay(solution)


@pytest.mark.slow
def test_the_drivers_that_call_solve():
    def within(horizon):
        return heating(block(LINEAR), CAP, replace(CORE, during=(horizon, horizon)), horizon=horizon)

    least = gp.shortest(within, (50, 600), step=50).horizon
    too_short, enough = gp.sweep(within, [least - 50, least])
    assert isinstance(too_short, gp.InfeasibleError) and enough.status == "optimal"
    assert gp.recipe(within(HORIZON), 3, time_step=50, value_step=10).status == "feasible"


def logged(problem, until):
    t, sensor = np.linspace(0, until, 41), gp.At(LENGTH, 0.01)
    return {"v": gp.Table(t, PLAN(t)), sensor: gp.Table(t, gp.simulate(problem, PLAN)(sensor, t))}


@pytest.mark.slow
def test_a_log_is_judged_fitted_and_continued():
    problem = heating(block(LINEAR, right=gp.Convection(gp.Unknown(500, 1100, "h"), GAS)), initial_error=0)
    log = gp.Log(logged(known := problem.given({"h": 700}), 400), error=2)
    assert gp.certify(known, log).status == "incomplete"
    low, high = gp.fit(problem, log).ranges["h"]
    assert 600 < low < 700 < high < 800
    assert gp.certify(known.after(log), PLAN).status == "feasible"


def test_the_command_line_takes_a_sensor_of_two_coordinates(tmp_path, capsys):
    gp.certify(problem := heating(block(LINEAR)), PLAN).save(job := tmp_path / "job.zip")
    gas, sensor = logged(problem, HORIZON).values()
    np.savetxt(
        log := tmp_path / "log.csv", np.c_[gas.x, gas.y, sensor.y], delimiter=",", header="t,gas,tc", comments=""
    )
    command = ["check", str(job), str(log), "--signal", "v=gas", "--error", "2", "--sensor"]
    assert main([*command, "0.06,0.01=tc"]) == 0 and "feasible" in capsys.readouterr().out
    assert main([*command, "0.06=tc"]) == 2 and "At(x, z)" in capsys.readouterr().err


@both_slowly
def test_a_result_is_drawn_stored_and_reported(layer, tmp_path):
    result = gp.certify(heating(block(layer), initial=lambda x, z: 400 + 50 * wavy(x, z)), PLAN)
    result.save(tmp_path / "job.zip")
    loaded = gp.load(tmp_path / "job.zip")
    assert loaded.recheck().status == result.status == "feasible"
    assert loaded.margins["cap"].position == pytest.approx((LENGTH, HEIGHT))
    assert loaded.state((0.01, 0.03), 100) == pytest.approx(result.state((0.01, 0.03), 100), abs=0.1)
    assert loaded.plot().axes and loaded.plot_field(t=100) and loaded.animate(2).to_jshtml()
    for name in ("report.html", "report.pdf"):
        loaded.report(tmp_path / name)
        assert (tmp_path / name).stat().st_size > 1000


# Hard cases


def assert_not_proved_short_of(truth, room, plant, output, during=None, **options):
    limit = gp.Limit(output, upper=truth - room, during=during)
    assert gp.certify(heating(plant, limit, **{"initial_error": 0} | options), {}).status != "feasible"


STILL = block(LINEAR, right=SEALED, top=SEALED)


@pytest.mark.parametrize(
    "output", [gp.At(0.02, 0.02) - gp.At(0.02, 0.02002), gp.Mean(0.02, 0.0205) - gp.Mean(0.0205, 0.021)], ids=str
)
def test_a_band_can_part_two_close_places_at_the_start(output):
    assert_not_proved_short_of(20, 0.2, STILL, output, initial_error=10)


def test_a_brief_pulse_is_seen_just_under_a_held_side():
    depth, lasting, t = 3e-4, 0.01, np.linspace(0.0101, 0.05, 400)
    step, back = (erfc(depth / np.sqrt(4 * 25 / 3.9e6 * age)) for age in (t, t - lasting))
    pulse = gp.Table([0, 300, 300, 300 + lasting, 300 + lasting, HORIZON], [300, 300, 1000, 1000, 300, 300])
    plant = replace(STILL, top=gp.Dirichlet(pulse))
    assert_not_proved_short_of(300 + 700 * (step - back).max(), 3, plant, gp.At(0.01, HEIGHT - depth))


def test_a_point_beside_a_contradictory_corner_follows_its_angle_or_is_refused():
    plant, angle = replace(STILL, left=gp.Dirichlet(300), bottom=gp.Dirichlet(700)), 0.4
    with suppress(gp.ProblemError):
        point = gp.At(1e-6 * np.cos(angle), 1e-6 * np.sin(angle))
        assert_not_proved_short_of(700 - 800 * angle / np.pi, 4, plant, point, END)


def test_a_cap_everywhere_is_decided_under_a_narrow_source_that_drifts():
    source = gp.Source(partial(random_blocks.bell, 0.023, 0.017, 1e-3), gp.Disturbance(1e8, nominal=1e9))
    plant = block(LINEAR, gas=300, sources=[source])
    peak = gp.certify(heating(plant, replace(CAP, output=gp.At(0.023, 0.017))), {}).margins["cap"]
    assert gp.certify(heating(plant, replace(CAP, upper=790 - peak.slack + 5)), {}).status == "feasible"


# Bad input

WALL = gp.Wall([LINEAR], left=SEALED, right=SEALED)
CLASH = block(LINEAR, right=gp.Dirichlet(400), top=gp.Dirichlet(300))


def disc(x, z):
    return 1.0 * (np.hypot(x - 0.03, z - 0.02) < 0.01)


@pytest.mark.parametrize(
    "attempt, text",
    [
        (lambda: heating(block(LINEAR), gp.Limit(gp.At(0), upper=1)), r"At\(x, z\)"),
        (lambda: heating(block(LINEAR), gp.Limit(gp.Exposure(gp.At(0), np.exp), upper=1)), r"At\(x, z\)"),
        (lambda: heating(block(LINEAR), track=[gp.Track(gp.At(0), 1)]), r"At\(x, z\)"),
        (lambda: heating(block(LINEAR, gas=gp.Loop(500, gp.At(0.01), 2))), r"At\(x, z\)"),
        (lambda: gp.certify(heating(block(LINEAR)), gp.Log({"v": PLAN, gp.At(0): PLAN})), r"At\(x, z\)"),
        (lambda: heating(WALL), "Block"),
        (lambda: heating(block(LINEAR), gp.Limit(gp.At(0, 1), upper=1)), "outside"),
        (lambda: heating(CLASH, gp.Limit(gp.At(LENGTH, HEIGHT), upper=1)), "corner"),
        (lambda: gp.certify(heating(block(LINEAR, sources=[gp.Source(disc, 1e6)])), PLAN), "smooth it"),
        (lambda: block(LINEAR, geometry="sphere"), "sphere"),
        (lambda: block(LINEAR, LINEAR, top=gp.Neumann(1)), "HeatFlux"),
        (lambda: replace(block(LINEAR), height=0), "height"),
        (lambda: gp.simulate(heating(block(LINEAR)), PLAN)(0.01, 5), "pair"),
    ],
)
def test_bad_input_is_refused_with_its_cause(attempt, text):
    with pytest.raises(gp.ProblemError, match=text):
        attempt()


# Seeds


@seeded([4, 0, 5], quick=1)
def test_seeded_blocks_are_judged_rightly(seed):
    *_, verdicts = random_blocks.check(seed, time_limit=None)
    for verdict, kind in verdicts:
        assert kind == "right" or (verdict.placing == "grazed" and kind == "unknown"), verdict
