"""Every kind of problem, and its examples."""

import functools
from importlib.resources import files

import orjson

from schemas import bank, bonds, cash, debt, debt_portfolio, generic, matching
from schemas.tables.files import attached

_PUBLISHED_ORDER = (
    *("cash_management", "scenario_tree", "yield_curve", "market_price_of_risk", "bond_portfolio"),
    *("debt_auction", "debt_buyback", "debt_strategy", "forecast_game"),
    *("bank_alm", "simple_recourse", "portfolio_tree", "policy_simulation", "two_stage"),
)
"""Generated clients may number an enum's values by position, so these keep their places and a new kind goes last."""

_FAMILIES = (cash, bonds, matching, debt, debt_portfolio, bank, generic)
_DECLARED = {kind.name: kind for family in _FAMILIES for kind in family.KINDS}

KINDS = {name: _DECLARED[name] for name in _PUBLISHED_ORDER} | _DECLARED

_EXAMPLES = files("schemas") / "examples"


@functools.cache
def example_requests() -> dict[str, bytes]:
    """Return each example's request as it is written, by name. A name is its kind, or the kind, a hyphen and more."""
    found = {entry.name: entry for entry in _EXAMPLES.iterdir() if entry.name.endswith(".json")}
    return dict(sorted((name.removesuffix(".json"), entry.read_bytes()) for name, entry in found.items()))


def example_files(name: str) -> dict[str, bytes]:
    """Return the files that an example's request names. Most examples have none."""
    folder = _EXAMPLES / name
    return dict(sorted((entry.name, entry.read_bytes()) for entry in folder.iterdir())) if folder.is_dir() else {}


@functools.cache
def examples() -> dict[str, bytes]:
    """Return the examples as whole requests, ready to send, with any files attached."""
    return {name: _with_files(request, example_files(name)) for name, request in example_requests().items()}


def examples_of(kind: str) -> dict[str, bytes]:
    """Return the examples of one kind."""
    return {name: text for name, text in examples().items() if name.partition("-")[0] == kind}


def _with_files(request: bytes, contents: dict[str, bytes]) -> bytes:
    if not contents:
        return request
    whole = orjson.loads(request) | {"files": {name: attached(content) for name, content in contents.items()}}
    return orjson.dumps(whole, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
