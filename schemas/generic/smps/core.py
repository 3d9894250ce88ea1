"""The core file: one scenario's program, in MPS."""

import math

from schemas.generic.smps.lines import SENSES, Line, SmpsError, sections
from schemas.generic.statement import Column, Core, Row
from schemas.wording import shown, suggestion

_SECTIONS = ("OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")
_WITHOUT_VALUE = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0)}
"""The lower and upper bound that each sets."""


class Mps:
    """A core as it is read, with what the other two files need to know of it."""

    def __init__(self) -> None:
        self.core = Core({}, {})
        self.objective = ""
        self.sense: str | None = None
        self.relations: dict[str, str] = {}
        """N, L, G or E for every row, in the file's order."""
        self.set_names: dict[str, str] = {}
        """The name of the set that is used, by section."""
        self.warnings: list[tuple[str, str]] = []
        self._values: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._costs: dict[str, float] = {}
        self._floored: set[str] = set()
        self._last_bound: dict[str, Line] = {}
        self._is_marking = False

    def relation(self, line: Line, row: str) -> str:
        """Return the type of a row that a line names, or refuse the line."""
        if row not in self.relations:
            raise line.fault(f"The core has no row named {shown(row)}. {suggestion(row, self.relations)}")
        return self.relations[row]

    def column(self, line: Line, name: str) -> Column:
        """Return the column that a line names, or refuse the line."""
        if name not in self.core.variables:
            raise line.fault(f"The core has no column named {shown(name)}. {suggestion(name, self.core.variables)}")
        return self.core.variables[name]

    def set_sense(self, line: Line, words: list[str]) -> None:
        for word in words:
            if word.upper() not in SENSES:
                raise line.fault(f"{shown(word)} is not a sense. Choose from {', '.join(SENSES)}.")
            if self.sense not in (None, SENSES[word.upper()]):
                raise line.fault("OBJSENSE gives both senses.")
            self.sense = SENSES[word.upper()]

    def add_row(self, line: Line) -> None:
        line.expect("type row", 2)
        relation, name = line.keyword, line.words[1]
        if relation not in ("N", "L", "G", "E"):
            raise line.fault(f"{shown(line.words[0])} is not a type of row. Choose from N, L, G, E.")
        if name in self.relations:
            raise line.fault(f"The row {shown(name)} is declared twice.")
        self.relations[name] = relation
        if relation == "N":
            self.objective = self.objective or name
        else:
            self.core.constraints[name] = Row(1, {}, 0.0, 0.0, relation, range=0.0 if relation == "E" else math.inf)

    def add_entries(self, line: Line) -> None:
        words = line.words
        if len(words) > 2 and words[-2] not in self.relations and words[-2].strip("'").upper() == "MARKER":
            self._mark(line)
            return
        line.expect("column row value [row value]", 3, 5)
        name = words[0]
        if name not in self.core.variables:
            self.core.variables[name] = Column(1, is_integer=self._is_marking)
        for row, word in line.pairs(1):
            value = line.number(word)
            if self.relation(line, row) != "N" or row == self.objective:
                entries = self._costs if row == self.objective else self.core.constraints[row].terms
                if name in entries:
                    self.repeated(line, entries[name], value, f"The column {shown(name)}", f"the row {shown(row)}")
                entries[name] = value

    def add_values(self, section: str, line: Line) -> None:
        """Read a line of RHS or RANGES."""
        line.expect("[set] row value [row value]", 2, 3, 4, 5)
        start, values = len(line.words) % 2, self._values[section]
        if start and not self._is_first_set(section, line.words[0]):
            return
        for row, word in line.pairs(start):
            value = line.number(word, may_be_infinite=row != self.objective)
            self.relation(line, row)
            if row == self.objective and section == "RANGES" and value:
                raise line.fault(f"The objective, {shown(row)}, cannot have a range.")
            if row in values:
                self.repeated(line, values[row], value, f"The row {shown(row)}", section)
            values[row] = value

    def add_bound(self, line: Line) -> None:
        kind, words = line.keyword, line.words
        if kind in _WITH_VALUE:
            line.expect("type [set] column value", 3, 4)
            words, value = words[:-1], line.number(words[-1], may_be_infinite=True)
            lower, upper = None if kind in ("UP", "UI") else value, None if kind in ("LO", "LI") else value
        elif kind in _WITHOUT_VALUE:
            line.expect("type [set] column", 2, 3, 4)
            has_no_set = len(words) == 3 and words[1] in self.core.variables and words[2] not in self.core.variables
            words, (lower, upper) = words[: 2 if has_no_set and words[2][-1] in "01." else 3], _WITHOUT_VALUE[kind]
        elif kind == "SC":
            raise line.fault("SC bounds, of semi-continuous variables, are not supported.")
        else:
            known = ", ".join([*_WITH_VALUE, *_WITHOUT_VALUE])
            raise line.fault(f"{shown(words[0])} is not a type of bound. Choose from {known}.")
        if len(words) == 3 and not self._is_first_set("BOUNDS", words[1]):
            return
        name = words[-1]
        column, self._last_bound[name] = self.column(line, name), line
        column.is_integer |= kind in ("BV", "LI", "UI")
        if lower is not None:
            column.min = lower
            self._floored.add(name)
        if upper is not None:
            column.max = upper

    def finish(self) -> None:
        """Give the rows their ends and the columns their costs, and settle the bounds that MPS leaves to custom."""
        sides, ranges = self._values["RHS"], self._values["RANGES"]
        self.core.constant = 0.0 - sides.get(self.objective, 0.0)
        for name, row in self.core.constraints.items():
            row.rhs, row.range = sides.get(name, 0.0), ranges.get(name, row.range)
            row.settle()
        for name, column in self.core.variables.items():
            column.objective = self._costs.get(name, 0.0)
            if column.is_integer and name not in self._last_bound:
                column.max = 1.0
                message = f"Integer columns without any bound, such as {shown(name)}, were taken to be 0 or 1."
                self.warn("SMPS_BINARY_ASSUMED", message)
        for name, line in self._last_bound.items():
            column = self.core.variables[name]
            if column.max < 0 and name not in self._floored:
                column.min = -math.inf
                self.warn("SMPS_NEGATIVE_BOUND", "A column with only a negative upper bound was given no lower bound.")
            refuse_crossed(line, name, column.min, column.max)

    def repeated(self, line: Line, earlier: float, value: float, what: str, where: str) -> None:
        """Warn of a number that is given twice, or refuse it if the two differ."""
        if value != earlier:
            raise line.fault(f"{what} has two values in {where}: {shown(earlier)} and {shown(value)}.")
        message = f"{what} has the same value twice in {where}, on line {line.position} of {line.part}."
        self.warn("SMPS_REPEATED_VALUE", f"{message} It, and any other such value, was read once.")

    def warn(self, code: str, message: str) -> None:
        """Add a warning, unless there is one with its code."""
        if all(code != earlier for earlier, _ in self.warnings):
            self.warnings.append((code, message))

    def _mark(self, line: Line) -> None:
        marker = line.words[-1].strip("'").upper()
        if marker not in ("INTORG", "INTEND"):
            raise line.fault(f"The marker {shown(marker)} is not supported. Choose from INTORG, INTEND.")
        self._is_marking = marker == "INTORG"

    def _is_first_set(self, section: str, name: str) -> bool:
        first = self.set_names.setdefault(section, name)
        if name != first:
            self.warn("SMPS_SET_IGNORED", f"{section} holds several sets. Only the first, {shown(first)}, was used.")
        return name == first


def refuse_crossed(line: Line, column: str, lower: float, upper: float) -> None:
    """Refuse the line if these bounds leave the column no value."""
    if lower > upper or math.inf in (lower, -upper):
        raise line.fault(f"No value of {shown(column)} lies from {lower:g} to {upper:g}.")


def read_core(text: str) -> Mps:
    """Read a core file. Everything is of stage 1 until the time file is read."""
    mps = Mps()
    for head, lines in sections("core", text, _SECTIONS):
        section = head.keyword
        if section == "OBJSENSE":
            mps.set_sense(head, head.words[1:])
        for line in lines:
            match section:
                case "OBJSENSE":
                    mps.set_sense(line, line.words)
                case "ROWS":
                    mps.add_row(line)
                case "COLUMNS":
                    mps.add_entries(line)
                case "BOUNDS":
                    mps.add_bound(line)
                case _:
                    mps.add_values(section, line)
        if section == "OBJSENSE" and mps.sense is None:
            raise head.fault("OBJSENSE needs MIN or MAX, on its line or the next.")
    if not mps.objective or not mps.core.variables:
        raise SmpsError("core", 1, "The core needs ROWS, with an objective of type N, and COLUMNS.")
    mps.finish()
    return mps
