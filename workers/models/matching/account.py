"""The bank account, followed from date to date in every scenario at once.

All of it is stated in the *surplus*: the balance less `min_cash`. A surplus below 0 is a debt on the credit line.
"""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from schemas.common import Floats, Indices

DAYS_A_YEAR = 365


@dataclass(frozen=True)
class Account:
    """The dates on which money moves, what moves on each, and the terms of the account. The first date is today."""

    days: Indices
    """Days from today, rising, shape (dates,). The last is the horizon."""
    flows: sparse.csr_array
    """What a unit of each bond's face value pays, shape (dates, bonds)."""
    payments: Floats
    """What is due, shape (scenarios, dates)."""
    probabilities: Floats
    """Shape (scenarios,)."""
    min_cash: float
    lending_rate: float
    borrowing_rate: float
    borrowing_limit: float

    @functools.cached_property
    def lending_growth(self) -> Floats:
        """What 1 on the account has become since the date before, shape (dates,). Today has none, and gets 0."""
        return self._growth(self.lending_rate)

    @functools.cached_property
    def borrowing_growth(self) -> Floats:
        """What a debt of 1 has become since the date before, shape (dates,)."""
        return self._growth(self.borrowing_rate)

    @functools.cached_property
    def may_borrow(self) -> Floats:
        """1 on the dates when the credit line may be drawn, and 0 today and at the horizon; shape (dates,)."""
        return ((self.days > 0) & (self.days < self.days[-1])).astype(float)

    def walk(self, inflow: Floats) -> Floats:
        """Return the surplus after each date, shape (scenarios, dates), borrowing as little as possible.

        `inflow` has the cash left after today's trades, and then the bonds' receipts; shape (dates,).
        """
        lending, borrowing = self.lending_growth, self.borrowing_growth
        surplus = np.ascontiguousarray(self._net(inflow).T)
        for now in range(1, len(surplus)):
            before = surplus[now - 1]
            surplus[now] += before * np.where(before < 0, borrowing[now], lending[now])
        return surplus.T

    def discounts(self, surplus: Floats) -> Floats:
        """Return what 1 on each date is worth today along each scenario's walk, shape (scenarios, dates).

        Their ratios are the slopes of the walk: a later surplus moves with an earlier inflow by earlier / later.
        """
        discounts = np.ones(surplus.shape, order="F")
        steps = np.where(surplus[:, :-1] < 0, 1 / self.borrowing_growth[1:], 1 / self.lending_growth[1:])
        np.cumprod(steps, axis=1, out=discounts[:, 1:])
        return discounts

    def cash_needed(self, inflow: Floats) -> float:
        """Return the least that must be added to today's inflow, for every scenario to keep within the credit line."""
        lending, borrowing, net = self.lending_growth, self.borrowing_growth, self._net(inflow)
        floor = -self.borrowing_limit * self.may_borrow
        needed = np.zeros(len(net))  # The surplus that each scenario needs after the date in hand.
        for now in range(len(self.days) - 1, 0, -1):
            short = needed - net[:, now]
            needed = np.maximum(short / np.where(short < 0, borrowing[now], lending[now]), floor[now - 1])
        return float((needed - net[:, 0]).max())

    def on_dates(self, kept: Indices) -> Self:
        """Return the account on fewer dates, with each receipt and its interest carried to the next of them.

        `kept` must hold today, the horizon and every date on which the surplus can fall.
        """
        following = np.searchsorted(kept, np.arange(len(self.days)))
        growth = (1 + self.lending_rate) ** ((self.days[kept][following] - self.days) / DAYS_A_YEAR)
        carry = sparse.csr_array((growth, (following, np.arange(len(self.days)))))
        return replace(self, days=self.days[kept], flows=carry @ self.flows, payments=self.payments[:, kept])

    def _net(self, inflow: Floats) -> Floats:
        """Each date's own change of the surplus. `min_cash` is set aside today, and earns interest after that."""
        return inflow + (self.lending_growth - 1) * self.min_cash - self.payments

    def _growth(self, rate: float) -> Floats:
        return np.r_[0.0, (1 + rate) ** (np.diff(self.days) / DAYS_A_YEAR)]
