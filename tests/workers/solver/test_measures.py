import math

import numpy as np
import pytest

from workers.models.common.results import histogram
from workers.models.common.risk_measures import lower_tail, upper_tail
from workers.solver.measures import is_binding, max_breach, relative_gap
from workers.solver.scaling import cost_unit, forced_amounts, money_unit


def test_a_breach_is_a_share_of_its_own_row():
    assert max_breach([0.3, 5.0], [0.35, 0], [1e18, 1e15], unit=0.004) == pytest.approx(1 / 7)
    assert max_breach(10, upper=0, size=1000) == pytest.approx(0.01)
    assert max_breach([]) == 0
    assert math.isnan(max_breach([math.nan, 1], 0, 2))


def test_rounding_is_no_breach():
    assert max_breach(40000000.1 + 50000000.2, upper=90000000.3, unit=1e6) < 1e-15
    assert max_breach(0, lower=1e-12) < 1e-9


def test_a_gap_is_a_share_of_the_objective_or_of_its_terms():
    assert relative_gap(200, 201) == pytest.approx(0.005)
    assert relative_gap(0, 1, size=1000) == pytest.approx(0.001)
    assert relative_gap(1, math.inf) is None


def test_binding():
    assert is_binding([10 - 1e-6, 9.99, 11, 0], -math.inf, [10, 10, 10, 1e18]).tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("amounts", "limits", "unit"),
    [
        ([50, -200], [1e18, math.inf, 0, 1e-12], 2),
        ([1e-12], [1e10, 1e18], 1e8),
        ([1e6], [1], 100),
        ([1e12], [2], 1e6),
        ([0], [], 1),
    ],
)
def test_the_money_unit_rests_on_the_numbers_that_matter(amounts, limits, unit):
    assert money_unit(*amounts, limits=limits) == pytest.approx(unit)


def test_a_lone_penalty_or_a_residue_does_not_set_the_cost_unit():
    assert cost_unit([0, 4, 1e12]) == cost_unit([1e-12, 1e-13], -4) == 4


def test_a_range_forces_only_what_keeps_it_from_zero():
    assert forced_amounts([2, -1e18, -9], [1e18, 5, -3]).tolist() == [2, 0, 3]


def test_tails_of_gains_and_of_losses():
    values, probabilities = np.array([4.0, 1, 3, 2]), np.array([0.4, 0.1, 0.3, 0.2])
    assert lower_tail(values, probabilities, 0.2) == pytest.approx((1.5, 2))
    assert upper_tail(values, probabilities, 0.3) == pytest.approx((2.5 / 0.7, 2))


def test_a_trimmed_histogram_stretches_its_outer_bins_over_the_outliers():
    values = np.append(np.linspace(0, 40, 9999), 1e6)
    bins = histogram(values, np.full(10_000, 1e-4), trimmed=True)
    assert (bins[-1]["low"], bins[-1]["high"]) == (pytest.approx(39, abs=0.5), 1e6)
    assert sum(each["probability"] for each in bins) == pytest.approx(1)
