import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from tests.support.solving import solve


def game(losses, **fields):
    strategies = [{"name": f"s{i}", "losses": {f"f{j}": x for j, x in enumerate(row)}} for i, row in enumerate(losses)]
    return solve({"kind": "forecast_game", "spec": {"strategies": strategies, **fields}})


@given(arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=st.integers(-9, 9)), st.integers(-9, 12))
def test_each_mix_holds_the_other_side_to_the_value(losses, power):
    result = game((losses * 10.0**power).tolist())
    mix, worst_case = (np.array(list(result["game"][side].values())) for side in ("mix", "worst_case"))
    value = pytest.approx(result["objective"] / 10.0**power, abs=1e-7)
    assert result["status"] == "OPTIMAL"
    assert min(*mix, *worst_case) >= 0
    assert (mix.sum(), worst_case.sum()) == pytest.approx((1, 1))
    assert (mix @ losses).max() == value
    assert (losses @ worst_case).min() == value


def test_regret_subtracts_each_forecasts_least_loss():
    result = game([[100, 80], [110, 50]], regret=True)
    assert result["game"]["losses"] == {"s0": {"f0": 0, "f1": 30}, "s1": {"f0": 10, "f1": 0}}
    assert result["objective"] == pytest.approx(7.5)


def test_first_of_equally_good_pure_strategies_is_named():
    assert game([[5, 9], [1, 3], [3, 2]])["game"]["best_pure"] == {"name": "s1", "worst_loss": 3}


@pytest.mark.parametrize("ruin", [1e9, 1e15])
def test_one_ruinous_loss_does_not_blur_the_rest(ruin):
    result = game([[0, 30], [10, 0], [ruin, 0]])
    assert (result["status"], result["objective"]) == ("OPTIMAL", pytest.approx(7.5))


def test_forecasts_are_matched_by_name_not_by_place():
    strategies = [{"name": "a", "losses": {"x": 0, "y": 30}}, {"name": "b", "losses": {"y": 0, "x": 10}}]
    assert solve({"kind": "forecast_game", "spec": {"strategies": strategies}})["objective"] == pytest.approx(7.5)
