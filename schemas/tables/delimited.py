"""Delimited text: its encoding, and its rows under each delimiter that it may have."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from schemas.reading import known_charset
from schemas.tables.sheet import Allowance, Cell, Row, Sheet, TableError
from schemas.wording import shown

_DELIMITERS = "\t;|,"
"""In order of preference. A comma is last, because it also stands in numbers."""
_SAMPLE_LENGTH = 2**18
"""The characters in which a delimiter is looked for."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED_DELIMITER = re.compile(r'"?sep=([^\n"])"?[\t;|, ]*(?=\n)', re.IGNORECASE)
_TEXT_FORMULA = re.compile(r'(?<![^\n\t;|, ])=(?="[^"\n]*"(?![^\n\t;|, ]))')
_SHARE_OF_ZEROS_IN_UTF16 = 0.2
"""Every digit and delimiter has a zero byte in UTF-16. Other text has at most a few, as padding."""
_CONTROL = re.compile("[\x01-\x08]")
_INVISIBLE = re.compile("[\0\ufeff\u200b\u200e\u200f\x1a]")
"""Padding, byte-order marks, zero-width spaces, marks of writing direction, and the end-of-file mark of DOS."""


class Decoded(NamedTuple):
    """A file's text, and the encoding that gave it."""

    text: str
    charset: str = "utf-8"
    is_assumed: bool = False


def decoded(file: str, content: str | bytes, charset: str | None) -> Decoded:
    """Return a file's text. `charset` counts only if the bytes are neither UTF-8 nor UTF-16."""
    if charset is not None and not known_charset(charset):
        raise TableError(f"{shown(charset)} is not a known encoding. Try one like windows-1250.", option="charset")
    found = Decoded(content) if isinstance(content, str) else _from_bytes(file, content, charset)
    if "\0" in found.text and _CONTROL.search(found.text):
        raise TableError(f"{file} is neither text nor an xlsx workbook. Save it as CSV or as xlsx.")
    return found._replace(text=found.text.removeprefix("\ufeff"))


def _from_bytes(file: str, content: bytes, charset: str | None) -> Decoded:
    evident = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    sample = content[:_SAMPLE_LENGTH]
    if evident is None and sample.count(0) > _SHARE_OF_ZEROS_IN_UTF16 * len(sample):
        evident = "utf-16-be" if sample[::2].count(0) > sample[1::2].count(0) else "utf-16-le"
    try:
        return Decoded(content.decode(evident or "utf-8"), evident or "utf-8")
    except UnicodeDecodeError as error:
        if evident:
            raise TableError(f"{file} is not valid {evident} at byte {error.start}. Save it as CSV in UTF-8.") from None
    if charset is None:
        return Decoded(content.decode("cp1252", "replace"), "windows-1252", is_assumed=True)
    try:
        return Decoded(content.decode(charset), charset)
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise TableError(f"{file}, row {row}: it is not valid {charset}.", option="charset") from None


def delimited_sheets(file: str, source: Decoded, allowance: Allowance) -> list[Sheet]:
    """Return the text as one sheet for each delimiter that it may have. The headings will tell which is right."""
    text = source.text.replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r"\s*(<(\?xml|!doctype|html|table)|%pdf)", text, re.IGNORECASE):
        raise TableError(f"{file} is XML, a web page or a PDF. Put its table in a spreadsheet, and save CSV or xlsx.")
    if declared := _DECLARED_DELIMITER.match(text):
        delimiters, text = [declared[1]], text[declared.end() :]
    else:
        delimiters = [mark for mark in _DELIMITERS if mark in text[:_SAMPLE_LENGTH]] or [","]
    allowance.spend(file, read=text.count("\n") + max(map(text.count, delimiters)))
    text = _INVISIBLE.sub("", _TEXT_FORMULA.sub("", text) if '="' in text else text)
    content = text.encode(errors="replace")  # The sheets share it. A StringIO would take four bytes a character.
    return [
        Sheet(
            file,
            allowance,
            _rows(file, content, delimiter),
            delimiter=delimiter,
            charset=source.charset,
            is_charset_assumed=source.is_assumed,
        )
        for delimiter in delimiters
    ]


def _rows(file: str, content: bytes, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not empty, each numbered by the line on which it starts."""
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="\n")
    record: list[str] = []
    reader = csv.reader(_noted(lines, record), delimiter=delimiter, skipinitialspace=True)
    has_formulas = b'=""' in content
    number = 1
    try:
        for raw in reader:
            if len(record) > 1:
                _check_quotes(record, delimiter)
            cells: list[Cell] = list(map(_without_formula if has_formulas else str.strip, raw))
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
            record.clear()
    except csv.Error:
        raise TableError(f"{file}, row {number}: a quotation mark is never closed, or a cell is too long.") from None


def _noted(lines: Iterator[str], record: list[str]) -> Iterator[str]:
    """Pass the lines on, and note in `record` those that the reader has taken."""
    for line in lines:
        record.append(line)
        yield line


def _check_quotes(record: list[str], delimiter: str) -> None:
    """Raise csv.Error if a row runs over several lines by a stray quotation mark, which would swallow other rows."""
    list(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))


def _without_formula(cell: str) -> str:
    """Return a cell without the ="..." by which publishers keep a spreadsheet from reading it as a number."""
    cell = cell.strip()
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell
