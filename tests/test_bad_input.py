"""Every bad input names its cause, and no failure or early stop becomes a certificate."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import overlaps

import glosolpde as gp
from glosolpde.inner import inner_problem
from glosolpde.numerics import clock
from glosolpde.numerics.polyhedra import Polyhedron

P1, ZERO, NAN = gp.examples.p1(), gp.Dirichlet(0), float("nan")
LAYER = gp.Layer(1, 1, 1, 1)


def rod(**options):
    return gp.Parabolic(**{"diffusion": 1, "left": ZERO, "right": ZERO} | options)


def solve_rod(**options):
    return gp.solve(gp.Problem(rod(**options), horizon=1, initial=1, target=0))


CASES = {
    "horizon must be positive": lambda: replace(P1, horizon=0),
    "horizon must be a finite number": lambda: replace(P1, horizon=NAN),
    "initial is nan": lambda: replace(P1, initial=lambda x: np.sqrt(x - 0.5)),
    "initial could not be evaluated": lambda: replace(P1, initial=lambda x: x.nothing),
    "initial cannot be resolved": lambda: replace(P1, initial=lambda x: np.random.default_rng(0).random(x.shape)),
    "target cannot be resolved": lambda: replace(P1, target=lambda x: 1 / (x - 0.31)),
    "target must be a number, a function or a Table": lambda: replace(P1, target=[1, 2]),
    "covers [0.05, 0.95] but is needed on [0, 1]": lambda: replace(P1, initial=gp.Table([0.05, 0.95], [1, 2])),
    "nan in row 2": lambda: gp.Table([0, 1, 2], [1, NAN, 3]),
    "cannot be negative": lambda: replace(P1, initial_error=-1),
    "Control bounds is reversed": lambda: gp.Control(bounds=(1, 0)),
    "Control delivered must be a finite": lambda: gp.Control(delivered=(0, np.inf)),
    "needs bounds": lambda: gp.Control(),
    "Disturbance bound must be at least 0": lambda: gp.Disturbance(-1),
    "outside the Disturbance bound": lambda: gp.Disturbance(1, start=2, basis=gp.Legendre(3)),
    "outside the delivered range": lambda: gp.Control(delivered=(0, 1), start=0, error=gp.Disturbance(0.1)),
    "wider than the delivered range": lambda: gp.examples.p1(error_bound=0.03),
    "needs a degree": lambda: gp.Spectral(elements=10),
    "too rough": lambda: gp.Control(bounds=(0, 1), smoothness=1, basis=gp.Splines(4, degree=3)),
    "jumps of Steps": lambda: gp.Control(bounds=(0, 1), rate=1, basis=gp.Steps(4)),
    "must end at the horizon": lambda: gp.examples.p1(basis=gp.Ramps([0, 0.5])),
    "diffusion must be positive": lambda: rod(diffusion=0),
    "diffusion must be positive everywhere": lambda: rod(diffusion=lambda x: x - 0.01),
    "Robin slope and value are both 0": lambda: gp.Robin(0, 0, 1),
    "need a Wall": lambda: rod(left=gp.HeatFlux(1)),
    "left must be an end condition": lambda: rod(left=0),
    "overflows": lambda: solve_rod(reaction=1000),
    "the plant overflows": lambda: gp.simulate(gp.Problem(rod(reaction=1000), horizon=1, initial=1)),
    "no digits to certify": lambda: solve_rod(reaction=60),
    "solid core": lambda: gp.Wall([LAYER], geometry="sphere", left=ZERO, right=ZERO),
    "Layer conductivity must be positive": lambda: gp.Layer(1, 0, 1, 1),
    "must be square": lambda: gp.StateSpace(np.ones((2, 3)), sources=[]),
    "one entry for each of 2 states": lambda: gp.StateSpace(-np.eye(2), sources=[gp.Source([1, 2, 3], 1)]),
    "positive definite": lambda: gp.solve(
        gp.Problem(gp.StateSpace(-np.eye(2), mass=[[1, 2], [2, 1]], sources=[]), horizon=1, initial=0)
    ),
    "share their signals": lambda: replace(P1, plant=[P1.plant, gp.examples.p2().plant]),
    "used for two signals": lambda: replace(
        P1, plant=rod(sources=[gp.Source(1, gp.Disturbance(1, name="a")) for _ in "12"])
    ),
    "outside [0, 1]": lambda: replace(P1, limits=[gp.Limit(gp.At(0), upper=1, during=(0, 2))]),
    "no signal in the basis": lambda: solve_rod(
        left=gp.Dirichlet(gp.Disturbance((1, 2), coefficient_bound=0.1, basis=gp.Legendre(2)))
    ),
    "unknown option 'samples'": lambda: gp.solve(P1, samples=3),
    "method must be one of": lambda: gp.solve(P1, method="newton"),
    "solver must be one of": lambda: gp.solve(P1, solver="nothing"),
    "which solve quadratic programs, not 'SCIPY'": lambda: gp.solve(P1, solver="SCIPY"),
    "the number of limits is 1001": lambda: replace(P1, limits=[gp.Limit(gp.At(0), upper=1)] * 1001),
    "the Table for initial must be finite": lambda: replace(P1, initial=gp.Table([0, 1], [0, np.inf])),
    "Limit upper must be a finite number": lambda: gp.Limit(gp.At(0), upper=-np.inf),
    "its row 0 is zero": lambda: gp.StateSpace([[-1, 1], [1, -2]], mass=np.diag([0, 1]), sources=[]),
    "Row 0 looks enforced": lambda: gp.StateSpace([[-1, 0], [1, -2]], mass=[[1, 0], [0.2, 1]], sources=[]),
    "tol must be positive": lambda: gp.solve(P1, tol=0),
    "space must be": lambda: gp.solve(P1, space=50),
    "control must have the keys ['v']": lambda: gp.certify(P1, {"u": 0}),
    "order must be 2, 4 or 6": lambda: gp.FiniteDifference(10, order=3),
    "size limit of 1000000": lambda: gp.FiniteDifference(10**9),
    "size limit of 200": lambda: gp.Legendre(10**6),
    "size limit of 1000": lambda: gp.Ramps(10**6),
    "size limit of 64": lambda: rod(sources=[gp.Source(1, 1)] * 65),
    "size limit of 2000": lambda: gp.examples.p1(basis=gp.Sinusoids(5, period=1e-9)),
}


@pytest.mark.parametrize("message", CASES)
def test_the_cause_is_named(message):
    with pytest.raises(gp.ProblemError, match=re.escape(message)):
        CASES[message]()


def assert_valid_for_p1(solution):
    assert overlaps(solution, 5.03723e-6, 5.03727e-6) or solution.status in ("violated", "unknown")
    assert solution.lower <= 5.03727e-6
    if solution.status in ("optimal", "feasible"):
        again = gp.certify(P1, solution.control, space=solution.space)
        assert again.status == "feasible" and again.attained <= solution.upper


@pytest.mark.parametrize("share", [0, 0.02, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9])
def test_a_deadline_at_any_moment_leaves_valid_bounds(share, monkeypatch):
    """The clock jumps an hour ahead after a share of the readings that a whole run makes."""

    def run(looks):
        readings = iter(range(10**9))
        with monkeypatch.context() as patch:
            patch.setattr(clock.time, "perf_counter", lambda: 3600.0 * (next(readings) > looks))
            return gp.solve(P1, time_limit=1), next(readings)

    solution, _ = run(share * run(np.inf)[1])
    assert solution.stopped == "the time limit was reached"
    assert_valid_for_p1(solution)


@pytest.mark.parametrize("method", ["exchange", "annealing"])
@pytest.mark.parametrize("step", [1, 5])
def test_ctrl_c_hands_over_the_bounds_so_far(method, step):
    def interrupt(line):
        if line.step == step:
            raise KeyboardInterrupt

    with pytest.raises(gp.Interrupted) as stop:
        gp.solve(P1, method=method, progress=interrupt)
    solution = stop.value.result
    assert solution.stopped == "interrupted by Ctrl-C" and np.isfinite([solution.lower, solution.upper]).all()
    assert_valid_for_p1(solution)


@pytest.mark.parametrize("fault", ["nothing", "nan", "noise", "sometimes"])
def test_a_failing_solver_never_becomes_a_certificate(fault, monkeypatch):
    honest, rng = Polyhedron.solve, np.random.default_rng(0)

    def broken(self, linear, optional=0):
        point, multipliers = honest(self, linear, optional)
        if fault == "nothing" or point is None or (fault == "sometimes" and rng.random() < 0.2):
            return None, 0 * multipliers
        if fault == "nan":
            return None, np.nan * multipliers
        return point * (1 + (fault == "noise") * 0.01 * rng.normal(size=len(point))), multipliers * rng.uniform(
            0.9, 1.1
        )

    monkeypatch.setattr(Polyhedron, "solve", broken)
    solution = gp.solve(P1, space=gp.Spectral(24), time_limit=3)
    monkeypatch.undo()
    assert solution.status != "optimal" or solution.upper < 5.03727e-6 * (1 + 1e-4)
    assert_valid_for_p1(solution)


def test_a_second_solver_takes_over(monkeypatch):
    monkeypatch.setattr(inner_problem, "active_set_step", lambda step: (None, 0 * step.warm))
    solution = gp.solve(P1)
    assert solution.status == "optimal" and overlaps(solution, 5.03723e-6, 5.03727e-6)


def test_two_failed_solvers_give_a_warning(monkeypatch):
    for name in ("active_set_step", "cvxpy_step"):
        monkeypatch.setattr(inner_problem, name, lambda step, *_: (None, 0 * step.warm))
    with pytest.warns(gp.AccuracyWarning, match="both solvers failed"):
        solution = gp.solve(P1)
    assert solution.status != "optimal" and solution.stopped == "the inner problem could not be solved"


def test_a_deadline_is_noticed_while_a_large_basis_is_set_up(monkeypatch):
    """Time is up at the first look, so no plant may be built."""
    readings = iter(range(10**9))
    monkeypatch.setattr(clock.time, "perf_counter", lambda: 3600.0 * (next(readings) > 3))
    monkeypatch.setattr(np.linalg, "eigh", pytest.fail)
    solution = gp.solve(gp.examples.slab(basis=gp.Ramps(300)), time_limit=1)
    assert (solution.status, solution.lower, solution.upper) == ("unknown", -np.inf, np.inf)
