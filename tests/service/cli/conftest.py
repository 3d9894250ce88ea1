import json

import pytest
from click.testing import CliRunner

from schemas.kinds import examples
from service.cli import main
from tests.support.expectations import CASES


@pytest.fixture
def fiscus(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder. An exception that would print a traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, input=None, **variables):
        environment = {"FISCUS_URL": None, "FISCUS_API_KEY": None} | variables
        return CliRunner().invoke(main, list(map(str, arguments)), input, environment, catch_exceptions=False)

    return run


@pytest.fixture
def case():
    """The request of a case, as JSON, with changes to its envelope."""

    def text(name, **changes):
        return json.dumps(json.loads((CASES / f"{name}.json").read_bytes())["request"] | changes)

    return text


@pytest.fixture
def slow_request():
    """It takes far longer than any test waits."""
    request = json.loads(examples()["cash_management-frontier"])
    request["spec"] |= {"periods": 9, "liabilities": 12}
    return json.dumps(request)
