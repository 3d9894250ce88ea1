"""Independent calculations: QuantLib's own bonds, and the lattice's recursion one node at a time."""

import functools

import QuantLib as ql  # noqa: N813


def ql_date(day):
    return ql.Date(day.day, day.month, day.year)


def in_quantlib(maturity, coupon, coupons_per_year, today, ex_dividend_days=0):
    """A seasoned act/act bond with its day count, set up as docs/instruments.md says."""
    tenor, none = ql.Period(12 // coupons_per_year, ql.Months), ql.NullCalendar()
    start, end = ql_date(today) - ql.Period(2, ql.Years), ql_date(maturity)
    schedule = ql.Schedule(start, end, tenor, none, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True)
    day_count = ql.ActualActual(ql.ActualActual.ISMA)
    ex_coupon = ql.Period(ex_dividend_days - 1, ql.Days) if ex_dividend_days else ql.Period()
    terms = (ql.Unadjusted, 100, ql.Date(), none, ex_coupon, ql.UnitedKingdom(), ql.Unadjusted, False)
    return ql.FixedRateBond(0, 100, schedule, [coupon], day_count, *terms), day_count


def node_by_node(lattice, events, spread):
    """Today's price of a bond with options, at the short rate plus a spread."""
    days, year = lattice.level_days.tolist(), lattice.timeline.year_days
    rows = list(zip(*(part.tolist() for part in events), strict=True))

    @functools.cache
    def price(level, ups):
        if days[level] >= rows[-1][0]:
            return 0.0
        growth, now = 1 + lattice.rates[level][ups] + spread, days[level + 1]
        value = (price(level + 1, ups) + price(level + 1, ups + 1)) / 2
        for day, amount, put, call in reversed(rows):
            if days[level] < day <= days[level + 1]:
                value *= growth ** ((day - now) / year)
                value, now = (put if value < put else min(value, call)) + amount, day
        return value * growth ** ((days[level] - now) / year)

    return price(0, 0)
