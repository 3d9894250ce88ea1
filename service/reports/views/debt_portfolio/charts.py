"""The charts of `debt_portfolio`."""

from collections.abc import Iterator, Sequence

from schemas.debt_portfolio.limits import GDP_RATIOS
from schemas.debt_portfolio.results import CostAndRisk, DebtFrontierPoint, DebtRating
from service.reports.charts import PALETTE, Axis, Band, Bars, Chart, Colour, Layer, Line, Marker, stacked
from service.reports.units import COUNT, RATE, SHARE, written
from service.reports.views.debt_portfolio.comparison import Comparison, quoted, series

_YEAR = Axis("Year", COUNT)
_OTHERS = PALETTE[2:]
"""The colours of strategies and shocks. Navy is the frontier's, and teal the plan's."""


def exhibits(compared: Comparison) -> Iterator[Chart]:
    """Yield the charts, in the pairs in which they are best read."""
    if len(compared.rated) > 1 or "frontier" in compared.result:
        if compared.spec.scenario_count > 1 or "frontier" in compared.result:
            yield from _cost_and_risk(compared)
        elif compared.spec.shocks:
            yield _cost_and_shock(compared)
    yield _issuance(compared)
    if frontier := compared.result.get("frontier"):
        yield _mix_along(compared, frontier)
    yield from _redemptions(compared)
    if compared.spec.scenario_count > 1:
        yield from (_fan(compared, name) for name in GDP_RATIOS[:2])
    if compared.spec.shocks:
        yield from (_shocks(compared, name) for name in GDP_RATIOS[:2])
    yield from (_over_time(compared, name) for name in ("average_maturity", "refixing_share"))


def _coloured(compared: Comparison) -> Iterator[tuple[str, DebtRating, Colour]]:
    """The strategies and, on top of them, the plan. Those beyond the palette are grey, and share a legend."""
    strategies = compared.result["strategies"]
    for position, (name, rating) in enumerate(strategies.items()):
        if position < len(_OTHERS):
            yield name, rating, _OTHERS[position]
        else:
            yield "Other strategies" * (position == len(_OTHERS)), rating, Colour.GREY
    if "plan" in compared.result:
        yield *compared.rated[0], Colour.TEAL


def _cost_and_risk(compared: Comparison) -> Iterator[Chart]:
    spec, frontier, policies = compared.spec, compared.result.get("frontier", []), list(_coloured(compared))
    axes = Axis(f"Risk, share of {spec.gdp_name}", RATE), Axis(f"Cost, share of {spec.gdp_name}", RATE)

    def layers(curve: Sequence[CostAndRisk], points: Sequence[CostAndRisk]) -> list[Layer]:
        risks, costs = [each["risk"] for each in curve], [each["cost"] for each in curve]
        drawn: list[Layer] = [Line("Frontier", risks, costs), Line("", risks, costs, style="dots")] if curve else []
        for (name, _, colour), point in zip(policies, points, strict=True):
            drawn.append(Line(name, [point["risk"]], [point["cost"]], colour, "point"))
        return drawn

    caption = f"Risk is {compared.risk_in_words}. Down and to the left is better."
    if frontier:
        caption += (
            f" Plans keep the limits, and follow {quoted(compared.reference[0])} after year {spec.free_years};"
            " a strategy that does not can lie beyond the frontier."
        )
    yield Chart("Cost and risk", *axes, layers(frontier, [rating for _, rating, _ in policies]), caption)
    if "out_of_sample" in compared.subject:
        tested = layers(
            [each["out_of_sample"] for each in frontier], [each["out_of_sample"] for _, each, _ in policies]
        )
        caption = "The same policies on other scenarios. Trust an advantage only if it shows in both charts."
        yield Chart("Cost and risk out of sample", *axes, tested, caption)


def _cost_and_shock(compared: Comparison) -> Chart:
    """Without scenarios, the shocks are the only measure of risk."""
    gdp, years = compared.spec.gdp_name, compared.spec.years
    points = [
        Line(name, [rating["worst_shock"]["debt_to_gdp"][-1]], [rating["cost"]], colour, "point")
        for name, rating, colour in _coloured(compared)
    ]
    axes = Axis(f"Debt to {gdp} added in year {years}", SHARE), Axis(f"Cost, share of {gdp}", RATE)
    return Chart("Cost and the worst shock", *axes, points, "Down and to the left is better.")


