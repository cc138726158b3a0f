"""Plants that radiate, vary or drift: known answers, honest statuses, and bad input."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

import glosolpde as gp
from glosolpde.dictionary.coordinates import Coordinates
from glosolpde.drivers.loop import Refinement
from glosolpde.drivers.methods import Options
from glosolpde.monotone.verifier import ComparisonVerifier
from glosolpde.numerics.clock import Clock

PLAIN = gp.Table([0, 4000, 9000, 18000], [700, 1150, 1400, 1430])
UNIT = gp.Layer(1, 1, 1, 1)
RISING = gp.OfState(lambda y: 1 + y / 2)


def wall(layer=UNIT, left=None, right=None, **options):
    return gp.Wall([layer], left=left or gp.HeatFlux(0), right=right or gp.HeatFlux(0), **options)


def replayed(certificate, name, read):
    margin = certificate.margins[name]
    problem, control = certificate.problem, certificate.control
    y = gp.simulate(problem, control, margin.disturbance, initial=margin.initial, plant=margin.plant)
    return read(lambda x: y(x, margin.time))


@pytest.fixture(scope="module")
def forged():
    return gp.solve(gp.examples.forging())


def test_a_track_of_a_difference_is_bounded_closely_and_holds_histories_that_flip_often():
    problem = replace(gp.examples.forging(), limits=[], track=[gp.Track(gp.At(0.15) - gp.At(0), 60)])
    found, knots = gp.certify(problem, PLAIN, tol=1e-3), np.arange(0, 18001, 1500)
    assert 0.6 * found.upper < found.attained < found.upper
    worst = gp.simulate(problem, PLAIN, found.worst_disturbance, initial=found.worst_initial)
    assert worst.cost == pytest.approx(found.attained, rel=5e-3)
    for signs in np.random.default_rng(0).choice([-1, 1], (4, len(knots) - 1)):
        flips = {
            name: gp.Table(np.repeat(knots, 2)[1:-1], np.repeat(signs, 2) * (10 if name == "w" else 1))
            for name in found.worst_disturbance
        }
        assert gp.simulate(problem, PLAIN, flips, initial=293).cost < found.upper


def test_nafems_t2_in_both_units():
    for unit, zero in [("K", 0), ("degC", 273.15)]:
        ends = gp.Dirichlet(1000 - zero), gp.Radiation(0.98, 300 - zero)
        problem = gp.Problem(wall(gp.Layer(0.1, 55.6, 7850, 460), *ends, unit=unit), horizon=1e4, initial=600)
        assert gp.simulate(problem)(0.1, 1e4) + zero == pytest.approx(927.0, abs=0.05)


def test_wilson():
    slab = wall(gp.Layer(3, RISING, 1, RISING), gp.HeatFlux(1), gp.Dirichlet(1))
    t = np.array([0.025, 0.1, 0.25])
    face = gp.simulate(gp.Problem(slab, horizon=0.25, initial=0))(0, t)
    assert face == pytest.approx([0.171, 0.330, 0.501], abs=1e-3)
    assert face == pytest.approx(2 * np.sqrt(1 + 2 * np.sqrt(t / np.pi)) - 2, abs=1e-4)


def test_the_travelling_wave():
    def wave(x, t):
        return (1 + np.exp((x - 10) / 6**0.5 - 5 * t / 6)) ** -2

    ends = {"left": gp.Dirichlet(lambda t: wave(0, t)), "right": gp.Dirichlet(lambda t: wave(40, t))}
    dish = gp.Parabolic(diffusion=1, length=40, sources=[gp.Source(1, gp.OfState(lambda y: y * (1 - y)))], **ends)
    x, t = np.linspace(0, 40, 401), np.linspace(0, 6, 31)
    y = gp.simulate(gp.Problem(dish, horizon=6, initial=lambda x: wave(x, 0)))
    assert np.abs(y(x, t) - wave(x[:, None], t)).max() < 1e-4


def test_a_melting_front_follows_neumann():
    latent = gp.OfState(gp.Table([-1, 0, 0.001, 0.002, 2], [1, 1, 1001, 1, 1]))  # a latent heat of 1
    y = gp.simulate(gp.Problem(wall(gp.Layer(2, 1, 1, latent), gp.Dirichlet(1)), horizon=0.5, initial=0))
    speed = brentq(lambda s: s * np.exp(s**2) * erf(s) - np.pi**-0.5, 0.1, 2)
    assert y(0.4, 0.5) == pytest.approx(1 - erf(0.4 / 2**0.5) / erf(speed), abs=3e-3)


def test_the_forging_under_a_plain_schedule():
    problem = gp.examples.forging()
    certificate = gp.certify(problem, PLAIN)
    worst = 120 - certificate.margins["gradient"].slack
    assert certificate.status == "violated" and 221.8 < worst < 222.2
    assert certificate.margins["gradient"].time == pytest.approx(8140, abs=60)
    assert replayed(certificate, "gradient", lambda y: y(0.15) - y(0)) == pytest.approx(worst, abs=0.1)
    assert certificate.margins["soak"].slack == pytest.approx(1443 - 1437.7, abs=0.1)
    assert gp.simulate(problem, PLAIN)(0, 9000) == pytest.approx(1213.5, abs=0.1)


def test_the_forging_is_solved_without_a_guess(forged):
    assert forged.status == "feasible" and forged.lower == -np.inf and 1.917e7 < forged.upper <= 1.921e7
    assert all(margin.slack >= margin.mesh_error for margin in forged.margins.values())
    assert {part.name for part in forged.support} >= {"gradient", "soak"}
    assert replayed(forged, "gradient", lambda y: y(0.15) - y(0)) < 120


def test_a_nonlinear_solution_is_stored_and_drawn(forged, tmp_path):
    forged.save(tmp_path / "bar.gsp")
    for copy in (gp.load(tmp_path / "bar.gsp"), pickle.loads(pickle.dumps(forged))):
        assert (copy.space, copy.assumptions, repr(copy)) == (forged.space, forged.assumptions, repr(forged))
        assert copy.state(0.1, 5000) == forged.state(0.1, 5000)
        assert list(copy.margins["gradient"].disturbance) == ["w", "right h drift", "right emissivity drift"]
        assert copy.plot("gradient").axes[0].get_xlabel() == "time t (h)"
    assert forged.plot("history").axes[0].lines[0].get_ydata()[-1] > 1e7


def test_a_lower_limit_on_a_difference_in_a_quench():
    problem = gp.examples.quench()
    bath, t = gp.Table([0, 100, 240], [200, 100, 30]), np.linspace(0, 240, 2401)
    certificate = gp.certify(problem, bath)
    worst = certificate.margins["gradient"].slack - 290
    assert certificate.status == "feasible" and gp.certify(problem, 30).status == "violated"
    assert replayed(certificate, "gradient", lambda y: y(0.02) - y(0)) == pytest.approx(worst, abs=0.3)
    for sign in (-1, 1):  # no constant extreme is the worst
        y = gp.simulate(problem, bath, {"w": -3 * sign, "right h drift": sign}, initial=860)
        assert (y(0.02, t) - y(0, t)).min() > worst + 2
    solution = gp.solve(problem)
    assert solution.status == "feasible" and solution.margins["gradient"].slack < 1


@pytest.mark.slow
def test_the_drifting_slab_is_convex():
    slab = gp.examples.slab(horizon=27000, basis=gp.Ramps(30), h=gp.Between(225, 275))
    solution = gp.solve(slab, tol=5e-4)
    assert solution.status == "optimal" and solution.lower <= 2.84425e7 and solution.upper >= 2.84415e7


def test_only_global_cuts_prove_a_conflict():
    def short(h):
        gas = gp.Control(bounds=(0, 1), price=1, basis=gp.Steps(1))
        goal = gp.Limit(gp.Mean(), lower=0.5, during=(0.1, 0.1), name="goal")
        return gp.Problem(wall(left=gp.Convection(h, gas)), horizon=0.1, initial=0, limits=[goal])

    missing = -gp.certify(short(1), 1).margins["goal"].slack
    with pytest.raises(gp.InfeasibleError) as caught:
        gp.solve(short(gp.Between(1, 2)))
    assert missing - 1e-3 < caught.value.alone["goal"] <= missing
    solution = gp.solve(short(gp.Between(gp.OfState(lambda y: 1), 2)))
    assert (solution.status, solution.lower) == ("violated", -np.inf)
    assert solution.margins["goal"].slack == pytest.approx(-missing, abs=1e-3)


def linear_problems():
    layers = [gp.Layer(0.4, 2, 1, 1, contact_resistance=0.2), gp.Layer(0.6, 0.5, 1, 2)]
    gas = gp.Control(bounds=(0, 2), error=gp.Disturbance(0.1))
    outputs = [gp.At(0.4), gp.Mean() - gp.At(0), gp.At(1) - gp.At(0.2), gp.Everywhere(0.4, 0.9), gp.Mean(0.1, 0.7)]
    limits = [gp.Limit(one, **{side: 0}, during=(0.05, 0.8)) for one in outputs for side in ("lower", "upper")]
    shell = {"geometry": "sphere", "inner_radius": 0.5}
    both = [gp.HeatFlux(gas), gp.Convection(2, gp.Disturbance(0.3, nominal=1))]
    drift = {"diffusion": lambda x: 0.3 + x, "advection": 2, "reaction": 0.5, "sources": [gp.Source(np.cos, 1)]}
    for plant in [
        gp.Wall(layers, left=gp.Convection(3, gp.Disturbance(0.3)), right=gp.Dirichlet(gas)),
        gp.Wall(layers, left=both, right=gp.Convection(9, gp.Disturbance(1)), **shell),
        gp.Parabolic(left=gp.Robin(-1, 2, gas), right=gp.Neumann(gp.Disturbance((-0.2, 0.1))), **drift),
    ]:
        yield gp.Problem(plant, horizon=1, initial=lambda x: x * x, initial_error=0.2, limits=limits)


@pytest.mark.parametrize("problem", list(linear_problems()))
def test_the_two_verifiers_agree(problem):
    schedule = gp.Table([0, 0.3, 0.3, 1], [0.5, 2, 1, 0]).piecewise(0, 1, "v")
    linear = gp.certify(problem, schedule)
    stepped = ComparisonVerifier(Coordinates(problem, {"v": schedule}), None, 1e-4)
    verdict = (
        Refinement(problem, Options(), Clock(), control={"v": schedule}).run(verifier=stepped).best.candidate.verdict
    )
    for name in problem.named_limits:
        finding, margin = verdict.findings[name], linear.margins[name]
        doubt = margin.mesh_error + 1e-6
        assert finding.least - doubt <= -margin.slack <= finding.most + doubt, name
        assert finding.most - finding.least < 0.01, name


def test_linear_conditions_add_and_stay_linear():
    gas, room = gp.Control(bounds=(0, 3), price=1, basis=gp.Ramps(4), error=gp.Disturbance(0.1)), gp.Disturbance(0.2)
    goal = [gp.Limit(gp.At(1), lower=0.3, during=(1, 1))]
    parts = [gp.Convection(1, gas), gp.Convection(3, gas), gp.HeatFlux(room), gp.HeatFlux(0.4)]
    summed = gp.Convection(4, replace(gas, error=gp.Disturbance(0.15, nominal=0.1)))
    ours, theirs = (gp.solve(gp.Problem(wall(left=end), horizon=1, initial=0, limits=goal)) for end in (parts, summed))
    assert ours.problem.is_linear and ours.status == "optimal" and ours.upper == pytest.approx(theirs.upper, rel=2e-4)


def test_a_history_that_cannot_happen_proves_no_violation():
    # One error heats the left half as it cools the right, so it cannot move the mean.
    seesaw = gp.Source(gp.Table([0, 0.5, 0.5, 1], [1, 1, -1, -1]), gp.Disturbance(1))
    rod = wall(gp.Layer(1, RISING, 1, 1), sources=[seesaw])
    certificate = gp.certify(gp.Problem(rod, horizon=1, initial=0, limits=[gp.Limit(gp.Mean(), upper=0.5)]), {})
    assert certificate.status == "unknown" and any("cannot happen" in line for line in certificate.assumptions)


def hidden_events():
    """Problems whose limit breaks in a way that a mesh and its twins could all miss."""
    melting = gp.Layer(0.01, 20, 2000, gp.OfState(gp.Table([0, 99.5, 100, 100.5, 600], [1e3, 1e3, 4e5, 1e3, 1e3])))
    plate = wall(melting, right=gp.Convection(gp.Between(0, 200), 500))
    limit = gp.Limit(gp.At(0.01) - gp.At(0), upper=15, during=(2e5, 2e5))
    yield "a peak between two switching times", gp.Problem(plate, horizon=2e5, initial=20, limits=[limit])

    def rod(law, limit, horizon, diffusion=1, left=None, right=None):
        ends = {"left": left or gp.Neumann(0), "right": right or gp.Neumann(0)}
        plant = gp.Parabolic(diffusion=diffusion, sources=[gp.Source(1, gp.OfState(law))], **ends)
        return gp.Problem(plant, horizon=horizon, initial=0, limits=[limit])

    def ignition(y):
        return 200 * np.maximum(y - 1, 0) * np.maximum(2 - y, 0)

    tilt = gp.Limit(gp.At(1) - gp.At(0), upper=0.1)
    yield "an ignition within one step", rod(ignition, tilt, 170, right=gp.Neumann(0.01))
    arrival = gp.Limit(gp.At(0.4), upper=0.5)
    yield "a narrow front", rod(lambda y: 10 * y * (1 - y) * (y - 0.25), arrival, 54, 1e-4, gp.Dirichlet(1))
    mean, far = gp.Limit(gp.Mean(), upper=1.4), gp.Robin(1, 1e-5, 1)
    yield "a law within one interval", rod(lambda y: 20 * np.exp(-(((y - 1) / 0.2) ** 2)), mean, 1, right=far)


@pytest.mark.filterwarnings("ignore::glosolpde.AccuracyWarning")
@pytest.mark.parametrize("problem", [pytest.param(problem, id=name) for name, problem in hidden_events()])
def test_what_the_meshes_could_miss_is_not_certified(problem):
    assert gp.certify(problem, {}).status in ("violated", "unknown")


def test_several_plants_and_controls():
    near, far = (gp.Control(bounds=(0, 4), price=price, basis=gp.Ramps(3)) for price in (1, 2))
    ends = gp.Convection(gp.Between(2, 3), near), gp.HeatFlux(far)
    plants = [wall(gp.Layer(1, k, 1, RISING), *ends) for k in (1, 2)]
    band = gp.Limit(gp.Everywhere(), lower=1, upper=2, during=(1, 1), name="band")
    solution = gp.solve(gp.Problem(plants, horizon=1, initial=0, limits=[band]))
    assert solution.status == "feasible" and solution.margins["band"].slack < 1e-2
    for plant in (0, 1):
        final = gp.simulate(solution.problem, solution.control, plant=plant)(np.linspace(0, 1, 21), 1)
        assert 1 < final.min() and final.max() < 2


def test_a_chosen_grid_is_judged_as_it_is():
    with pytest.warns(gp.AccuracyWarning):
        coarse = gp.certify(
            replace(gp.examples.forging(), limits=gp.examples.forging(gradient=222).limits),
            PLAIN,
            space=gp.FiniteDifference(3),
        )
    margin = coarse.margins["gradient"]
    assert coarse.space == gp.FiniteDifference(3) and abs(222 - margin.slack - 221.85) < margin.mesh_error


def test_a_sweep_over_a_nonlinear_plant():
    loose, tight = gp.sweep(lambda gradient: gp.examples.quench(gradient=gradient), [320, 290])
    assert loose.status == tight.status == "feasible" and loose.upper < tight.upper


def test_a_material_is_the_same_in_either_unit():
    for material in (
        gp.materials.carbon_steel,
        gp.materials.stainless_steel,
        gp.materials.aluminium,
        gp.materials.concrete,
    ):
        found = []
        for unit, zero in [("K", 273.15), ("C", 0)]:
            plate = wall(material(0.02, valid=(0, 900)), gp.Radiation(0.8, 900 + zero), unit=unit)
            found.append(gp.simulate(gp.Problem(plate, horizon=600, initial=20 + zero))(0.02, 600) - zero)
        assert found[0] == pytest.approx(found[1], abs=0.05) and found[0] > 200


def test_the_printed_problem_shows_what_h_depends_on():
    curve = gp.Table([0, 1], [1, 2])
    for h, shown in [(curve, "left h(t)"), (gp.OfState(curve), "left h(y)")]:
        assert shown in repr(gp.Problem(wall(left=gp.Convection(h, 1)), horizon=1, initial=0))


def heated(plant, **options):
    return gp.simulate(gp.Problem(plant, horizon=2, initial=1, **options))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wall(left=gp.Radiation(0.5, 300)), "Radiation needs the temperature scale"),
        (lambda: wall(gp.materials.concrete(1)), "unit='K'"),
        (lambda: wall(unit="F"), "unit must be"),
        (lambda: gp.Radiation(1.2, 300), r"emissivity must lie in \[0, 1\]"),
        (lambda: gp.Radiation(gp.Between(-0.1, 1), 300), r"emissivity must lie in \[0, 1\]"),
        (lambda: gp.Radiation(lambda y: 0.5, 300), "OfState"),
        (lambda: gp.Layer(1, gp.Table([0, 1], [1, 2]), 1, 1), "OfState"),
        (lambda: gp.Layer(1, 1, gp.Between(1, 2), 1), "cannot be a Between"),
        (lambda: gp.Convection(gp.Between(3, 2), 0), "reversed"),
        (lambda: gp.Convection(1, RISING), "signal must be"),
        (lambda: wall(left=[gp.Dirichlet(0), gp.HeatFlux(1)]), "HeatFlux, Convection or Radiation"),
        (lambda: gp.StateSpace([[0.0]], sources=[gp.Source(1, RISING)]), "StateSpace is linear"),
        (lambda: heated(wall(left=gp.Convection(lambda t: 1 - t, 0))), "cannot be negative"),
        (lambda: heated(wall(gp.Layer(1, gp.OfState(lambda y: 2 - y), 1, 1), gp.Dirichlet(3))), "must be positive"),
        (lambda: heated(wall(left=gp.Radiation(gp.OfState(lambda y: y), 300), unit="K")), r"in \[0, 1\]"),
        (lambda: heated(wall(left=gp.Radiation(1, -50), unit="K")), "below absolute zero"),
        (
            lambda: heated(wall(gp.Layer(1, 1, 1, gp.OfState(gp.Table([0, 2], [1, 2]))), gp.Dirichlet(3))),
            r"Table for layer 1 heat_capacity covers \[0, 2\], but the state reaches 3",
        ),
        (lambda: heated(wall(sources=[gp.Source(1, gp.OfState(lambda y: y * y))])), r"blows up.*t = (1|0\.9)"),
        (lambda: heated(wall(sources=[gp.Source(1, gp.OfState(np.exp))])), "blows up"),
        (lambda: gp.solve(gp.examples.forging(), method="annealing"), "needs a linear plant"),
        (lambda: gp.solve(gp.examples.forging(), method="scenario"), "needs a linear plant"),
        (lambda: gp.certify(gp.examples.forging(), PLAIN, space=gp.Spectral(8)), "cannot keep"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(gp.ProblemError, match=message):
        make()
