"""The stoch file: which numbers are random, and how."""

from collections.abc import Hashable, Iterable

from schemas.generic.smps.core import Mps
from schemas.generic.smps.entries import ACTIONS, bound_entries, described, is_bound, row_entries
from schemas.generic.smps.lines import Line, Section, sections
from schemas.generic.smps.periods import stage_named
from schemas.generic.smps.sources import ROUNDING, Source, refuse_crossed_bounds, refuse_node_names
from schemas.generic.statement import Branch, Place, Statement
from schemas.wording import shown, suggestion


def read_stoch(text: str, mps: Mps, periods: dict[str, int] | None) -> Statement:
    """Read a stoch file. `periods` has the stage of each period of a tree; without it, periods are ignored."""
    found = sections("stoch", text, ("INDEP", "BLOCKS", "SCENARIOS"), mps.warn)
    reader = _Reader(mps, periods, is_named=any(section.head.keyword == "SCENARIOS" for section in found))
    for section in found:
        reader.read(section)
    return reader.statement()


def _action(head: Line) -> str:
    """Return what a section's values do to the core's: REPLACE, ADD or MULTIPLY."""
    words = [word.upper() for word in head.words[1:]]
    if words and words[0] != "DISCRETE":
        raise head.fault(f"The distribution {shown(head.words[1])} is not supported. Only DISCRETE ones are.")
    if len(words) > 2 or (len(words) == 2 and words[1] not in ACTIONS):
        raise head.fault(f"{shown(' '.join(head.words[2:]))} is not known. Choose from {', '.join(ACTIONS)}.")
    return words[1] if len(words) == 2 else "REPLACE"


