"""Input as real clients send it reads like clean input. What is ambiguous or wrong is refused, with its cause."""

import codecs
import gzip
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.errors import FiscusError, RefusalError
from schemas.kinds import examples
from schemas.reading import read_json
from schemas.request import Request
from tests.support.expectations import request_of

CLEAN = request_of("cash_management-paper")
CLEAN["spec"]["bonds"][0]["name"] = "Obligation d'État 2,5 % v1.0"
TEXT = json.dumps(CLEAN, ensure_ascii=False, indent=1)


def read(body, **options):
    return Request.load(read_json(body.encode() if isinstance(body, str) else body, **options))


def faults(body, **options):
    with pytest.raises(RefusalError) as refused:
        read(body, **options)
    return dict(refused.value.faults)


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


@pytest.mark.parametrize(
    ("body", "charset"),
    [
        (codecs.BOM_UTF8 + TEXT.encode(), None),
        (codecs.BOM_UTF8 + TEXT.encode(), "iso-8859-1"),
        (TEXT.encode("utf-16"), None),
        (TEXT.encode("utf-16"), "utf-8"),
        (TEXT.encode("utf-16-le"), None),
        (TEXT.encode("utf-16-be"), "UTF-16"),
        (TEXT.encode("utf-32"), None),
        (TEXT.encode("cp1252"), "windows-1252"),
        (gzip.compress(TEXT.encode("utf-16")), None),
        (TEXT.replace("\n", "\r\n"), None),
        (re.sub(r'"(\w+)":', lambda key: re.sub(r"_(.)", lambda m: m[1].upper(), key[0]), TEXT), None),
        (re.sub(r'"(\w+)":', lambda key: key[0].title().replace("_", ""), TEXT), None),
        (re.sub(r": (-?[\d.]+)", r': "\1"', TEXT), None),
        (edited('"cash_management"', '"CASH_MANAGEMENT"'), None),
        (edited('"periods": 5', '"periods": 5.0'), None),
        (edited('"periods": 5', '"periods": 5, "tree": null, "report_nodes": null, "borrowing_limit": null'), None),
        (edited('"2006-10-10"', '"2006-10-10T00:00:00.000Z"'), None),
        (edited('"2006-10-10"', '"2006-10-10 00:00:00+02:00"'), None),
    ],
    ids=lambda _: "",
)
def test_reads_as_the_clean_request(body, charset):
    assert read(body, charset=charset).dump() == read(TEXT).dump()


@pytest.mark.parametrize(
    ("old", "new", "field", "cause"),
    [
        ('"coupon": 0.025', '"coupon": 3.76', "spec.bonds.0.coupon", "did you mean 0.0376?"),
        ('"coupon": 0.025', '"coupon": "2.5%"', "spec.bonds.0.coupon", "as a fraction"),
        ('"coupon": 0.025', '"coupon": "0,025"', "spec.bonds.0.coupon", "decimal point"),
        ('"coupon": 0.025', '"coupon": 0,025', "", "decimal comma"),
        ('"coupon": 0.025', '"coupon": true', "spec.bonds.0.coupon", "not a number"),
        ('"coupon": 0.025', '"coupon": 0.025, "coupon": 0.03', "spec.bonds.0.coupon", "repeated"),
        ('"2008-04-10"', '"03/04/2025"', "spec.bonds.0.maturity", "ambiguous"),
        ('"2008-04-10"', '"2008-04-10T23:00:00Z"', "spec.bonds.0.maturity", "midnight"),
        ('"2008-04-10"', '"2008-02-30"', "spec.bonds.0.maturity", "not a date"),
        ('"cash": 100', '"cash": NaN', "spec.cash", "NaN is not a finite number"),
        ('"cash": 100', '"cash": 1e999', "spec.cash", "finite"),
        ('"cash": 100', '"cash": "1_000"', "spec.cash", "not a number"),
        ('"cash": 100', '"cash": 1' + "0" * 400, "spec.cash", "above"),
        ('"cash": 100', '"cash": null', "spec.cash", "required"),
        ('"cash": 100,', '"cash": 100', "", "line 7, column 3"),
        ('"periods": 5', '"periods": 5.5', "spec.periods", "whole number"),
        ('"period_months": 6', '"period_months": 6, "periodMonths": 3', "spec.period_months", "twice"),
        ('"target_wealth"', '"target_welth"', "spec.target_welth", 'Did you mean "target_wealth"?'),
        ('"cash_management"', '"cash_managment"', "kind", 'Did you mean "cash_management"?'),
        ('"bond_2"', '"\\ud800"', "spec.bonds.1.name", "surrogate"),
        ('"bond_2"', '"equity"', "spec.bonds.1.name", "already names"),
        ('"bond_2"', "[" * 40 + "]" * 40, "", "32 levels"),
    ],
    ids=lambda value: value[:30],
)
def test_refuses_with_the_cause(old, new, field, cause):
    found = faults(edited(old, new))
    assert list(found) == [field]
    assert cause in found[field]


