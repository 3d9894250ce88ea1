"""Reports and /docs, from a real service in a real browser."""

import json

import pytest

from schemas.kinds import KINDS, examples

A4_TEXT_WIDTH = 680
"""In CSS pixels, inside the margins."""

SPILLS = """() => [...document.querySelectorAll('main *:not(svg *), svg text')].filter(element => {
    const box = element.getBoundingClientRect()
    const frame = (element.parentElement.closest('svg') ?? document.querySelector('main')).getBoundingClientRect()
    return box.width && (box.left < frame.left - 1 || box.right > frame.right + 1)
}).map(element => element.outerHTML.slice(0, 80))"""

CHARTS = {
    "cash_management": ["Final wealth and its tail"],
    "cash_management-frontier": ["The frontier beside cash only", "Allocation along the frontier"],
    "yield_curve": ["Spot and forward rates", "Volatilities"],
    "scenario_tree": ["The rate lattice"],
    "bond_portfolio": ["Final wealth and its tail", "Stress bounds by weight"],
    "two_stage": ["Stress bounds by weight"],
    "debt_auction": ["Bids for bond_2031"],
    "debt_buyback": ["Offers for bond_2027"],
    "debt_strategy": ["Issuance by year"],
    "bank_alm": ["Assets over time", "Funding over time"],
    "policy_simulation": ["Profits by policy"],
}


def open_report(tab, api, request):
    """Nothing else may be fetched, and nothing may spill over an edge, on a screen or on paper."""
    path, fetched = f"/v1/jobs/{api.solve(request)['id']}/report", []
    tab.on("request", lambda sent: fetched.append(sent.url))
    assert tab.goto(path).ok
    assert tab.evaluate(SPILLS) == []
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 1000})
    assert tab.evaluate(SPILLS) == []
    assert fetched == [api.url + path]


@pytest.mark.parametrize("name", examples())
@pytest.mark.slow
def test_an_examples_report_opens_with_what_to_do_and_has_its_charts(tab, api, name):
    open_report(tab, api, json.loads(examples()[name]))
    assert tab.locator(".lead .headline").inner_text().endswith(".")
    assert tab.locator(".lead tbody tr").count() > 0
    drawn = tab.locator("figure:has(svg path) h3").all_inner_texts()
    assert drawn
    assert set(CHARTS.get(name, ())) <= set(drawn)


def test_names_stay_text_in_sentences_tables_and_charts(tab, api):
    names = ["<script>alert(1)</script>", "$x^$ 国債 & </svg>", "_سند", "W" * 200]
    request = {
        "kind": "forecast_game",
        "labels": {"<img src=x>": "</title><img src=x>"},
        "spec": {
            "strategies": [{"name": name, "losses": {each: 1 + (each == name) for each in names}} for name in names]
        },
    }
    open_report(tab, api, request)
    assert tab.locator("script, img").count() == 0
    assert tab.locator(".lead td:first-child").all_inner_texts() == names
    assert all(name in tab.locator(".headline").inner_text() for name in names)
    assert set(names[1:3]) <= set(tab.locator("svg text").all_text_contents())


def test_with_200_bonds_the_largest_trades_come_first_and_all_are_listed(tab, api):
    request = json.loads(examples()["bond_portfolio"])
    bonds = [
        {"name": f"XS{n:010} Treasury", "maturity": "2030-06-15", "price": 150, "holding": 1e9 * (n + 1)}
        for n in range(200)
    ]
    scenarios = {"method": "random", "count": 2}
    request["spec"] = {"market": request["spec"]["market"], "periods": 1, "bonds": bonds, "scenarios": scenarios}
    open_report(tab, api, request)
    assert tab.locator(".headline").inner_text().startswith("Sell 20,100,000,000,000 across 200 bonds")
    opening = tab.locator(".lead td:first-child").all_inner_texts()
    assert opening == [bond["name"] for bond in bonds[::-1][:25]]
    assert tab.locator(".exhibit").last.locator("td:first-child").all_inner_texts()[:200] == [b["name"] for b in bonds]


@pytest.mark.slow
def test_each_kinds_example_can_be_tried_on_the_docs_page(tab):
    tab.goto("/")
    assert tab.url.endswith("/docs")
    operation = tab.locator("#operations-jobs-create_job")
    operation.locator(".opblock-summary-control").click()
    for kind in KINDS:
        operation.locator(".examples-select select").first.select_option(kind)
        tab.wait_for_function("kind => JSON.parse(document.querySelector('textarea').value).kind == kind", arg=kind)
        offered = json.loads(operation.locator("textarea").input_value())
        assert offered == json.loads(examples()[kind])
    with tab.expect_response("**/v1/jobs?*") as sent:  # Once only, as the page takes seconds to show a reply.
        operation.locator("button.execute").click()
    assert sent.value.ok
    assert sent.value.request.post_data_json == offered
