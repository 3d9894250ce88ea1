"""A line of data in the stoch file: which number of the core it sets, and to what."""

import math
from collections.abc import Iterator

from schemas.fields import LARGEST
from schemas.generic.smps.core import Mps
from schemas.generic.smps.lines import Line
from schemas.generic.statement import Place
from schemas.wording import shown

ACTIONS = ("REPLACE", "ADD", "MULTIPLY")
"""What a section's values do to the core's."""


def is_bound(line: Line, mps: Mps) -> bool:
    """Tell whether a line starts "type set column", and not "column row". A column may itself be named UP."""
    words = line.words
    if len(words) < 4 or line.keyword not in ("UP", "LO", "FX"):
        return False
    return words[1] not in mps.relations or (words[0] not in mps.core.variables and words[2] in mps.core.variables)


def bound_entries(line: Line, action: str, mps: Mps) -> Iterator[tuple[Place, float]]:
    """Yield the bounds that a line "type set column value" sets."""
    name, word = line.words[2:4]
    mps.column(line, name)
    if line.keyword != "UP":
        yield _entry(line, ("min", "", name), word, action, mps)
    if line.keyword != "LO":
        yield _entry(line, ("max", "", name), word, action, mps)


def row_entries(line: Line, pairs: list[tuple[str, str]], action: str, mps: Mps) -> Iterator[tuple[Place, float]]:
    """Yield the numbers that a line's first word, a column or a set, gets in these rows."""
    column, core = line.words[0], mps.core
    variable = core.variables.get(column)
    for row, word in pairs:
        if mps.relation(line, row) == "N":
            if row != mps.objective:
                line.number(word, may_be_infinite=True)
            elif variable:
                yield _entry(line, ("objective", "", column), word, action, mps)
            elif _acted(action, -core.constant, line.number(word)) != -core.constant or not _is_rhs(column, mps):
                raise line.fault(f"The core has no column named {shown(column)}. A random constant is not supported.")
        elif variable is None:
            yield _entry(line, _side(line, row, mps), word, action, mps)
        elif variable.stage <= core.constraints[row].stage:
            yield _entry(line, ("term", row, column), word, action, mps)
        elif _acted(action, 0.0, line.number(word)):
            raise line.fault(f"The row {shown(row)} cannot hold the column {shown(column)}, which is of a later stage.")


def described(place: Place) -> str:
    """Name a number of the core, to start a message."""
    what, row, column = place
    if what == "term":
        return f"The value of {shown(column)} in the row {shown(row)}"
    nouns = {"objective": "cost", "min": "lower bound", "max": "upper bound", "rhs": "right-hand side"}
    return f"The {nouns.get(what, what)} of {shown(row or column)}"


def _side(line: Line, row: str, mps: Mps) -> Place:
    """A name that is no column stands for the right-hand side, unless it is only the core's set of ranges."""
    name = line.words[0]
    if name == mps.set_names.get("RANGES") != mps.set_names.get("RHS"):
        return "range", row, ""
    if not _is_rhs(name, mps):
        message = f"{shown(name)}, on line {line.position} of stoch, is no column of the core."
        mps.warn("SMPS_UNKNOWN_COLUMN", f"{message} It was read as the right-hand side.")
    return "rhs", row, ""


def _is_rhs(name: str, mps: Mps) -> bool:
    return name == mps.set_names.get("RHS") or name.upper() in ("RHS", "RIGHT")


def _entry(line: Line, place: Place, word: str, action: str, mps: Mps) -> tuple[Place, float]:
    value = line.number(word, may_be_infinite=place[0] not in ("objective", "term"))
    if action != "REPLACE":
        value = _acted(action, mps.core.at(place), value)
        if math.isnan(value) or LARGEST < abs(value) < math.inf:
            raise line.fault(f"{described(place)} comes to {value:g}, which is no number within ±{LARGEST:g}.")
    return place, value


def _acted(action: str, in_core: float, value: float) -> float:
    return in_core + value if action == "ADD" else in_core * value if action == "MULTIPLY" else value
