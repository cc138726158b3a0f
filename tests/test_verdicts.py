"""Nonlinear problems in which something small decides a limit: a brief peak, a narrow law, a side that bends.

Each asks for the right status, and for the right worst value within the reported mesh error.
"""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import erf, erfc

import glosolpde as gp
from glosolpde.drivers.loop import Refinement
from glosolpde.drivers.methods import Options
from glosolpde.numerics.clock import Clock

PROVED = ("optimal", "feasible")
SHUT = gp.HeatFlux(0)


def assert_slack(result, slack, doubt):
    """The limit's slack is as given, within the mesh error and the `doubt` of what is given."""
    margin = result.margins["limit"]
    assert np.isfinite(margin.mesh_error)
    assert margin.slack == pytest.approx(slack, abs=margin.mesh_error + doubt)


def assert_violated(result, slack, doubt):
    assert slack < -doubt
    assert result.status == "violated"
    assert_slack(result, slack, doubt)


def certify(wall, control, horizon, initial, output, **limit):
    return gp.certify(
        gp.Problem(wall, horizon=horizon, initial=initial, limits=[gp.Limit(output, name="limit", **limit)]), control
    )


def slab(thickness, conductivity, capacity, cells, gain, horizon, start, source=np.zeros_like, **options):
    """Evenly spaced nodes of a slab that is insulated on the left, and gains `gain(t, y)` on the right."""
    dx = thickness / cells
    widths = np.r_[0.5, np.ones(cells - 1), 0.5] * dx

    def rates(t, y):
        return (np.diff(np.r_[0, conductivity * np.diff(y) / dx, gain(t, y[-1])]) / widths + source(y)) / capacity

    options |= {"method": "LSODA", "lband": 1, "uband": 1, "rtol": 1e-9, "atol": 1e-9}
    run = solve_ivp(rates, (0, horizon), np.full(cells + 1, float(start)), **options)
    assert run.success
    return run.y


def twice(value, cells):
    """A value on a fine grid, and its doubt."""
    fine = value(2 * cells)
    return fine, abs(fine - value(cells)) + 1e-3


# Between two steps


def test_a_lagging_face_peaks_after_its_table():
    wall = gp.Wall(
        [gp.materials.carbon_steel(0.05)],
        left=SHUT,
        right=gp.Dirichlet(gp.Control(bounds=(20, 1000), lag=20)),
        unit="C",
    )
    rise, fall = 600 / 3000, 400 / 15000
    peak = 620 - fall * 20 * np.log(1 + rise / fall)  # where the lagging face meets the falling command
    result = certify(wall, gp.Table([0, 3000, 18000], [20, 620, 220]), 18000, 20, gp.At(0.05), upper=616.5)
    # The cap is missed by only 0.4% of the range.
    assert result.status in ("violated", "unknown")
    assert_slack(result, 616.5 - peak, 1e-4)


def test_an_exposure_follows_a_lagging_face():
    table = gp.Table([0, 600, 900, 1200, 7200], [20, 130, 130, 40, 40])
    food = gp.Layer(0.02, gp.OfState(lambda y: 0.5 + 0.001 * y), 1050, 3900)
    wall = gp.Wall([food], left=SHUT, right=gp.Dirichlet(gp.Control(bounds=(20, 140), lag=30)), unit="C")

    def rate(t):  # each corner adds a ramp, which the face follows 30 s behind
        ages = np.maximum(t - np.array([0, 600, 900, 1200]), 0)
        face = 20 + np.array([110 / 600, -110 / 600, -0.3, 0.3]) @ (ages + 30 * np.expm1(-ages / 30))
        return 10 ** ((face - 121.1) / 10) / 60

    gathered = quad(rate, 0, 7200, points=[600, 900, 1200], limit=200)[0]
    result = certify(wall, table, 7200, 20, gp.Exposure(gp.At(0.02), gp.lethality(121.1, 10)), upper=38)
    assert_violated(result, 38 - gathered, 1e-4)


