"""The spec of `debt_portfolio`."""

from collections.abc import Iterator
from datetime import date

from schemas.common import PerPeriod, adds_up_to_one, by_period, increasing, one_a_period, one_of, per_period, refers_to
from schemas.debt_portfolio.debt import LONGEST_STOCK_YEARS, DebtInstrument, DebtStockLine, DebtTerms
from schemas.debt_portfolio.limits import MAX_YEARS, DebtIndicatorLimits, YearlyRange
from schemas.debt_portfolio.paths import (
    MACRO_SERIES,
    MAX_SCENARIOS,
    MIN_RATE,
    EconomicHistory,
    EconomicPath,
    EconomicScenario,
    EconomicShock,
    laid_out,
)
from schemas.fields import ByName, Choice, Date, Integer, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, check, field

MAX_INSTRUMENTS = 20
MAX_COEFFICIENTS = 6_000_000
"""Of scenarios x years x supply steps. The optimiser holds several matrices of this size."""
MAX_PATH_VALUES = 30_000_000
"""Of scenarios x years x series, which take 8 bytes each."""
_ROUNDING = 1e-12
"""A baseline and a shock that add up to the lowest rate in decimals may miss it by this in binary."""


class FinancingStrategy(Record):
    """A rule that splits each year's financing need among the instruments."""

    name: str = field(Name(), "Its own name.")
    shares: dict[str, PerPeriod] = field(
        ByName(per_period(Rate(min=0)), min=1, max=MAX_INSTRUMENTS),
        "By instrument, its share of the need: a number, or a list with one a year. Each year's add up to 1.",
    )


class DebtOptimisation(Record):
    """Asks for the plan of least expected cost."""

    max_risk: float | None = field(Number(), "The upper limit on the plan's risk, as a share of GDP.", default=None)
    frontier_points: int = field(
        Integer(min=0, max=20), "How many plans of the efficient frontier of cost and risk to find.", default=0
    )


