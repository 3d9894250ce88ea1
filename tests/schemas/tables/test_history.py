"""A table with a row for each date: a history of par yields, or one day's spot curve."""

import math

import pytest

from tests.schemas.tables.loading import fault, read, workbook

SPOT = "Spot curve\nmonths:,6,18\n2026-03-20,4,5\n2026-03-24,,4.5\n2026-03-25,,\n2026-03-26,9,9\n"


def test_tenors_are_sorted_and_other_columns_ignored():
    history = read("history", "Date,10Y,Source,13-Week,2\n2026-03-25,4.5,Fed,0.5,\n2026-03-24,,,,\n")
    assert history == {
        "maturity_years": [91 / 365, 2, 10],
        "dates": ["2026-03-25"],
        "par_yields": [[0.005, None, 0.045]],
    }


@pytest.mark.parametrize(
    "columns", [{"1y": "DGS1", "10y": "dgs10"}, {"1y": 3, "10y": 2}, {"1y": 3, "10y": 2, "date": "day"}]
)
def test_columns_name_the_tenors(columns):
    history = read("history", "day,DGS10,DGS1,DGS2\n2026-03-24,4.5,.,1\n2026-03-25,4.25,0.5,1\n", columns=columns)
    assert (history["maturity_years"], history["par_yields"]) == ([1, 10], [[None, 0.045], [0.005, 0.0425]])


def test_a_tenor_may_be_left_unread():
    assert read("history", "Date,1 Mo,1 Yr\n2026-03-25,oops,4\n", columns={"1m": None})["maturity_years"] == [1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SPOT, 'says "Spot", but a history holds par yields. Give a table of spot rates as `spot_rates`'),
        (workbook(fwd_curve=[["Date", "1y"], ["2026-03-25", 4]]), 'says "fwd"'),
        ("Date,1y\n2026-03-25,4\n25 Mar 2026,5\n", 'row 3, column "Date": 2026-03-25 is also the date in row 2'),
        ("Date,1y,12m\n2026-03-25,4,4\n", '"1y" and "12m" are one tenor'),
        ("Date,1y,2y\n2026-03-25,4,400\n", 'spec.market.history.par_yields.0.1: f, row 2, column "2y": '),
        ("Date,1y,2y\n2026-13-45,4,5\n2026-03-25,4,5\n", 'row 2, column "Date": "2026-13-45" is not a valid date'),
        ("Date,1y\n2026-03-25,0.5\n", "`rates`"),
        ("Date,DGS1\n2026-03-25,4\n", "give `columns` as {tenor: heading}"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_faulty_history_is_refused(content, message):
    assert message in fault("history", content)


@pytest.mark.parametrize(("compounding", "rate"), [("annual", 0.045), ("continuous", math.expm1(0.045))])
def test_spot_rates_take_the_last_row_up_to_today(compounding, rate):
    assert read("spot_rates", SPOT, compounding=compounding) == [{"maturity_years": 1.5, "rate": rate}]


def test_spot_rates_by_date_are_refused_if_in_doubt():
    assert fault("spot_rates", SPOT).startswith("spec.market.spot_rates.compounding: ")
    assert "more than 7 days" in fault("spot_rates", SPOT.replace("2026-03-2", "2026-02-2"), compounding="annual")
    assert 'says "Forward"' in fault("spot_rates", SPOT.replace("Spot", "Forward"), compounding="annual")


def test_a_curve_as_a_list_is_sorted_and_takes_its_headings_unit():
    quotes = read("spot_rates", "Term (months),Spot rate\n24,4\n6,3\n")
    assert quotes == [{"maturity_years": 0.5, "rate": 0.03}, {"maturity_years": 2, "rate": 0.04}]