def test_a_solved_command_keeps_a_side_that_jumps():
    gas = gp.Control(bounds=(20, 1200), price=-1, name="gas")
    face = [gp.Convection(25, gas), gp.Radiation(0.7, gas)]
    wall = gp.Wall([gp.materials.concrete(0.4)], left=SHUT, right=face, unit="C")
    lead = gp.Limit(gp.Command(gas) - gp.At(0), upper=gp.Table([0, 300, 300, 1800], [100, 100, 900, 900]), name="limit")
    result = gp.solve(gp.Problem(wall, horizon=1800, initial=20, limits=[lead]))
    # Heat goes some 35 mm in this time, so the back stays at 20 °C.
    pieces = (100, np.linspace(0, 300, 100_001)), (900, np.linspace(300, 1800, 200_001))
    slack = min(side + 20 - result.control["gas"](t).max() for side, t in pieces)
    assert result.status in PROVED
    assert slack > -1e-4
    assert_slack(result, slack, 1e-3)


# Brief transients in a long run


def test_the_peak_below_a_flash():
    flash = gp.Table([0, 100, 100, 100.001, 100.001, 3600], [0, 0, 3e9, 3e9, 0, 0])
    oven = gp.Convection(gp.Between(90, 100), gp.Control(bounds=(20, 600)))
    wall = gp.Wall([gp.Layer(0.02, 45, 7850, 500)], left=gp.HeatFlux(flash), right=oven, unit="C")
    # On a half space, the flash is a steady flux less the same a millisecond later.
    reach = np.sqrt(45 / 7850 / 500 * (np.linspace(1e-3, 0.2, 20_001) + [[0.001], [0]]))
    z = 0.001 / (2 * reach)
    since_on, since_off = 2 * 3e9 * reach / 45 * (np.exp(-z * z) / np.sqrt(np.pi) - z * erfc(z))
    result = certify(wall, gp.Table([0, 200, 1800, 3600], [20, 20, 300, 300]), 3600, 20, gp.At(0.001), upper=350)
    assert_violated(result, 330 - (since_on - since_off).max(), 1e-3)


