"""The two ways to plan. Each is a `portfolio_tree` that is compiled once; a new state only moves its bounds."""

import abc
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.bank.items import BankHolding
from schemas.bank.rules import PortfolioRule
from schemas.bank.simulation import (
    DEFAULT_BRANCHES,
    DEFAULT_LOSS_PENALTY,
    DEFAULT_POINTS,
    PolicySimulation,
    SimulationPolicy,
)
from schemas.bank.tree import PortfolioAsset, PortfolioNode, PortfolioTree
from schemas.common import Floats, by_period
from workers.models.bank.simulation.data import assumed_rates, midpoints
from workers.models.bank.tree.data import TreeData
from workers.models.bank.tree.model import build
from workers.models.common.recourse import DiscreteDistribution, MovableTargets, add_recourse
from workers.solver.program import Program
from workers.solver.run import Run
from workers.solver.solution import cleaned


@dataclass(frozen=True)
class Trades:
    """A plan's first period, in scaled money. `bought` and `sold` have shape (assets,)."""

    funds: float
    """The deposits that the plan counts on."""
    bought: Floats
    sold: Floats
    idle: float
    is_feasible: bool = True


def planner_for(policy: SimulationPolicy, spec: PolicySimulation, unit: float, run: Run) -> "Planner":
    """Return the planner of a policy, with its program compiled."""
    with run.phase("build"):
        return (TreePlanner if policy.method == "tree" else RecoursePlanner)(policy, spec, unit, run)


class Planner(abc.ABC):
    """A linear program that plans from any state of the bank."""

    def __init__(self, spec: PolicySimulation, data: TreeData, model: Any, run: Run) -> None:
        self.program = Program(model, run)
        self._opening = self.program.columns(model.opening)
        self._holdings = self.program.columns(model.hold)[data.lots.at(0)]
        self._sells_free = np.array([asset.sale_discount == 0 for asset in spec.assets])

    def plan(self, deposits: float, holdings: Floats) -> Trades:
        """Return the first trades of the best plan from this state, or none if there is no plan."""
        self.program.set_bounds(self._opening, holdings, holdings)
        self._start_from(deposits, float(holdings.sum()))
        best = self.program.solve()
        if not best.has_plan:
            return Trades(deposits, 0 * holdings, 0 * holdings, deposits - float(holdings.sum()), is_feasible=False)
        held = best.x[self._holdings]
        sold, bought = holdings - held[: len(holdings)], held[len(holdings) : -1]
        # To sell at no cost and buy back is a tie in the plan, but would swap the median yield for a drawn one.
        both = np.minimum(sold, bought) * self._sells_free
        return Trades(self._funds(deposits, best.x), cleaned(bought - both), cleaned(sold - both), float(held[-1]))

    @abc.abstractmethod
    def _start_from(self, deposits: float, invested: float) -> None:
        """Move the bounds that depend on the state."""

    def _funds(self, deposits: float, x: Floats) -> float:
        return deposits


class TreePlanner(Planner):
    """Plans on a tree whose deposits and rates branch together, and takes the first period's deposits as known."""

    def __init__(self, policy: SimulationPolicy, spec: PolicySimulation, unit: float, run: Run) -> None:
        self._branches = policy.branches or DEFAULT_BRANCHES
        self._steps = _steps(policy, spec, self._branches) / unit
        self._periods = spec.planning_periods
        data, deposit_rate = _portfolio(spec, self._branches, unit)
        self._parent = np.array(data.parents[1:], dtype=int)
        self._owed = 1 + deposit_rate[self._parent] * spec.period_months / 12
        self._limited = data.limited
        self._loss_share = by_period(spec.loss_limit or 0.0, self._periods)[data.period[data.limited]]
        model = build(data)
        super().__init__(spec, data, model, run)
        self._cash_flow, self._loss_limit = self.program.columns(model.cash_flow), self.program.rows(model.loss_limit)

    def _start_from(self, deposits: float, invested: float) -> None:
        stages = [np.array([deposits])]
        for _ in range(self._periods - 1):
            stages.append(np.maximum(np.add.outer(stages[-1], self._steps).ravel(), 0))
        levels = np.concatenate(stages)
        flows = levels - np.concatenate([[invested], levels[self._parent] * self._owed])
        self.program.set_bounds(self._cash_flow, flows, flows)
        self.program.set_row_bounds(self._loss_limit, -np.inf, self._loss_share * levels[self._limited])


