"""Prices along paths and on the lattice, and the paths themselves."""

from datetime import date

import numpy as np
import pytest

from schemas.bonds.portfolio import PortfolioBond
from schemas.bonds.scenarios import RateScenarios
from schemas.dates import Timeline
from workers.market.bonds import SettledBond
from workers.market.curves import Curve, SpotCurve
from workers.market.lattice import Lattice, calibrate
from workers.market.options import Events
from workers.market.paths import Paths, names_of, short_rates

TODAY = date(2025, 1, 1)
YEARLY = Timeline(TODAY, False, 12)
COUNTING = Lattice(YEARLY, [np.arange(level + 1.0) for level in range(8)])
"""Its rate is the number of moves up so far."""


def bond(**changes):
    return PortfolioBond.load({"name": "b", "coupon": 0.04, "maturity": "2028-01-01"} | changes)


def events_of(record):
    return Events.of(SettledBond(record, TODAY, None), record.puts, record.calls)


def along(rates, periods, **changes):
    prices, flows = Paths(np.array(rates)[:, None], YEARLY).bond_values(events_of(bond(**changes)), periods)
    return prices[:, 0].tolist(), flows[:, 0].tolist()


def ups(**scenarios):
    scenarios = RateScenarios.load(scenarios)
    rates = np.hstack(list(short_rates(scenarios, COUNTING, 8)))
    return dict(zip(names_of(scenarios), rates.T.tolist(), strict=True))


def test_a_bond_at_its_own_rate_stays_at_par():
    prices, flows = along([0.04] * 4, 4)
    assert prices == pytest.approx([100, 100, 100, 0, 0])
    assert flows == pytest.approx([0, 4, 4, 104, 0])


def test_a_put_between_levels_pays_its_strike_with_accrued_interest():
    prices, flows = along([0.1] * 3, 3, puts=[{"date": "2026-07-01"}, {"date": "2020-01-01", "price": 500}])
    assert prices == pytest.approx([4 / 1.1 + 102 / 1.1**1.5, 102 / 1.1**0.5, 0, 0])
    assert flows == pytest.approx([0, 4, 102 * 1.1**0.5, 0])


def test_the_first_option_used_ends_the_bond_and_the_coupon_is_paid_too():
    prices, flows = along([0.0] * 3, 2, calls=[{"date": "2026-01-01", "price": 101}, {"date": "2027-01-01"}])
    assert (prices, flows) == (pytest.approx([105, 0, 0]), pytest.approx([0, 105, 0]))


def test_an_option_after_the_horizon_is_in_the_price():
    assert along([0.0] * 3, 1, calls=[{"date": "2027-01-01"}])[0] == pytest.approx([108, 104])


def test_accrued_interest_runs_from_the_last_coupon():
    days = (TODAY, date(2025, 4, 1), date(2026, 1, 1))
    assert [SettledBond(bond(), TODAY, None).accrued_on(day) for day in days] == pytest.approx([0, 1, 0])


def test_an_option_on_a_holiday_moves_like_a_coupon_and_pays_no_interest_twice():
    """The call is on Saturday 14 June 2025, and the coupon on Sunday. Both arrive on Monday."""
    record = bond(maturity="2030-06-15", calls=[{"date": "2025-06-14"}])
    events = Events.of(SettledBond(record, TODAY, "us_treasury"), (), record.calls)
    assert events.days[0] == (date(2025, 6, 16) - TODAY).days
    assert events.calls[0] + events.amounts[0] == pytest.approx(100 + 2 * 181 / 182)


def test_lattice_price_rises_with_a_put_and_falls_with_a_call():
    one = np.ones(1)
    lattice = calibrate(SpotCurve(one, 0.04 * one), Curve(one, 0.3 * one), 0.0, Timeline(TODAY, False, 5), 8)
    option = [{"date": "2026-03-15"}]
    call, plain, put = lattice.bond_prices([*map(events_of, (bond(calls=option), bond(), bond(puts=option)))])[0][0]
    assert plain == pytest.approx(lattice.bond_prices([events_of(bond())])[0][0, 0], abs=1e-10)
    assert call + 0.1 < plain < put - 0.1


def test_moves_alternate_once_they_end():
    given = [{"name": "a", "moves": "uu"}, {"name": "b", "moves": "D"}, {"name": "c", "short_rates": [0.5, 0.25]}]
    assert ups(method="paths", paths=given, shift=0.5) == {
        "a": [0.5, 1.5, 2.5, 2.5, 3.5, 3.5, 4.5, 4.5],
        "b": [0.5, 0.5, 1.5, 1.5, 2.5, 2.5, 3.5, 3.5],
        "c": [1.0] + [0.75] * 7,
    }


def test_a_systematic_sample_has_every_beginning():
    bed = ups(method="zenios_shtilman", branching_steps=2, then="dd")
    assert list(bed) == ["dd", "du", "ud", "uu"]
    assert bed["du"] == [0, 0, 1, 1, 1, 2, 2, 3]


def test_random_moves_are_fair_coins_that_follow_the_seed():
    drawn = ups(method="random", count=5000)
    last = np.array(list(drawn.values()))[:, -1]
    assert (last.mean(), last.var()) == pytest.approx((3.5, 1.75), abs=0.1)
    assert ups(method="random", count=9, seed=0).items() <= drawn.items()
    assert ups(method="random", count=9, seed=1) != ups(method="random", count=9)
