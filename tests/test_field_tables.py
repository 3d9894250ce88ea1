"""The manual's tables of fields all have the same columns, and name fields that exist."""

import re
from pathlib import Path

import orjson
import pytest

from service.api.openapi import document

DOCS = Path(__file__).parents[1] / "docs"
PAGES = [page.relative_to(DOCS).as_posix() for page in sorted([*DOCS.glob("*.md"), *DOCS.glob("kinds/*.md")])]
"""The reference pages. A guide's tables give the values of its example, and so have other columns."""

REQUEST_COLUMNS = ["field", "default", "meaning"]
RESULT_COLUMNS = ["field", "meaning"]


def field_tables(page):
    """Each table whose first column is headed as one of fields: its section, its headings and its rows of cells."""
    section = None
    for block in (DOCS / page).read_text(encoding="utf-8").split("\n\n"):
        if block.startswith("## "):
            section = block.split()[1]
        elif re.match(r"\| *(\w+ )?fields?\b", block, re.IGNORECASE):
            headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines())
            yield section, headings, rows


@pytest.fixture(scope="module")
def known_names():
    """Every key in the OpenAPI document's components, which include the names of all properties."""
    return set(re.findall(r'"(\w+)":', orjson.dumps(document()["components"]).decode()))


@pytest.mark.parametrize("page", PAGES)
def test_a_table_of_fields_has_the_usual_columns_and_no_empty_cell(page):
    for section, headings, rows in field_tables(page):
        assert headings in ([RESULT_COLUMNS] if section == "Result" else [REQUEST_COLUMNS, RESULT_COLUMNS])
        assert [row for row in rows if len(row) != len(headings) or not all(row)] == []


@pytest.mark.parametrize("page", [page for page in PAGES if page.startswith("kinds/")])
def test_a_kind_has_a_table_for_its_request_and_one_for_its_result(page):
    tables = [(section, headings) for section, headings, _ in field_tables(page)]
    assert ("Request", REQUEST_COLUMNS) in tables
    assert ("Result", RESULT_COLUMNS) in tables


@pytest.mark.parametrize("page", [page for page in PAGES if page.startswith("kinds/")])
def test_the_fields_in_a_table_exist(page, known_names):
    paths = [path for _, _, rows in field_tables(page) for row in rows for path in re.findall(r"`(.+?)`", row[0])]
    names = {name for path in paths for name in re.findall(r"\w+", re.sub(r"<.*?>", "", path))}
    assert names - known_names == set()