class DebtPortfolio(Record):
    """The debt owed today, the instruments that can refinance it, the outlook, and the strategies to compare."""

    years: int = field(Integer(min=2, max=MAX_YEARS), "The horizon. Everything is paid and sold at a year's end.")
    gdp: float = field(Number(above=0), "GDP in the year just ended. A company gives its revenue or profit.")
    gdp_name: str = field(Name(longest=30), "What the report calls `gdp`, such as revenue.", default="GDP")
    start_date: date | None = field(Date(), "Today's date, from which maturity dates are counted.", default=None)
    stock: tuple[DebtStockLine, ...] = field(
        Items(Nested(DebtStockLine), max=5000, unique="name"), "The debt that is owed today.", default=()
    )
    instruments: tuple[DebtInstrument, ...] = field(
        Items(Nested(DebtInstrument), min=1, max=MAX_INSTRUMENTS, unique="name"),
        "What can be sold. The first one-year, fixed-rate, plain home instrument is the bill, and there must be one.",
    )
    curve_maturities: tuple[int, ...] = field(
        Items(Integer(min=1, max=LONGEST_STOCK_YEARS), min=1, max=LONGEST_STOCK_YEARS),
        "The rising whole years, starting with 1, at which every curve gives its par yields.",
        default=(1,),
    )
    baseline: EconomicPath = field(
        Nested(EconomicPath), "The central forecast, which defines the currencies and curves. A series left out is 0."
    )
    shocks: tuple[EconomicShock, ...] = field(
        Items(Nested(EconomicShock), max=20, unique="name"), "Stress tests, added to the baseline.", default=()
    )
    scenarios: tuple[EconomicScenario, ...] | None = field(
        Items(Nested(EconomicScenario), min=1, max=MAX_SCENARIOS, unique="name"),
        "Your own paths, on which cost and risk are measured. With neither these nor a history, the baseline is.",
        default=None,
    )
    test_scenarios: tuple[EconomicScenario, ...] | None = field(
        Items(Nested(EconomicScenario), min=1, max=MAX_SCENARIOS, unique="name"),
        "Other paths, which the optimiser does not see, for the figures out of sample.",
        default=None,
    )
    history: EconomicHistory | None = field(
        Nested(EconomicHistory), "Past years from which to draw both sets of scenarios.", default=None
    )
    strategies: tuple[FinancingStrategy, ...] = field(
        Items(Nested(FinancingStrategy), min=1, max=20, unique="name"),
        "The strategies to rate. The first is the reference, on which a plan is built: give today's policy.",
    )
    risk_measure: str = field(
        Choice("charges", "debt", "financing_need"),
        "Whose tail is the risk: debt charges or the financing need over GDP, averaged over the years, or final debt.",
        default="charges",
    )
    confidence: float = field(
        Rate(min=0.5, max=0.999), "Risk is the mean of the worst 1 - confidence of outcomes (CVaR).", default=0.95
    )
    plan_years: int | None = field(
        Integer(min=1, max=MAX_YEARS - 1),
        "The years in which the plan is free; later it sells in the reference's shares. The default is half of all.",
        default=None,
    )
    limits: DebtIndicatorLimits = field(
        Nested(DebtIndicatorLimits), "Ranges on the indicators.", default=DebtIndicatorLimits()
    )
    optimise: DebtOptimisation | None = field(
        Nested(DebtOptimisation), "Asks for the best plan. Without it the strategies are only rated.", default=None
    )

    @property
    def free_years(self) -> int:
        """`plan_years`, or its default."""
        return self.plan_years or self.years // 2

    @property
    def scenario_count(self) -> int:
        """The number of scenarios on which cost and risk are measured."""
        return self.history.count if self.history else len(self.scenarios or ()) or 1

    def ranges(self) -> Iterator[tuple[str, str, YearlyRange]]:
        """Yield every range that is given: its name in a result, its field in the spec, and the range."""
        for name, given in self.limits.given():
            yield name, f"limits.{name}", given
        for position, instrument in enumerate(self.instruments):
            for key, own in (("amount", instrument.amount), ("share", instrument.share)):
                if own:
                    yield f"{key}:{instrument.name}", f"instruments.{position}.{key}", own

    @check
    def _plan_ends_before_the_horizon(self) -> Faults:
        if self.free_years >= self.years:
            yield "plan_years", f"It must be below years, {self.years}, so that the last decision can show its risk."

    @check
    def _has_a_bill(self) -> Faults:
        if not any(instrument.is_bill for instrument in self.instruments):
            yield (
                "instruments",
                "There is no bill to take up what a year's sales leave over. "
                "Add an instrument with maturity_years 1, a fixed rate, no currency and no link to inflation.",
            )

    @check
    def _curve_maturities_rise_from_one(self) -> Faults:
        if self.curve_maturities[0] != 1:
            yield "curve_maturities.0", "The first must be 1: bills and floaters pay the one-year yield."
        yield from increasing("curve_maturities", self.curve_maturities)

    @check
    def _stock_matures_in_the_future(self) -> Faults:
        if self.start_date is None and any(line.maturity for line in self.stock):
            yield "start_date", "It is required, because the stock has maturity dates."
            return
        for position, line in enumerate(self.stock):
            at, years = f"stock.{position}", line.years_left(self.start_date)
            if years <= 0:
                yield f"{at}.maturity", f"{line.maturity} is not after start_date, {self.start_date}."
            elif years > LONGEST_STOCK_YEARS:
                yield f"{at}.maturity", f"{line.maturity} is more than {LONGEST_STOCK_YEARS} years after start_date."
            else:
                yield from ((f"{at}.{name}", fault) for name, fault in line.early_instalments(years))

    @check
    def _instruments_are_defined(self) -> Faults:
        for position, instrument in enumerate(self.instruments):
            yield from self._undefined_terms(f"instruments.{position}", instrument, needs_curve=True)

    @check
    def _stock_is_defined(self) -> Faults:
        for position, line in enumerate(self.stock):
            yield from self._undefined_terms(f"stock.{position}", line, needs_curve=line.floats or bool(line.curve))

    @check
    def _strategies_finance_every_year(self) -> Faults:
        names = [instrument.name for instrument in self.instruments]
        for position, strategy in enumerate(self.strategies):
            at, misfits = f"strategies.{position}.shares", list[tuple[str, str]]()
            for name, share in strategy.shares.items():
                yield from refers_to(f"{at}.{name}", name, names, "instrument")
                misfits += one_a_period(f"{at}.{name}", share, self.years, "year")
            if not misfits:
                by_year = zip(*(by_period(share, self.years) for share in strategy.shares.values()), strict=True)
                for year, shares in enumerate(by_year, start=1):
                    misfits += adds_up_to_one(at, shares, f"The shares of year {year}")
                del misfits[1:]
            yield from misfits

    @check
    def _ranges_fit_the_years(self) -> Faults:
        for _, path, given in self.ranges():
            yield from given.misfits(path, self.years, self.free_years)

    @check
    def _paths_fit_the_baseline(self) -> Faults:
        maturities = len(self.curve_maturities)
        yield from self.baseline.misfits("baseline", self.years, maturities)
        for key in ("shocks", "scenarios", "test_scenarios"):
            for position, path in enumerate(getattr(self, key) or ()):
                yield from path.misfits(f"{key}.{position}", self.years, maturities)
                yield from path.undefined(f"{key}.{position}", self.baseline)
        if self.history:
            yield from self.history.misfits("history", self.history.length, maturities)
            yield from self.history.undefined("history", self.baseline)

    @check
    def _shocks_leave_possible_rates(self) -> Faults:
        shape, baseline = (self.years, len(self.curve_maturities)), self.baseline.series()
        if any(fault for path in (self.baseline, *self.shocks) for fault in path.misfits("", *shape)):
            return
        for position, shock in enumerate(self.shocks):
            for name, change in shock.series().items():
                lowest = (laid_out(name, baseline.get(name, 0.0), *shape) + laid_out(name, change, *shape)).min()
                if lowest < MIN_RATE - _ROUNDING:
                    yield f"shocks.{position}.{name}", f"With the baseline it comes to {lowest:.6g}, below {MIN_RATE}."

    @check
    def _has_one_source_of_scenarios(self) -> Faults:
        for key in ("scenarios", "test_scenarios"):
            yield from one_of(self, "history", key, required=False)

    @check
    def _probabilities_are_complete(self) -> Faults:
        for key in ("scenarios", "test_scenarios"):
            given = [scenario.probability for scenario in getattr(self, key) or ()]
            if None not in given and given:
                yield from adds_up_to_one(key, given)
            elif any(probability is not None for probability in given):
                yield f"{key}.{given.index(None)}.probability", "Give a probability for every scenario, or for none."

    @check
    def _fits_in_memory(self) -> Faults:
        count, steps = self.scenario_count, sum(len(instrument.supply) + 1 for instrument in self.instruments)
        if self.optimise and (size := count * self.years * steps) > MAX_COEFFICIENTS:
            yield (
                "optimise",
                f"{count:,} scenarios x {self.years} years x {steps} supply steps of all instruments is {size:,}; "
                f"the most is {MAX_COEFFICIENTS:,}. Use fewer of one of them.",
            )
        count = max(count, len(self.test_scenarios or ()))
        yields = len(self.baseline.curves) * len(self.curve_maturities)
        if (size := count * self.years * (len(MACRO_SERIES) + len(self.baseline.depreciation) + yields)) > (
            MAX_PATH_VALUES
        ):
            yield (
                "curve_maturities",
                f"The {count:,} scenarios would hold {size:,} values; the most is {MAX_PATH_VALUES:,}. "
                "Use fewer maturities, curves or scenarios.",
            )

    def _undefined_terms(self, path: str, terms: DebtTerms, *, needs_curve: bool) -> Faults:
        if terms.currency is not None:
            for at, fault in refers_to(f"{path}.currency", terms.currency, self.baseline.depreciation, "currency"):
                yield at, f"{fault} Each foreign currency needs a baseline.depreciation; home debt has no currency."
        if needs_curve:
            yield from refers_to(f"{path}.curve", terms.curve_name, self.baseline.curves, "baseline curve")
