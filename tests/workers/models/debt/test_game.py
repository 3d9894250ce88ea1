import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from tests.support.solving import solve
from tests.support.verdicts import RESIDUE, slack_limits

tables = arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=st.integers(-9, 9))


def game(losses, **fields):
    strategies = [{"name": f"s{i}", "losses": {f"f{j}": x for j, x in enumerate(row)}} for i, row in enumerate(losses)]
    return solve({"kind": "forecast_game", "spec": {"strategies": strategies, **fields}})


@given(tables, st.integers(-9, 12))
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


@given(tables, slack_limits)
def test_ruinous_strategy_harmless_forecast_or_residue_changes_nothing(losses, vast):
    expected = pytest.approx(game(losses.tolist())["objective"], rel=2e-6, abs=1e-6)
    ruinous, harmless = (
        np.vstack([losses, losses.max(axis=0)]).astype(float),
        np.c_[losses, losses.min(axis=1)].astype(float),
    )
    ruinous[-1, 0], harmless[0, -1] = vast, -vast
    for variant in (ruinous, harmless, losses + RESIDUE * np.eye(*losses.shape)):
        result = game(variant.tolist())
        assert (result["status"], result["objective"]) == ("OPTIMAL", expected)


@pytest.mark.parametrize(
    ("losses", "value"),
    [
        ([[0, 30], [10, 0], [1e18, -5]], 7.5),
        ([[0, 30], [10, 0], [1e10, -1e12]], 30 * 1e10 / (1e10 + 1e12 + 30)),
        ([[1e18, 0], [0, 1]], 1),
    ],
)
def test_vast_losses_count_as_far_as_they_matter(losses, value):
    result = game(losses)
    assert (result["status"], result["objective"]) == ("OPTIMAL", pytest.approx(value))


@given(tables)
def test_worst_case_is_the_gain_from_raising_a_forecasts_losses(losses):
    """Its odds are the game's shadow prices. Where they are not unique, they lie between the one-sided slopes."""
    result, step = game(losses.tolist()), np.eye(1, losses.shape[1]) * 1e-3
    below, above = (game((losses + change).tolist())["objective"] - result["objective"] for change in (-step, step))
    assert -below / 1e-3 - 1e-5 <= result["game"]["worst_case"]["f0"] <= above / 1e-3 + 1e-5


def test_forecasts_are_matched_by_name_not_by_place():
    strategies = [{"name": "a", "losses": {"x": 0, "y": 30}}, {"name": "b", "losses": {"y": 0, "x": 10}}]
    assert solve({"kind": "forecast_game", "spec": {"strategies": strategies}})["objective"] == pytest.approx(7.5)
