"""Cash-flow matching: dated payments met with quoted bonds."""

from typing import Any

SOLVERS: tuple[Any, ...] = ()
