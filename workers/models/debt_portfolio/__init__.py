"""A debt office's medium-term strategy, on the debt that it already owes."""

from typing import Any

SOLVERS: tuple[Any, ...] = ()
