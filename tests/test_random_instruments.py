"""The model of digital controllers against known answers, a few of its random seeds, and a proof that they can fail."""

import closed_loop_model
import numpy as np
import pytest
from closed_loop_model import LEFT, RIGHT, Drive, Probe, Regulator, Rig
from furnace_model import CELSIUS, CONVECTION, DIRICHLET, FLUX, RADIATION, Curve, OfY, Ply
from random_instruments import false_claims, judge, question, solved_case
from random_loops import level_of
from sampled_model import Controller, Gauge, Leader, converged
from three_way import PLACINGS

import glosolpde as gp

NEAR = Gauge(Probe("at", ((1, 0.0),)))
FAR = Gauge(Probe("at", ((1, 0.02),)))
LAGGING = FAR._replace(lag=60)
HEATER = Controller("heater", 200, FAR, 500, reset=400, bounds=(0, 20000))
OUTER = Controller("outer", 200, FAR, 1.5, reset=600, bias=200, bounds=(20, 260))
INNER = Controller("inner", Leader(0), NEAR, 800, reset=200, bounds=(0, 20000))
# The loops, the peak of the far face, and its temperature at 900 s.
PLATES = {
    "reset": ([HEATER], 218.51, 217.31),
    "clamp": ([HEATER._replace(windup="clamp")], 223.14, 221.63),
    "conditional": ([HEATER._replace(windup="conditional")], 203.25, 200.08),
    "velocity": ([HEATER._replace(windup="velocity")], 200.43, 190.06),
    "sensor": ([HEATER._replace(sensor=LAGGING)], 227.62, 226.51),
    "delay": ([HEATER._replace(delay=30)], 221.08, 220.58),
    "derivative": ([HEATER._replace(sensor=LAGGING, delay=30, derivative=40)], 233.04, 230.21),
    "cascade": ([OUTER, INNER], 219.44, 218.96),
}


@pytest.mark.parametrize("name", PLATES)
def test_the_model_reproduces_a_controlled_plate(name):
    loops, *known = PLATES[name]
    drives = [Drive(FLUX, LEFT, 1.0, 0.0, len(loops) - 1), Drive(CONVECTION, RIGHT, 20.0, 20.0)]
    rig = Rig([Ply(0.02, 15, 7200, 500)], drives, loops, {}, 3000.0, 20.0, offset=CELSIUS)

    def figures(model):
        run = model.run()
        return run.reading.max(), np.interp(900, run.t, run.reading)

    found, doubt = converged(rig, FAR, figures)
    assert found == pytest.approx(known, abs=0.01)
    assert doubt.max() < 0.05


@pytest.mark.parametrize("kind, coefficient", [(CONVECTION, 900.0), (RADIATION, 0.8), (DIRICHLET, 1.0)])
def test_fast_sampling_agrees_with_the_model_of_continuous_loops(kind, coefficient):
    conductivity = OfY(Curve(np.array([600.0, 900.0]), np.array([15.0, 25.0])))
    plies = [Ply(0.02, conductivity, 7200, 500)]
    settings = {"reset": 90, "bias": 700, "bounds": (500, 1000), "lag": 10, "rate": (-2, 4), "start": 620, "noise": 3}
    continuous = Regulator(800, FAR.probe, 3, **settings)
    rig = Rig(plies, [Drive(kind, LEFT, coefficient, 0.0, 0)], [continuous], {}, 300.0, 600.0)
    expected, _ = closed_loop_model.converged(rig, lambda run: run.read(FAR.probe)[-1])
    sampled = rig._replace(loops=[Controller("loop", 800, FAR, 3, **settings)])
    found, _ = converged(sampled, FAR, lambda model: model.run().reading[-1])
    assert found == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_each_verdict_agrees_with_the_model(seed):
    case, found = solved_case(seed)
    verdicts = {placing: judge(case, found, placing, time_limit=None) for placing in PLACINGS}
    assert [failure for verdict in verdicts.values() for failure in verdict.failures] == []
    assert verdicts["broken"].status == "violated"
    assert verdicts["kept"].status == "feasible"


def test_a_worse_truth_is_caught():
    case, found = solved_case(0)
    share = PLACINGS["kept"][0]
    result = gp.certify(*question(case, found, share))
    worse = found._replace(value=found.value + 0.1 * found.scale)
    claims = false_claims(case, worse, level_of(found, share), result)
    assert [claim.split(":")[0] for claim in claims] == ["false certificate"]
