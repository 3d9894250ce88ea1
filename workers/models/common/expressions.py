"""Linear Pyomo expressions, built from arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.expr import LinearExpression, MonomialTermExpression


def dot(weights: ArrayLike, variables: Iterable[Any]) -> Any:
    """Return a weighted sum. Unlike Python's, it is an expression even if every weight is 0, and so makes a row."""
    pairs = zip(np.asarray(weights).tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(pair) for pair in pairs if pair[0]])
