"""What a record's own declarations mean for a table: which fields a column can fill, and under which headings."""

import re
from dataclasses import dataclass
from typing import Literal

from schemas.fields import Choice, Date, Either, Field, Flag, Items, Number, Rate, Text
from schemas.records import Nested, Record, once_for_each_class

Content = Literal["text", "tags", "flag", "date", "tenor", "rate", "price", "number"]

_PRICES = frozenset(("price", "clean_price", "bid", "ask", "redemption"))
_HISTORY_FIELDS = frozenset(("maturity_years", "dates", "par_yields"))

_USUAL_WORDS = {
    "maturity": ("maturity date", "redemption date"),
    "holding": ("par value", "face", "nominal"),
    "bid": ("bid price", "price bid"),
    "ask": ("ask price", "price ask"),
    "maturity_years": ("tenor", "term"),
}
"""Headings that count as much as the field's own name."""
_FACE_VALUE = ("face value", "face amount", "par amount", "nominal value", "nominal amount")
_RARER_WORDS = {
    "coupon": ("coupon rate", "cpn"),
    "holding": (*_FACE_VALUE, "holdings"),
    "amount": (*_FACE_VALUE, "par value", "face", "nominal", "amount outstanding", "bid amount"),
    "ask": ("offer", "offer price"),
    "yield": ("yield to maturity", "ytm"),
    "date": ("payment date", "due date"),
    "tags": ("tag",),
}
"""Headings that count only where no column has the field's name or a usual word."""
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


@dataclass(frozen=True)
class TableField:
    """A field that one column can fill. The name of a range's end has a dot, as in `position.min`."""

    name: str
    content: Content
    is_required: bool = False
    upper: float = 1.0
    """The largest value that the field takes, if it is a number."""
    same_unit_as: tuple[str, ...] = ()
    """The fields whose rates settle this one's unit too: the other tenors of a history."""

    @property
    def holds_values(self) -> bool:
        """Whether its cells are numbers or dates, by which a row of data differs from a note."""
        return self.content not in ("text", "tags", "flag")


@once_for_each_class
def table_fields(record: type[Record]) -> dict[str, TableField]:
    """Return the fields of a record that columns can fill, by name."""
    found: dict[str, TableField] = {}
    for name, reader in record.readers().items():
        if isinstance(reader, Nested) and reader.record.readers().keys() == {"min", "max"}:
            ends = table_fields(reader.record).values()
            found |= {
                f"{name}.{end.name}": TableField(f"{name}.{end.name}", end.content, False, end.upper) for end in ends
            }
        elif content := _content(name, scalar := reader.forms[0] if isinstance(reader, Either) else reader):
            found[name] = TableField(name, content, reader.required, getattr(scalar, "upper", 1.0))
    return found


def _content(name: str, reader: Field) -> Content | None:
    if isinstance(reader, Rate):
        return "rate"
    if isinstance(reader, Number):
        return "price" if name in _PRICES else "tenor" if name.endswith("_years") else "number"
    if isinstance(reader, Items):
        return "tags" if isinstance(reader.inner, Text) else None
    if isinstance(reader, Text | Choice):
        return "text"
    return "date" if isinstance(reader, Date) else "flag" if isinstance(reader, Flag) else None


def row_record(reader: Field) -> type[Record] | None:
    """Return the record of a list that a table can stand for: all that it requires, and most of it, fits in cells."""
    if isinstance(reader, Either):
        return next(filter(None, map(row_record, reader.forms)), None)
    if not isinstance(reader, Items) or not isinstance(reader.inner, Nested):
        return None
    record = reader.inner.record
    fillable = {name.partition(".")[0] for name in table_fields(record)}
    others = [each for name, each in record.readers().items() if name not in fillable]
    return record if len(others) < len(fillable) and not any(each.required for each in others) else None


def is_history(reader: Field) -> bool:
    """Say whether a field takes a history of curves: maturities, dates, and a row of par yields for each date."""
    if isinstance(reader, Either):
        return any(map(is_history, reader.forms))
    return isinstance(reader, Nested) and reader.record.readers().keys() == _HISTORY_FIELDS


def is_long_text(reader: Field) -> bool:
    """Say whether a field of a spec takes text of any length, which a file can stand for."""
    return type(reader) is Text and reader.longest is None


def is_bond(fields: dict[str, TableField]) -> bool:
    """Say whether these are the fields of a dated bond."""
    return fields.keys() >= {"name", "coupon", "maturity"}


def heading_words(fields: dict[str, TableField], list_name: str) -> dict[str, tuple[str, int]]:
    """Return, for each folded heading, the field that it names and its rank. Of two columns the lower rank wins."""
    ranked: list[tuple[str, str, int]] = []
    for name in fields:
        ranked += [(word, name, 0) for word in (name, *_USUAL_WORDS.get(name, ()))]
        ranked += [(word, name, 1) for word in _RARER_WORDS.get(name, ())]
        if "." in name:
            ranked.append((" ".join(reversed(name.split("."))), name, 0))
    words = {folded(word): (name, rank) for word, name, rank in sorted(ranked, key=lambda entry: -entry[2])}

    def add(name: str, rank: int, *headings: str) -> None:
        if name in fields:
            words.update(dict.fromkeys(map(folded, headings), (name, rank)))

    if is_bond(fields):
        for rank, heading in enumerate(("isin", "cusip", "name")):
            add("name", rank, heading)
    if "clean_price" in fields:
        add("clean_price", 0, "price", "price clean")
        add("price", 0, "dirty price", "price dirty")
    else:
        add("price", 1, "clean price", "bid price", "offer price")
        add("yield", 1, "bid yield")
    if "holding" in fields:
        words = {word: named for word, named in words.items() if named != ("amount", 1)}
        add("holding", 1, *_FACE_VALUE)
    if "maturity" not in fields:
        add("maturity_years", 0, "maturity")
        add("rate", 1, list_name.removesuffix("s"), "yield")
    return words


def folded(heading: str) -> str:
    """Return a heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """Return a heading without the unit in brackets at its end, and that unit in lower case."""
    unit = _UNIT.search(heading[:200])
    return (heading[: unit.start()], unit[1].strip().lower()) if unit else (heading, "")
