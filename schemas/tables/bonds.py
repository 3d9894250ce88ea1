"""What a list of bonds or of bids needs beyond other tables: one quote a row, and care for bonds that do not fit."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from dateutil.relativedelta import relativedelta

from schemas.tables.entries import Entry
from schemas.tables.report import Reading
from schemas.wording import shown

_QUOTE_FORMS = (("bid", "ask"), ("clean_price",), ("price",), ("yield",), ("discount_rate",))
"""Best first."""
QUOTES = frozenset(name for form in _QUOTE_FORMS for name in form)
_BID_AND_ASK = frozenset(_QUOTE_FORMS[0])
_NOT_FIXED = re.compile(r"\b(?:TIPS|FRNs?|index[- ]?linked|inflation[- ]?linked|floating rate)\b", re.IGNORECASE)
_MOST_NAMED = 5


def keep_best_quote(values: dict[str, Any]) -> None:
    """Drop all but the best form of quote from a row."""
    if len(given := QUOTES.intersection(values)) > 1 and given != _BID_AND_ASK:
        best = next(form for form in _QUOTE_FORMS if given.intersection(form))
        for name in given.difference(best):
            del values[name]


def still_alive(entries: Sequence[Entry], today: date | None, reading: Reading) -> list[Entry]:
    """Return the bonds that mature after today. Warn of the others if they are held."""
    if today is None:
        return list(entries)
    alive, held, last_day = [], [], today.isoformat()
    for entry in entries:
        if not isinstance(maturity := entry.values.get("maturity"), str) or maturity > last_day:
            alive.append(entry)
            continue
        for each in entry.with_joined():
            each.table.pass_over("matured", [each.row])
        if entry.values.get("holding") or entry.values.get("amount"):
            held.append(entry)
    if held:
        reading.warn(
            "MATURED_BOND",
            f"{_named(held)}: held, but matured by {today}, and so left out. Count what was repaid in your cash.",
        )
    return alive


def fill_in_coupons(entries: Sequence[Entry], today: date | None, reading: Reading) -> None:
    """Give a coupon of 0 to each bond without one. That is right for a bill; warn of it for a longer bond."""
    in_a_year = (today + relativedelta(years=1)).isoformat() if today else ""
    assumed = []
    for entry in entries:
        values = entry.values
        if "coupon" not in values and "floating_margin" not in values:
            values["coupon"] = 0.0
            years = values.get("maturity_years")
            if str(values.get("maturity", "")) > in_a_year or (isinstance(years, float) and years > 1):
                assumed.append(entry)
    if assumed:
        reading.warn(
            "ZERO_COUPON_ASSUMED",
            f"{_named(assumed)}: no coupon is given, and 0 was taken, though maturity is more than a year away.",
        )


def warn_of_floaters_and_linkers(entries: Sequence[Entry], reading: Reading) -> None:
    """Warn of rows that call themselves floating or index-linked, but are read as fixed-rate bonds."""
    fixed = [
        each for each in entries if "floating_margin" not in each.values and not each.values.get("inflation_linked")
    ]
    cells = set().union(*(each.row.cells for entry in fixed for each in entry.with_joined()))
    words = (cell for cell in cells if isinstance(cell, str) and cell.lower() != cell.upper())
    if telling := set(filter(_NOT_FIXED.search, words)):
        found = [entry for entry in fixed if any(telling.intersection(each.row.cells) for each in entry.with_joined())]
        has_terms = "floating_margin" in found[0].table.fields
        advice = "Give their terms in columns of their own." if has_terms else "Leave such rows out with `where`."
        reading.warn(
            "NOT_FIXED_RATE",
            f"{_named(found)}: marked as index-linked or floating, but read as fixed-rate. {advice}",
        )


def _named(entries: Collection[Entry]) -> str:
    names = [f"{shown(entry.values.get('name'))} (row {entry.row.number})" for entry in list(entries)[:_MOST_NAMED]]
    more = f" and {len(entries) - _MOST_NAMED:,} more" if len(entries) > _MOST_NAMED else ""
    return f"{next(iter(entries)).table.sheet}, {', '.join(names)}{more}"
