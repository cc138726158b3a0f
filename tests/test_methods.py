"""The paper's architecture, its maximisers and the scenario approach."""

import numpy as np
import pytest
from scipy.stats import binom

import glosolpde as gp
from glosolpde.experiments.comparison import compare, table_setup
from glosolpde.outer.maximisers import MAXIMISERS

GRID, SEARCHES = gp.FiniteDifference(50), ["annealing", "evolution", "gradient", "sequool", "lipo"]
SMALL = gp.examples.p2(basis=gp.Legendre(3))


@pytest.mark.parametrize("make", [gp.examples.p1, gp.examples.p2, gp.examples.rad])
def test_no_method_passes_the_certified_value(make):
    upper = gp.solve(make(), space=GRID).upper
    for method in SEARCHES:
        solution = gp.solve(make(), space=GRID, method=method, evaluations=50)
        assert solution.lower <= upper and solution.status in ("optimal", "feasible")
        assert len(solution.history) <= 50 and solution.upper >= upper * (1 - 1e-4)
        assert method != "gradient" or solution.lower >= 0.99 * upper
    assert gp.solve(make(), space=GRID, method="scenario").lower <= upper


@pytest.mark.parametrize("size, share", [(3, 0.98), (20, 0.95)])
@pytest.mark.parametrize("method", SEARCHES)
def test_maximisers_reach_the_value(method, size, share):
    problem = gp.examples.p2(basis=gp.Legendre(size))
    goal = share * gp.solve(problem, space=GRID).upper
    solution = gp.solve(
        problem, space=GRID, method=method, evaluations=2000, stop=lambda history: history[-1].lower > goal
    )
    assert solution.lower >= goal and solution.stopped == "the stopping criterion was met"


class Known:
    def __init__(self, function):
        self.function, self.values = function, []

    def __call__(self, x):
        assert (np.abs(x) <= 2).all()
        self.values.append(self.function(x))
        return self.values[-1]

    def project(self, x):
        return np.clip(x, -2, 2)

    def ascent(self, x):
        return np.array([self.function(x + h) - self.function(x - h) for h in 1e-6 * np.eye(len(x))]) / 2e-5


def camel(x):
    return -((4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + x[0] * x[1] + 4 * (x[1] ** 2 - 1) * x[1] ** 2)


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize(
    "function, size, best, accuracy",
    [(camel, 2, 1.0316284535, 5e-3), (lambda x: -np.linalg.norm(x - [0.7, -1.1, 0.3]), 3, 0, 0.05)],
)
def test_maximisers_on_known_maxima(name, function, size, best, accuracy):
    g = Known(function)
    MAXIMISERS[name](g, np.full(size, -2.0), np.full(size, 2.0), evaluations=1000, rng=np.random.default_rng(0))
    assert len(g.values) <= 1000 and best - accuracy <= max(g.values) <= best + 1e-9


@pytest.mark.parametrize("method", ["annealing", "evolution", "gradient", "lipo", "scenario"])
def test_seeds_decide_the_run(method):
    budget = {} if method == "scenario" else {"evaluations": 20}
    first, again, other = (
        [line.value for line in gp.solve(SMALL, method=method, seed=s, **budget).history] for s in (1, 1, 2)
    )
    assert first == again != other


def test_a_users_maximiser_is_held_to_its_budget():
    def greedy(g, lower, upper, *, evaluations, rng):
        while True:
            g(rng.uniform(lower, upper))

    seen = []
    solution = gp.solve(SMALL, method=greedy, evaluations=17, progress=seen.append)
    assert len(solution.history) == 17 and seen == solution.history
    with pytest.raises(gp.ProblemError, match="without calling g"):
        gp.solve(SMALL, method=lambda g, lower, upper, **options: None)


def test_the_improvement_criterion_picks_the_schedule():
    first = gp.solve(SMALL, method="random", evaluations=1)
    stubborn = gp.solve(SMALL, method="random", evaluations=40, accept=lambda value, incumbent, m, rng: False)
    assert stubborn.control(5) == first.control(5) and stubborn.lower > first.lower


@pytest.mark.parametrize("method", ["gradient", "annealing", "scenario"])
def test_methods_take_free_disturbances_and_state_limits(method):
    slab = gp.examples.slab(basis=gp.Ramps(12), horizon=25000)
    for problem in (slab, gp.examples.p2(error_basis=None, basis=gp.Legendre(6))):
        solution = gp.solve(
            problem, method=method, **({"samples": 20} if method == "scenario" else {"evaluations": 20})
        )
        assert -np.inf < solution.lower <= gp.solve(problem).upper
        assert method == "scenario" or solution.status in ("optimal", "feasible")


@pytest.mark.parametrize("samples", [21, 100])
def test_scenario_violations_are_reported(samples):
    t, verdicts = np.linspace(0, 10, 200_001), []
    for seed in range(12):
        solution = gp.solve(gp.examples.p2(), space=GRID, method="scenario", samples=samples, seed=seed)
        # Away from t = 0 the error can be at its bound at any instant.
        over = np.abs(solution.control(t)).max() + 0.003 - 0.12
        assert (solution.status == "violated") == (over > 0)
        assert solution.violation == pytest.approx(max(over, 0) / 0.12, abs=1e-6)
        verdicts.append(solution.status)
    assert "violated" in verdicts


def test_the_set_up_behind_the_printed_table():
    solution = gp.solve(table_setup())
    assert solution.status == "optimal" and solution.upper == pytest.approx(6.223e-3, rel=1e-3)


@pytest.mark.parametrize("n, epsilon, beta", [(1, 0.1, 0.01), (21, 0.05, 1e-6), (200, 0.001, 1e-12)])
def test_scenario_size_is_the_least_that_works(n, epsilon, beta):
    size = gp.scenario_size(n, epsilon, beta)
    assert binom.cdf(n - 1, size, epsilon) <= beta < binom.cdf(n - 1, size - 1, epsilon)


@pytest.mark.slow
def test_the_printed_scenario_rows():
    rows = compare(table_setup(), None, 200, {n: {"method": "scenario", "samples": n} for n in (21, 100)})
    for row, printed in zip(rows, (3.24e-4, 5.57e-4), strict=True):
        assert 1 / 1.5 < row.value / printed < 1.5
