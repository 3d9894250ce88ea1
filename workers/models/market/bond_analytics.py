"""The kind `bond_analytics`: each bond's prices, yield and duration, and the holdings' risk against payments."""

import math
from collections.abc import Iterator

import numpy as np

from schemas.bonds.analytics import BondAnalytics, BondAnalyticsResult, BondFigures
from schemas.common import Floats
from schemas.curves import MIN_BONDS_TO_FIT
from schemas.dates import Clock
from schemas.errors import RefusalError
from workers.market.bonds import SettledBond, ex_dividend_warning, settle_all
from workers.market.quotes import MarketData
from workers.market.risk import Valuation
from workers.market.yields import YieldTable
from workers.solver.run import Run


def bond_analytics(spec: BondAnalytics, run: Run) -> BondAnalyticsResult:
    """Return each bond's figures at its mid, and with a curve its spread and the `risk` block."""
    with run.phase("scenarios"):
        bonds = settle_all(spec.bonds, spec.valuation_date, spec.convention)
        run.check_time()
        curve, fit = MarketData(spec.market).spot_curve(spec.valuation_date, bonds)
        valuation = Valuation(curve, bonds, spec.key_rates) if curve else None
        prices = valuation.prices.tolist() if valuation else _quoted_prices(bonds)
        figures = dict(_figures(bonds, prices))
    if message := ex_dividend_warning(bonds):
        run.warn("EX_DIVIDEND_HOLDING", message)
    result = BondAnalyticsResult(status="OK", bond_count=len(bonds), bonds=figures)
    if valuation:
        for each, spread in zip(figures.values(), _or_null(valuation.spreads), strict=True):
            each["spread"] = spread
        clock, holdings = Clock(spec.valuation_date, actual_days=True), np.array([bond.holding for bond in spec.bonds])
        years = [clock.days_to(payment.date) / clock.year_days for payment in spec.payments]
        result["risk"] = valuation.risk(holdings, 0.0, years, [payment.amount for payment in spec.payments])
    elif spec.payments or spec.key_rates:
        run.warn(
            "NO_CURVE",
            f"There is no curve, so the payments and key rates are not used. Give market, or {MIN_BONDS_TO_FIT} or "
            "more quoted bonds to fit a curve to.",
        )
    if curve and fit:
        points = np.column_stack([curve.maturities, curve.values]).tolist()
        result["curve_fit"] = fit
        result["spot_rates"] = [{"maturity_years": years, "rate": rate} for years, rate in points]
    return result


def _quoted_prices(bonds: list[SettledBond]) -> list[float]:
    prices = []
    for position, bond in enumerate(bonds):
        if bond.mid is None:
            description = f"The bond has no quote, and fewer than {MIN_BONDS_TO_FIT} have a yield to fit a curve to."
            raise RefusalError(f"spec.bonds.{position}.price", description)
        prices.append(bond.mid)
    return prices


def _figures(bonds: list[SettledBond], prices: list[float]) -> Iterator[tuple[str, BondFigures]]:
    table = YieldTable([bond.formula for bond in bonds])
    yields = table.yields(prices)
    columns = map(_or_null, (yields, *table.sensitivities(yields)))
    for bond, price, rate, duration, convexity in zip(bonds, prices, *columns, strict=True):
        figures: BondFigures = {
            "clean_price": price - bond.accrued_interest,
            "price": price,
            "accrued_interest": bond.accrued_interest,
            "yield": rate,
            "modified_duration": duration,
            "convexity": convexity,
            "next_payment": {"date": bond.dates[0].isoformat(), "amount": float(bond.amounts[0])},
        }
        if bond.is_bill:
            figures["discount_rate"] = bond.discount_rate_at(price)
        yield bond.name, figures


def _or_null(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
