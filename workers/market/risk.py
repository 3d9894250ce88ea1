"""Bonds and payments valued on a spot curve: spreads, durations and key-rate DV01s."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from schemas.common import Floats, Indices
from schemas.risk import DEFAULT_KEY_RATES, RateExposure, RateRisk, key_rate_name
from workers.market.bonds import SettledBond
from workers.market.curves import SpotCurve

BASIS_POINT = 1e-4
_MAX_NEWTON_STEPS = 60
_LOG_PRICE_TOLERANCE = 1e-14
"""A few roundings in the sum of a bond's discounted payments."""
_MAX_LOG_GROWTH = 25.0
"""A quote that needs money to grow or shrink by more than e to this power a year has no spread worth the name."""


@dataclass(frozen=True)
class FlowTable:
    """The payments of many bonds in one list, bond after bond."""

    bond: Indices
    """The position of each payment's bond, shape (payments,), which `years` and `amounts` have too."""
    years: Floats
    amounts: Floats
    starts: Indices
    """Where each bond's payments begin, shape (bonds,)."""

    @classmethod
    def of(cls, bonds: Sequence[SettledBond]) -> Self:
        """Return the payments of one or more bonds, per 100 of face value."""
        counts = np.array([len(bond.amounts) for bond in bonds])
        owners, year_days = np.repeat(np.arange(len(bonds)), counts), [bond.clock.year_days for bond in bonds]
        years = np.concatenate([bond.days for bond in bonds]) / np.repeat(year_days, counts)
        return cls(owners, years, np.concatenate([bond.amounts for bond in bonds]), counts.cumsum() - counts)

    def by_bond(self, values: Floats) -> Floats:
        """Add up a figure of each payment, to the shape (bonds,)."""
        return np.add.reduceat(values, self.starts)


def _spreads_over(flows: FlowTable, spot_rates: Floats, prices: Floats) -> Floats:
    """Return the spread that, added to each payment's spot rate, gives each bond's dirty price; NaN if none does.

    Newton's method runs on all bonds at once, in x = ln(1 + a bond's lowest spot rate + its spread). That keeps every
    discount factor defined, and makes the logarithm of the price nearly linear.
    """
    lowest = np.minimum.reduceat(spot_rates, flows.starts)
    above_lowest, x = spot_rates - lowest[flows.bond], np.log1p(lowest)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_NEWTON_STEPS):
            growth = np.exp(x)[flows.bond] + above_lowest
            values = flows.amounts * growth**-flows.years
            totals = flows.by_bond(values)
            misses = np.log(totals / prices)
            slopes = np.exp(x) * flows.by_bond(values * flows.years / growth) / totals
            x += misses / slopes
            x[np.abs(x) > _MAX_LOG_GROWTH] = np.nan
            if not (np.abs(misses) > _LOG_PRICE_TOLERANCE * np.maximum(slopes, 1)).any():
                break
    return np.exp(x) - 1 - lowest


class Valuation:
    """Bonds on a spot curve, each at the spread that gives its price. Figures are per 100 of face value."""

    prices: Floats
    """The dirty mid prices, and for an unquoted bond its price on the curve, shape (bonds,)."""
    spreads: Floats
    """0 for an unquoted bond, and NaN where no spread gives the price, shape (bonds,)."""
    dv01: Floats
    """The fall in price if one key rate rises by a basis point, shape (bonds, key rates)."""

    def __init__(
        self,
        curve: SpotCurve,
        bonds: Sequence[SettledBond],
        key_rates: Sequence[float] | None = None,
        prices: Iterable[float | None] | None = None,
    ) -> None:
        """`prices` replace the bonds' own mids; None among them stands for the curve's price."""
        self.curve, self.key_rates = curve, np.array(key_rates or DEFAULT_KEY_RATES)
        self.key_rate_names = [key_rate_name(years) for years in self.key_rates]
        flows, quoted = FlowTable.of(bonds), np.array([*(prices or (bond.mid for bond in bonds))], dtype=float)
        spot_rates, is_quoted = curve.at(flows.years), ~np.isnan(quoted)
        self.spreads = np.where(is_quoted, _spreads_over(flows, spot_rates, quoted), 0.0)
        growth = 1 + spot_rates + np.nan_to_num(self.spreads)[flows.bond]
        values = flows.amounts * growth**-flows.years
        self.prices = np.where(is_quoted, quoted, flows.by_bond(values))
        # Scaling changes nothing where a spread was found, and keeps the value of a bond that has none.
        dv01 = BASIS_POINT * values * flows.years / growth * (self.prices / flows.by_bond(values))[flows.bond]
        self.dv01 = np.column_stack([flows.by_bond(dv01 * share) for share in self._shares(flows.years)])

    def of_flows(self, years: ArrayLike, amounts: ArrayLike) -> tuple[Floats, Floats]:
        """Return the value of each cash flow without a spread, shape (flows,), and its DV01s, (flows, key rates)."""
        years = np.asarray(years, dtype=float)
        values = np.asarray(amounts, dtype=float) * self.curve.discount(years)
        dv01 = BASIS_POINT * values * years / (1 + self.curve.at(years))
        return values, np.column_stack([dv01 * share for share in self._shares(years)])

    def risk(self, holdings: Floats, cash: float, payment_years: ArrayLike, payments: ArrayLike) -> RateRisk:
        """Return the `risk` block of bonds held, in face value, and cash, against payments at the given times."""
        values, dv01 = self.of_flows(payment_years, payments)
        assets = self._exposure(cash + float(holdings @ self.prices) / 100, holdings @ self.dv01 / 100)
        owed = self._exposure(float(values.sum()), dv01.sum(axis=0))
        ratio = assets["value"] / owed["value"] if owed["value"] > 0 else None
        return RateRisk(assets=assets, payments=owed, funding_ratio=ratio)

    def _shares(self, years: Floats) -> Iterable[Floats]:
        """Yield each key rate's share of a flow at each time: linear between two key rates, and whole outside them."""
        return (np.interp(years, self.key_rates, peak) for peak in np.eye(len(self.key_rates)))

    def _exposure(self, value: float, dv01: Floats) -> RateExposure:
        duration = float(dv01.sum()) / BASIS_POINT / value if value else None
        by_name = dict(zip(self.key_rate_names, dv01.tolist(), strict=True))
        return RateExposure(value=value, duration=duration, key_rate_dv01=by_name)
