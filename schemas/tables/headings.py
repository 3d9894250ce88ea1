"""Finding a list's headings: the sheet and the row that have them, and the column behind each field."""

import functools
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field

from schemas.tables.cells import date_readings, is_value, numeral, tenor
from schemas.tables.fields import TableField, folded, split_unit
from schemas.tables.sheet import Row, Sheet, TableError, as_text
from schemas.wording import shown, suggestion

_SPELLINGS: tuple[Callable[[str], str], ...] = (str, str.casefold, folded, lambda text: folded(split_unit(text)[0]))


@dataclass
class Headings:
    """A row of a sheet, taken as the headings of a table. A file without headings has no `row`."""

    sheet: Sheet
    row: Row | None
    columns: dict[str, int] = field(default_factory=dict)
    """The column behind each field, counted from 0."""
    score: int = 0
    """How many headings of the row were recognised."""
    faults: list[TableError] = field(default_factory=list)

    def text(self, column: int) -> str:
        """Return a column's heading, which may be empty."""
        return " ".join(as_text(self.row.cell(column)).split()) if self.row else ""

    def label(self, column: int) -> str | int:
        """Return what to call a column: its heading, or else its number from 1."""
        return self.text(column)[:200] or column + 1

    @functools.cached_property
    def listed(self) -> str:
        """A sentence that says which headings there are."""
        if self.row is None:
            return "No row of headings was recognised."
        texts = [shown(as_text(cell)) for cell in self.row.cells if cell != ""]
        return f"Row {self.row.number} has {', '.join(texts[:20])}{', ...' if len(texts) > 20 else '.'}"

    def find(self, choice: str | int, option: str) -> int:
        """Return the column that the user chose by heading or by number."""
        if isinstance(choice, int):
            return choice - 1
        for spelling, columns in self._by_spelling:
            found = columns.get(spelling(" ".join(as_text(choice).split())), [])
            if len(found) == 1:
                return found[0]
            if found:
                both = f"columns {found[0] + 1} and {found[1] + 1} are both headed {shown(choice)}"
                raise TableError(f"{self.sheet}: {both}. Give the column's number instead.", option=option)
        if choice.isascii() and choice.isdecimal() and len(choice) <= 3 and int(choice) > 0:
            return int(choice) - 1
        raise TableError(f"{self.sheet} has no column headed {shown(choice)}. {self.listed}", option=option)

    @functools.cached_property
    def _by_spelling(self) -> list[tuple[Callable[[str], str], dict[str, list[int]]]]:
        """The columns by their exact headings, and then by ever looser spellings of them."""
        found = []
        for spelling in _SPELLINGS:
            columns: dict[str, list[int]] = {}
            for column in range(len(self.row.cells) if self.row else 0):
                if key := spelling(self.text(column)):
                    columns.setdefault(key, []).append(column)
            found.append((spelling, columns))
        return found


def best_of(sheets: Sequence[Sheet], candidates: Callable[[Sheet], Headings | None]) -> Headings | None:
    """Return the headings of the one sheet that has them, or of the delimiter that splits a text best.

    If no sheet has all that is needed, return the nearest miss, with its faults.
    """
    found: list[Headings] = []
    errors: list[TableError] = []
    for sheet in sheets:
        try:
            sheet.allowance.spend(sheet.file, taken=sum(len(row.cells) for row in sheet.head))
            found += filter(None, [candidates(sheet)])
        except TableError as error:
            errors.append(error)
    complete = [each for each in found if not each.faults]
    complete = [each for each in complete if each.row] or complete
    if len(complete) > 1 and complete[0].sheet.name is not None:
        names = ", ".join(shown(each.sheet.name) for each in complete[:10])
        description = f"{sheets[0].file} has such a table on several sheets: {names}. Choose one with `sheet`."
        raise TableError(description, option="sheet")
    if errors and not complete:
        raise errors[0]
    return max(complete or found, key=lambda each: each.score, default=None)


