"""The spec of `bond_portfolio`."""

from collections.abc import Iterator
from datetime import date

from schemas.bonds.scenarios import DatedLiability, RateScenarios
from schemas.common import Range
from schemas.curves import LatticeQuotes
from schemas.fields import Date, Integer, Items, Number, Rate
from schemas.market import Bond, days_between, still_to_mature
from schemas.records import Faults, Nested, Record, check, field
from schemas.stochastic import MAX_CELLS, Stress, Utility

LONGEST_YEARS = 60


class BondMarket(LatticeQuotes):
    """Today's curve and volatilities. Both may be left out if every bond is quoted and every path has short_rates."""

    valuation_date: date = field(Date(), "Today, on which trades settle.")


class BondOption(Record):
    """A date on which a bond may be repaid early."""

    date: date = field(Date(), "One that is past is ignored.")
    price: float = field(Number(above=0, max=10_000), "Clean, per 100 of face value.", default=100.0)


class PortfolioBond(Bond):
    """A bond that is held or may be bought. With neither price, it takes the lattice's."""

    puts: tuple[BondOption, ...] = field(Items(Nested(BondOption), max=1000), "The holder may sell back.", default=())
    calls: tuple[BondOption, ...] = field(Items(Nested(BondOption), max=1000), "The issuer may repay.", default=())
    position: Range | None = field(Nested(Range), "For the face value held after today's trades.", default=None)
    cost_per_face: float | None = field(Rate(min=0, max=0.1), "In place of the common one.", default=None)

    @check
    def _options_come_before_maturity(self) -> Faults:
        for name, options in (("puts", self.puts), ("calls", self.calls)):
            for position, option in enumerate(options):
                if days_between(option.date, self.maturity) <= 0:
                    yield f"{name}.{position}.date", f"{option.date} is not before the maturity, {self.maturity}."


class BondStress(Stress):
    """Other paths to mix in."""

    scenarios: RateScenarios = field(Nested(RateScenarios))


class BondPortfolio(Record):
    """Bonds, liabilities and paths of the short rate, after Dupačová, Bertocchi and Moriggia (1998)."""

    market: BondMarket = field(Nested(BondMarket))
    periods: int = field(Integer(min=1, max=120), "Steps to the horizon.", default=12)
    period_months: int = field(Integer(min=1, max=12), default=1)
    cash: float = field(Number(min=0), "Held today.", default=0.0)
    bonds: tuple[PortfolioBond, ...] = field(Items(Nested(PortfolioBond), min=1, max=200, unique="name"))
    cost_per_face: float = field(Rate(min=0, max=0.1), "Of a trade: 0.0001 is 0.01 on the price.", default=0.0)
    lending_spread: float = field(Rate(min=0, max=0.5), "A year, below the short rate.", default=0.0)
    borrowing_spread: float = field(Rate(min=0, max=0.5), "A year, above the short rate.", default=0.0)
    final_debt_penalty: float = field(Number(min=1, max=1e6), "The cost of a unit owed at the horizon.", default=1.0)
    liabilities: tuple[DatedLiability, ...] = field(
        Items(Nested(DatedLiability), max=25_000), "They may fall after the horizon.", default=()
    )
    utility: Utility = field(Nested(Utility), default=Utility())
    scenarios: RateScenarios = field(Nested(RateScenarios))
    stress: BondStress | None = field(Nested(BondStress), default=None)

    @property
    def scenario_sets(self) -> dict[str, RateScenarios]:
        """By their place in the spec."""
        return {"scenarios": self.scenarios} | ({"stress.scenarios": self.stress.scenarios} if self.stress else {})

    @property
    def needs_lattice(self) -> bool:
        is_unpriced = any(bond.price is None and bond.clean_price is None for bond in self.bonds)
        return is_unpriced or any(given.needs_lattice for given in self.scenario_sets.values())

    def every_liability(self) -> Iterator[tuple[str, DatedLiability]]:
        """The common ones and those of single paths, each with its place in the spec."""
        for position, liability in enumerate(self.liabilities):
            yield f"liabilities.{position}", liability
        for place, given in self.scenario_sets.items():
            for number, path in enumerate(given.paths or ()):
                for position, liability in enumerate(path.liabilities):
                    yield f"{place}.paths.{number}.liabilities.{position}", liability

    @check
    def _bonds_are_alive(self) -> Faults:
        yield from still_to_mature(self.bonds, self.market.valuation_date, LONGEST_YEARS)

    @check
    def _liabilities_are_in_sight(self) -> Faults:
        today = self.market.valuation_date
        for place, liability in self.every_liability():
            if days_between(today, liability.date) > 360 * LONGEST_YEARS:
                yield f"{place}.date", f"{liability.date} is more than {LONGEST_YEARS} years after {today}."

    @check
    def _has_curves_if_needed(self) -> Faults:
        for name in ("spot_rates", "volatilities"):
            if getattr(self.market, name) is None and self.needs_lattice:
                yield f"market.{name}", "It is required, unless every bond has a price and every path has short_rates."

    @check
    def _fits(self) -> Faults:
        count, each = sum(given.size for given in self.scenario_sets.values()), len(self.bonds) * (self.periods + 3)
        if count * each > MAX_CELLS:
            yield (
                "scenarios",
                f"There are {count:,} scenarios, with those of any stress. "
                f"With {len(self.bonds)} bonds and {self.periods} periods the most is {MAX_CELLS // each:,}.",
            )
