"""The tolerances that the solver layer and all models share, each with its reason.

Absolute ones are in scaled money, where the largest amount that matters is about 100 (see `scaling.py`). The two that
a result is held to, `MAX_VIOLATION` and `MAX_GAP`, are part of the contract and so are in `schemas/results.py`.
"""

ROUNDING = 1e-12
"""The share of a sum's terms that floating point may lose: 1e-16 each, over thousands of operations."""

RESIDUE = 1e-11
"""In the user's units, a number up to this is what a spreadsheet's rounding left of 0. It never sets a unit."""

NEGLIGIBLE = 1e-9
"""A smaller amount or dual is the solver's rounding, and not a trade or a price: `ROUNDING` of ten typical amounts."""

SMALLEST_SIZE = 0.01
"""A breach or a gap is a share of at least this. At 1e-6 of it, ten negligible amounts can be dropped from a row of
zeros without breaking it."""

BINDING = 1e-6
"""A limit binds when the plan is within this share of it. It equals the breach that a plan is allowed."""

CANCELLATION = 1e-10
"""Large terms that cancel leave this share of their size, once a solver's factorisation has passed over them."""

PROBABILITY_ROUNDING = 1e-9
"""A cumulative probability within this of a level has reached it, so that 0.1 + 0.2 is the 30 % quantile."""
