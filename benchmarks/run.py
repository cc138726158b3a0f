"""Measure every speed target as a ratio within one run: python benchmarks/run.py [section ...]

Times are warm medians, from building the `Problem` to the certificate. The two sides of a ratio take turns.
"""

import platform
from timeit import timeit
import blocks
import growth
import logs
import sliders
import specifications
import stepped
from measuring import Row, certified, timed
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import glosolpde as gp
from glosolpde.drivers.plants import oracle_for, verifier_for
from glosolpde.linear.members import Members
from glosolpde.outer.master import Master

GRID, EXAMPLES = gp.FiniteDifference(50), gp.examples


def against(rival: Callable[[], float], ours: Callable[[], float], agreement: float) -> list[float]:
    if abs(rival() / ours() - 1) > agreement:
        raise RuntimeError(f"the rival solves another problem: {rival()} against {ours()}")
    return timed(ours, rival)


def scip() -> Iterator[Row]:
    from rivals import scip_loop

    for make, scale, factor in [(EXAMPLES.p2, 1e-6, 100), (EXAMPLES.p1, 5e-6, 30), (EXAMPLES.rad, 2e-4, 30)]:
        times = against(lambda m=make, s=scale: scip_loop(m(), GRID, s), partial(certified, make, GRID), 3e-3)
        yield f"{make.__name__.upper()}, n = 50, against the SCIP loop", *times, 1 / factor


def ipopt() -> Iterator[Row]:
    from rivals import ipopt_scenario

    times = timed(partial(certified, EXAMPLES.p2, GRID), lambda: ipopt_scenario(EXAMPLES.p2(), GRID, 1e-6))
    yield "P2 against 100 scenarios in IPOPT", *times, 1 / 5


def highs() -> Iterator[Row]:
    from rivals import highs_grid

    for make in (EXAMPLES.slab, EXAMPLES.platen):
        times = against(lambda make=make: highs_grid(make()), partial(certified, make), 1e-4)
        yield f"{make.__name__.capitalize()} against one HiGHS LP on a grid", *times, 1


def collocation() -> Iterator[Row]:
    from collocation import scenarios

    def ours() -> None:
        if (solution := gp.solve(EXAMPLES.forging(), progress=False)).status != "feasible" or solution.upper > 1.921e7:
            raise RuntimeError(f"the forging was not solved: {solution}")

    for stages in (1, 3):
        excess = -gp.certify(EXAMPLES.forging(), scenarios(stages=stages)[1]).margins["gradient"].slack
        label = f"Forging against {stages}-stage collocation in IPOPT, which breaks the gradient by {excess:.0f} K"
        yield label, *timed(ours, partial(scenarios, stages=stages)), 1 / 10 if stages == 3 else None


def unknowns() -> Iterator[Row]:
    from collocation import scenarios

    five = [(10, 40, 0.9, 313), (-10, 20, 0.4, 293), *((10, 40, e, 313) for e in (0.4, 0.525, 0.7))]
    problem, usual = EXAMPLES.forging(19800, emissivity=gp.Unknown(0.4, 0.9)), timed(stepped.forging)[0]
    ours = timed(partial(stepped.proved, problem))[0]
    yield "Forging with one unknown against none", ours, usual, 6
    yield (
        "The same against collocation of five scenarios",
        ours,
        timeit(partial(scenarios, five, 19800), number=1),
        1 / 5,
    )


def inner() -> Iterator[Row]:
    model, rng = oracle_for(verifier_for(EXAMPLES.p2(), GRID)), np.random.default_rng(0)
    members, masters = Members(model), [Master(model), Master(model, "SCS")]
    tuples = [members.scenarios(rng.uniform(-1, 1, (20, members.size))) for _ in range(20)]

    def evaluate(master: Master) -> float:
        return sum(master.solve(scenarios).value for scenarios in tuples)

    for master in masters:
        master.seed()
    times = against(partial(evaluate, masters[1]), partial(evaluate, masters[0]), 1e-5)
    yield "One evaluation of G at N = 20, against cvxpy with SCS", *np.divide(times, len(tuples)), 1 / 30


def spectral() -> Iterator[Row]:
    for make in (EXAMPLES.p2, EXAMPLES.p1, EXAMPLES.rad):
        times = timed(partial(certified, make), partial(certified, make, GRID))
        yield f"{make.__name__.upper()}, `Spectral()` against n = 50", *times, 3


def bases() -> Iterator[Row]:
    for make in (EXAMPLES.p2, EXAMPLES.p1):
        for basis, size, options, most in [(gp.Ramps, 200, {"error_basis": None}, 100), (gp.Legendre, 80, {}, 60)]:
            times = timed(*(partial(certified, make, GRID, basis=basis(n), **options) for n in (size, 20)))
            yield f"{make.__name__.upper()}, `{basis.__name__}({size})` against 20", *times, most


def imports() -> Iterator[Row]:
    commands = ([sys.executable, "-c", f"import {names}"] for names in ("glosolpde", "scipy.linalg, scipy.optimize"))
    times = timed(*(partial(subprocess.run, command, check=True) for command in commands), seconds=10)
    yield "`import glosolpde` against SciPy's linalg and optimize", *times, 1.5


SECTIONS = {
    section.__name__: section
    for section in (
        *(scip, ipopt, highs, collocation, unknowns, inner, spectral, bases, imports),
        *(stepped.loops, stepped.drifts, stepped.recipes, stepped.threads, stepped.compilation),
        *(sliders.in_python, sliders.in_a_browser, logs.logged_runs, blocks.blocks, specifications.specifications),
        *(growth.inputs, growth.logs, growth.tracking, growth.grids, growth.million, growth.workers),
    )
}


def milliseconds(seconds: float) -> str:
    return np.format_float_positional(1e3 * seconds, precision=4, fractional=False, trim="-")


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    print(f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| Work | Time (ms) | Other (ms) | Ratio | Target | Met |\n|---|--:|--:|--:|--:|---|")
    with threadpool_limits(1, "blas"):
        for name in names or SECTIONS:
            for work, ours, other, most in SECTIONS[name]():
                ratio, target = (f"1/{1 / r:.3g}" if r < 0.5 else f"{r:.3g}" for r in (ours / other, most or 1))
                target, met = ("", "") if most is None else (target, "yes" if ours / other <= most else "no")
                print(
                    f"| {work} | {milliseconds(ours)} | {milliseconds(other)} | {ratio} | {target} | {met} |",
                    flush=True,
                )


if __name__ == "__main__":
    main(sys.argv[1:])