def test_the_peak_below_a_hot_overlay():
    oven = gp.Control(bounds=(20, 600))
    layers = [gp.Layer(0.001, 25, 7850, 600), gp.Layer(0.02, 45, 7850, 500)]
    wall = gp.Wall(layers, left=gp.Convection(gp.Between(25, 30), oven), right=gp.Convection(30, oven), unit="C")

    def peak(per_mm):  # in the top 10 mm, with the weakest cooling; the oven has no time to warm
        dx, is_overlay = 0.001 / per_mm, np.arange(10 * per_mm) < per_mm
        links, halves = np.where(is_overlay, 25, 45) / dx, 7850 * np.where(is_overlay, 600, 500) * dx / 2
        masses = np.r_[halves, 0] + np.r_[0, halves]
        heat = halves * np.where(is_overlay, 1380, 0)
        start, t = (np.r_[heat, 0] + np.r_[0, heat]) / masses, np.linspace(0, 0.3, 3001)

        def rates(t, y):
            return np.diff(np.r_[25 * y[0], links * np.diff(y), 0]) / masses

        run = solve_ivp(rates, (0, 0.3), start, "LSODA", t, lband=1, uband=1, rtol=1e-9, atol=1e-9)
        return 20 + run.y[3 * per_mm // 2].max()

    true, doubt = twice(peak, 40)
    start = gp.Table([0, 0.001, 0.001, 0.021], [1400, 1400, 20, 20])
    result = certify(wall, gp.Table([0, 3600, 14400], [20, 300, 300]), 14400, start, gp.At(0.0015), upper=350)
    assert_violated(result, 350 - true, doubt)


def as_given(table, is_function):
    return (lambda at: table(at)) if is_function else table


@pytest.mark.parametrize("is_function", [False, True])
def test_a_short_pulse(is_function):
    pulse = as_given(gp.Table([0, 7200, 7200, 7200.3, 7200.3, 18000], [0, 0, 1e7, 1e7, 0, 0]), is_function)
    gas = gp.Control(bounds=(300, 1500))

    def peak(cells):  # mirrored, so that the pulse enters on the right; the far face loses heat through its source
        far = np.r_[2 * cells / 0.002, np.zeros(cells)]
        return slab(0.002, 40, 3.9e6, cells, lambda t, y: 1e7, 0.3, 300, lambda y: far * 100 * (300 - y))[-1, -1]

    true, doubt = twice(peak, 100)
    # A known h leaves the plant linear. The range does not, and its weakest cooling is the same.
    for h in 100, gp.Between(100, 120):
        wall = gp.Wall([gp.Layer(0.002, 40, 7800, 500)], left=gp.HeatFlux(pulse), right=gp.Convection(h, gas))
        assert_violated(certify(wall, 300, 18000, 300, gp.At(0), upper=500), 500 - true, doubt)


# Latent heats


@pytest.mark.parametrize("is_function", [False, True])
def test_a_narrow_latent_heat_holds_a_plate_at_its_melting_point(is_function):
    peak = gp.Table([-1e4, 932.975, 933, 933.025, 1e4], [900, 900, 900 + 397e3 / 0.025, 900, 900])
    layer = gp.Layer(0.01, 200, 2700, gp.OfState(as_given(peak, is_function)))
    wall = gp.Wall([layer], left=SHUT, right=gp.Convection(200, gp.Control(bounds=(300, 1500))))
    # Melting starts at about 148 s and takes 200 s more, so at 300 s the back is within the peak's lower half.
    result = certify(wall, 1200, 300, 300, gp.At(0), lower=1000, during=(300, 300))
    assert_violated(result, 932.9875 - 1000, 0.02)


def test_a_latent_heat_given_as_a_box_function():
    capacity = gp.OfState(lambda y: 1000 + 397e3 / 1.2 * (abs(y - 655) < 0.6))
    heater = gp.HeatFlux(gp.Control(bounds=(0, 2e5)))
    wall = gp.Wall([gp.Layer(0.02, 200, 2700, capacity)], left=SHUT, right=heater, unit="C")
    end = 20 + (101_511 * 600 / (2700 * 0.02) - 397e3) / 1000  # all of it melts
    # The first cap is missed by 0.8% of the range, and the second by 1.5%.
    near, far = (certify(wall, 101_511, 600, 20, gp.Mean(), upper=cap) for cap in (745, 740))
    assert near.status in ("violated", "unknown")
    assert_slack(near, 745 - end, 1e-3)
    assert_violated(far, 740 - end, 1e-3)


@pytest.mark.parametrize("side, miss", [("upper", -1), ("lower", 1)])
@pytest.mark.parametrize(
    "peak",
    [lambda y: np.maximum(0, 1 - abs(y - 100) / 0.01) / 0.01, lambda y: ((y > 100) & (y < 100.1)) / 0.1],
    ids=["triangle", "box"],
)
def test_a_narrow_peak_keeps_its_heat(peak, side, miss):
    layer = gp.Layer(0.01, 10, 2000, gp.OfState(lambda y: 1000 + 2e5 * peak(y)))
    wall = gp.Wall([layer], left=gp.HeatFlux(gp.Control(bounds=(0, 1e5))), right=SHUT)
    pulse, end = gp.Table([0, 100, 100, 600], [8e4, 8e4, 0, 0]), 20 + (8e4 * 100 / (2000 * 0.01) - 2e5) / 1000
    # The slab has long been uniform by the end. 1 K is 0.5% of the range, and 3 K is 1.5%.
    near, far = (
        certify(wall, pulse, 600, 20, gp.At(0.01), during=(600, 600), **{side: end + n * miss}) for n in (1, 3)
    )
    assert near.status in ("violated", "unknown")
    assert_slack(near, -1, 1e-3)
    assert_violated(far, -3, 1e-3)
    problem = gp.Problem(wall, horizon=600, initial=20)
    assert float(gp.simulate(problem, pulse)(0.01, 600)) == pytest.approx(end, abs=0.1)


def test_a_start_at_the_liquidus_has_all_its_latent_heat():
    peak = 1000 + 397e3 / 0.1
    capacity = gp.OfState(gp.Table([0, 660.2, 660.2, 660.3, 660.3, 1000], [1000, 1000, peak, peak, 1000, 1000]))
    chill = gp.HeatFlux(gp.Control(bounds=(-2e5, 0)))
    wall = gp.Wall([gp.Layer(0.02, 200, 2700, capacity)], left=SHUT, right=chill, unit="C")
    end = 660.3 - (6e4 * 600 / (2700 * 0.02) - 397e3) / 1000  # all of it freezes
    assert_violated(certify(wall, -6e4, 600, 660.3, gp.Mean(), upper=380, during=(600, 600)), 380 - end, 1e-3)


# Narrow features in other laws of the state


def test_a_dip_in_h_delays_the_wall():
    rows = [0, 497.5, 498.75, 501.25, 502.5, 2000], [200, 200, 2, 2, 200, 200]
    face = gp.Convection(gp.OfState(gp.Table(*rows)), gp.Control(bounds=(300, 1500)))
    wall = gp.Wall([gp.Layer(0.002, 200, 2700, 900)], left=SHUT, right=face, unit="K")

    def back(cells):
        return slab(0.002, 200, 2.43e6, cells, lambda t, y: np.interp(y, *rows) * (1200 - y), 60, 300, max_step=0.02)

    true, doubt = twice(lambda cells: back(cells)[0, -1], 10)
    assert_violated(certify(wall, 1200, 60, 300, gp.At(0), lower=1110, during=(60, 60)), true - 1110, doubt)


def test_a_narrow_sink_stalls_the_wall():
    rows = [0, 520, 525, 530, 2000], [0, 0, -3e7, 0, 0]
    face, sink = gp.Convection(200, gp.Control(bounds=(300, 1500))), gp.Source(1, gp.OfState(gp.Table(*rows)))
    wall = gp.Wall([gp.Layer(0.01, 200, 2700, 900)], left=SHUT, right=face, sources=[sink], unit="K")

    def back(cells):
        gain, source = (lambda t, y: 200 * (1200 - y)), (lambda y: np.interp(y, *rows))
        return slab(0.01, 200, 2.43e6, cells, gain, 300, 300, source, max_step=0.1)[0, -1]

    true, doubt = twice(back, 20)
    assert_violated(certify(wall, 1200, 300, 300, gp.At(0), lower=1000, during=(300, 300)), true - 1000, doubt)


# Sides that vary in x


def test_a_solved_soak_keeps_a_cap_that_curves():
    def cap(x, t):
        return 500 + 4000 * (x / 0.1 - 0.43) ** 2

    gas = gp.Control(bounds=(20, 1200), price=-1, basis=gp.Ramps(4), name="gas")
    face = gp.Convection(gp.Between(200, 300), gas)
    wall = gp.Wall([gp.Layer(0.1, 200, 2700, 900)], left=SHUT, right=face, unit="C")
    result = gp.solve(
        gp.Problem(wall, horizon=20000, initial=20, limits=[gp.Limit(gp.Everywhere(), upper=cap, name="limit")])
    )
    assert result.status in PROVED
    knots = np.linspace(0, 20000, 5)
    values = result.control["gas"](knots)

    def gain(t, y):  # the hottest run gains heat through the largest h, and loses it through the least
        lead = np.interp(t, knots, values) - y
        return max(200 * lead, 300 * lead)

    def slack(cells):
        y = slab(0.1, 200, 2.43e6, cells, gain, 20000, 20, t_eval=np.linspace(0, 20000, 10_001))
        return (cap(np.linspace(0, 0.1, cells + 1), 0)[:, None] - y).min()

    true, doubt = twice(slack, 200)
    doubt += 4000 / 800**2  # the most that the cap dips between two of the 401 nodes
    assert true > -doubt
    assert_slack(result, true, doubt)


def test_the_stricter_cap_counts_where_it_jumps():
    layers = [gp.Layer(0.05, 0.2, 300, 1000), gp.Layer(0.1, 1.5, 2200, 900)]
    face = gp.Convection(gp.Between(80, 100), gp.Control(bounds=(20, 1500)))
    wall = gp.Wall(layers, left=gp.Convection(10, 20), right=face, unit="C")
    behind, ahead = 1 / 10 + 0.05 / 0.2, 0.1 / 1.5 + 1 / 100
    joint = 20 + 1180 * behind / (behind + ahead)  # at steady state, after over 25 time constants

    def judged(cap):
        return certify(wall, 1200, 200_000, 20, gp.Everywhere(), upper=lambda x, t: np.where(x < 0.05, cap, 1400))

    # The first cap is missed by 0.5% of the range, and the second by 1.5%.
    near = judged(982)
    assert near.status in ("violated", "unknown")
    assert_slack(near, 982 - joint, 1e-3)
    assert_violated(judged(970), 970 - joint, 1e-3)


def idle_law(value):
    """Sends a linear plant to the comparison verifier."""
    return gp.OfState(lambda y: value + 0 * y)


def too_coarse():
    """Name, plant, limit, more of the problem, and the true worst value."""
    still, pulse = gp.HeatFlux(0), gp.Table([0, 0.1, 0.1, 0.11, 0.11, 1], [0, 0, 1, 1, 0, 0])
    for diffusion in (1e-4, 1e-5):
        ends = {"left": gp.Dirichlet(pulse), "right": gp.Neumann(0), "sources": [gp.Source(1, idle_law(0))]}
        pipe = gp.Parabolic(diffusion=diffusion, advection=-1, **ends)
        yield f"a carried pulse, {diffusion}", pipe, gp.At(0.7), {}, erf(0.005 / np.sqrt(2.8 * diffusion))
    layers = [gp.Layer(1, idle_law(1), 1, 1)]
    for t in (1e-4, 1e-6):
        more, slope = {"during": (t, 1), "initial_error": 1}, gp.At(0.5) - gp.At(0.501)
        yield f"a cut band, {t}", gp.Wall(layers, left=still, right=still), slope, more, 2 * erf(2.5e-4 / t**0.5)
    held = gp.Wall(layers, left=gp.Dirichlet(gp.Disturbance(1)), right=still)
    yield "a point within a mean", held, gp.Mean() - 0.005 * gp.At(0), {"horizon": 10, "share": 0.004}, 1.005
    sink = gp.Source(1, gp.OfState(lambda y: -1e9 * y))
    rod = gp.Parabolic(diffusion=1, left=gp.Dirichlet(100), right=gp.Neumann(1e9**0.5), sources=[sink])
    yield "a sink's layer", rod, gp.At(1), {}, 1.0


@pytest.mark.parametrize("plant, output, more, worst", [pytest.param(*case, id=name) for name, *case in too_coarse()])
def test_a_mesh_that_is_far_too_coarse_decides_nothing_wrongly(plant, output, more, worst):
    stated = {"horizon": more.get("horizon", 1), "initial": 0, "initial_error": more.get("initial_error", 0)}
    for way, wrong in [(-1, "feasible"), (1, "violated")]:
        limit = gp.Limit(output, upper=worst * (1 + way * more.get("share", 0.09)), during=more.get("during"))
        loop = Refinement(gp.Problem(plant, limits=[limit], **stated), Options(), Clock(), control={})
        assert loop.run(meshes=1).best.candidate.status != wrong  # a deadline may end the work on any mesh


def test_a_plant_may_rest_at_zero():
    gas = gp.Table([0, 600, 1800, 3600], [0, 0, 400, 400])
    wall = gp.Wall([gp.Layer(0.05, 40, 7800, 500)], left=gp.HeatFlux(0), right=gp.Radiation(0.8, gas), unit="°C")
    y = gp.simulate(gp.Problem(wall, horizon=3600, initial=0))
    assert abs(y(0, 600)) < 1e-6 and 50 < y(0, 3600) < 400


@pytest.mark.slow
def test_a_fine_basis_is_proved_though_its_search_may_leave_the_steel_data():
    gas = gp.Control(bounds=(600, 1550), start=700, rate=0.2, price=1, error=gp.Disturbance(10), basis=gp.Ramps(200))
    face = [gp.Convection(gp.Between(20, 40), gas), gp.Radiation(gp.Between(0.6, 0.8), gas)]
    bar = gp.Wall([gp.materials.carbon_steel(0.15)], geometry="cylinder", left=None, right=face, unit="K")
    limits = [
        gp.Limit(gp.At(0.15) - gp.At(0), upper=120),
        gp.Limit(gp.Everywhere(), lower=1403, upper=1443, during=(18000, 18000)),
    ]
    assert gp.solve(gp.Problem(bar, horizon=18000, initial=303, initial_error=10, limits=limits)).status == "feasible"
