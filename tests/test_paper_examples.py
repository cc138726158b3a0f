"""The paper's examples against brackets computed by a separate prototype."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import overlaps, replay_cost

import glosolpde as gp

p1, p2, rad, FD = gp.examples.p1, gp.examples.p2, gp.examples.rad, gp.FiniteDifference
ROWS = {
    "p1-50": (p1, {}, FD(50), 5.04835e-6, 5.04838e-6),
    "p1-100": (p1, {}, FD(100), 5.03856e-6, 5.03860e-6),
    "p1-pde": (p1, {}, None, 5.03723e-6, 5.03727e-6),
    "p1-legendre40": (p1, {"basis": gp.Legendre(40)}, FD(50), 4.9149e-6, 4.9152e-6),
    "p1-fourier": (p1, {"basis": gp.Sinusoids(21)}, FD(50), 5.21009e-6, 5.21016e-6),
    "p1-any": (p1, {"error_basis": None}, FD(50), 5.0558e-6, 5.0601e-6),
    "p1-wide": (p1, {"delivered": (-0.03, 0.03), "error_bound": 0.01}, FD(50), 1.76536e-5, 1.76538e-5),
    "p2-50": (p2, {}, FD(50), 1.52781e-6, 1.52783e-6),
    "p2-100": (p2, {}, FD(100), 1.54945e-6, 1.54946e-6),
    "p2-100000": (p2, {}, FD(100_000), 1.57166e-6, 1.57167e-6),
    "p2-pde": (p2, {}, None, 1.57168e-6, 1.57169e-6),
    "p2-printed": (p2, {"basis": gp.Sinusoids(20, period=1)}, FD(50), 2.21101e-4, 2.21103e-4),
    "p2-any": (p2, {"error_basis": None}, FD(50), 1.52808e-6, 1.52813e-6),
    "p2-short": (p2, {"horizon": 2, "delivered": (-0.15, 0.15), "error_bound": 0.05}, None, 4.56951e-4, 4.56954e-4),
    "rad-pde": (rad, {}, None, 2.42978e-4, 2.42980e-4),
}


@pytest.mark.parametrize("row", ROWS)
def test_known_value(row):
    make, options, space, low, high = ROWS[row]
    problem = make(**options)
    solution = gp.solve(problem, space=space)
    assert solution.status == "optimal" and solution.gap <= 1e-4
    assert overlaps(solution, low, high, 0 if space else solution.mesh_error)
    t = np.random.default_rng(0).uniform(0, problem.horizon, 100_000)
    v, w, heater = solution.control(t), solution.worst_disturbance(t), problem.controls["v"]
    mu = heater.error.bound
    assert heater.delivered[0] <= v.min() - mu and v.max() + mu <= heater.delivered[1]
    assert np.abs(w).max() <= mu * (1 + 1e-9)
    assert len(solution.support) <= heater.basis.n + 1
    if row != "p2-100000":
        cost = replay_cost(solution)
        assert solution.lower <= cost <= solution.upper and cost == pytest.approx(solution.attained, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"error_basis": None}])
def test_the_worst_disturbance_replays_as_a_plain_function(options):
    solution = gp.solve(p1(**options))
    control, noise = (lambda t: solution.control(t)), (lambda t: solution.worst_disturbance(t))
    assert gp.simulate(solution.problem, control, noise, space=solution.space).cost == pytest.approx(
        solution.attained, rel=1e-6
    )


@pytest.mark.parametrize("make", [p1, p2])
def test_g_on_the_support_alone_gives_the_value(make):
    """G is rebuilt here from `simulate` and the support's records, and solved by an interior-point method."""
    problem, space = make(basis=gp.Legendre(6)), FD(20)
    solution, end, x = gp.solve(problem, space=space), problem.horizon, np.arange(1, 21) / 21
    basis = [np.polynomial.Legendre.basis(k, [0, end]) for k in range(6)]
    free = gp.simulate(problem, space=space)(x, end)
    responses = np.array([gp.simulate(problem, 0.1 * f, space=space)(x, end) - free for f in basis]).T
    a, level = cp.Variable(6), cp.Variable()
    charge = 1e-5 / 2 * cp.sum(cp.multiply(0.01 * end / (2 * np.arange(6) + 1), a**2))
    constraints = [np.array([f(0) for f in basis]) @ a == 0]
    for member in solution.support:
        if member.kind == "cost":
            run = gp.simulate(problem, 0, member.disturbance, space=space)
            miss = run(x, end) - problem.profile("target", 0)(x)
            penalty = run.cost - miss @ miss / 42
            constraints.append((cp.sum_squares(1e3 * (miss + responses @ a)) / 42 + 1e6 * (charge + penalty)) <= level)
        else:
            delivered = 0.1 * np.array([f(member.time) for f in basis]) @ a + member.disturbance(member.time)
            constraints.append(cp.abs(delivered) <= problem.controls["v"].delivered[1])
    value = cp.Problem(cp.Minimize(level), constraints).solve(solver="CLARABEL") / 1e6
    assert len(solution.support) <= 7 and value == pytest.approx(solution.lower, rel=2e-5)


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL", "OSQP"])
def test_cvxpy_gives_the_same_bracket(solver):
    fast, slow = (gp.solve(p2(basis=gp.Legendre(8)), space=FD(30), solver=name) for name in (None, solver))
    assert slow.status == "optimal" and overlaps(slow, fast.lower, fast.upper)


@pytest.mark.parametrize("make, value", [(p1, 5.03725e-6), (p2, 1.571685e-6), (rad, 2.42979e-4)])
@pytest.mark.parametrize("space", [FD(50), FD(30, order=4), gp.Spectral(6)])
def test_mesh_error_covers_the_distance_to_the_pde(make, value, space):
    solution = gp.solve(make(), space=space)
    assert overlaps(solution, value, value, solution.mesh_error)


def test_a_coarse_mesh_and_a_dependent_dictionary_warn():
    with pytest.warns(gp.AccuracyWarning, match="mesh_error exceeds tol"):
        gp.solve(p2(), space=FD(50))
    with pytest.warns(gp.AccuracyWarning, match=r"dropped \d+ of its 20"):
        assert gp.solve(p1(basis=gp.Sinusoids(20, period=1))).status == "optimal"