class RecoursePlanner(Planner):
    """Plans on one path at median rates, and chooses each period's funds at a penalty if deposits then differ."""

    def __init__(self, policy: SimulationPolicy, spec: PolicySimulation, unit: float, run: Run) -> None:
        periods, years = range(spec.planning_periods), spec.period_months / 12
        data, deposit_rate = _portfolio(spec, 1, unit)
        data = dataclasses.replace(data, loss_limit=np.where(data.period == 0, data.loss_limit, np.inf))
        owed = 1 + float(deposit_rate[0]) * years
        changes = _sums(_steps(policy, spec, policy.points or DEFAULT_POINTS) / unit, len(periods))
        overplan, underplan = _penalties(policy, spec)
        loss_penalty = DEFAULT_LOSS_PENALTY if policy.loss_penalty is None else policy.loss_penalty
        share = by_period(spec.loss_limit or 0.0, len(periods))
        later = [] if spec.loss_limit is None else periods[1:]

        model = build(data)
        model.cash_flow.setlb(None)
        model.cash_flow.setub(None)
        model.funds, model.invested = pyo.Var(periods, within=pyo.NonNegativeReals), pyo.Var()

        @model.Constraint(periods)
        def funding(model: Any, t: int) -> Any:
            return model.cash_flow[t] == model.funds[t] - (owed * model.funds[t - 1] if t else model.invested)

        model.deposits, model.losses = pyo.Block(periods), pyo.Block(later)
        penalties = [
            *(add_recourse(model.deposits[t], model.funds[t], changes[t], underplan[t], overplan[t]) for t in periods),
            *(add_recourse(model.losses[t], model.realised_loss[t], changes[t - 1], 0, loss_penalty) for t in later),
        ]
        model.wealth.expr -= owed * model.funds[periods[-1]] + sum(penalties)

        super().__init__(spec, data, model, run)
        self._targets = MovableTargets(self.program, [*model.deposits.values(), *model.losses.values()])
        rows = [(1.0, changes[t].values) for t in periods] + [(share[t], changes[t - 1].values) for t in later]
        self._changes = np.concatenate([values for _, values in rows])
        self._shares = np.concatenate([np.full(len(values), part) for part, values in rows])
        self._largest = np.array([change.values[-1] for change in changes])
        self._first_share, self._loss_limit = share[0], self.program.rows(model.loss_limit)
        self._fund_columns, self._invested = self.program.columns(model.funds), self.program.columns(model.invested)

    def _start_from(self, deposits: float, invested: float) -> None:
        self._targets.move_to(self._shares * np.maximum(deposits + self._changes, 0))
        self.program.set_bounds(self._fund_columns, 0.0, np.maximum(deposits + self._largest, 0))
        self.program.set_bounds(self._invested, invested, invested)
        self.program.set_row_bounds(self._loss_limit, -np.inf, self._first_share * deposits)

    def _funds(self, deposits: float, x: Floats) -> float:
        return float(x[self._fund_columns[0]])


def _portfolio(spec: PolicySimulation, branches: int, unit: float) -> tuple[TreeData, Floats]:
    """Return the tree, and each node's deposit rate. Assets are named by position, and the last is idle cash."""
    levels = np.concatenate([midpoints(branches**period) for period in range(spec.planning_periods)])
    yields, deposit_rate = assumed_rates(spec, levels)
    names = [str(index) for index in range(len(spec.assets))]
    assets = [
        PortfolioAsset(
            name=name,
            yield_=median,
            maturity_years=asset.maturity_years,
            holdings=(BankHolding(amount=asset.holding),),
            sale_discount=asset.sale_discount,
            terminal_discount=asset.sale_discount / 2 if asset.terminal_discount is None else asset.terminal_discount,
        )
        for name, asset, median in zip(names, spec.assets, yields[0], strict=True)
    ]
    nodes = tuple(
        PortfolioNode(
            name=str(node),
            parent=str((node - 1) // branches) if node else None,
            probability=1 / branches if node else 1.0,
            yields=dict(zip(names, yields[node], strict=True)),
            loss_limit=None if spec.loss_limit is None else 0.0,
        )
        for node in range(len(levels))
    )
    rules = tuple(
        PortfolioRule(name=f"max_holding.{name}", numerator={name: 1}, max=asset.max_holding)
        for name, asset in zip(names, spec.assets, strict=True)
        if asset.max_holding is not None
    )
    idle = PortfolioAsset(name="idle", yield_=0.0, maturity_years=spec.period_months / 12)
    tree = PortfolioTree(assets=(*assets, idle), nodes=nodes, rules=rules, period_months=spec.period_months)
    return TreeData.of(tree, unit), deposit_rate


def _steps(policy: SimulationPolicy, spec: PolicySimulation, count: int) -> Floats:
    change = policy.assumed_change or spec.deposits.change
    return change.min + (change.max - change.min) * midpoints(count)


def _sums(steps: Floats, periods: int) -> list[DiscreteDistribution]:
    """Return the distributions of the sums of 1, 2, ... independent steps, which are evenly spaced as the steps are."""
    sums, probabilities = [], np.ones(1)
    for count in range(1, periods + 1):
        probabilities = np.convolve(probabilities, np.full(len(steps), 1 / len(steps)))
        sums.append(
            DiscreteDistribution.merged(
                np.linspace(count * steps[0], count * steps[-1], len(probabilities)), probabilities
            )
        )
    return sums


def _penalties(policy: SimulationPolicy, spec: PolicySimulation) -> tuple[list[float], list[float]]:
    """Return the overplan and underplan penalties by period.

    The first is by default the margin on the two best assets, compounded to the horizon.
    """
    periods, years = spec.planning_periods, spec.period_months / 12
    yields, deposit_rate = assumed_rates(spec, midpoints(1))
    left = np.arange(periods, 0, -1)
    earned = ((1 + np.sort(yields[0])[-2:, None] * years) ** left).mean(axis=0)
    margin = np.maximum(earned - (1 + deposit_rate * years) ** left, 0)
    overplan = margin if policy.overplan_penalty is None else by_period(policy.overplan_penalty, periods)
    return overplan.tolist(), by_period(policy.underplan_penalty or 0.0, periods).tolist()
