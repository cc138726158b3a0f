"""What a loop's sensor reads at t = 0, where a mesh holds the initial profile only roughly."""

import pytest

import glosolpde as gp

pytestmark = pytest.mark.filterwarnings("ignore::glosolpde.AccuracyWarning")
LAYERS, SEALED = [gp.Layer(0.05, 30, 7800, 600)], gp.HeatFlux(0)


def point(shape, x):
    return gp.At(x, 0.013) if shape in ("bar", "can") else gp.At(x)


def heated(shape, loop, h=2000):
    geometry = {"bar": "slab", "can": "cylinder"}.get(shape, shape)
    sides = {"geometry": geometry, "left": SEALED if geometry == "slab" else None, "right": gp.Convection(h, loop)}
    if shape in ("bar", "can"):
        return gp.Block(LAYERS, 0.04, bottom=SEALED, top=SEALED, **sides)
    return gp.Wall(LAYERS, **sides)


@pytest.mark.parametrize(
    ("shape", "x", "when"),
    [
        ("slab", 0, 200),
        ("slab", 0.017, 200),
        ("slab", 0.05, 5),
        ("sphere", 0, 200),
        ("bar", 0.017, 200),
        ("can", 0, 200),
    ],
)
def test_an_initial_error_may_be_cold_at_the_sensor_and_hot_around_it(shape, x, when):
    def rise(start, band):
        loop = gp.Loop(700, point(shape, x), gain=2, bias=700, lag=500, start=start)
        limits = [gp.Limit(point(shape, x), upper=800, during=(when, when), name="cap")]
        problem = gp.Problem(heated(shape, loop), horizon=200, initial=700, initial_error=band, limits=limits)
        margin = gp.certify(problem, {}).margins["cap"]
        return 100 - margin.slack, margin.mesh_error, problem, margin

    # By superposition: the band's reach with a fixed start, and that of the first demand, 2·band(x).
    band = gp.Table([0, 0.05], [50, 10])
    (field, doubt, *_), (kick, more, *_) = rise(700, band), rise(700 + 2 * (50 - 800 * x), 0)
    bound, error, problem, margin = rise(None, band)
    assert field + kick - 2 * (doubt + more) - 0.002 < bound < field + kick + 2 * error + 0.002
    assert error < 0.1
    replay = gp.simulate(problem, {}, initial=margin.initial)
    assert 0.97 * bound < replay(point(shape, x), when) - 700 < bound + 0.002


def test_a_lagging_actuator_first_reads_the_left_side_of_a_contact():
    loop = gp.Loop(700, gp.At(0.05), gain=2, bias=700, lag=50)
    wall = gp.Wall(
        [gp.Layer(0.05, 30, 7800, 600, contact_resistance=0.01), *LAYERS], left=SEALED, right=gp.Convection(500, loop)
    )
    limits = [gp.Limit(gp.Command(loop), upper=1200, during=(0, 0), name="u")]
    problem = gp.Problem(wall, horizon=100, initial=lambda x: 500 + 100 * (x > 0.05), limits=limits)
    assert gp.certify(problem, {}).margins["u"].slack == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("shape", ["cylinder", "sphere", pytest.param("can", marks=pytest.mark.slow)])
@pytest.mark.parametrize("lag", [0, 50])
def test_a_start_with_a_slope_on_the_axis_hides_no_command(shape, lag):
    loop = gp.Loop(700, gp.At(0, 0.02) if shape == "can" else gp.At(0), gain=2, bias=700, lag=lag)
    plant = heated(shape, loop, 500)

    def status(level):
        start, limits = gp.Table([0, 0.05], [500, 700]), [gp.Limit(gp.Command(loop), upper=level)]
        return gp.certify(gp.Problem(plant, horizon=1000, initial=start, limits=limits), {}).status

    # u is largest at the start: 700 + 2·(700 - 500) = 1100.
    assert status(1099.997) in ("violated", "unknown") and status(1110) == "feasible"


def test_a_lagging_actuator_starts_from_a_corner_that_a_block_s_mesh_rounds_off():
    loop = gp.Loop(700, point("bar", 0.017), gain=2, bias=700, lag=50)
    start, limits = gp.Table([0, 0.017, 0.05], [600, 500, 700]), [gp.Limit(gp.Command(loop), upper=1099, name="u")]
    problem = gp.Problem(heated("bar", loop, 500), horizon=1000, initial=start, limits=limits)
    result = gp.certify(problem, {})
    assert result.status == "violated" and result.margins["u"].slack == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("shape", ["slab", "bar"])
def test_two_points_that_a_mesh_cannot_tell_apart_may_start_a_whole_band_apart(shape):
    loop = gp.Loop(0, point(shape, 0.017) - point(shape, 0.017001), gain=1, bias=700)
    limits = [gp.Limit(gp.Command(loop), upper=799)]  # u may start at 700 + 2·50
    problem = gp.Problem(heated(shape, loop), horizon=200, initial=700, initial_error=50, limits=limits)
    assert gp.certify(problem, {}).status in ("violated", "unknown")
