"""Jobs with rates, conditions and laws that take arguments, against the forging with as many unknowns."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from timeit import timeit

from measuring import Row, timed
from stepped import proved

import glosolpde as gp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import specification_cases as cases


def forging_with_one_unknown() -> gp.Problem:
    """The example, with an emissivity that is fixed but unknown."""
    problem = gp.examples.forging()
    convection, radiation = problem.plant.right
    face = [convection, replace(radiation, emissivity=gp.Unknown(0.4, 0.9))]
    return replace(problem, plant=replace(problem.plant, right=face))


def specifications() -> Iterator[Row]:
    """One solve of each job. The glass has one unknown, and the others none."""
    plain, uncertain = timed(partial(proved, gp.examples.forging()), partial(proved, forging_with_one_unknown()))
    jobs = [
        ("The gear", cases.carburising(18000), plain),
        ("The cell", cases.preheating(1500), plain),
        ("The glass", cases.annealing(100000), uncertain),
    ]
    for label, problem, forging in jobs:
        proved(problem)  # compiles
        yield f"{label} against the forging", timeit(partial(proved, problem), number=1), forging, 5
