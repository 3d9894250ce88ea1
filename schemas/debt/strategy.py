"""The spec of `debt_strategy`."""

import math
from collections.abc import Iterator

from schemas.common import Distribution, Outcome, PerPeriod, distribution, one_a_period, per_period, refers_to
from schemas.debt.demand import DemandCurve
from schemas.debt.terms import LONGEST_MATURITY_YEARS, MAX_BONDS, RANGES, DebtBond, DebtRisk, DebtSpec, money, years
from schemas.fields import ByName, Either, Flag, Integer, Items, Number, Rate
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

MAX_YEARS = 30
MAX_SERVICING_YEARS = 50
_SUM_ROUNDING = 1e-12
"""Relative. An amount this far beyond a sum of steps is meant to be that sum."""


def in_year(value: PerPeriod, year: int) -> float:
    """Return a yearly value's entry for one year, which counts from 0."""
    return value[year] if isinstance(value, tuple) else value


class StrategyAmountRange(Record):
    """A range of face value. Each end is a number or a list with one a year, and may be left out."""

    min: PerPeriod | None = field(per_period(money()), "The lower end.", default=None)
    max: PerPeriod | None = field(per_period(money()), "The upper end.", default=None)

    def ends(self, year: int) -> tuple[float, float]:
        """Return the lower and the upper end in one year. An open end is infinite."""
        return (
            -math.inf if self.min is None else in_year(self.min, year),
            math.inf if self.max is None else in_year(self.max, year),
        )

    @check
    def _is_in_order(self) -> Faults:
        for year in range(min((len(end) for end in (self.min, self.max) if isinstance(end, tuple)), default=1)):
            lower, upper = self.ends(year)
            if lower > upper:
                yield (
                    f"min.{year}" if isinstance(self.min, tuple) else "min",
                    f"{shown(lower)} is above max, {shown(upper)}.",
                )
                return


class StrategyYearsRange(StrategyAmountRange):
    """A range of years. Each end is a number or a list with one a year, and may be left out."""

    min: PerPeriod | None = field(per_period(years()), "The lower end.", default=None)
    max: PerPeriod | None = field(per_period(years()), "The upper end.", default=None)


class StrategyShareRange(StrategyAmountRange):
    """A range of shares of the face value sold. Each end is a number or a list with one a year, and may be left out."""

    min: PerPeriod | None = field(per_period(Rate(min=0)), "The lower end.", default=None)
    max: PerPeriod | None = field(per_period(Rate(min=0)), "The upper end.", default=None)


class StrategyRisk(DebtRisk):
    """A cap on the variance of the rate that a year's mix of bonds pays."""

    max: PerPeriod = field(per_period(Number(above=0)), "The largest variance: a number, or a list with one a year.")


class StrategyServicingCap(Record):
    """A cap on the coupons, discounts, penalties and existing cost that fall in a year."""

    max: PerPeriod = field(
        Either(scalar=Number(), items=Items(Number(), min=1, max=MAX_SERVICING_YEARS)),
        "A number for each year of the plan, or a list, which may run on beyond the plan.",
    )


class StrategyLimits(Record):
    """Limits on the bonds sold in each year, weighted by face value."""

    total_amount: StrategyAmountRange | None = field(
        Nested(StrategyAmountRange), "The range of the face value of all bonds sold.", default=None
    )
    average_maturity: StrategyYearsRange | None = field(
        Nested(StrategyYearsRange), "The range of the average years to maturity.", default=None
    )
    average_duration: StrategyYearsRange | None = field(
        Nested(StrategyYearsRange), "The range of the average Macaulay duration of the fixed-rate bonds.", default=None
    )
    floating_share: StrategyShareRange | None = field(
        Nested(StrategyShareRange), "The range of the floaters' share.", default=None
    )
    risk: StrategyRisk | None = field(
        Nested(StrategyRisk), "A cap on the variance of the rate that the mix of bonds pays.", default=None
    )
    servicing_cost: StrategyServicingCap | None = field(
        Nested(StrategyServicingCap), "A cap on each year's cost of servicing the debt.", default=None
    )


class StrategyNeed(Outcome):
    """One of the values that a year's funding need may take."""

    probability: float = field(Number(above=0, max=1), "Its probability. Those of one year add up to 1.")


class StrategyBond(DebtBond):
    """A bond that can be sold at the start of every year. It pays yearly."""

    maturity_years: int = field(
        Integer(min=1, max=LONGEST_MATURITY_YEARS), "Whole years to maturity. Count a bill as 1."
    )
    coupon: PerPeriod | None = field(
        per_period(Rate(min=0)), "The coupon a year: a number, or a list by year of issue; by default 0.", default=None
    )
    amount: StrategyAmountRange = field(
        Nested(StrategyAmountRange), "The range of the face value sold in each year.", default=StrategyAmountRange()
    )
    demand: DemandCurve | tuple[DemandCurve, ...] = field(
        Either(record=Nested(DemandCurve), items=Items(Nested(DemandCurve), min=1, max=MAX_YEARS)),
        "What the market will pay: one curve, or a list with one a year.",
    )

    def demand_in(self, year: int) -> DemandCurve:
        """Return the demand curve of one year, which counts from 0."""
        return self.demand[year] if isinstance(self.demand, tuple) else self.demand

    @check
    def _floater_has_no_coupon(self) -> Faults:
        if self.floating_margin is not None and self.coupon is not None:
            yield "coupon", "A floater pays the forecast rate plus its margin from the start. Leave coupon out."

    @check
    def _polynomials_have_a_domain(self) -> Faults:
        curves = self.demand if isinstance(self.demand, tuple) else (self.demand,)
        if self.amount.max is None and any(curve.proceeds for curve in curves):
            yield "amount.max", "It is required, because the range of amount is the domain of a polynomial curve."


