"""From a `market` block, in whichever form it was quoted, to a spot curve and a volatility curve."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from schemas.cash.market import MarketQuotes, RiskPremium
from schemas.curves import MIN_BONDS_TO_FIT, CurveQuotes, LatticeQuotes
from schemas.errors import RefusalError
from schemas.risk import CurveFit
from workers.market import history
from workers.market.bonds import SettledBond
from workers.market.caplets import Cap, strip
from workers.market.curves import Curve, SpotCurve, bootstrap
from workers.market.premium import estimate
from workers.market.svensson import fit_curve


class MarketCurves(NamedTuple):
    """All that a lattice is calibrated to."""

    spot: SpotCurve
    volatilities: Curve
    displacement: float
    fit: CurveFit | None
    """How well the spot curve fits the bonds, if it was fitted to them."""


class MarketData:
    """A `market` block, which gives its curves for any day. Only a history's differ from day to day."""

    def __init__(self, market: CurveQuotes | None) -> None:
        self._market = market = market or CurveQuotes()
        self.history = history.History(market.history, market.par_frequency) if market.history else None

    def spot_curve(
        self, today: date | None, bonds: Sequence[SettledBond] = ()
    ) -> tuple[SpotCurve | None, CurveFit | None]:
        """Return the given curve; else one fitted to `bonds`, with its fit; else None twice."""
        market = self._market
        if self.history:
            return self.history.curve_on(today), None
        if par := market.swap_rates or market.par_yields:
            return bootstrap(Curve.of_rates(par), market.par_frequency, f"spec.market.{market.curve_form}"), None
        if market.spot_rates:
            return SpotCurve.of_rates(market.spot_rates), None
        return fit_curve(bonds) or (None, None)

    def volatility_curve(self, today: date | None, curve: SpotCurve) -> Curve | None:
        """Return the volatilities that are given, stripped from caps or estimated from the history, if any are."""
        market = self._market
        assert isinstance(market, LatticeQuotes)
        if market.cap_volatilities:
            return strip(quoted_caps(market, curve), market.cap_volatilities)
        if market.volatilities:
            return Curve.of_volatilities(market.volatilities)
        volatility = self.history.volatility_on(today, market.rate_displacement) if self.history else None
        return None if volatility is None else Curve(np.ones(1), np.array([volatility]))

    def curves_on(self, today: date, bonds: Sequence[SettledBond] = ()) -> MarketCurves:
        """Return the curves that a lattice needs, or refuse the field that fails to give them."""
        assert isinstance(self._market, LatticeQuotes)
        spot, fit = self.spot_curve(today, bonds)
        if spot is None:
            raise RefusalError(
                "spec.market.spot_rates",
                f"Give spot_rates, swap_rates, par_yields or history, or quotes that give {MIN_BONDS_TO_FIT} or more "
                "bonds a yield, to fit a curve to.",
            )
        volatilities, displacement = self.volatility_curve(today, spot), self._market.rate_displacement
        if volatilities is None:
            raise RefusalError(
                history.FIELD,
                f"It gives no volatility on {today}. That takes {history.MIN_CHANGES} or more changes between "
                f"adjacent months by then, with the one-year yield above {0 - displacement:g}. "
                "Give a longer history, a larger market.displacement, or market.volatilities.",
            )
        if self._market.estimates_volatility and volatilities.values[0] > 1:
            raise RefusalError(
                history.FIELD,
                f"It gives a volatility of {volatilities.values[0]:.3g} on {today}, and the lattice takes at most 1. "
                "Give a larger market.displacement, or market.volatilities.",
            )
        return MarketCurves(spot, volatilities, displacement, fit)


def market_curves(market: LatticeQuotes, today: date, bonds: Sequence[SettledBond] = ()) -> MarketCurves:
    """Return the curves that a lattice needs. With no curve given, one is fitted to `bonds`."""
    return MarketData(market).curves_on(today, bonds)


def quoted_caps(market: LatticeQuotes, curve: SpotCurve) -> list[Cap]:
    """Return the at-the-money cap of each quoted maturity."""
    quotes = market.cap_volatilities or ()
    return [Cap(curve, quote.maturity_years, market.caplet_frequency, market.rate_displacement) for quote in quotes]


def premium_curve(market: MarketQuotes) -> Curve:
    """Return the risk premium as a function of the short rate."""
    given = market.market_price_of_risk
    if not isinstance(given, RiskPremium):
        return Curve(np.zeros(1), np.array([given]))
    if given.history:
        estimates = estimate(given.history, given.bandwidth, given.rates)
        return Curve(estimates.rates, estimates.premium)
    table = given.table or ()
    return Curve(np.array([entry.rate for entry in table]), np.array([entry.premium for entry in table]))