def test_an_undeclared_legacy_charset_is_not_guessed():
    assert "declare its charset" in faults(TEXT.encode("cp1252"))[""]


def test_one_reply_names_faults_of_fields_and_between_them():
    request = request_of("cash_management-refuse-matured-bond", cash=-1, liabilities=[1, 2], extra=1)
    request["options"] = {"priority": "urgent"}
    assert faults(json.dumps(request)).keys() == {
        "options.priority",
        "spec.bonds.0.maturity",
        "spec.cash",
        "spec.extra",
        "spec.liabilities",
    }


@pytest.mark.parametrize("bad", [True, None, "x", 3.76, float("nan"), 10**400], ids=lambda value: str(value)[:8])
def test_a_long_list_of_numbers_is_checked_as_closely_as_a_short_one(bad):
    request = json.loads(examples()["market_price_of_risk"])
    request["spec"]["history"]["six_month_rates"][200] = bad
    assert list(faults(json.dumps(request))) == ["spec.history.six_month_rates.200"]


def test_the_users_own_names_are_never_altered():
    labels = {"costCentre": "x", "a.b c": "[[[[" * 60, "債券": '\\"'}
    assert read(json.dumps(CLEAN | {"labels": labels})).labels == labels


def test_a_gzip_bomb_is_refused_at_the_limit():
    with pytest.raises(FiscusError) as refused:
        read(gzip.compress(b" " * 2_000_000), most_bytes=1_000_000)
    assert refused.value.code == 413


def test_the_problem_key_ignores_only_what_cannot_change_the_answer():
    same = request_of("cash_management-paper", equity_holding=0, cash="100.0") | {"labels": {"a": "b"}}
    same["spec"] = dict(reversed(same["spec"].items()))
    key = Request.load(request_of("cash_management-paper")).problem_key
    assert Request.load(same).problem_key == key
    assert Request.load(request_of("cash_management-paper", cash=100.000001)).problem_key != key


def _places(value):
    for key, inner in list(value.items() if isinstance(value, dict) else enumerate(value[:3])):
        yield value, key
        if isinstance(inner, dict | list):
            yield from _places(inner)


ODD_VALUES = [None, True, 0, -1, 0.5, 2, 1e18, 1e-300, "", "x", "2000-01-01", "2400-12-31", [], [0], [{}], {}, {"x": 1}]


@pytest.mark.parametrize("name", examples())
@settings(max_examples=40)
@given(random=st.randoms(use_true_random=True))
def test_a_damaged_example_is_refused_or_survives_storage(name, random):
    request = json.loads(examples()[name])
    for holder, key in random.sample(list(_places(request["spec"])), random.choice([1, 1, 2])):
        holder[key] = json.loads(json.dumps(random.choice(ODD_VALUES)))
    try:
        loaded = Request.load(request)
    except RefusalError as refusal:
        fields = [field for field, _ in refusal.faults]
    else:
        fields = ["spec"]
        assert Request.load(json.loads(loaded.dump())) == loaded
    assert all(field.startswith("spec") for field in fields)
