"""A table as a list of records: its cells, its layout, its options, and the rules for bonds."""

import json
from datetime import date

import pytest

from schemas.request import Request
from tests.schemas.tables.loading import fault, read, reading, request_with, workbook
from tests.support.expectations import request_of

BONDS = "Name,Type,Coupon,Maturity,Price\nA,Note,4.25,2030-05-15,99.5\nB,Bill,,2026-09-17,98\n"


def values(records, name):
    return [record.get(name) for record in records]


@pytest.mark.parametrize(
    ("cell", "amount"),
    [
        ("1.5E+06", 1.5e6),
        ("(1,200.5)", -1200.5),
        ("1 200,5 zł", 1200.5),
        ("−$3", -3),
        ("12,34,567", 1234567),
        ('="007"', 7),
        ("0,125", 0.125),
        ("1 234,567", 1234.567),
    ],
)
def test_amounts(cell, amount):
    assert read("payments", f"Date;Amount\n2026-04-01;{cell}\n") == [{"date": "2026-04-01", "amount": amount}]


@pytest.mark.parametrize(
    "cell",
    [
        "2076/4/3",
        "20760403",
        "3 Apr 76",
        "April 3rd, 2076",
        "03APR2076",
        "3.4.76",
        "Fri, 3 April 2076",
        "2076-04-03 14:30",
    ],
)
def test_dates(cell):
    assert values(read("payments", f"Date;Amount\n{cell};1\n"), "date") == ["2076-04-03"]


@pytest.mark.parametrize(
    ("cell", "price"), [("99-16", 99.5), ("99-16+", 99.515625), ("99'162", 99.5078125), ("99,125", 99.125)]
)
def test_prices(cell, price):
    assert values(read("bids", f"Price;Amount\n{cell};1\n"), "price") == [price]


@pytest.mark.parametrize(
    ("heading", "cell", "options", "coupon"),
    [
        ("Coupon (%)", 0.125, {"rates": "fraction"}, 0.00125),
        ("Coupon [bp]", 12.5, {}, 0.00125),
        ("Coupon", 4.35, {"rates": "fraction"}, 0.0435),
        ("Coupon", 0.125, {"rates": "fraction"}, 0.125),
        ("Coupon (%)", (0.125, "0.0%"), {}, 0.125),
        ("Coupon", (4.35, '0.00"%"'), {}, 0.0435),
    ],
)
def test_rates(heading, cell, options, coupon):
    book = workbook(Bonds=[["Name", heading, "Maturity", "Price"], ["A", cell, date(2030, 1, 1), 99]])
    assert values(read("bonds", book, **options), "coupon") == [coupon]


