"""Random bonds of every convention, with many month ends among their dates."""

from datetime import date, timedelta

from hypothesis import strategies as st

from schemas.dates import add_months
from schemas.market import CONVENTIONS, Bond
from tests.support.markets import between
from workers.market.bonds import SettledBond

conventions = st.sampled_from([name for name in CONVENTIONS if name])


@st.composite
def days(draw, first=date(2023, 1, 1), span=1100):
    day = first + timedelta(draw(st.integers(0, span)))
    return add_months(day.replace(day=1), 1) - timedelta(1) if draw(st.integers(0, 3)) == 0 else day


@st.composite
def settled_bonds(draw, today=None, min_days=3, convention=conventions, **changes):
    today = today or draw(days())
    given = {
        "name": "b",
        "maturity": draw(days(today + timedelta(min_days), draw(st.sampled_from([400, 4000, 11_000])))),
        "coupon": draw(st.sampled_from([0.045, 0, 0.00125, 0.11])),
        "coupons_per_year": draw(st.sampled_from([None, None, 1, 4, 12])),
        "yield_": draw(between(-0.01, 0.15)),
    }
    return SettledBond(Bond(**given | changes), today, draw(convention))
