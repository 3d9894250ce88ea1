"""Pieces of sentences."""

import math
import unicodedata
from collections.abc import Iterable, Mapping

from schemas.common import PerPeriod
from service.reports.units import MONEY, NUMBER, Unit, stated, written

_MAX_NAMED = 3


def listed(words: Iterable[str], most: int = 8) -> str:
    """Return words as "a, b and c", or, beyond `most` of them, as "a, b and 7 more"."""
    items = list(map(_isolated, words))
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _isolated(text: str) -> str:
    """Isolate a name that is written from right to left, which would swap places with the amount after it."""
    runs_backwards = any(unicodedata.bidirectional(letter) in ("R", "AL", "RLE", "RLO", "RLI") for letter in text)
    return f"\u2066{text}\u2069" if runs_backwards else text


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return a count with its noun, as in "1 bond" or "2,000 bonds"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def capitalised(text: str) -> str:
    """Return text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """Return a clause with a capital and a full stop. An empty one stays empty."""
    return f"{capitalised(text)}." if text else ""


def trade(verb: str, amounts: Mapping[str, float], noun: str) -> str:
    """Return a clause such as "buy 5.00 of A and 2.00 of B": a total if there are many, and empty if none."""
    traded = {name: amount for name, amount in amounts.items() if amount}
    if len(traded) > _MAX_NAMED:
        return f"{verb} {written(sum(traded.values()))} across {counted(len(traded), noun)}"
    return f"{verb} {listed(f'{written(amount)} of {name}' for name, amount in traded.items())}" if traded else ""


def rebalancing(sell: Mapping[str, float], buy: Mapping[str, float], noun: str, cash: float) -> str:
    """Return the headline of a plan that sells, buys and keeps some cash."""
    trades = [trade("sell", sell, noun), trade("buy", buy, noun)]
    kept = f"keep {written(cash)} in cash" if cash else "keep no cash"
    return instruction(*(trades if any(trades) else ["make no trade"]), kept)


def settings(values: Mapping[str, float]) -> str:
    """Return the headline of a program whose variables only the user understands."""
    chosen = [f"{name} to {written(value, NUMBER)}" for name, value in values.items() if value]
    if not chosen:
        return "Leave every variable at 0."
    others = len(values) - len(chosen)
    if len(chosen) > _MAX_NAMED:
        return f"Set {len(chosen):,} variables as the table shows{f', and leave {others:,} at 0' * bool(others)}."
    return f"Set {listed(chosen)}{', and leave the rest at 0' * bool(others)}."


def instruction(*clauses: str, otherwise: str = "Make no trade today.") -> str:
    """Return one sentence from the clauses that are not empty."""
    said = [clause for clause in clauses if clause]
    if not said:
        return otherwise
    if len(said) > 1:
        said[-1] = f"and {said[-1]}"
    return sentence(("; " if len(said) > 2 and any(" and " in clause for clause in said) else ", ").join(said))


def bounded(lower: PerPeriod | None, upper: PerPeriod | None, unit: Unit = MONEY) -> str:
    """Return a range in words. Either end may be missing, infinite, or change over time."""
    low, high = _end(lower, unit), _end(upper, unit)
    if not low or not high:
        return f"at least {low}" if low else f"at most {high}" if high else "unlimited"
    return f"exactly {high}" if lower == upper else f"between {low} and {high}"


def _end(given: PerPeriod | None, unit: Unit) -> str:
    values = sorted(set(given)) if isinstance(given, tuple) else [] if given is None or math.isinf(given) else [given]
    if len(values) > 1:
        return f"a level that varies from {stated(values[0], unit)} to {stated(values[-1], unit)}"
    return stated(values[0], unit) if values else ""


def horizon(periods: int, months: int) -> str:
    """Return a horizon in words, as in "5 periods of 6 months"."""
    return f"{counted(periods, 'period')} of {duration(months)}"


def duration(months: int) -> str:
    """Return a length of time in years if they are whole, and otherwise in months."""
    return counted(months // 12, "year") if months % 12 == 0 else counted(months, "month")
