"""The stoch file: which numbers are random, and how."""

import math
from collections.abc import Hashable

from schemas.generic.smps.core import Mps
from schemas.generic.smps.lines import Line, Section, sections
from schemas.generic.statement import Branch, Place, Statement
from schemas.stochastic import MAX_SCENARIOS
from schemas.wording import shown, suggestion

_ROUNDING = 1e-3
"""Files print their probabilities to a few digits."""


def read_stoch(text: str, mps: Mps) -> Statement:
    found = sections("stoch", text, "STOCH", ("INDEP", "BLOCKS", "SCENARIOS"))
    is_named = any(section.head.keyword == "SCENARIOS" for section in found)
    reader = _Reader(mps)
    for section in found:
        head = section.head
        if [word.upper() for word in head.words[1:]] not in ([], ["DISCRETE"], ["DISCRETE", "REPLACE"]):
            raise head.fault(f"{shown(' '.join(head.words))} cannot be read: only DISCRETE values that replace can.")
        if is_named and head.keyword != "SCENARIOS":
            raise head.fault(f"{head.keyword} cannot be combined with SCENARIOS.")
        reader.read(section)
    return Statement(mps.core, reader.finished(), is_named and bool(reader.sources), mps.warnings)


class _Reader:
    def __init__(self, mps: Mps) -> None:
        self.mps = mps
        self.sources: dict[Hashable, list[Branch]] = {}
        self._first_lines: dict[Hashable, Line] = {}
        self._owners: dict[Place, Hashable] = {}
        self._scenarios: dict[str, int] = {}

    def read(self, section: Section) -> None:
        kind = section.head.keyword
        source: Hashable = None
        for line in section.lines:
            if kind == "INDEP":
                self._read_value(line)
            elif kind == "BLOCKS" and self._opens(line, "BL"):
                source = self._open_block(line)
            elif kind == "SCENARIOS" and self._opens(line, "SC"):
                source = self._open_scenario(line)
            elif source is None:
                raise line.fault(f"A value comes before the first {'BL' if kind == 'BLOCKS' else 'SC'} line.")
            else:
                line.expect("column row value [row value]", 3, 5)
                for row, value in line.pairs(1):
                    self._change(source, line, row, value)

    def finished(self) -> list[list[Branch]]:
        """The sources, with probabilities that add up to 1."""
        sources, count = [], 1
        for source, branches in self.sources.items():
            line, total = self._first_lines[source], math.fsum(branch.probability for branch in branches)
            if abs(total - 1) > _ROUNDING + 1e-12:
                raise line.fault(f"The probabilities that start here add up to {total:.9g}, not 1.")
            if abs(total - 1) > 1e-9:
                message = f"The probabilities from line {line.position} of stoch add up to {total:.9g}."
                self.mps.warn("PROBABILITIES_RESCALED", f"{message} They, and any others that miss 1, were rescaled.")
            sources.append([branch._replace(probability=branch.probability / total) for branch in branches])
            count *= sum(branch.probability > 0 for branch in branches)
            if count > MAX_SCENARIOS:
                digits = sum(math.log10(sum(b.probability > 0 for b in each) or 1) for each in self.sources.values())
                implied = f"{round(10**digits):,}" if digits < 9 else f"about 10^{digits:.0f}"
                raise line.fault(f"The file implies {implied} scenarios; the most is {MAX_SCENARIOS:,}. Send a sample.")
        return sources

    def _opens(self, line: Line, keyword: str) -> bool:
        """A column may itself be named BL or SC."""
        is_entry = line.words[0] in self.mps.core.variables and line.words[1:2] and line.words[1] in self.mps.relations
        return line.keyword == keyword and not is_entry

    def _read_value(self, line: Line) -> None:
        line.expect("column row value [period] probability", 4, 5)
        column, row, value = line.words[:3]
        source = (column if column in self.mps.core.variables else "", row)
        self._open(source, line, "", line.words[-1], None)
        self._change(source, line, row, line.number(value))

    def _open_block(self, line: Line) -> Hashable:
        line.expect("BL name period probability", 3, 4)
        name = line.words[1]
        self._open(name, line, "", line.words[-1], 0 if name in self.sources else None)
        return name

    def _open_scenario(self, line: Line) -> Hashable:
        line.expect("SC name parent probability period", 4, 5)
        name, parent, probability = line.words[1:4]
        if name in self._scenarios:
            raise line.fault(f"The scenario {shown(name)} is declared twice.")
        if parent not in self._scenarios and parent.strip("'").upper() != "ROOT":
            known = ["ROOT", *self._scenarios]
            raise line.fault(f"No earlier scenario is named {shown(parent)}. {suggestion(parent, known)}")
        self._open("SCENARIOS", line, name, probability, self._scenarios.get(parent))
        self._scenarios[name] = len(self._scenarios)
        return "SCENARIOS"

    def _open(self, source: Hashable, line: Line, name: str, word: str, parent: int | None) -> None:
        probability = line.number(word)
        if not 0 <= probability <= 1 + _ROUNDING:
            raise line.fault(f"The probability {shown(probability)} is not from 0 to 1.")
        self._first_lines.setdefault(source, line)
        self.sources.setdefault(source, []).append(Branch(name, probability, {}, parent))

    def _change(self, source: Hashable, line: Line, row: str, value: float) -> None:
        changes = self.sources[source][-1].changes
        for place, number in self._numbers(line, row, value).items():
            what = f"The value of {shown(line.words[0])} in the row {shown(row)}"
            if place in changes:
                raise line.fault(f"{what} is given twice in one outcome.")
            if (owner := self._owners.setdefault(place, source)) != source:
                raise line.fault(f"{what} already has a distribution, from line {self._first_lines[owner].position}.")
            changes[place] = number

    def _numbers(self, line: Line, row: str, value: float) -> dict[Place, float]:
        mps, column = self.mps, line.words[0]
        is_column = column in mps.core.variables
        if mps.relation(line, row) == "N":
            if row == mps.objective and not is_column:
                raise line.fault(f"The core has no column named {shown(column)}, and the objective has no constant.")
            return {("objective", "", column): value} if row == mps.objective else {}
        numbers: dict[Place, float] = {("term", row, column): value}
        if not is_column:
            if column.upper() not in ("RHS", "RIGHT") and column != mps.set_names.get("RHS"):
                message = f"{shown(column)}, on line {line.position} of stoch, is no column of the core."
                mps.warn("SMPS_UNKNOWN_COLUMN", f"{message} It was read as the right-hand side.")
            low, high = mps.ends(row, value)
            numbers = {("min", row, ""): low, ("max", row, ""): high}
        if mps.core.constraints[row].stage == 2:
            return {place: number for place, number in numbers.items() if math.isfinite(number)}
        if any(mps.core.at(place) != number for place, number in numbers.items()):
            raise line.fault(f"The row {shown(row)} is of the first stage, which no scenario may change.")
        return {}