def _issuance(compared: Comparison) -> Chart:
    amounts, years = compared.subject["amounts"], Axis("Year", names=list(map(str, compared.years)))
    caption = "Expected sales."
    if "plan" in compared.result:
        caption += f" After year {compared.spec.free_years} they are in the shares of {quoted(compared.reference[0])}."
    layers = stacked(amounts, list(amounts))
    return Chart(f"Issuance by year {compared.under_subject}", years, Axis("Amount"), layers, caption)


def _mix_along(compared: Comparison, frontier: Sequence[DebtFrontierPoint]) -> Chart:
    names = list(compared.subject["amounts"])
    shares = {name: [point["decision"]["shares"][name] or 0.0 for point in frontier] for name in names}
    risks = Axis("Risk", names=[written(point["risk"], RATE) for point in frontier])
    caption = "What each plan of the frontier sells in year 1, from the safest to the cheapest."
    return Chart("Year 1 along the frontier", risks, Axis("Share of sales", SHARE), stacked(shares, names), caption)


def _redemptions(compared: Comparison) -> Iterator[Chart]:
    """Both profiles are shares of their debt, and cover the same years, so that they can be compared."""
    profiles = compared.result["today"]["redemption_profile"], compared.subject["redemption_profile"]
    titles = "Redemption profile today", f"Redemption profile after year {compared.spec.years}"
    debts = "today's debt", f"the debt expected then {compared.under_subject}"
    length, axis = max(map(len, profiles)), Axis("Share of debt", SHARE)
    years = Axis("Years to repayment", names=[str(year) for year in range(1, length + 1)])
    totals = compared.result["today"]["debt"], compared.subject["yearly"]["debt"][-1]
    for profile, title, debt, total in zip(profiles, titles, debts, totals, strict=True):
        if total > 0 and profile:
            shares = [amount / total for amount in profile] + [0.0] * (length - len(profile))
            yield Chart(title, years, axis, [Bars("", shares)], f"Of {debt}, {written(total)}.")


def _fan(compared: Comparison, name: str) -> Chart:
    fan, years, (title, unit) = compared.subject["quantiles"], compared.years, compared.indicators[name]
    layers: list[Layer] = [
        Band("90% of scenarios", years, series(fan["p5"], name), series(fan["p95"], name)),
        Band("50%", years, series(fan["p25"], name), series(fan["p75"], name), Colour.NAVY),
        Line("Median", years, series(fan["p50"], name)),
    ]
    if "plan" in compared.result:
        reference, rating = compared.reference
        upper = series(rating["quantiles"]["p95"], name)
        layers.append(Line(f"95th percentile of {quoted(reference)}", years, upper, _OTHERS[0], "dashed"))
    return Chart(f"{title} {compared.under_subject}", _YEAR, Axis(title, unit), layers)


def _shocks(compared: Comparison, name: str) -> Chart:
    subject, years, (title, unit) = compared.subject, compared.years, compared.indicators[name]
    worst = sorted(subject["shocks"], key=lambda shock: -max(series(subject["shocks"][shock], name)))[: len(_OTHERS)]
    shown = [shock for shock in subject["shocks"] if shock in worst]
    layers = [Line("Baseline", years, series(subject["baseline"], name))]
    for shock, colour in zip(shown, _OTHERS, strict=False):
        layers.append(Line(shock, years, series(subject["shocks"][shock], name), colour))
    which = "each shock" if len(shown) == len(subject["shocks"]) else f"the {len(shown)} worst shocks"
    caption = f"The baseline and {which}, {compared.under_subject}."
    return Chart(f"{title} in the stress tests", _YEAR, Axis(title, unit), layers, caption)


def _over_time(compared: Comparison, name: str) -> Chart:
    title, unit = compared.indicators[name]
    today = dict(compared.result["today"])[name]
    layers: list[Layer] = [
        Line(policy, [0, *compared.years], [today, *series(rating["yearly"], name)], colour)  # type: ignore[list-item]
        for policy, rating, colour in _coloured(compared)
    ]
    if "plan" in compared.result:
        layers.append(Marker("Last planned year", Colour.GREY, x=compared.spec.free_years))
    return Chart(title, _YEAR, Axis("Share of debt" if unit is SHARE else "Years", unit), layers)
