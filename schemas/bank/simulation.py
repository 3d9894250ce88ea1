"""The spec of `policy_simulation`."""

import itertools

from marshmallow import ValidationError

from schemas.bank.items import MAX_POSITIONS, interest_rate, lists_fit, months, years
from schemas.common import (
    PROBABILITY_TOLERANCE,
    Distribution,
    Outcome,
    Outcomes,
    PerPeriod,
    per_period,
    refers_to,
    seed,
)
from schemas.fields import ByName, Choice, Either, Field, Integer, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, check, field
from schemas.recourse import MAX_VALUES
from schemas.wording import shown

MAX_PLANS = 10_000
MAX_POLICY_NODES = 500
DEFAULT_RUNS, DEFAULT_PERIODS, DEFAULT_BRANCHES, DEFAULT_POINTS, DEFAULT_LOSS_PENALTY = 50, 8, 2, 8, 0.041
"""The loss penalty is that of Kusy (1978), chapter 5."""

_PLANNING_PERIOD = "planning period"
_OWN_FIELDS = {
    "tree": ("branches",),
    "simple_recourse": ("points", "overplan_penalty", "underplan_penalty", "loss_penalty"),
}


class SimulationBaseRate(Outcome):
    """One value of the base rate."""

    value: float = field(interest_rate(), "The rate.")


class SimulationSpreadPoint(Record):
    """A point of a spread's distribution function, which is linear between points."""

    value: float = field(interest_rate(), "The spread.")
    cumulative: float = field(Number(min=0, max=1), "The probability of this value or less.")


Spread = float | tuple[SimulationSpreadPoint, ...]


class _SpreadPoints(Items):
    def read(self, value: object) -> tuple[SimulationSpreadPoint, ...]:
        points = super().read(value)
        first, last = points[0].cumulative, points[-1].cumulative
        if max(first, 1 - last) > PROBABILITY_TOLERANCE:
            raise ValidationError(f"cumulative runs from {shown(first)} to {shown(last)}. It must run from 0 to 1.")
        for position, (before, point) in enumerate(itertools.pairwise(points), start=1):
            for key in ("cumulative", "value"):
                if (now := getattr(point, key)) < (earlier := getattr(before, key)):
                    fault = f"{shown(now)} is below the {shown(earlier)} before it. List the points in rising order."
                    raise ValidationError({f"{position}.{key}": [fault]})
        return points


def _spread() -> Field:
    return Either(scalar=interest_rate(), items=_SpreadPoints(Nested(SimulationSpreadPoint), min=2, max=1000))


class SimulationChange(Record):
    """A period's change in deposits is uniform between these ends."""

    min: float = field(Number(), "The lowest change; negative for a fall.")
    max: float = field(Number(), "The highest change.")

    @check
    def _is_in_order(self) -> Faults:
        if self.min > self.max:
            yield "min", f"{shown(self.min)} is above max, {shown(self.max)}."


class SimulationAsset(Record):
    """An asset of the simulated bank, whose yield is the base rate plus its spread."""

    name: str = field(Name(), "Its name in the result.")
    holding: float = field(Number(min=0), "Book value at the start of every run.", default=0.0)
    spread: Spread = field(_spread(), "A certain spread, or the points of its distribution function.", default=0.0)
    maturity_years: float | None = field(
        years(), "Its life. By default beyond the horizon of every plan.", default=None
    )
    sale_discount: float = field(Rate(min=0), "The share of book value that is lost in a sale.", default=0.0)
    terminal_discount: float | None = field(
        Rate(min=0), "The same at a plan's horizon. By default half of sale_discount.", default=None
    )
    max_holding: PerPeriod | None = field(
        per_period(Number(min=0)), "The most to hold, in all planning periods or in each.", default=None
    )
    forced_sale_share: float = field(Rate(min=0), "Its part in meeting an unplanned withdrawal.", default=0.0)


class SimulationDeposits(Record):
    """The simulated bank's deposits, whose rate is rate_factor x (the base rate plus the spread)."""

    opening_balance: float = field(Number(min=0), "The balance at the start of every run.")
    change: SimulationChange = field(Nested(SimulationChange), "The range of a period's change.")
    spread: Spread = field(_spread(), "A certain spread, or the points of its distribution function.", default=0.0)
    rate_factor: float = field(Number(min=0, max=10), "The factor on the base rate and the spread.", default=1.0)


class SimulationPolicy(Record):
    """A way to plan, which is run again in every period."""

    name: str = field(Name(), "Its name in the result.")
    method: str = field(Choice(*_OWN_FIELDS), "The model that it plans with.")
    assumed_change: SimulationChange | None = field(
        Nested(SimulationChange), "What its plans assume. By default the true change.", default=None
    )
    branches: int | None = field(
        Integer(min=1, max=MAX_POLICY_NODES), f"For tree: at each node. By default {DEFAULT_BRANCHES}.", default=None
    )
    points: int | None = field(
        Integer(min=1, max=100), f"For simple_recourse: values of a change. By default {DEFAULT_POINTS}.", default=None
    )
    overplan_penalty: PerPeriod | None = field(
        per_period(Number(min=0, max=1e6)), "For simple_recourse. By default the margin at stake.", default=None
    )
    underplan_penalty: PerPeriod | None = field(
        per_period(Number(min=0, max=1e6)), "For simple_recourse. By default 0.", default=None
    )
    loss_penalty: float | None = field(
        Number(min=0, max=1e6),
        f"For simple_recourse: per unit over a later period's loss limit. By default {DEFAULT_LOSS_PENALTY}.",
        default=None,
    )

    @check
    def _has_only_its_own_fields(self) -> Faults:
        for method, names in _OWN_FIELDS.items():
            for name in names:
                if method != self.method and getattr(self, name) is not None:
                    yield name, f"It belongs to the method {method}, and this policy uses {self.method}. Leave it out."