def test_rows_that_are_left_out_are_not_checked_but_settle_the_others():
    text = "Name;Type;Coupon;Maturity;Face\nA;note;0,5;04/05/2030;1.500\nB;TIPS;2;13/05/2030;lots\n"
    (bond,) = read("bonds", text, where={"TYPE": " Note"})
    assert (bond["coupon"], bond["maturity"], bond["holding"]) == (0.005, "2030-05-04", 1500)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("04/05/2026,1", 'f, row 2, column "Date": "04/05/2026" may be 4 May 2026 or 5 April 2026'),
        ('2026-04-01,"1,250"', 'f, row 2, column "Amount": "1,250" may be 1250 or 1.25'),
        ("13/05/2026,1\n14/05/2026,1\n05/15/2026,1", 'row 4, column "Date": "05/15/2026" has the month first'),
        ('2026-04-01,1.5\n2026-04-01,2.5\n2026-04-01,"1,5"', 'row 4, column "Amount": "1,5" has the decimal mark ","'),
        ("2026-04-01,$1\n2026-04-01,$2\n2026-04-01,€1", 'row 4, column "Amount": "€1" is in another currency'),
        ("2026-04-01,5\n2026-04-02,1,000", "row 3: it has 3 cells, for 2 columns"),
        ('2026-04-01,"5\n2026-04-02,6\n', "row 2: a quotation mark is never closed"),
        ("2026-04-01,5\n#REF!,#REF!", 'row 3, column "Date": "#REF!" is not a date'),
        ("2026-04-01,5\nSubtotal,5\n2026-04-02,6", 'row 3, column "Date": "Subtotal" is not a date'),
        ("2026-04-01,5\n2026-04-02,", 'row 3, column "Amount": `amount` has no value'),
        ("2026-02-30,5", "is not a valid date"),
        ("46113,5", "format the column as dates"),
        ("2026-04-01,5%", "is not a plain number"),
        ("5. Mai 26x,viel", 'row 2, column "Date"'),
        ("2026-04-01,5\n\n2020-01-01,6", 'spec.payments.1.date: f, row 4, column "Date": '),
    ],
)
def test_a_faulty_row_is_named(rows, message):
    assert message in fault("payments", f"Date,Amount\n{rows}\n")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            BONDS.replace("Type", "Clean Price"),
            {},
            'columns 2 ("Clean Price") and 5 ("Price") could both be `clean_price`',
        ),
        (BONDS.replace("Coupon", "Rate"), {}, 'spec.bonds.columns: f has no column for `coupon`. Row 1 has "Name"'),
        (BONDS.replace("B,", "A,"), {}, 'row 3, column "Name": "A" is also the name in row 2.'),
        (BONDS, {"columns": {"coupon": "Cupon"}}, 'spec.bonds.columns.coupon: f has no column headed "Cupon"'),
        (BONDS, {"columns": {"cupon": 3}}, 'spec.bonds.columns.cupon: There is no such field. Did you mean "coupon"?'),
        (
            BONDS,
            {"where": {"Type": "Notes"}},
            'spec.bonds.where.Type: f: no row is kept. The column "Type" holds "Note"',
        ),
        (BONDS, {"set": {"holding": -1}}, "spec.bonds.set.holding: -1 is below 0."),
        (BONDS, {"shet": "a"}, 'spec.bonds.shet: There is no such field. Did you mean "sheet"?'),
        (BONDS, {"compounding": "annual"}, "spec.bonds.compounding: "),
        (BONDS, {"file": "/etc/hostname"}, 'spec.bonds.file: "/etc/hostname" is not among the request\'s `files`'),
    ],
)
def test_a_faulty_table_is_named(text, options, message):
    assert message in fault("bonds", text, **options)


def test_where_takes_a_number_however_it_is_written():
    assert values(read("bonds", BONDS.replace("4.25", "4.250"), where={"Coupon": 4.25}), "name") == ["A"]


def test_a_file_without_headings():
    payments = [{"date": "2026-04-01", "amount": 5}]
    assert read("payments", "Forecast\n20260401,5\n") == payments
    assert read("payments", "Wann,Wer,Was\n20260401,Rent,5\n", columns={"date": 1, "amount": 3}) == payments
    assert "row 1, column 2: " in fault("payments", "20260401,5x\n20260402,6\n", columns={"date": 1, "amount": 2})
    assert "no column for `date` or `amount`" in fault("payments", "When,Inflow\n20260401,5\n")
    assert "no column for `date` or `amount`" in fault("payments", "20260401,5,6\n")


@pytest.mark.parametrize(
    ("last", "amounts"),
    [(",Summe,3", [1, 2]), ("2026-12-31,Total,3", [1, 2]), (",Total due,3", [1, 2]), ("2026-12-31,Total,7", [1, 2, 7])],
)
def test_a_total_is_passed_over_but_not_a_payee_of_that_name(last, amounts):
    text = f"Date,Payee,Amount\n2026-04-01,A,1\n2026-04-02,B,2\n{last}\n"
    assert values(read("payments", text), "amount") == amounts


def test_columns_that_name_quotes_leave_the_others_unread():
    text = "Name,Coupon,Maturity,Bid,Ask,Price\nA,4,2030-05-15,98,99,100\n"
    assert [read("bonds", text)[0].get(name) for name in ("bid", "ask", "clean_price")] == [98, 99, None]
    (bond,) = read("bonds", text, columns={"price": "Price"})
    assert [bond.get(name) for name in ("bid", "clean_price", "price")] == [None, None, 100]


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ("C,5", 'spec.bonds.join: g, row 2, column "Name": "C" is not in the column "Name" of f.'),
        ("B,5", "is left out of f by `where`"),
        ("A,5\na,6", "is also in row 2"),
        ("A,-5", 'spec.bonds.0.holding: g, row 2, column "Face": -5 is below 0.'),
        ("A,five", '"five" is not a number'),
    ],
)
def test_a_fault_of_a_join_names_the_joined_file(held, message):
    assert message in fault("bonds", BONDS, {"g": f"Name,Face\n{held}\n"}, join={"file": "g"}, where={"Type": "Note"})


