"""The tables of `debt_portfolio`."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import cast

from schemas.debt_portfolio.limits import GDP_RATIOS
from schemas.debt_portfolio.results import CostAndRisk, DebtFrontierPoint, DebtRating, GdpRatios
from service.reports.prose import listed
from service.reports.tables import Column, Table, by_name, label
from service.reports.units import RATE, SHARE, Cell
from service.reports.views.debt_portfolio.comparison import PLAN, Comparison, quoted, series

_ACCOUNTS = {"debt": "Debt", "interest": "Interest", "redemptions": "Redemptions", "financing_need": "Financing need"}


def decision(compared: Comparison) -> Table:
    """Return year 1's sales beside the reference's shares."""
    sold, (name, reference) = compared.result["decision"], compared.reference
    rows = by_name(sold["amounts"], sold["shares"], {each: shares[0] for each, shares in reference["shares"].items()})
    columns = [
        label("Instrument"),
        Column("Expected sales"),
        Column("Share", SHARE),
        Column(f"Share in {quoted(name)}", SHARE),
    ]
    caption = "The amounts meet the expected need. Act on year 1 only, and solve again next year."
    if better := compared.better_strategy:
        caption += (
            f" A plan returns to the first strategy's shares after year {compared.spec.free_years}, "
            f"so put {quoted(better)} first to improve on it."
        )
    return Table("decision", "Year 1's sales", columns, rows, caption=caption)


def strategies(compared: Comparison) -> Table:
    """Return the cost and risk of each policy, and the limits that it breaks."""
    rows = [[name, *_cost_and_risk(rating), _broken(rating["violated"])] for name, rating in compared.rated]
    columns = [label("Strategy"), *_cost_columns(compared), label("Limits broken")]
    caption = (
        f"Cost is the expected interest, inflation uplift and currency losses, as a yearly share of "
        f"{compared.spec.gdp_name}. Risk is {compared.risk_in_words}."
    )
    return Table("strategies", "Cost and risk", columns, rows, caption=caption, reach="terminal", totals=[PLAN])


def exhibits(compared: Comparison) -> Iterator[Table]:
    """Yield the other tables."""
    yield _indicators(compared)
    if compared.spec.shocks or compared.spec.scenario_count > 1:
        yield _stress(compared)
    yield _frontier(compared, compared.result.get("frontier", []))
    yield _issuance(compared)
    yield _yearly(compared)
    yield _ratios(compared)
    profiles = [
        compared.result["today"]["redemption_profile"],
        *(each["redemption_profile"] for _, each in compared.rated),
    ]
    rows = [[year, *due] for year, due in enumerate(itertools.zip_longest(*profiles, fillvalue=0.0), start=1)]
    columns = [label("Years to repayment"), Column("Today"), *(Column(name) for name, _ in compared.rated)]
    yield Table("redemptions", "Redemption profiles, today and at the horizon", columns, rows, reach="csv")


def _cost_columns(compared: Comparison) -> list[Column]:
    tested = ["Cost out of sample", "Risk out of sample"] if "out_of_sample" in compared.subject else []
    return [Column(heading, RATE) for heading in ("Cost", "Risk", *tested)]


def _cost_and_risk(rated: DebtRating | DebtFrontierPoint) -> list[Cell]:
    samples: list[CostAndRisk] = [rated, rated["out_of_sample"]] if "out_of_sample" in rated else [rated]
    return [figure for sample in samples for figure in (sample["cost"], sample["risk"])]


def _broken(violated: Sequence[str]) -> str:
    """Each limit once, without its years."""
    return listed(dict.fromkeys(name.rpartition(":")[0] or name for name in violated), most=4) or "none"


def _indicators(compared: Comparison) -> Table:
    names, spec, today = compared.indicators, compared.spec, cast(Mapping[str, Cell], compared.result["today"])
    rows: list[list[Cell]] = [["Today", 0, *(today.get(name) for name in names)]]
    for year in (spec.free_years, spec.years):
        rows += ([policy, year, *_in_year(rating["yearly"], names, year)] for policy, rating in compared.rated)
    columns = [label("Strategy"), label("Year"), *(Column(*words) for words in names.values())]
    caption = "Expected values after the year's sales. Times are in years, and the last four are shares of the debt."
    return Table("indicators", "The indicators side by side", columns, rows, caption=caption, totals=[PLAN])


def _stress(compared: Comparison) -> Table:
    spec, words = compared.spec, dict(zip(GDP_RATIOS, ("Interest", "Debt", "Need"), strict=True))
    paths = {"baseline": "in baseline"}
    paths |= {"at_risk": "at risk"} if spec.scenario_count > 1 else {}
    paths |= {"worst_shock": "added by worst shock"} if spec.shocks else {}
    shown = list(itertools.product(GDP_RATIOS, paths))
    rows: list[list[Cell]] = [
        [policy, year, *(series(cast(Mapping[str, GdpRatios], rating)[path], name)[year - 1] for name, path in shown)]
        for year in (spec.free_years, spec.years)
        for policy, rating in compared.rated
    ]
    columns = [label("Strategy"), label("Year")]
    columns += (Column(f"{words[name]} {paths[path]}", compared.indicators[name][1]) for name, path in shown)
    caption = f"Interest, debt and the financing need as shares of {spec.gdp_name}."
    if spec.scenario_count > 1:
        caption += f" The level at risk is passed in {compared.tail} of scenarios."
    return Table("stress", "Cost-at-risk and the worst shock", columns, rows, caption=caption, totals=[PLAN])


def _frontier(compared: Comparison, points: Sequence[DebtFrontierPoint]) -> Table:
    names = list(compared.subject["amounts"])
    rows = [
        [point["max_risk"], *_cost_and_risk(point), *(point["decision"]["shares"][name] for name in names)]
        for point in points
    ]
    columns = [Column("Limit on risk", RATE), *_cost_columns(compared), *(Column(name, SHARE) for name in names)]
    caption = "The cheapest plan within each limit on risk, and its shares of year 1's sales."
    return Table("frontier", "The frontier", columns, rows, caption=caption, reach="terminal")


def _issuance(compared: Comparison) -> Table:
    amounts, need = compared.subject["amounts"], compared.subject["yearly"]["financing_need"]
    rows = list(zip(compared.years, need, *amounts.values(), strict=True))
    columns = [label("Year"), Column("Financing need"), *map(Column, amounts)]
    return Table("issuance", f"Expected sales {compared.under_subject}", columns, rows)


def _yearly(compared: Comparison) -> Table:
    names = [*_ACCOUNTS, *compared.indicators]
    rows = [
        [
            policy,
            year,
            *_in_year(rating["yearly"], names, year),
            *(sold[year - 1] for sold in rating["amounts"].values()),
        ]
        for policy, rating in compared.rated
        for year in compared.years
    ]
    columns = [label("Strategy"), label("Year"), *map(Column, _ACCOUNTS.values())]
    columns += (Column(*words) for words in compared.indicators.values())
    columns += (Column(f"Sales of {name}") for name in compared.subject["amounts"])
    return Table("yearly", "Each strategy by year", columns, rows, reach="csv")


def _ratios(compared: Comparison) -> Table:
    rows: list[list[Cell]] = []
    for policy, rating in compared.rated:
        percentiles = cast(Mapping[str, GdpRatios], rating["quantiles"])
        paths = {"Baseline": rating["baseline"], "At risk": rating["at_risk"]}
        paths |= {f"Percentile {key[1:]}": ratios for key, ratios in percentiles.items()}
        paths |= {f"Shock: {shock}": ratios for shock, ratios in rating["shocks"].items()}
        for (path, ratios), year in itertools.product(paths.items(), compared.years):
            rows.append([policy, path, year, *_in_year(ratios, GDP_RATIOS, year)])
    columns = [label("Strategy"), label("Path"), label("Year"), *(Column(*compared.indicators[n]) for n in GDP_RATIOS)]
    return Table("ratios", "The ratios on each path", columns, rows, reach="csv")


def _in_year(figures: GdpRatios, names: Iterable[str], year: int) -> list[Cell]:
    return [series(figures, name)[year - 1] for name in names]
