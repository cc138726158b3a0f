"""The stages import downwards, optimisers see protocols only, and a verdict owes nothing to its search."""

import ast
from dataclasses import replace
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

import glosolpde as gp
from glosolpde.certificate.judge import judge
from glosolpde.drivers.plants import oracle_for, verifier_for
from glosolpde.outer.exchange import exchange
from glosolpde.outer.master import Master
from glosolpde.outer.search import Search

PACKAGE = Path(gp.__file__).parent
STAGES = [folder.name[3:] for folder in sorted((Path(__file__).parent.parent / "nbs").glob("[0-9]*"))][
    1:
]  # after Part I
TREES = {f"{p.parent.name}.{p.stem}": ast.parse(p.read_text("utf-8")) for p in PACKAGE.glob("*/[!_]*.py")}


def imports(module):
    """The package's modules that one imports, inside functions too."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            path = [module.split(".")[0]] * (node.level == 1) + (node.module or "").split(".")
            path = [part for part in path if part not in ("", "glosolpde")]
            if node.level or node.module.startswith("glosolpde"):
                found |= {".".join([*path, alias.name][:2]) for alias in node.names}
    return found


def test_stages_import_downwards_and_without_cycles():
    graph = {module: imports(module) for module in TREES}
    assert "drivers.loop" in graph["drivers.solve"] and "results.plots" in graph["results.solution"]
    for module, used in graph.items():
        assert used <= set(TREES), module
        assert all(STAGES.index(other.split(".")[0]) <= STAGES.index(module.split(".")[0]) for other in used), module
    TopologicalSorter(graph).prepare()


def test_optimisers_and_results_do_not_know_the_plant():
    for module in TREES:
        outside = {other for other in imports(module) if not other.startswith(("numerics", "inner", "outer"))}
        if module.startswith("outer"):
            assert outside <= {"certificate.oracles", "certificate.verdict"}, module
        if module.startswith("results"):
            assert not any(other.startswith(("linear", "monotone")) for other in outside), module


def test_no_plant_knows_another_or_decides_a_verdict():
    for module in (module for module in TREES if module.startswith(("linear", "dynamics", "monotone"))):
        assert not imports(module) & {"certificate.judge", "certificate.status"}, module
        assert module.startswith("linear") or not any(other.startswith("linear") for other in imports(module)), module


def test_small_numbers_have_names():
    def is_constant(node):
        return isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper()

    for module, tree in TREES.items():
        nodes = [node for part in tree.body if not is_constant(part) for node in ast.walk(part)]
        numbers = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, float)]
        data = module.endswith(("examples", "materials", "drivers.explore")) or module.startswith("experiments")
        assert data or not [number for number in numbers if 0 < number <= 1e-3], module


def plain(verdict):
    """A verdict's numbers, with each witness sampled."""

    def sampled(witness):
        signals = [signal(np.linspace(0, signal.breaks[-1], 17)).tolist() for signal in witness.disturbance.values()]
        return signals, witness.plant, witness.time, witness.position

    parts = [verdict.cost, *verdict.findings.values()]
    return [vars(part) | {"witness": sampled(part.witness)} for part in parts], verdict.assumptions


P2 = gp.examples.p2(basis=gp.Legendre(8))


@pytest.mark.parametrize(
    "problem",
    [
        gp.examples.p1(),
        gp.examples.slab(h=[245, 255], horizon=24000, basis=gp.Ramps(10)),
        gp.examples.plate(),
        replace(P2, limits=[gp.Limit(gp.At(0.9), lower=-1e9, upper=0.088, during=(5, 10))]),
    ],
)
def test_a_fresh_verifier_gives_the_same_verdict(problem):
    used, fresh, search = verifier_for(problem), verifier_for(problem), Search()
    exchange(master := Master(oracle_for(used)), search)
    alpha = search.chosen.alpha
    assert plain(judge(used, alpha)) == plain(judge(fresh, alpha)) and judge(used, alpha).proved
    cost = oracle_for(fresh).bound_cost(alpha, master.scenarios, search.lower - search.drop, np.finfo(float).max)[0]
    assert (cost.upper, cost.attained) == pytest.approx((search.cost.upper, search.cost.attained))
