"""A few of the random logs, and a proof that their checks can fail."""

from helpers import seeded
from random_logs import check, false_claims, random_trial

import glosolpde as gp


@seeded([158, 9, 28, 32, 52, 54, 171], quick=4)
def test_a_log_never_rules_out_the_run_that_made_it(seed):
    outcome = check(seed, time_limit=None)
    assert outcome.failures == []
    assert outcome.status in ("violated", "unknown")


def test_a_hotter_truth_is_caught():
    trial = random_trial(8)
    result = gp.certify(trial.problem, trial.log)
    hotter = trial._replace(truths=[truth._replace(values=truth.values + 200) for truth in trial.truths])
    assert {claim.split(":")[0] for claim in false_claims(hotter, result)} == {"false margin", "envelope"}
