"""Case files: a request, and what its result must show or the field on which it must be refused."""

import base64
import json
from pathlib import Path

CASES = Path(__file__).parents[1] / "cases"


def load_case(name):
    return read_case(CASES / f"{name}.json")


def request_of(name, **changes):
    """A case's request, with some fields of its spec replaced. None leaves a field out."""
    request = load_case(name)["request"]
    request["spec"] = {key: value for key, value in (request["spec"] | changes).items() if value is not None}
    return request


def read_case(file):
    """A case, with the files that it attaches put into its request. Their paths start above the `cases` folder."""
    case = json.loads(file.read_text(encoding="utf-8"))
    for name, path in case.get("attach", {}).items():
        root = next(folder.parent for folder in file.resolve().parents if folder.name == "cases")
        case["request"].setdefault("files", {})[name] = {
            "base64": base64.b64encode((root / path).read_bytes()).decode()
        }
    return case


def misses(result, expectations):
    """One line for each expectation that the result does not meet."""
    found = {expected["path"]: _at(result, expected["path"]) for expected in expectations}
    return [
        f"got {found[each['path']]!r:.80}, expected {each}"
        for each in expectations
        if not _meets(found[each["path"]], each)
    ]


def faulty_fields(error):
    return [fault["field"] for detail in error["details"] for fault in detail.get("field_violations", [])]


def names_field(error, field):
    return error["status"] == "INVALID_ARGUMENT" and any(
        name == field or name.startswith(f"{field}.") for name in faulty_fields(error)
    )


def _at(value, path):
    try:
        if path == "warnings":
            return [warning["code"] for warning in value["warnings"]]
        for step in path.split("."):
            value = value[int(step)] if isinstance(value, list) else value[step]
    except (KeyError, IndexError, TypeError):
        return LookupError(path)
    return value


def _meets(found, expected):
    if "contains" in expected:
        return isinstance(found, list | dict | str) and expected["contains"] in found
    if not expected.keys() & {"rel", "abs", "min", "max"}:
        return found == expected["value"]
    if type(found) not in (int, float):
        return False
    if "value" not in expected:
        return expected.get("min", found) <= found <= expected.get("max", found)
    return abs(found - expected["value"]) <= max(
        expected.get("abs", 0), expected.get("rel", 0) * abs(expected["value"])
    )
