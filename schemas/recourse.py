"""The size of the distributions that a model with simple recourse takes: each value is a variable of it."""

from schemas.common import Distribution
from schemas.records import Faults

MAX_VALUES = 10_000
MAX_VALUES_IN_ALL = 1_000_000


def value_count(given: Distribution) -> int:
    """Return the number of values in a distribution."""
    return len(given) if isinstance(given, tuple) else 1


def values_fit(path: str, count: int) -> Faults:
    """Yield a fault if a spec's distributions have too many values in all."""
    if count > MAX_VALUES_IN_ALL:
        yield path, f"The distributions have {count:,} values in all; the most is {MAX_VALUES_IN_ALL:,}."
