"""The SMPS format for stochastic programs (Birge and others, 1987), with discrete distributions."""

from schemas.generic.smps.core import read_core
from schemas.generic.smps.lines import SmpsError
from schemas.generic.smps.periods import assign_stages
from schemas.generic.smps.stoch import read_stoch
from schemas.generic.statement import Statement

__all__ = ["SmpsError", "read_smps"]


def read_smps(core: str, time: str, stoch: str, *, as_tree: bool = False) -> Statement:
    """Read the three texts without expanding their scenarios, or raise SmpsError on the first fault.

    With `as_tree` there may be more than two stages, and the stoch file's periods say when each outcome is known.
    """
    mps = read_core(core)
    periods = assign_stages(time, mps, as_tree=as_tree)
    return read_stoch(stoch, mps, periods if as_tree else None)
