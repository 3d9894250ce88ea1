"""The spec as arrays: prices and payments per unit of face value, and amounts in scaled money."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from schemas.bonds.portfolio import SHARE_LIMITS, BondPortfolio
from schemas.common import Floats, Range
from schemas.curves import MIN_BONDS_TO_FIT
from schemas.errors import RefusalError
from schemas.risk import CurveFit
from workers.market.bonds import SettledBond, settle_all
from workers.market.curves import SpotCurve
from workers.market.lattice import Lattice, calibrate
from workers.market.options import Events
from workers.market.quotes import MarketData
from workers.market.risk import BASIS_POINT, Valuation
from workers.models.bonds.path_values import PathValuer, PathValues, path_probabilities
from workers.solver.run import Run
from workers.solver.scaling import money_unit

WORTHLESS = 1e-9
"""A bond that is worth less than this per unit of face value, as one that has ended, cannot be bought."""


class ScaledLimit(NamedTuple):
    """One of the spec's `limits`, as a range on an amount of scaled money."""

    lower: float
    upper: float
    base: float
    """The scaled money that stands for 1 in the user's figure: today's wealth for a share or a duration."""


@dataclass(frozen=True)
class BondData:
    """All numbers of the model. Arrays have the shape (bonds,) unless they say otherwise."""

    bonds: list[SettledBond]
    periods: int
    unit: float
    """The user's money that counts as 1 here."""
    cash: float
    holding: Floats
    lower: Floats
    """The least face value to hold after today's trades, or -inf."""
    upper: Floats
    """The most, or inf."""
    limits: dict[str, ScaledLimit]
    price: Floats
    """Today's dirty mid."""
    cost: Floats
    """What a trade costs over the mid: the fee, and half the distance from bid to ask."""
    debt_penalty: float
    paths: PathValues
    """The request's paths come first, then those of the stress."""
    probabilities: Floats
    stress_probabilities: Floats
    price_factors: Floats | None
    """With `match_prices`, what each bond's values in `paths` were multiplied by."""
    valuation: Valuation | None
    """The bonds on the curve, if there is one."""
    curve_fit: CurveFit | None

    @classmethod
    def of(cls, spec: BondPortfolio, run: Run) -> Self:
        """Price the spec's bonds today and along its paths."""
        timeline, probabilities = spec.timeline, path_probabilities(spec.scenarios)
        bonds = settle_all(spec.bonds, timeline.today, spec.convention)
        events = [Events.of(bond, given.puts, given.calls) for bond, given in zip(bonds, spec.bonds, strict=True)]
        last_days = [timeline.days_to(liability.date) for _, liability in spec.every_liability()]
        steps = max(spec.periods, timeline.step_of(max(last_days + [int(each.days[-1]) for each in events])) + 1)
        curve, fit, lattice = _market(spec, bonds, steps)
        price = _prices_today(bonds, events, lattice)

        valuer = PathValuer(spec, lattice, steps, run)
        paths = valuer.values(events, valuer.liability_factors(curve) if spec.match_prices and curve else {})
        factors = _match_prices(paths, price, probabilities) if spec.match_prices else None

        holding = np.array([bond.holding for bond in spec.bonds])
        lower, upper = np.array([(bond.position or Range()).ends for bond in spec.bonds]).T
        wealth, min_cash = spec.cash + float(holding @ price), spec.limit_ranges.get("min_cash", Range()).min or 0
        # Nothing is borrowed today, so no trade can exceed the wealth, whatever a limit asks for.
        unit = money_unit(wealth, np.abs(paths.due).sum(axis=0).max(), limits=[wealth, min_cash, *lower, *upper])
        bases = dict.fromkeys(SHARE_LIMITS, wealth / unit) | {"min_cash": 1 / unit}
        fees = [spec.cost_per_face if bond.cost_per_face is None else bond.cost_per_face for bond in spec.bonds]
        return cls(
            bonds=bonds,
            periods=spec.periods,
            unit=unit,
            cash=spec.cash / unit,
            holding=holding / unit,
            lower=lower / unit,
            upper=upper / unit,
            limits={name: _scaled(ends, bases[name]) for name, ends in spec.limit_ranges.items()},
            price=price,
            cost=np.array(fees) + np.array([bond.half_spread for bond in bonds]) / 100,
            debt_penalty=spec.final_debt_penalty,
            paths=paths._replace(due=paths.due / unit),
            probabilities=probabilities,
            stress_probabilities=path_probabilities(spec.stress.scenarios) if spec.stress else np.zeros(0),
            price_factors=factors,
            valuation=Valuation(curve, bonds, spec.key_rates, (100 * price).tolist()) if curve else None,
            curve_fit=fit,
        )

    @property
    def names(self) -> list[str]:
        """The bonds' names."""
        return [bond.name for bond in self.bonds]

    @property
    def wealth(self) -> float:
        """The cash and the holdings at their mids, before today's trades."""
        return self.cash + float(self.holding @ self.price)

    @property
    def limited(self) -> list[int]:
        """The positions of the bonds that have a position limit."""
        return np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper)).tolist()

    @property
    def max_purchase(self) -> Floats:
        """The most that can be bought today: nothing of a bond with only a bid, and otherwise inf."""
        return np.where([bond.can_buy for bond in self.bonds], math.inf, 0.0)

    @property
    def max_sale(self) -> Floats:
        """The most that can be sold today: nothing of a bond with only an ask, and otherwise the holding."""
        return np.where([bond.can_sell for bond in self.bonds], self.holding, 0.0)

    @property
    def dollar_duration(self) -> Floats:
        """The modified duration times the price, with options ignored. It needs a curve."""
        assert self.valuation is not None
        return self.valuation.dv01.sum(axis=1) / BASIS_POINT / 100

    @property
    def ask_today(self) -> Floats:
        """What a purchase costs today."""
        return self.price + self.cost

    @property
    def bid_today(self) -> Floats:
        """What a sale brings today."""
        return np.maximum(self.price - self.cost, 0)

    def ask(self, price: Floats) -> Floats:
        """Return what a purchase costs at mid prices of the shape (..., bonds, paths)."""
        return price + self.cost[:, None]

    def bid(self, price: Floats) -> Floats:
        """Return what a sale brings at mid prices of the shape (..., bonds, paths)."""
        return np.maximum(price - self.cost[:, None], 0)


