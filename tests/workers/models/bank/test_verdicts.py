import pytest

from tests.support.expectations import request_of
from tests.support.verdicts import FORGERIES, assert_corruption_is_caught, assert_forgery_is_caught

CASES = ["bank_alm-tiny", "portfolio_tree-thesis-example", "policy_simulation-given-draws"]


@pytest.mark.parametrize("case", CASES)
def test_a_corrupted_plan_is_caught(case):
    assert_corruption_is_caught(request_of(case))


@pytest.mark.parametrize("status", FORGERIES)
@pytest.mark.parametrize("case", [*CASES, "bank_alm-infeasible"])
def test_a_forged_verdict_is_caught(case, status):
    assert_forgery_is_caught(request_of(case), status)
