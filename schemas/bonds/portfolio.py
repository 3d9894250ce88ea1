"""The spec of `bond_portfolio`."""

from collections.abc import Iterator
from datetime import date

from schemas.bonds.scenarios import DatedLiability, RateScenarios
from schemas.common import Range
from schemas.curves import LatticeQuotes
from schemas.dates import Timeline, days_between
from schemas.fields import Date, Flag, Integer, Items, Number, Rate
from schemas.market import Bond, bond_faults, convention_field
from schemas.records import Faults, Nested, Record, check, field
from schemas.risk import KEY_RATES_DOC, KeyRates
from schemas.stochastic import MAX_CELLS, Stress, Utility
from schemas.wording import shown

LONGEST_YEARS = 60
SHARE_LIMITS = ("duration", "max_turnover", "max_bond_share")
"""The limits that are measured against today's wealth."""


class BondMarket(LatticeQuotes):
    """Today's curve and volatilities. Both may be left out if every bond is quoted and every path has short_rates."""

    valuation_date: date = field(Date(), "Today, on which trades settle.")


class BondOption(Record):
    """A date on which a bond may be repaid early."""

    date: date = field(Date(), "The exercise date. One that is past is ignored.")
    price: float = field(Number(above=0, max=10_000), "The clean strike, per 100 of face value.", default=100.0)


class PortfolioBond(Bond):
    """A bond that is held or may be bought. Without a quote, it takes the lattice's price."""

    puts: tuple[BondOption, ...] = field(
        Items(Nested(BondOption), max=1000), "When the holder may sell it back, and at what price.", default=()
    )
    calls: tuple[BondOption, ...] = field(
        Items(Nested(BondOption), max=1000), "When the issuer may repay it, and at what price.", default=()
    )
    position: Range | None = field(Nested(Range), "A range for the face value held after today's trades.", default=None)
    cost_per_face: float | None = field(
        Rate(min=0, max=0.1), "The cost of trading this bond, in place of the common one.", default=None
    )

    @check
    def _options_come_before_maturity(self) -> Faults:
        for name, options in (("puts", self.puts), ("calls", self.calls)):
            for position, option in enumerate(options):
                if days_between(option.date, self.maturity) <= 0:
                    yield f"{name}.{position}.date", f"{option.date} is not before the maturity, {self.maturity}."


class BondLimits(Record):
    """Limits on the portfolio after today's trades, at dirty mid prices. Shares are of the wealth before them."""

    duration: Range | None = field(
        Nested(Range), "A range in years for 10,000 times the assets' DV01, over today's wealth.", default=None
    )
    max_turnover: float | None = field(
        Number(min=0), "The most that purchases and sales together may be, as a share of today's wealth.", default=None
    )
    max_bond_share: float | None = field(
        Rate(min=0), "The most that any one bond may be worth, as a share of today's wealth.", default=None
    )
    min_cash: float | None = field(Number(min=0), "The least cash to keep after today's trades.", default=None)

    @property
    def ranges(self) -> dict[str, Range]:
        """The limits that are given, each as a range, by name."""
        ranges = {
            "duration": self.duration or Range(),
            "max_turnover": Range(max=self.max_turnover),
            "max_bond_share": Range(max=self.max_bond_share),
            "min_cash": Range(min=self.min_cash),
        }
        return {name: ends for name, ends in ranges.items() if ends != Range()}


class BondStress(Stress):
    """Other paths to mix into the request's, to see how far the optimum moves."""

    scenarios: RateScenarios = field(Nested(RateScenarios), "The stress paths, in any of the three forms.")