def _market(
    spec: BondPortfolio, bonds: Sequence[SettledBond], steps: int
) -> tuple[SpotCurve | None, CurveFit | None, Lattice | None]:
    """Return the curve if there is one, its fit if it was fitted, and the lattice if one is needed."""
    market, today = MarketData(spec.market), spec.market.valuation_date
    # An option in a bond's price would bend a fitted curve.
    pairs = zip(bonds, spec.bonds, strict=True)
    straight = [bond for bond, given in pairs if given.is_quoted and not (given.puts or given.calls)]
    to_fit = straight if len(straight) >= MIN_BONDS_TO_FIT else bonds
    if spec.needs_lattice:
        curve, volatilities, displacement, fit = market.curves_on(today, to_fit)
        return curve, fit, calibrate(curve, volatilities, displacement, spec.timeline, steps)
    spot, fit = market.spot_curve(today, to_fit)
    if spot is None and "duration" in spec.limit_ranges:
        raise RefusalError("spec.limits.duration", "It needs a curve, and too few bonds have a yield to fit one to.")
    return spot, fit, None


def _prices_today(bonds: Sequence[SettledBond], events: Sequence[Events], lattice: Lattice | None) -> Floats:
    """Return each bond's dirty mid, or if it is unquoted its price on the lattice."""
    prices = np.array([bond.mid for bond in bonds], dtype=float)
    if unquoted := np.flatnonzero(np.isnan(prices)).tolist():
        assert lattice is not None
        prices[unquoted] = lattice.bond_prices([events[bond] for bond in unquoted])[0][0]
    if prices.min() / 100 <= WORTHLESS:
        position = int(prices.argmin())
        raise RefusalError(
            f"spec.bonds.{position}.{bonds[position].record.quote_field or 'price'}",
            f"The bond is worth only {prices.min():.3g} per 100 of face value. Leave it out.",
        )
    return prices / 100


def _match_prices(paths: PathValues, price: Floats, probabilities: Floats) -> Floats:
    """Scale each bond in `paths` so that its mean on the request's paths is today's price, and return the factors."""
    means = paths.price[0, :, : len(probabilities)] @ probabilities
    if means.min() <= WORTHLESS:
        description = "The paths value this bond at almost nothing, so it cannot be matched to its price."
        raise RefusalError(f"spec.bonds.{means.argmin()}", description)
    factors = price / means
    paths.price[:] *= factors[:, None]
    paths.income[:] *= factors[:, None]
    return factors


def _scaled(given: Range, base: float) -> ScaledLimit:
    lower, upper = given.ends
    return ScaledLimit(lower * base, upper * base, base)
