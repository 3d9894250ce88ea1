"""Every kind of problem, and its examples."""

import functools
from importlib.resources import files

from schemas import bank, bonds, cash, debt, debt_portfolio, generic, matching

_PUBLISHED_ORDER = (
    *("cash_management", "scenario_tree", "yield_curve", "market_price_of_risk", "bond_portfolio"),
    *("debt_auction", "debt_buyback", "debt_strategy", "forecast_game"),
    *("bank_alm", "simple_recourse", "portfolio_tree", "policy_simulation", "two_stage"),
)
"""Generated clients may number an enum's values by position, so these keep their places and a new kind goes last."""

_FAMILIES = (cash, bonds, matching, debt, debt_portfolio, bank, generic)
_DECLARED = {kind.name: kind for family in _FAMILIES for kind in family.KINDS}

KINDS = {name: _DECLARED[name] for name in _PUBLISHED_ORDER} | _DECLARED


@functools.cache
def examples() -> dict[str, bytes]:
    """Ready requests by name. A name is its kind, or the kind, a hyphen and more."""
    found = {entry.name: entry for entry in (files("schemas") / "examples").iterdir() if entry.name.endswith(".json")}
    return dict(sorted((name.removesuffix(".json"), entry.read_bytes()) for name, entry in found.items()))


def examples_of(kind: str) -> dict[str, bytes]:
    return {name: text for name, text in examples().items() if name.partition("-")[0] == kind}