class BondPortfolio(Record):
    """Bonds, liabilities and paths of the short rate, after Dupačová, Bertocchi and Moriggia (1998)."""

    market: BondMarket = field(Nested(BondMarket), "The valuation date, the curve and the volatilities.")
    convention: str | None = field(
        convention_field(),
        "The market's rules for all bonds. With it, time runs on actual days; without it, on 30E/360.",
        default=None,
    )
    periods: int = field(Integer(min=1, max=120), "The number of steps to the horizon.", default=12)
    period_months: int = field(Integer(min=1, max=12), "The length of a step, in months.", default=1)
    cash: float = field(Number(min=0), "The cash held today.", default=0.0)
    bonds: tuple[PortfolioBond, ...] = field(
        Items(Nested(PortfolioBond), min=1, max=200, unique="name"), "The bonds that are held or may be bought."
    )
    cost_per_face: float = field(
        Rate(min=0, max=0.1), "The cost of a trade, as a share of face value: 0.0001 is 0.01 on the price.", default=0.0
    )
    lending_spread: float = field(Rate(min=0, max=0.5), "Cash earns the short rate less this, a year.", default=0.0)
    borrowing_spread: float = field(Rate(min=0, max=0.5), "Debt costs the short rate plus this, a year.", default=0.0)
    final_debt_penalty: float = field(Number(min=1, max=1e6), "The cost of a unit owed at the horizon.", default=1.0)
    liabilities: tuple[DatedLiability, ...] = field(
        Items(Nested(DatedLiability), max=25_000), "What must be paid, also after the horizon.", default=()
    )
    utility: Utility = field(
        Nested(Utility), "The utility of final wealth. By default it is linear.", default=Utility()
    )
    scenarios: RateScenarios = field(Nested(RateScenarios), "The paths of the short rate.")
    match_prices: bool | None = field(
        Flag(),
        "Scale each bond on the paths so that their mean value is today's price, and likewise the liabilities after "
        "the horizon. Then the plan cannot profit from the paths' mispricing. Off by default.",
        default=None,
    )
    limits: BondLimits | None = field(Nested(BondLimits), "Limits on the portfolio after today's trades.", default=None)
    key_rates: tuple[float, ...] | None = field(KeyRates(), KEY_RATES_DOC, default=None)
    stress: BondStress | None = field(Nested(BondStress), "A stress test by contamination.", default=None)

    @property
    def timeline(self) -> Timeline:
        """The plan's steps."""
        return Timeline(self.market.valuation_date, self.convention is not None, self.period_months)

    @property
    def limit_ranges(self) -> dict[str, Range]:
        """The `limits` that are given, each as a range, by name."""
        return self.limits.ranges if self.limits else {}

    @property
    def scenario_sets(self) -> dict[str, RateScenarios]:
        """The request's paths and those of any stress, by their place in the spec."""
        return {"scenarios": self.scenarios} | ({"stress.scenarios": self.stress.scenarios} if self.stress else {})

    @property
    def needs_lattice(self) -> bool:
        """Whether a bond's price or a path must come from the lattice."""
        is_unpriced = not all(bond.is_quoted for bond in self.bonds)
        return is_unpriced or any(given.needs_lattice for given in self.scenario_sets.values())

    def every_liability(self) -> Iterator[tuple[str, DatedLiability]]:
        """Yield the common liabilities and those of single paths, each with its place in the spec."""
        for position, liability in enumerate(self.liabilities):
            yield f"liabilities.{position}", liability
        for place, given in self.scenario_sets.items():
            for number, path in enumerate(given.paths or ()):
                for position, liability in enumerate(path.liabilities):
                    yield f"{place}.paths.{number}.liabilities.{position}", liability

    @check
    def _bonds_are_sound(self) -> Faults:
        yield from bond_faults(self.bonds, self.market.valuation_date, self.convention, LONGEST_YEARS)

    @check
    def _liabilities_are_in_sight(self) -> Faults:
        today = self.market.valuation_date
        for place, liability in self.every_liability():
            if days_between(today, liability.date) > 360 * LONGEST_YEARS:
                yield f"{place}.date", f"{liability.date} is more than {LONGEST_YEARS} years after {today}."

    @check
    def _has_curves_if_needed(self) -> Faults:
        if self.needs_lattice:
            required = "It is required, unless every bond has a price and every path has short_rates."
            for path, description in self.market.missing_curve(self.bonds):
                yield path, f"{required} {description}"
            if not self.market.has_volatility:
                yield "market.volatilities", required

    @check
    def _duration_has_a_curve(self) -> Faults:
        if "duration" in self.limit_ranges:
            for _, description in self.market.missing_curve(self.bonds):
                yield "limits.duration", f"It needs a curve in market. {description}"

    @check
    def _shares_have_a_base(self) -> Faults:
        if not self.cash and not any(bond.holding for bond in self.bonds):
            for name in filter(self.limit_ranges.__contains__, SHARE_LIMITS):
                yield f"limits.{name}", "It is measured against today's wealth, but there is no cash and no holding."

    @check
    def _bond_names_are_free(self) -> Faults:
        taken = {"limits", *(f"limits.{name}" for name in self.limit_ranges)} if self.limit_ranges else set()
        for position, bond in enumerate(self.bonds):
            if bond.name in taken:
                yield f"bonds.{position}.name", f"{shown(bond.name)} already names a part of the result."

    @check
    def _fits(self) -> Faults:
        count, each = sum(given.size for given in self.scenario_sets.values()), len(self.bonds) * (self.periods + 3)
        if count * each > MAX_CELLS:
            yield (
                "scenarios",
                f"There are {count:,} scenarios, with those of any stress. "
                f"With {len(self.bonds)} bonds and {self.periods} periods the most is {MAX_CELLS // each:,}.",
            )
