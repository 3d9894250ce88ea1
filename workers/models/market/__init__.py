"""The kinds that only calculate, and the arbitrage test of a scenario tree."""

from workers.models.market.bond_analytics import bond_analytics
from workers.models.market.scenario_tree import scenario_tree
from workers.models.market.solve import market_price_of_risk, yield_curve

SOLVERS = (scenario_tree, yield_curve, market_price_of_risk, bond_analytics)
