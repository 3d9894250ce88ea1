"""The time file: which columns and rows belong to which stage."""

from collections.abc import Callable, Iterable

from schemas.generic.smps.core import Mps
from schemas.generic.smps.lines import Line, SmpsError, sections
from schemas.generic.statement import MAX_STAGES
from schemas.wording import shown, suggestion

_Assigned = dict[str, tuple[int, Line]]
"""For each name, its stage and the line that gives it."""


def period_count(text: str) -> int:
    """Count the periods that a time file lists."""
    return len(_lines_by_section(text, lambda code, message: None)["PERIODS"])


def assign_stages(text: str, mps: Mps, *, as_tree: bool) -> dict[str, int]:
    """Give every column and row of the core its stage, and return the stage of each period's name."""
    lines = _lines_by_section(text, mps.warn)
    periods, is_explicit = lines["PERIODS"], bool(lines["ROWS"] or lines["COLUMNS"])
    _refuse_count(periods, as_tree=as_tree)
    stages: dict[str, int] = {}
    for stage, line in enumerate(periods, start=1):
        line.expect(*(("period", 1) if is_explicit else ("column row period", 3)))
        if stages.setdefault(line.words[-1], stage) != stage and (as_tree or is_explicit):
            raise line.fault(f"The period {shown(line.words[-1])} is declared twice.")
    columns, rows = _explicit(lines, stages, mps) if is_explicit else _implicit(periods, mps)
    for name, variable in mps.core.variables.items():
        variable.stage = columns[name][0]
    for name, row in mps.core.constraints.items():
        row.stage = rows[name][0]
        for column in [column for column in row.terms if columns[column][0] > row.stage]:
            if row.terms.pop(column):
                stage, line = columns[column]
                raise line.fault(
                    f"The row {shown(name)}, of stage {row.stage}, holds the column {shown(column)}, of stage {stage}."
                )
    return stages


def stage_named(line: Line, period: str, stages: dict[str, int]) -> int:
    """Return the stage of the period that a line names, or refuse the line."""
    if period not in stages:
        raise line.fault(f"The time file has no period named {shown(period)}. {suggestion(period, stages)}")
    return stages[period]


def _lines_by_section(text: str, warn: Callable[[str, str], None]) -> dict[str, list[Line]]:
    lines: dict[str, list[Line]] = {"PERIODS": [], "ROWS": [], "COLUMNS": []}
    for section in sections("time", text, list(lines), warn):
        lines[section.head.keyword] += section.lines
    return lines


def _refuse_count(periods: list[Line], *, as_tree: bool) -> None:
    count = len(periods)
    if count < 2:
        position = periods[0].position if periods else 1
        raise SmpsError("time", position, f"PERIODS needs a line for each of at least 2 stages, and has {count}.")
    if count > 2 and not as_tree:
        raise periods[2].fault(f"PERIODS has {count:,} stages, and two_stage takes 2. Use the kind multi_stage.")
    if count > MAX_STAGES:
        raise periods[MAX_STAGES].fault(f"PERIODS has {count:,} stages; the most is {MAX_STAGES}.")


def _implicit(periods: list[Line], mps: Mps) -> tuple[_Assigned, _Assigned]:
    """Each period's line names its first column and its first row, in the core's order."""
    for line in periods:
        mps.column(line, line.words[0])
        mps.relation(line, line.words[1])
    return _in_order(mps.core.variables, periods, word=0), _in_order(mps.relations, periods, word=1)


def _in_order(names: Iterable[str], periods: list[Line], word: int) -> _Assigned:
    """A stage may have no rows. The first period's row is often the objective, so it may stand anywhere."""
    positions, is_row = {name: position for position, name in enumerate(names)}, word == 1
    starts = [0 if is_row and line is periods[0] else positions[line.words[word]] for line in periods]
    for stage, line in enumerate(periods[1:], start=1):
        if starts[stage] < starts[stage - 1] + (not is_row):
            name, earlier = shown(line.words[word]), shown(periods[stage - 1].words[word])
            raise line.fault(f"The {'row' if is_row else 'column'} {name} does not come after {earlier}.")
    assigned, stage = {}, 1
    for name, position in positions.items():
        while stage < len(periods) and starts[stage] <= position:
            stage += 1
        assigned[name] = stage, periods[stage - 1]
    return assigned


def _explicit(lines: dict[str, list[Line]], stages: dict[str, int], mps: Mps) -> tuple[_Assigned, _Assigned]:
    """Every column and constraint has a line that names its period."""
    found: dict[str, _Assigned] = {"COLUMNS": {}, "ROWS": {}}
    for section, needed in (("COLUMNS", mps.core.variables), ("ROWS", mps.core.constraints)):
        for line in lines[section]:
            line.expect("name period", 2)
            name, stage = line.words[0], stage_named(line, line.words[1], stages)
            (mps.column if section == "COLUMNS" else mps.relation)(line, name)
            if found[section].setdefault(name, (stage, line))[0] != stage:
                raise line.fault(f"{shown(name)} is given two periods.")
        if missing := [name for name in needed if name not in found[section]]:
            raise (lines[section] or lines["PERIODS"])[-1].fault(f"{section} gives {shown(missing[0])} no period.")
    used = {stage for stage, _ in found["COLUMNS"].values()}
    for stage, line in enumerate(lines["PERIODS"], start=1):
        if stage not in used:
            raise line.fault(f"The period {shown(line.words[0])} has no column. Each needs at least one.")
    return found["COLUMNS"], found["ROWS"]
