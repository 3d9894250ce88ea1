"""A `bank_alm` spec as arrays, in scaled money. Periods are counted from 0, and tables have shape (periods, items)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.bank.alm import BankAlm, BankDeposit
from schemas.bank.items import life
from schemas.common import Floats, PerPeriod, by_period
from workers.models.bank.lots import Lots, market_price
from workers.models.bank.rules import Rule, money_bounds
from workers.models.common.recourse import DiscreteDistribution
from workers.solver.scaling import money_unit


@dataclass(frozen=True)
class Assets:
    """The assets' terms. `kept`, `interest` and `sale_result` have shape (positions,), per unit of book value."""

    lots: Lots
    kept: Floats
    """The share of a holding that is not repaid at the end of the period."""
    interest: Floats
    sale_result: Floats
    """The gain after tax, less the cost of selling."""
    cost: Floats
    max_purchase: Floats
    max_sale: Floats

    @classmethod
    def of(cls, spec: BankAlm, unit: float) -> Self:
        """Return the spec's assets, with money counted in `unit`."""
        assets, periods, years = spec.assets, spec.periods, spec.period_months / 12
        yields = _table((asset.yield_ for asset in assets), periods)
        cost = _table((asset.transaction_cost for asset in assets), periods)
        lots = Lots.of(assets, yields[0], range(-1, periods - 1), yields, spec.period_months, unit)
        kept = np.array([(1 - asset.run_off) ** years for asset in assets])[lots.asset]
        floats = np.array([asset.rate_type == "floating" for asset in assets])[lots.asset]
        is_marked = np.array([asset.mark_to_market for asset in assets])[lots.asset] & ~floats
        market = yields[lots.node, lots.asset]
        price = market_price(lots.yield_, market, np.where(is_marked, lots.left, 0), years, kept)
        after_tax = 1 - by_period(spec.gains_tax_rate, periods)[lots.node]
        return cls(
            lots=lots,
            kept=np.where(lots.left > 1, kept, 0),
            interest=np.where(floats, market, lots.yield_) * years,
            sale_result=(price - 1) * after_tax - price * cost[lots.node, lots.asset],
            cost=cost,
            max_purchase=_table((asset.max_purchase for asset in assets), periods) / unit,
            max_sale=_table((asset.max_sale for asset in assets), periods) / unit,
        )


@dataclass(frozen=True)
class Deposit:
    """One kind of deposit. `closing`, `average` and `interest` are per unit raised, with shape (periods, vintages).

    Vintage 0 is the opening balance, and vintage t + 1 the new money of period t.
    """

    opening: float
    closing: Floats
    average: Floats
    interest: Floats
    targets: list[DiscreteDistribution]
    max_balance: Floats
    overplan_penalty: Floats
    underplan_penalty: Floats

    @classmethod
    def of(cls, given: BankDeposit, spec: BankAlm, horizon: Floats, unit: float) -> Self:
        """Return a spec's deposit, with money counted in `unit`.

        `horizon` is what a margin of 1 a year is worth today, if it is earned from each period to the last.
        """
        periods, years = spec.periods, spec.period_months / 12
        age = np.subtract.outer(np.arange(periods + 1), np.arange(periods + 1))
        is_there = (age >= 0) & (age < life(given.term_years, spec.period_months))
        remains = np.where(is_there, (1 - given.run_off) ** (years * np.abs(age)), 0)
        average = (remains[:-1] + remains[1:]) / 2
        rate = by_period(given.rate, periods)
        by_vintage = np.concatenate([[rate[0] if given.opening_rate is None else given.opening_rate], rate])
        targets = [DiscreteDistribution.of(balance, unit) for balance in given.balance]
        opening = given.opening_balance / unit
        largest = np.maximum([target.values[-1] for target in targets], opening * remains[1:, 0])
        yields = {asset.name: by_period(asset.yield_, periods) for asset in spec.assets}

        def penalty(stated: PerPeriod | None, asset: str | None, otherwise: np.ufunc) -> Floats:
            if stated is not None:
                return by_period(stated, periods)
            earned = otherwise.reduce(list(yields.values())) if asset is None else yields[asset]
            return np.maximum(earned - rate, 0) * horizon

        return cls(
            opening=opening,
            closing=remains[1:],
            average=average,
            interest=average * (by_vintage if given.rate_type == "fixed" else rate[:, None]) * years,
            targets=targets,
            max_balance=largest if given.max_balance is None else by_period(given.max_balance, periods) / unit,
            overplan_penalty=penalty(given.overplan_penalty, given.overplan_asset, np.maximum),
            underplan_penalty=penalty(given.underplan_penalty, given.underplan_asset, np.minimum),
        )


