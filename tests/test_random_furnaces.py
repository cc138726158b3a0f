"""The nonlinear finite volumes against known answers, and a few of the random furnaces that they judge."""

import numpy as np
import pytest
from helpers import seeded
from furnace_model import (
    CONVECTION,
    DIRICHLET,
    FLUX,
    RADIATION,
    Curve,
    Furnace,
    Model,
    OfY,
    Ply,
    Range,
    Signal,
    Term,
    steel,
)
from random_furnaces import FINER, PROVED, Attack, Bound, Output, broken_limits, check, point
from random_walls import Dice


def test_nafems_t2():
    ends = [Term(DIRICHLET, 1, Signal(1000))], [Term(RADIATION, 0.98, Signal(300))]
    model = Model(Furnace([Ply(0.1, 55.6, 7850, 460)], *ends, horizon=1e5, initial=300), np.linspace(0, 1e5, 41))
    assert model.runner({})(model.uniform())[0, -1, -1] == pytest.approx(927.0, abs=0.05)


def test_wilson():
    law, ends = OfY(lambda y: 1 + y / 2), ([Term(FLUX, 1, Signal(1))], [Term(DIRICHLET, 1, Signal(1))])
    wall = Furnace([Ply(3, law, 1, law)], *ends, horizon=0.25, initial=0, states=(-1, 2))
    model = Model(wall, np.linspace(0, 0.25, 11))
    face = model.runner({}, 18)(model.uniform())[0, ::18, 0]
    # θ = y + y²/4 obeys the linear heat equation, and the far end is hardly felt yet.
    assert face == pytest.approx(2 * np.sqrt(1 + 2 * np.sqrt(model.times / np.pi)) - 2, abs=1e-4)
    assert face[[1, 4, 10]] == pytest.approx([0.171, 0.330, 0.501], abs=1e-3)


def test_the_attack_finds_the_worst_gradient_in_a_forging():
    gas = Signal(error=(-10, 10), name="v")
    face = [Term(CONVECTION, Range(20, 40), gas), Term(RADIATION, Range(0.6, 0.8), gas)]
    bar = Furnace([steel(0.15, 0)], [], face, horizon=18000, initial=303, band=10, power=1)
    schedule = Curve([0, 4000, 9000, 18000], [700, 1150, 1400, 1430])
    gradient = Bound("gradient", Output([point(0.15), point(0, -1)]), (0, 18000), upper=221)
    attack = Attack(Model(bar, np.linspace(0, 18000, 55)), {"v": schedule}, [gradient], Dice(0))
    assert any(broken_limits(attack, [gradient]))
    # The hot run alone reaches only 180 K.
    assert attack.worst(gradient, 1, FINER).value == pytest.approx(221.85, abs=0.3)
    assert not any(broken_limits(attack, [gradient._replace(upper=222)]))


@seeded(range(6), quick=2)
def test_a_random_furnace(seed):
    outcome = check(seed)
    assert not outcome.failures, str(outcome)
    assert outcome.status in PROVED
