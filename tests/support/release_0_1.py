"""Release 0.1, from the project's history, for tests that run it beside this one."""

import io
import json
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

COMMIT = "ca31fd1"
_PRINT_SCHEMAS = """
import json
from schemas.contract import input_name, input_schemas
from schemas.kinds import KINDS
from schemas.request import Request

records = input_schemas([Request, *(kind.spec for kind in KINDS.values())])
print(json.dumps([records, {name: input_name(kind.spec) for name, kind in KINDS.items()}]))
"""


class Release:
    """Its source, unpacked into a folder. It runs on the libraries that are installed for this release."""

    def __init__(self, folder):
        archive = subprocess.run(["git", "archive", COMMIT], cwd=Path(__file__).parents[2], capture_output=True)
        if archive.returncode:
            pytest.skip(f"This clone's history does not reach back to {COMMIT}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        self.python = ["env", f"PYTHONPATH={folder}", sys.executable, "-P"]
        self.command = [*self.python, "-m", "service"]

    def request_schemas(self):
        """What workers/jobs/format_1_requests.json must hold: its schemas, narrowed as format_1.py says."""
        records, specs = json.loads(subprocess.check_output([*self.python, "-c", _PRINT_SCHEMAS]))
        records = {name: _rules_only(schema) for name, schema in records.items()}
        request = records.pop("RequestInput")
        del records[specs["two_stage"]]["properties"]["smps"]
        for record in records.values():
            if swaps := record["properties"].get("swap_rates"):
                swaps["items"]["properties"] = {"maturity_years": {"multipleOf": 1}, "rate": {}}
        return {"request": request, "specs": {kind: {"$ref": name} for kind, name in specs.items()}, "records": records}


def _rules_only(schema):
    """A schema without its prose, with its type first. A stored request holds no null."""
    rules = {}
    for keyword, argument in sorted(schema.items(), key=lambda rule: rule[0] != "type"):
        match keyword:
            case "properties":
                rules[keyword] = {name: _rules_only(each) for name, each in argument.items()}
            case "items" | "additionalProperties":
                rules[keyword] = _rules_only(argument)
            case "anyOf":
                rules[keyword] = list(map(_rules_only, argument))
            case "$ref":
                rules[keyword] = argument.rpartition("/")[2]
            case "type":
                rules[keyword] = argument[0] if isinstance(argument, list) else argument
            case _ if keyword not in ("description", "default", "format"):
                rules[keyword] = argument
    return rules