class SimulationDraw(Record):
    """What happens in one period of one run."""

    deposit_change: float = field(Number(), "The change in deposits.")
    yields: dict[str, float] = field(ByName(interest_rate()), "On new purchases, for every asset.")
    deposit_rate: float = field(interest_rate(), "The rate paid on deposits.")


class PolicySimulation(Record):
    """A small bank, and policies that plan for it afresh in every period, after Kusy (1978), chapter 5."""

    base_rate: Distribution = field(
        Either(scalar=interest_rate(), items=Outcomes(Nested(SimulationBaseRate), min=1, max=MAX_VALUES)),
        "The distribution of each period's base rate.",
    )
    assets: tuple[SimulationAsset, ...] = field(
        Items(Nested(SimulationAsset), min=1, max=100, unique="name"), "What the bank holds or can buy."
    )
    deposits: SimulationDeposits = field(Nested(SimulationDeposits), "Its deposits, and how they change.")
    surplus_asset: str | None = field(Name(), "Where unplanned money goes. By default the first asset.", default=None)
    loss_limit: PerPeriod | None = field(
        per_period(Rate(min=0)), "Net realised loss as a share of deposits, by planning period.", default=None
    )
    policies: tuple[SimulationPolicy, ...] = field(
        Items(Nested(SimulationPolicy), min=1, max=6, unique="name"), "The first is compared with each other one."
    )
    planning_periods: int = field(Integer(min=1, max=8), "How far each plan looks ahead.", default=3)
    period_months: int = field(months(), "The length of a period.", default=12)
    runs: int | None = field(
        Integer(min=1, max=MAX_PLANS), f"The number of runs. By default {DEFAULT_RUNS}.", default=None
    )
    periods: int | None = field(
        Integer(min=1, max=MAX_PLANS), f"The periods in a run. By default {DEFAULT_PERIODS}.", default=None
    )
    seed: int | None = field(seed(), "The seed of the draws. By default 0.", default=None)
    draws: tuple[tuple[SimulationDraw, ...], ...] | None = field(
        Items(Items(Nested(SimulationDraw), min=1, max=MAX_PLANS), min=1, max=MAX_PLANS),
        "Your own, by run and then by period, in place of runs, periods and seed.",
        default=None,
    )

    @property
    def shape(self) -> tuple[int, int]:
        """The number of runs, and of periods in each."""
        if self.draws:
            return len(self.draws), len(self.draws[0])
        return self.runs or DEFAULT_RUNS, self.periods or DEFAULT_PERIODS

    @check
    def _assets_fit(self) -> Faults:
        if (total := sum(asset.forced_sale_share for asset in self.assets)) > 1 + PROBABILITY_TOLERANCE:
            yield "assets", f"Their forced_sale_share adds up to {total:.9g}; the most is 1."
        if self.surplus_asset is not None:
            yield from refers_to("surplus_asset", self.surplus_asset, [asset.name for asset in self.assets], "asset")
        for position, asset in enumerate(self.assets):
            yield from lists_fit(f"assets.{position}", asset, ["max_holding"], self.planning_periods, _PLANNING_PERIOD)

    @check
    def _policies_fit(self) -> Faults:
        periods = self.planning_periods
        yield from lists_fit("", self, ["loss_limit"], periods, _PLANNING_PERIOD)
        for position, policy in enumerate(self.policies):
            path, branches = f"policies.{position}", policy.branches or DEFAULT_BRANCHES
            yield from lists_fit(path, policy, ["overplan_penalty", "underplan_penalty"], periods, _PLANNING_PERIOD)
            if (nodes := sum(branches**period for period in range(periods))) > MAX_POLICY_NODES:
                yield (
                    f"{path}.branches",
                    f"{branches} branches over {periods} planning periods make {nodes:,} nodes; "
                    f"the most is {MAX_POLICY_NODES}.",
                )

    @check
    def _plans_can_be_solved(self) -> Faults:
        widths = [(policy.branches or DEFAULT_BRANCHES) if policy.method == "tree" else 1 for policy in self.policies]
        count = len(self.assets) * sum(width**t * (t + 2) for width in widths for t in range(self.planning_periods))
        if count > MAX_POSITIONS:
            yield (
                "policies",
                f"Their plans hold {count:,} lots, each counted once a node; the most is {MAX_POSITIONS:,}. "
                "Take fewer branches, planning periods or assets.",
            )

    @check
    def _can_be_run(self) -> Faults:
        runs, periods = self.shape
        if runs * periods > MAX_PLANS:
            fault = f"{runs:,} runs of {periods:,} periods make {runs * periods:,} plans; the most is {MAX_PLANS:,}."
            yield "draws" if self.draws else "runs", fault

    @check
    def _draws_fit(self) -> Faults:
        if not self.draws:
            return
        for name in ("runs", "periods", "seed"):
            if getattr(self, name) is not None:
                yield name, "Leave it out: draws takes the place of runs, periods and seed."
        assets = dict.fromkeys(asset.name for asset in self.assets)
        for run, draws in enumerate(self.draws):
            if len(draws) != len(self.draws[0]):
                yield f"draws.{run}", f"It has {len(draws)} periods, and the first run has {len(self.draws[0])}."
            for period, draw in enumerate(draws):
                path = f"draws.{run}.{period}.yields"
                for name in draw.yields:
                    yield from refers_to(f"{path}.{name}", name, assets, "asset")
                if missing := [name for name in assets if name not in draw.yields]:
                    yield path, f"{shown(missing[0])} is missing. Give a yield for every asset."
