"""Certificates with rates, conditions, following sides and laws with arguments agree with an independent model."""

import pytest
from random_specifications import check


@pytest.mark.parametrize("seed", [0, 4, 8, 10, 13, 16])
def test_a_random_specification_agrees_with_the_independent_model(seed):
    assert check(seed).failures == []