class _Reader:
    def __init__(self, mps: Mps, periods: dict[str, int] | None, *, is_named: bool) -> None:
        self.mps, self.core, self.periods, self.is_named = mps, mps.core, periods, is_named
        self._sources: dict[Hashable, Source] = {}
        self._owners: dict[Place, Source] = {}
        self._scenarios: dict[str, int] = {}
        self._root: dict[Place, float] = {}
        """The first stage's numbers that a tree's first scenario sets."""

    def read(self, section: Section) -> None:
        kind, action, mps = section.head.keyword, _action(section.head), self.mps
        if self.is_named and kind != "SCENARIOS":
            raise section.head.fault(f"{kind} cannot be combined with SCENARIOS.")
        opener, source = "BL" if kind == "BLOCKS" else "SC", None
        for line in section.lines:
            if kind == "INDEP":
                self._read_outcome(line, action)
            elif self._opens(line, opener):
                source = self._open_block(line) if kind == "BLOCKS" else self._open_scenario(line)
            elif source is None:
                raise line.fault(f"A value comes before the first {opener} line.")
            elif is_bound(line, mps):
                line.expect("type set column value", 4)
                self._change(source, line, bound_entries(line, action, mps))
            else:
                line.expect("column row value [row value]", 3, 5)
                self._change(source, line, row_entries(line, line.pairs(1), action, mps))

    def statement(self) -> Statement:
        """Check the sources as wholes, and put them in the order in which they become known."""
        mps, sources = self.mps, list(self._sources.values())
        for place, value in self._root.items():
            self.core.put(place, value)
        refuse_crossed_bounds(sources, self._owners, self.core)
        if self.periods and self._scenarios:
            refuse_node_names(self._scenarios, sources[0].line, len(self.periods))
        elif self.periods:
            for source in sources:
                source.date(self.core)
            sources.sort(key=lambda source: source.branches[0].stage)
        branches, lines = [source.rescaled(mps) for source in sources], [source.line.position for source in sources]
        return Statement(self.core, branches, bool(self._scenarios), mps.warnings, mps.sense, lines)

    def _opens(self, line: Line, keyword: str) -> bool:
        """Tell whether a line starts an outcome. A column may itself be named BL or SC."""
        words = line.words
        if line.keyword != keyword:
            return False
        return not (words[0] in self.core.variables and len(words) > 1 and words[1] in self.mps.relations)

    def _read_outcome(self, line: Line, action: str) -> None:
        """Read a line of INDEP, which is one outcome of the distribution of one number."""
        words, mps = line.words, self.mps
        if has_type := is_bound(line, mps):
            line.expect("type set column value [period] probability", 5, 6)
            entries = list(bound_entries(line, action, mps))
        else:
            line.expect("column row value [period] probability", 4, 5)
            entries = list(row_entries(line, [(words[1], words[2])], action, mps))
        source = self._open(tuple(place for place, _ in entries) or (words[0], words[1]), line, words[-1])
        self._note_period(source, line, has_period=len(words) - has_type == 5)
        self._change(source, line, entries)

    def _open_block(self, line: Line) -> Source:
        line.expect("BL name period probability", 3, 4)
        name = line.words[1]
        source = self._open(name, line, line.words[-1], parent=0 if name in self._sources else None)
        self._note_period(source, line, has_period=len(line.words) == 4)
        return source

    def _open_scenario(self, line: Line) -> Source:
        has_choice = self.periods is not None and len(self.periods) > 2
        line.expect("SC name parent probability period", *((5,) if has_choice else (4, 5)))
        name, parent, probability, *period = line.words[1:]
        if name in self._scenarios:
            raise line.fault(f"The scenario {shown(name)} is declared twice.")
        if parent not in self._scenarios and parent.strip("'").upper() != "ROOT":
            known = ["ROOT", *self._scenarios]
            raise line.fault(f"No earlier scenario is named {shown(parent)}. {suggestion(parent, known)}")
        stage = max(stage_named(line, period[0], self.periods), 2) if self.periods and period else 2
        source = self._open("SCENARIOS", line, probability, name, self._scenarios.get(parent), stage)
        self._scenarios[name] = len(self._scenarios)
        return source

    def _open(
        self, key: Hashable, line: Line, word: str, name: str = "", parent: int | None = None, stage: int = 2
    ) -> Source:
        """Add a branch, whose probability is `word`, to the source with this key."""
        probability = line.number(word)
        if not 0 <= probability <= 1 + ROUNDING:
            raise line.fault(f"The probability {shown(probability)} is not from 0 to 1.")
        source = self._sources.get(key) or self._sources.setdefault(key, Source(line))
        source.branches.append(Branch(name, probability, {}, parent, stage))
        return source

    def _note_period(self, source: Source, line: Line, *, has_period: bool) -> None:
        if self.periods and has_period:
            source.state(max(stage_named(line, line.words[-2], self.periods), 2), line)

    def _change(self, source: Source, line: Line, entries: Iterable[tuple[Place, float]]) -> None:
        """Add a line's numbers to the source's latest branch."""
        branch = source.branches[-1]
        for place, value in entries:
            changes = branch.changes
            if (stage := self.core.stage_of(place)) < branch.stage and (self.periods or place[0] != "objective"):
                if stage > 1 or not self.periods or len(self._scenarios) != 1:
                    self._refuse_unless_repeated(source, line, place, value)
                    continue
                changes = self._root
            if place in changes:
                self.mps.repeated(line, changes[place], value, described(place), "one outcome")
            if (owner := self._owners.setdefault(place, source)) is not source:
                raise line.fault(f"{described(place)} already has a distribution, from line {owner.line.position}.")
            changes[place] = value
            if place[0] in ("min", "max"):
                source.bound_lines[len(source.branches) - 1, place[2]] = line

    def _refuse_unless_repeated(self, source: Source, line: Line, place: Place, value: float) -> None:
        """Before its own stage a branch shares its parent's nodes, so it can only repeat their numbers."""
        if (stage := self.core.stage_of(place)) == 1:
            if value != self._root.get(place, self.core.at(place)):
                noun, name = ("row", place[1]) if place[1] else ("column", place[2])
                raise line.fault(f"The {noun} {shown(name)} is of the first stage, which all scenarios share.")
        elif value != (shared := source.value(source.branches[-1].parent, place, self.core)):
            raise line.fault(
                f"{described(place)} is of stage {stage}, which this scenario shares with its parent. "
                f"There it is {shown(shared)}."
            )