@dataclass
class HeadingSearch:
    """What is known about a list's headings before the file is seen."""

    fields: dict[str, TableField]
    words: dict[str, tuple[str, int]]
    """For each folded heading, the field that it names and its rank."""
    chosen: dict[str, str | int | None]
    """The table's `columns`."""
    needed: Collection[str]

    def __call__(self, sheet: Sheet) -> Headings | None:
        """Return the sheet's row that has the most headings, or the sheet as one without headings."""
        chosen = {folded(choice) for choice in self.chosen.values() if isinstance(choice, str)}
        rows = (row for row in sheet.head if any(map((self.words.keys() | chosen).__contains__, _keys(row))))
        headed = (each for row in rows if (each := self._as_headings(sheet, row)).score and not self._is_data(each))
        best = max(headed, key=lambda each: (not each.faults, each.score), default=None)
        return best or self._without_headings(sheet)

    def _as_headings(self, sheet: Sheet, row: Row | None) -> Headings:
        found = Headings(sheet, row)
        for name, choice in self.chosen.items():
            try:
                if choice is not None:
                    found.columns[name] = found.find(choice, f"columns.{name}")
                    found.score += isinstance(choice, str) and row is not None
            except TableError as error:
                found.faults.append(error)
        for name, columns in self._recognised(found).items():
            found.columns[name] = columns[0]
            found.score += 1
            if len(columns) > 1:
                first, second = (f"{column + 1} ({shown(found.text(column))})" for column in columns[:2])
                both = f"columns {first} and {second} could both be `{name}`"
                found.faults.append(TableError(f"{sheet}: {both}. Choose one in `columns`.", option="columns"))
        missing = [name for name in self.needed if name not in found.columns and self.chosen.get(name) is None]
        if missing:
            found.faults.append(missing_columns(found, missing))
        return found

    def _recognised(self, headings: Headings) -> dict[str, list[int]]:
        """Return, for each field that `columns` leaves open, the columns whose headings name it best."""
        ranked: dict[str, dict[int, list[int]]] = {}
        for column in range(len(headings.row.cells) if headings.row else 0):
            text = headings.text(column)
            named = self.words.get(folded(text)) or self.words.get(folded(split_unit(text)[0]))
            if named and named[0] not in self.chosen and column not in headings.columns.values():
                ranked.setdefault(named[0], {}).setdefault(named[1], []).append(column)
        return {name: by_rank[min(by_rank)] for name, by_rank in ranked.items()}

    def _is_data(self, headings: Headings) -> bool:
        """Say whether a row has a number or a date under every field of values, so that its words are no headings."""
        columns = [column for name, column in headings.columns.items() if self.fields[name].holds_values]
        is_numbered = any(isinstance(choice, int) for choice in self.chosen.values())
        return is_numbered and self._has_values(headings.row, columns)

    @staticmethod
    def _has_values(row: Row | None, columns: Sequence[int]) -> bool:
        values = sum(is_value(row.cell(column)) for column in columns) if row else 0
        return 2 * values > len(columns)

    def _without_headings(self, sheet: Sheet) -> Headings | None:
        if not self.chosen:
            return self._as_pairs(sheet)
        found = self._as_headings(sheet, None)
        columns = [column for name, column in found.columns.items() if self.fields[name].holds_values]
        rows = [row for row in sheet.head if self._has_values(row, columns)]
        if not rows:
            return None
        found.score = len(rows)
        for above in sheet.head[: sheet.head.index(rows[0])][-1:]:
            if all(above.cell(column) != "" and not is_value(above.cell(column)) for column in columns):
                found.row = above  # Headings in words that are not known.
        return found

    def _as_pairs(self, sheet: Sheet) -> Headings | None:
        """Take a sheet as just a date or a tenor and a number, if the record needs no more than those."""
        keys = [name for name in self.needed if self.fields[name].content in ("date", "tenor")]
        others = [name for name in self.needed if self.fields[name].content in ("number", "rate", "price")]
        if len(self.needed) != 2 or len(keys) != 1 or len(others) != 1:
            return None
        read_key = date_readings if self.fields[keys[0]].content == "date" else tenor
        for row in sheet.head:
            filled = [column for column, cell in enumerate(row.cells) if cell != ""]
            if len(filled) == 2 and read_key(row.cells[filled[0]]) is not None and numeral(row.cells[filled[1]]):
                above = sheet.head[sheet.head.index(row) - 1] if row is not sheet.head[0] else None
                if above and above.number == row.number - 1 and all(above.cell(column) != "" for column in filled):
                    unknown = Headings(sheet, above)
                    return Headings(sheet, above, faults=[missing_columns(unknown, self.needed)])
                return Headings(sheet, None, dict(zip(keys + others, filled, strict=True)))
        return None


def _keys(row: Row) -> Iterable[str]:
    for cell in row.cells:
        if cell != "":
            yield folded(text := as_text(cell))
            yield folded(split_unit(text)[0])


def missing_columns(headings: Headings, names: Collection[str]) -> TableError:
    """Return the error for a table that has no column for some required fields."""
    wanted = " or ".join(f"`{name}`" for name in names)
    return TableError(
        f"{headings.sheet} has no column for {wanted}. {headings.listed} "
        "Name the column in `columns`, by its heading or its number from 1, or give all rows one value in `set`.",
        option="columns",
    )


def field_named(name: str, known: Collection[str], option: str) -> str:
    """Return the field that a key of `columns` or `set` names, in any case and spacing."""
    for each in known:
        if folded(each) == folded(name):
            return each
    raise TableError(f"There is no such field. {suggestion(name, known)}", option=f"{option}.{name}")
