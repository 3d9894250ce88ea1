"""A request's attached files, each opened once however many tables are taken from it."""

import base64
from collections.abc import Mapping

from schemas.tables.delimited import decoded, delimited_sheets
from schemas.tables.sheet import Sheet, TableError, allowance
from schemas.tables.source import AttachedFile, TableFile, TextFile
from schemas.tables.workbook import Workbook
from schemas.wording import shown, suggestion

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def attached(content: bytes) -> dict[str, str]:
    """Return a file's entry in `files`: as text if it is UTF-8, and otherwise in Base64."""
    try:
        if b"\0" not in content:
            return {"text": content.decode()}
    except UnicodeDecodeError:
        pass
    return {"base64": base64.b64encode(content).decode()}


class Files:
    """The files of one request."""

    def __init__(self, files: Mapping[str, AttachedFile]) -> None:
        self.files = files
        self.unused = dict.fromkeys(files)
        self.allowance = allowance()
        self._opened: dict[tuple[str, str | None], list[Sheet] | TableError] = {}

    def text(self, source: TextFile) -> str:
        """Return the whole text of a file."""
        return decoded(source.file, self._content(source.file), source.charset).text

    def sheets(self, source: TableFile) -> list[Sheet]:
        """Return the sheets that may hold a table: those of a workbook, or a text under each likely delimiter."""
        key = source.file, source.charset
        if key not in self._opened:
            try:
                self._opened[key] = self._open(source)
            except TableError as error:
                self._opened[key] = error
        if isinstance(sheets := self._opened[key], TableError):
            raise TableError(*sheets.descriptions, option=sheets.option)
        names = {sheet.name: sheet for sheet in sheets if sheet.name is not None}
        if source.sheet is None or not names:
            return [sheet for sheet in sheets if not sheet.is_hidden]
        for name, sheet in names.items():
            if name.strip().casefold() == source.sheet.strip().casefold():
                return [sheet]
        description = f"{source.file} has no sheet {shown(source.sheet)}. {suggestion(source.sheet, names)}"
        raise TableError(description, option="sheet")

    def _open(self, source: TableFile) -> list[Sheet]:
        name, content = source.file, self._content(source.file)
        if isinstance(content, str) and content.startswith(_ZIP.decode()):
            raise TableError(f"{name} is a workbook, which is not text. Attach it as `base64`.")
        if isinstance(content, bytes) and content.startswith(_OLD_OFFICE):
            raise TableError(
                f"{name} is an old Excel workbook (xls), or has a password. "
                "Open it in a spreadsheet, and use Save As for xlsx or CSV, without a password."
            )
        if isinstance(content, bytes) and content.startswith(_ZIP):
            return Workbook(name, content, self.allowance).sheets()
        return delimited_sheets(name, decoded(name, content, source.charset), self.allowance)

    def _content(self, name: str) -> str | bytes:
        if name not in self.files:
            how = 'Attach it as "files": {NAME: {"text": ...}} or {"base64": ...}; the server opens no path or URL.'
            hint = f"{suggestion(name, self.files)} " if self.files else ""
            raise TableError(f"{shown(name)} is not among the request's `files`. {hint}{how}", option="file")
        self.unused.pop(name, None)
        file = self.files[name]
        if file.base64 is None:
            return file.text or ""
        try:
            letters = "".join(file.base64.split()).replace("-", "+").replace("_", "/").rstrip("=")
            return base64.b64decode(letters + "=" * (-len(letters) % 4), validate=True)
        except ValueError:
            raise TableError(f"The `base64` of {name} is not valid Base64. Attach plain text as `text`.") from None
