"""A few of the random loops and cures, and a proof that their checks can fail."""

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
