"""A few of the random loops and cures, and a proof that their checks can fail."""

import warnings

import pytest
from random_loops import false_claims, judge, level_of, question, solved_case
from three_way import PLACINGS

import glosolpde as gp


@pytest.mark.parametrize("seed", [6, 7, 9, 10, 16, 25])
def test_each_verdict_agrees_with_the_model(seed):
    case, found = solved_case(seed)
    verdicts = {placing: judge(case, found, placing, time_limit=None) for placing in PLACINGS}
    assert [failure for verdict in verdicts.values() for failure in verdict.failures] == []
    assert verdicts["broken"].status == "violated" and verdicts["kept"].status == "feasible"


def test_a_worse_truth_is_caught():
    case, found = solved_case(10)
    share = PLACINGS["kept"][0]
    result, worse = gp.certify(*question(case, found, share)), found._replace(value=found.value + 0.1 * found.scale)
    claims = false_claims(case, worse, level_of(found, share), result)
    assert [claim.split(":")[0] for claim in claims] == ["false certificate"]


def test_a_mesh_that_overshoots_at_a_sphere_s_centre_breaks_no_limit():
    case, found = solved_case(157)
    assert gp.certify(*question(case, found, 0.01)).status != "violated"
    assert gp.certify(*question(case, found, -0.01)).status == "violated"


def test_noise_that_takes_a_command_too_high_at_the_first_instant_is_a_witness():
    case, found = solved_case(148)
    problem, schedules = question(case, found, -0.01)
    result = gp.certify(problem.given({"gain": problem.unknowns["gain"].high}), schedules, tol=1e-2)
    assert result.status == "violated" and result.margins["limit"].time == 0


@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
@pytest.mark.parametrize("lag", [0, 50])
def test_an_initial_error_is_not_magnified_on_an_axis(geometry, lag):
    loop = gp.Loop(700, gp.At(0), gain=2, bias=700, lag=lag)
    wall = gp.Wall([gp.Layer(0.05, 30, 7800, 600)], geometry=geometry, left=None, right=gp.Convection(500, loop))

    def status(output, **side):
        limits = [gp.Limit(output, **side)]
        return gp.certify(gp.Problem(wall, horizon=1000, initial=600, initial_error=10, limits=limits), {}).status

    # The axis is coldest at the start, at 590, and u is then largest: 700 + 2·(700 - 590) = 920.
    assert [status(gp.At(0), lower=level) for level in (580, 595)] == ["feasible", "violated"]
    assert [status(gp.Command(loop), upper=level) for level in (935, 905)] == ["feasible", "violated"]
    assert status(gp.Command(loop), upper=921) != "violated"


def test_a_lagging_actuator_starts_from_a_true_reading_of_the_axis():
    case, found = solved_case(85)
    margin = gp.certify(*question(case, found, 0.01)).margins["limit"]
    assert level_of(found, 0.01) - margin.slack == pytest.approx(found.value, abs=0.01)


@pytest.mark.slow
def test_a_rough_start_that_a_finer_mesh_does_not_repeat_breaks_no_limit():
    loop, sealed = gp.Loop(700, gp.At(0, 0.02), gain=2, bias=700), gp.HeatFlux(0)
    sides = {"left": None, "right": gp.Convection(500, loop), "bottom": sealed, "top": sealed}
    can = gp.Block([gp.Layer(0.05, 30, 7800, 600)], 0.04, geometry="cylinder", **sides)
    limits = [gp.Limit(gp.Command(loop), upper=921)]  # u is at most 920
    problem = gp.Problem(can, horizon=1000, initial=600, initial_error=10, limits=limits)
    with warnings.catch_warnings(action="ignore", category=gp.AccuracyWarning):
        assert gp.certify(problem, {}).status != "violated"
