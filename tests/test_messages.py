"""docs/messages.md lists exactly the warning codes and error reasons that the source has.

Every upper-case string constant counts as a code unless it is explained below, so a new one cannot go unnoticed.
"""

import ast
import re
from pathlib import Path
from typing import get_args

import pytest
from werkzeug.exceptions import MethodNotAllowed

from schemas.errors import HTTP_CODES
from schemas.job import State
from service.api.failures import as_fiscus_error

ROOT = Path(__file__).parents[1]
UPPER_CASE = re.compile(r"[A-Z][A-Z0-9_]{2,}")

NOT_CODES = {
    *HTTP_CODES,  # the statuses of an error
    *get_args(State),  # of a job
    *("PENDING", "DELIVERED", "ABANDONED"),  # of a callback
    *("OPTIMAL", "FEASIBLE", "INFEASIBLE", "UNBOUNDED", "NOT_SOLVED"),  # of a result
    *("GET", "POST", "CONTENT_LENGTH", "HTTP_TRANSFER_ENCODING"),  # HTTP and WSGI
    *("OPENBLAS_NUM_THREADS", "PROMETHEUS_MULTIPROC_DIR"),  # other programs' environment variables
    *("NFC", "RLE", "RLI", "RLO"),  # Unicode
    *("DGS1", "DV01", "GDP", "JOB", "KIND", "NAME", "ROOT", "URL"),  # headings, labels and placeholders
}

ROWS = re.findall(r"(?m)^\| `(\w+)` \| (.+?) \| .+? \| .+ \|$", (ROOT / "docs/messages.md").read_text(encoding="utf-8"))
TYPES = dict(ROWS)


@pytest.fixture(scope="module")
def nodes():
    """The source's upper-case strings and its calls that give a code, each with its file. `__all__` is left out."""
    return [
        (path.relative_to(ROOT).as_posix(), node)
        for package in ("schemas", "service", "workers")
        for path in (ROOT / package).rglob("*.py")
        for statement in ast.parse(path.read_bytes()).body
        if not (isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == "__all__")
        for node in ast.walk(statement)
        if UPPER_CASE.fullmatch(text_of(node)) or is_warning(node) or is_error(node)
    ]


def text_of(node):
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


def called(node):
    """The last name of the function that a node calls with an argument, or None."""
    if isinstance(node, ast.Call) and node.args:
        return getattr(node.func, "attr", None) or getattr(node.func, "id", None)
    return None


def is_warning(node):
    return called(node) == "warn"


def is_error(node):
    """Whether a node makes an error from a status and a reason, directly or in a subclass."""
    return called(node) == "FiscusError" or (called(node) == "__init__" and text_of(node.args[0]) in HTTP_CODES)


def warning_codes(nodes):
    return [(path, node.args[0]) for path, node in nodes if is_warning(node)]


def error_calls(nodes):
    return [(path, node) for path, node in nodes if is_error(node)]


def given_codes(nodes):
    return warning_codes(nodes) + [(path, call.args[1]) for path, call in error_calls(nodes)]


def may_be_a_code(path, text):
    is_setting = text.startswith("FISCUS_")
    is_smps_keyword = path.startswith("schemas/generic/smps/") and "_" not in text
    return UPPER_CASE.fullmatch(text) and not (text in NOT_CODES or is_setting or is_smps_keyword)


def test_the_table_has_every_code_once_and_no_other(nodes):
    constants = {text_of(node) for path, node in nodes if may_be_a_code(path, text_of(node))}
    given = {text_of(code) for _, code in given_codes(nodes)} - {""}
    from_flask = as_fiscus_error(MethodNotAllowed()).detail["reason"]
    assert sorted(code for code, _ in ROWS) == sorted(constants | given | {from_flask})


def test_only_the_reasons_from_flask_are_computed(nodes):
    """A code that is put together at run time would escape the test above."""
    computed = [path for path, code in given_codes(nodes) if not isinstance(code, ast.Constant | ast.Name)]
    assert computed == ["service/api/failures.py"]


def test_a_warning_is_listed_as_one(nodes):
    codes = {text_of(code) for _, code in warning_codes(nodes)} - {""}
    assert codes
    assert [code for code in codes if not TYPES[code].startswith("warning")] == []


def test_an_error_is_listed_as_one_with_an_http_code_that_it_has(nodes):
    http_codes = {}
    for _, call in error_calls(nodes):
        status, reason = map(text_of, call.args[:2])
        if status and reason:
            own = [ast.unparse(keyword.value) for keyword in call.keywords if keyword.arg == "code"]
            http_codes.setdefault(reason, set()).update(own or [str(HTTP_CODES[status])])
    assert http_codes
    for reason, possible in http_codes.items():
        assert "error: " in TYPES[reason], reason
        assert set(re.findall(r"\d{3}", TYPES[reason])) <= possible, reason