class StrategyChoice(Record):
    """Your own plan, to compare with the best. A bond left out is 0."""

    sell: dict[str, PerPeriod] = field(
        ByName(per_period(money()), max=MAX_BONDS),
        "The face value sold of each bond: a number, or a list with one a year.",
        default={},
    )


class DebtStrategy(DebtSpec):
    """The funding needs of the coming years, and the bonds that can meet them, after Klukowski (2009, 2016)."""

    funding_needs: tuple[Distribution, ...] = field(
        Items(distribution(max=100, outcome=StrategyNeed), min=1, max=MAX_YEARS),
        "A number or a distribution for each year, with all service of existing debt in it.",
    )
    first_year: int = field(Integer(min=0, max=9999), "The label of the first year.", default=1)
    shortage_penalty: PerPeriod | None = field(
        per_period(Number(min=0, max=1e6)),
        "The cost of each unit of cash missing. If left out, the largest need must be covered.",
        default=None,
    )
    surplus_penalty: PerPeriod = field(
        per_period(Number(min=0, max=1e6)), "The cost of each unit of cash too many.", default=0.0
    )
    finance_coupons: bool = field(Flag(), "Whether the plan's own coupons must be financed too.", default=False)
    existing_servicing_cost: PerPeriod = field(
        per_period(Number()),
        "The servicing cost of debt sold before the plan: a number, or a list by year.",
        default=0.0,
    )
    bonds: tuple[StrategyBond, ...] = field(
        Items(Nested(StrategyBond), min=1, max=MAX_BONDS, unique="name"), "The bonds that can be sold in every year."
    )
    limits: StrategyLimits = field(Nested(StrategyLimits), "Limits on each year's sales.", default=StrategyLimits())
    compare_with: StrategyChoice | None = field(
        Nested(StrategyChoice), "Your own plan, to compare with the best.", default=None
    )

    @property
    def servicing_years(self) -> int:
        """The years for which servicing is counted: those of the plan, or of a longer list of caps."""
        cap = self.limits.servicing_cost
        return len(cap.max if cap and isinstance(cap.max, tuple) else self.funding_needs)

    @check
    def _lists_cover_the_plan(self) -> Faults:
        for path, value in self._yearly_values():
            yield from one_a_period(path, value, len(self.funding_needs), "year")

    @check
    def _servicing_covers_the_plan(self) -> Faults:
        count, plan_years = self.servicing_years, len(self.funding_needs)
        if count < plan_years:
            yield "limits.servicing_cost.max", f"It has {count} entries. Give at least one a year, {plan_years} in all."
        else:
            yield from one_a_period("existing_servicing_cost", self.existing_servicing_cost, count, "year of servicing")

    @check
    def _risk_covers_the_bonds(self) -> Faults:
        if self.limits.risk:
            yield from self.limits.risk.misfits(len(self.bonds))

    @check
    def _polynomials_are_in_scale(self) -> Faults:
        for position, bond in self._bonds_that_fit():
            for year in range(len(self.funding_needs)):
                curve, upper = bond.demand_in(year), bond.amount.ends(year)[1]
                path = f"bonds.{position}.demand" + (f".{year}" if isinstance(bond.demand, tuple) else "")
                if curve.proceeds and (faults := list(curve.out_of_scale(path, upper))):
                    yield from faults
                    break

    @check
    def _own_plan_is_possible(self) -> Faults:
        if not self.compare_with:
            return
        for name in self.compare_with.sell:
            yield from refers_to(f"compare_with.sell.{name}", name, [bond.name for bond in self.bonds], "bond")
        for _, bond in self._bonds_that_fit():
            amounts = self.compare_with.sell.get(bond.name, 0.0)
            for year in range(len(self.funding_needs)):
                steps, amount = bond.demand_in(year).steps, in_year(amounts, year)
                lower, upper = (0, math.fsum(step.amount for step in steps)) if steps else bond.amount.ends(year)
                if not lower * (1 - _SUM_ROUNDING) <= amount <= upper * (1 + _SUM_ROUNDING):
                    yield (
                        f"compare_with.sell.{bond.name}" + (f".{year}" if isinstance(amounts, tuple) else ""),
                        f"{shown(amount)} is outside the demand curve of year {self.first_year + year}, "
                        f"which runs from {max(lower, 0):.15g} to {upper:.15g}.",
                    )
                    break

    def _bonds_that_fit(self) -> Iterator[tuple[int, StrategyBond]]:
        """Yield all bonds with their positions, unless a list has the wrong length and cannot be read by year."""
        if not any(self._lists_cover_the_plan()):
            yield from enumerate(self.bonds)

    def _yearly_values(self) -> Iterator[tuple[str, object]]:
        yield "shortage_penalty", self.shortage_penalty
        yield "surplus_penalty", self.surplus_penalty
        ranges = {f"limits.{name}": getattr(self.limits, name) for name in RANGES}
        for position, bond in enumerate(self.bonds):
            yield f"bonds.{position}.coupon", bond.coupon
            yield f"bonds.{position}.demand", bond.demand
            ranges[f"bonds.{position}.amount"] = bond.amount
        for path, given in ranges.items():
            if given:
                yield f"{path}.min", given.min
                yield f"{path}.max", given.max
        if self.limits.risk:
            yield "limits.risk.max", self.limits.risk.max
        if self.compare_with:
            yield from ((f"compare_with.sell.{name}", amounts) for name, amounts in self.compare_with.sell.items())