def test_a_holding_in_words_is_not_taken_for_a_note():
    assert 'g, row 3: "B" has text' in fault("bonds", BONDS, {"g": "Name,Face\nA,5\nB,five\n"}, join={"file": "g"})


def test_prices_may_be_joined_to_holdings():
    bonds = read("bonds", "Name,Face\nB,7\nA,5\n", {"g": BONDS}, join={"file": "g"})
    assert [(each["name"], each["holding"], each["clean_price"]) for each in bonds] == [("B", 7, 98), ("A", 5, 99.5)]


def test_tags_and_the_ends_of_a_range():
    text = 'Name,Coupon,Maturity,Price,Tags,Max position\nA,4,2030-05-15,99,"US; long",500\n'
    request = request_with("bonds", text, set={"position.min": 1}) | {"kind": "cash_flow_matching"}
    request["spec"]["payments"] = [{"date": "2027-01-01", "amount": 1}]
    (bond,) = Request.load(request).spec.bonds
    assert (bond.tags, bond.position.min, bond.position.max) == (("US", "long"), 1, 500)


@pytest.mark.parametrize(
    ("row", "codes"),
    [
        ("C,Bill,,2027-03-25,99,1", []),
        ("C,Strip,,2027-03-26,99,1", ["ZERO_COUPON_ASSUMED"]),
        ("C,Note,4,2026-03-25,#N/A,0", []),
        ("C,Note,4,2026-03-25,100,1", ["MATURED_BOND"]),
        ("C,10y TIPS,4,2030-03-25,100,1", ["NOT_FIXED_RATE"]),
        ("Ç,Note,4,2030-03-25,100,1", ["CHARSET_ASSUMED"]),
        ("C,Noté,4,2030-03-25,100,1", []),
    ],
)
def test_warnings(row, codes):
    content = (BONDS.replace("Price", "Price,Face") + row).encode("cp1252")
    assert values(reading("bonds", content).warnings, "code") == codes


def test_warnings_of_what_may_be_a_slip():
    found = reading("payments", "Date,Amount ($m)\n", {"g": ""}).warnings
    assert values(found, "code") == ["EMPTY_TABLE", "SCALE_NOT_APPLIED", "FILE_NOT_USED"]


def test_the_report():
    text = "Due\n\nDate;Who;Amount;Paid\n13/04/2026;A;1.250;no\n01/05/2026;B;0,5;yes\nTotal;;1.250,5\nUnaudited\n"
    assert reading("payments", text, where={"Paid": "no"}).tables == [
        {
            "field": "spec.payments",
            "file": "f",
            "charset": "utf-8",
            "delimiter": ";",
            "heading_row": 3,
            "rows_read": 1,
            "passed_over": [
                {"reason": reason, "count": 1, "rows": str(row)}
                for reason, row in (("title", 1), ("total", 6), ("note", 7), ("where", 5), ("empty", 2))
            ],
            "columns": {"date": "Date", "amount": "Amount"},
            "ignored_columns": ["Who"],
            "rates": {},
            "dates": {"date": "dmy"},
            "decimal": ",",
        }
    ]


def test_the_stored_request_is_that_of_plain_json():
    sent = request_with("bonds", BONDS)
    before, loaded = json.dumps(sent), Request.load(sent)
    plain = Request.load(json.loads(loaded.dump()))
    assert (b"file" in loaded.dump(), plain.problem_key, json.dumps(sent)) == (False, loaded.problem_key, before)
    assert loaded.with_time_limit(5).reading.tables == loaded.reading.tables != plain.reading.tables


def test_any_kinds_flat_records_take_a_table():
    request = request_of("two_stage-farmer")
    variables = request["spec"]["variables"]
    headings = ["name", "stage", "objective", "min", "max"]
    text = "\n".join(
        ",".join(str(row.get(key, "")) for key in headings)
        for row in [dict(zip(headings, headings, strict=True)), *variables]
    )
    from_file = request_of("two_stage-farmer", variables={"file": "v"}) | {"files": {"v": {"text": text}}}
    assert Request.load(from_file).spec == Request.load(request).spec
