"""Linear Pyomo expressions, built from arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.expr import LinearExpression, MonomialTermExpression


def dot(weights: ArrayLike, variables: Iterable[Any]) -> Any:
    """A weighted sum. Unlike Python's, it is still an expression when every weight is 0, so its row can be stated."""
    pairs = zip(np.asarray(weights).tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(pair) for pair in pairs if pair[0]])
