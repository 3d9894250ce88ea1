"""Random tables, and the ways in which people save them."""

import csv
import io
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from hypothesis import strategies as st

from tests.schemas.tables.loading import workbook


def decimals(lower, upper, places):
    return st.integers(lower * 10**places, upper * 10**places).map(lambda units: Decimal(units).scaleb(-places))


NAMES = st.text("abcXYZéü€ ,;|\"'09", min_size=1, max_size=8).map(lambda text: f"B{text}x")
DAYS_AHEAD = st.dates(date(2026, 3, 26), date(2059, 12, 31))
PERCENT, PRICE = decimals(0, 9, 3), decimals(50, 150, 3)
COLUMNS = {
    "bonds": {
        "ISIN": ("name", "text", NAMES),
        "Coupon": ("coupon", "rate", PERCENT),
        "Maturity Date": ("maturity", "date", DAYS_AHEAD),
        "Price": ("clean_price", "price", PRICE),
        "Par Value": ("holding", "money", decimals(0, 5_000_000, 0)),
    },
    "payments": {"Date": ("date", "date", DAYS_AHEAD), "Amount": ("amount", "money", decimals(-(10**6), 10**6, 2))},
    "bids": {
        "Bidder": ("bidder", "text", NAMES),
        "Price": ("price", "price", PRICE),
        "Amount": ("amount", "money", decimals(1, 900_000, 0)),
    },
    "history": {
        "Date": ("dates", "date", st.dates(date(1961, 1, 1), date(2026, 3, 24))),
        **{tenor: (tenor, "rate", PERCENT) for tenor in ("6 Mo", "1 Yr", "10 Yr")},
    },
}
"""For each heading: its field, what it holds, and its values. Rates are in per cent."""


def rows_of(place):
    rows = st.lists(
        st.tuples(*(values for *_, values in COLUMNS[place].values())),
        min_size=1,
        max_size=5,
        unique_by=lambda row: row[0],
    )
    return rows.map(lambda found: [*sorted(found), (date(2026, 3, 25), *found[0][1:])]) if place == "history" else rows


def as_json(place, rows):
    def plain(content, value):
        if content in ("text", "date"):
            return str(value)
        return float(value.scaleb(-2) if content == "rate" else value)

    columns = COLUMNS[place].values()
    records = [
        {name: plain(content, cell) for (name, content, _), cell in zip(columns, row, strict=True)} for row in rows
    ]
    if place != "history":
        return records
    return {
        "maturity_years": [0.5, 1, 10],
        "dates": [each.pop("dates") for each in records],
        "par_yields": [[*each.values()] for each in records],
    }


@dataclass
class Way:
    """How a table is saved. `encoding` may be "xlsx"."""

    encoding: str
    delimiter: str
    line_end: str
    decimal: str
    thousands: str
    negative: str
    rates: str
    date_format: str
    case: object
    has_titles: bool
    has_notes: bool
    is_reversed: bool

    @property
    def options(self):
        """What settles all that the file may leave open."""
        order = "mdy" if self.date_format.startswith("%m") else "dmy"
        return {
            "decimal": self.decimal,
            "date_order": order,
            "rates": "fraction" if self.rates == "fraction" else "percent",
        }

    def saved(self, place, rows):
        columns = COLUMNS[place]
        grid = [[*map(self.case, columns), "Desk"]]
        grid += [
            [*(self._cell(each[1], cell) for each, cell in zip(columns.values(), row, strict=True)), "A"]
            for row in rows
        ]
        grid = [row[::-1] for row in grid] if self.is_reversed else grid
        if self.has_titles:
            grid = [["Treasury, as of today"], [], *([None, *row] for row in grid)]
            grid.insert(4, [])
        grid += [[], ["Source: the desk"]] * self.has_notes
        if self.encoding == "xlsx":
            return workbook(Notes=[["Nothing here"]], Data=grid)
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter, lineterminator=self.line_end).writerows(grid)
        return text.getvalue().encode(self.encoding)

    def _cell(self, content, value):
        if content == "text":
            return value
        if content == "date":
            return value if self.encoding == "xlsx" else value.strftime(self.date_format)
        is_percent = content == "rate" and self.rates == "sign"
        if content == "rate" and (self.rates == "fraction" or (is_percent and self.encoding == "xlsx")):
            value = value.scaleb(-2)
        if self.encoding == "xlsx":
            return float(value), "0.00%" if is_percent else "General"
        thousands = {"mark": "," if self.decimal == "." else "."}.get(self.thousands, self.thousands)
        digits = f"{abs(value):,f}".translate({ord("."): self.decimal, ord(","): thousands})
        return (self.negative if value < 0 else "{}").format(digits) + " %" * is_percent


ways = st.builds(
    Way,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "xlsx"]),
    delimiter=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    decimal=st.sampled_from(".,"),
    thousands=st.sampled_from(["mark", "", " ", "\N{NO-BREAK SPACE}", "'"]),
    negative=st.sampled_from(["-{}", "({})", "{}-", "-€{}"]),
    rates=st.sampled_from(["percent", "fraction", "sign"]),
    date_format=st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%Y-%m-%d", "%Y%m%d", "%d.%m.%y", "%d-%b-%y", "%B %d, %Y"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    has_titles=st.booleans(),
    has_notes=st.booleans(),
    is_reversed=st.booleans(),
)