@dataclass(frozen=True)
class Borrowing:
    """The loans that the bank can raise, each for one period."""

    opening: Floats
    """What is owed before anything new is raised: the opening balances in the first period, and then nothing."""
    opening_interest: Floats
    """One entry a period."""
    interest: Floats
    max_new: Floats

    @classmethod
    def of(cls, spec: BankAlm, unit: float) -> Self:
        """Return the spec's borrowing, with money counted in `unit`."""
        loans, years = spec.borrowing, spec.period_months / 12
        rate = _table((loan.rate for loan in loans), spec.periods)
        opening = np.zeros(rate.shape)
        opening[0] = [loan.opening_balance / unit for loan in loans]
        opening_rate = [rate[0, j] if loan.opening_rate is None else loan.opening_rate for j, loan in enumerate(loans)]
        limit = _table((loan.limit for loan in loans), spec.periods) / unit
        return cls(opening, opening @ opening_rate * years, rate * years, np.maximum(limit - opening, 0))


@dataclass(frozen=True)
class Adequacy:
    """The formula of capital adequacy, as weights of shape (items,) like those of a rule."""

    net_worth: Floats
    """Assets after their haircuts, less liabilities."""
    reserves: Floats
    """For each of three classes: its reserve rate times the withdrawals under stress that it does not cover."""
    penalty: Floats | None

    @classmethod
    def of(cls, spec: BankAlm) -> Self | None:
        """Return the spec's formula, or None if it is switched off."""
        if (given := spec.capital_adequacy) is None:
            return None
        raised = np.array([1 - (a.haircut if a.stress_haircut is None else a.stress_haircut) for a in spec.assets])
        classes = np.array([asset.liquidity_class for asset in spec.assets])
        withdrawn = [d.run_off if d.stress_withdrawal is None else d.stress_withdrawal for d in spec.deposits]
        withdrawn += [1.0] * len(spec.borrowing)
        uncovered = np.array([[*-raised * (classes <= rank), *withdrawn] for rank in (1, 2, 3)])
        penalty = sum(given.reserve_rates) if given.penalty is None else given.penalty
        return cls(
            net_worth=np.array([1 - asset.haircut for asset in spec.assets] + [-1.0] * len(withdrawn)),
            reserves=np.array(given.reserve_rates)[:, None] * uncovered,
            penalty=None if given.hard else by_period(penalty, spec.periods),
        )


@dataclass(frozen=True)
class AlmData:
    """All that the model and the audit know of a bank."""

    unit: float
    periods: range
    discount: Floats
    """To the start of each period, and last to the horizon."""
    after_tax: Floats
    other_cash_flow: Floats
    assets: Assets
    deposits: list[Deposit]
    borrowing: Borrowing
    rules: list[Rule]
    adequacy: Adequacy | None

    @classmethod
    def of(cls, spec: BankAlm) -> Self:
        """Return a spec as arrays, in a unit of money that suits it."""
        periods, years, unit = spec.periods, spec.period_months / 12, _unit(spec)
        discount = np.cumprod([1, *1 / (1 + by_period(spec.discount_rate, periods) * years)])
        after_tax = 1 - by_period(spec.income_tax_rate, periods)
        horizon = np.cumsum((discount[1:] * years * after_tax)[::-1])[::-1]
        return cls(
            unit=unit,
            periods=range(periods),
            discount=discount,
            after_tax=after_tax,
            other_cash_flow=by_period(spec.other_cash_flow, periods) / unit,
            assets=Assets.of(spec, unit),
            deposits=[Deposit.of(deposit, spec, horizon, unit) for deposit in spec.deposits],
            borrowing=Borrowing.of(spec, unit),
            rules=[Rule.of(rule, spec.sides, np.arange(periods), unit) for rule in spec.rules],
            adequacy=Adequacy.of(spec),
        )

    @property
    def max_balance(self) -> Floats:
        """The highest closing balance that may be planned, shape (periods, deposits)."""
        return _table((tuple(deposit.max_balance) for deposit in self.deposits), len(self.periods))

    @property
    def mean_balance(self) -> Floats:
        """The expected closing balance, shape (periods, deposits)."""
        return _table((tuple(target.mean for target in each.targets) for each in self.deposits), len(self.periods))


def _table(columns: Iterable[PerPeriod | None], periods: int) -> Floats:
    """Return values by period as a table. A limit that is left out is infinite."""
    filled = [by_period(math.inf if column is None else column, periods) for column in columns]
    return np.array(filled).reshape(-1, periods).T


def _unit(spec: BankAlm) -> float:
    """Return the unit of money, from the money that is there or is likely to come."""
    amounts = [
        sum(lot.amount for asset in spec.assets for lot in asset.holdings),
        sum(deposit.opening_balance for deposit in spec.deposits),
        sum(loan.opening_balance for loan in spec.borrowing),
        sum(DiscreteDistribution.of(deposit.balance[-1]).quantile(0.5) for deposit in spec.deposits),
        *by_period(spec.other_cash_flow, spec.periods),
    ]
    caps = [loan.limit for loan in spec.borrowing] + [deposit.max_balance for deposit in spec.deposits]
    caps += [cap for asset in spec.assets for cap in (asset.max_purchase, asset.max_sale)]
    tops = [DiscreteDistribution.of(deposit.balance[-1]).values[-1] for deposit in spec.deposits]
    return money_unit(amounts, limits=[*_table(caps, spec.periods).ravel(), *money_bounds(spec.rules), *tops])
