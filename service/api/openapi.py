"""The OpenAPI document. A test holds its paths to the app's routes, and schemathesis holds the replies to it."""

import functools
import re
from collections.abc import Mapping
from typing import Any

import orjson

from schemas import __version__
from schemas.catalogue import Health, KindDetail, KindList, TableList
from schemas.contract import JsonSchema, input_name, input_schemas, output_schemas, reference
from schemas.errors import Error
from schemas.job import JobPage
from schemas.kinds import KINDS, examples
from schemas.queries import BatchCancel, CreateQuery, GetQuery, ListQuery, ReadinessQuery, Wait
from schemas.records import Record
from schemas.request import Batch, Request
from schemas.tables.report import TableReport
from service.api.reports import WORKBOOK_TYPES

_TEXT = {"type": "string"}
_WORKBOOK = {media_type: {"schema": {"type": "string", "format": "binary"}} for media_type in WORKBOOK_TYPES}
_EVENT = {
    "description": "Each event of the stream. Its data are JSON: the state, the progress, or at the end the job.",
    "type": "object",
    "properties": {"id": _TEXT, "event": {"type": "string", "enum": ["state", "progress", "end"]}, "data": _TEXT},
}
_INTRODUCTION = (
    "Treasury optimisation under uncertainty. POST a problem to `/v1/jobs`, then fetch its plan by the job's id. "
    "To try a kind here, open **POST /v1/jobs**, pick its example and press Execute."
)


@functools.cache
def document() -> dict[str, Any]:
    """Return the OpenAPI document."""
    return {
        "openapi": "3.1.0",
        "info": {"title": "Fiscus", "version": __version__, "description": _INTRODUCTION},
        "security": [{"key": []}, {}],
        "paths": _paths(),
        "components": {"schemas": _schemas(), "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}}},
    }


def _paths() -> dict[str, dict[str, Any]]:
    job, jobs = _json("KindOfJob"), _json("JobList")
    samples = {name: {"value": orjson.loads(text)} for name, text in examples().items()}
    problem = {"application/json": {"schema": reference("KindOfRequest"), "examples": samples}}
    once = _parameter("Idempotency-Key", "header", "Repeating it returns the first job instead of making another.")
    resume = _parameter("Last-Event-ID", "header", "Resume after this event.")
    create, view, filters, ready = map(_query, (CreateQuery, GetQuery, ListQuery, ReadinessQuery))
    create[0]["example"] = 30
    events = {"text/event-stream": {"schema": _EVENT}}
    batch, wait = _json(input_name(Batch)), _json(input_name(Wait))
    operations = [
        _operation(
            "POST /v1/jobs", "create_job", "Check a problem and queue it", job, problem, *create, once, queues=True
        ),
        _operation("GET /v1/jobs", "list_jobs", "List your jobs", _json("JobPage"), None, *filters),
        _operation("POST /v1/jobs:batchCreate", "create_batch", "Queue all, or none", jobs, batch, once, queues=True),
        _operation("POST /v1/jobs:batchCancel", "cancel_batch", "Stop many jobs", jobs, _json(input_name(BatchCancel))),
        _operation(
            "POST /v1/jobs:validate", "validate_request", "Only check a problem", _json("KindOfRequest"), problem
        ),
        _operation("GET /v1/jobs/{job_id}", "get_job", "Get a job and its result", job, None, *view),
        _operation("DELETE /v1/jobs/{job_id}", "delete_job", "Cancel a job and forget it", None),
        _operation("POST /v1/jobs/{job_id}:wait", "wait_for_job", "Get a job once it is done", job, wait),
        _operation("POST /v1/jobs/{job_id}:cancel", "cancel_job", "Stop a job", job),
        _operation("GET /v1/jobs/{job_id}/events", "stream_events", "Follow a job", events, None, resume),
        _operation("GET /v1/jobs/{job_id}/request", "get_request", "Get what was solved", _json("KindOfRequest")),
        _operation("GET /v1/jobs/{job_id}/log", "get_log", "Get the solver's log", _text("plain")),
        _operation("GET /v1/jobs/{job_id}/report", "get_report", "Get a report, as one page", _text("html")),
        _operation("GET /v1/jobs/{job_id}/tables", "list_tables", "List a result's tables", _json("TableList")),
        _operation("GET /v1/jobs/{job_id}/tables.xlsx", "get_workbook", "Get all tables, as one workbook", _WORKBOOK),
        _operation("GET /v1/jobs/{job_id}/tables/{name}.csv", "get_table", "Get one table", _text("csv")),
        _operation("GET /v1/kinds", "list_kinds", "List the kinds of problem", _json("KindList")),
        _operation("GET /v1/kinds/{name}", "get_kind", "Get a kind's schemas and examples", _json("KindDetail")),
        _operation("GET /healthz", "check_health", "Is the server alive?", _json("Health")),
        _operation("GET /readyz", "check_readiness", "Can it take a job?", _json("Health"), None, *ready),
        _operation("GET /metrics", "get_metrics", "Get Prometheus metrics", _text("plain")),
    ]
    paths: dict[str, dict[str, Any]] = {}
    for path, method, operation in operations:
        paths.setdefault(path, {})[method] = operation
    return paths


def _operation(
    route: str,
    name: str,
    summary: str,
    answer: Mapping[str, Any] | None,
    body: Mapping[str, Any] | None = None,
    *parameters: dict[str, Any],
    queues: bool = False,
) -> tuple[str, str, dict[str, Any]]:
    method, path = route.split()
    responses: dict[str, Any] = {"204": {"description": "Gone."}}
    if answer:
        responses = {"200": {"description": "Done.", "content": answer}}
    if name == "stream_events":
        responses["204"] = {"description": "The job has ended, and no event follows the last one that you had."}
    if queues:
        responses["202"] = {"description": "Accepted, and not done yet.", "content": answer}
    failures = {403: "No keys are set, and the Host is not local."}
    if path.startswith("/v1/"):
        failures |= {401: "No valid key.", 429: "Over a limit; see Retry-After."}
    if path.startswith(("/v1/", "/readyz")):
        failures |= {400: "Bad input.", 503: "The job store is away or full; see Retry-After."}
    if "{" in path or name == "cancel_batch":
        failures |= {404: "There is no such thing, or it is another caller's."}
    if body:
        failures |= {413: "The body is too large.", 415: "The body is not JSON in a known encoding."}
    if queues:
        failures |= {409: "The Idempotency-Key was used with another request."}
    for code, description in sorted(failures.items()):
        responses[str(code)] = {"description": description, "content": _json("Failure")}
    in_path = [_parameter(part, "path", _path_meaning(path, part)) for part in re.findall(r"{(\w+)}", path)]
    operation = {
        "operationId": name,
        "summary": summary,
        "tags": [path.split("/")[2].partition(":")[0] if path.startswith("/v1/") else "operations"],
        "parameters": [*in_path, *parameters],
        "responses": responses,
    }
    return path, method.lower(), operation | ({"requestBody": {"required": True, "content": body}} if body else {})


def _path_meaning(path: str, parameter: str) -> str:
    if parameter == "job_id":
        return "The job's id."
    return "The kind's name." if path.startswith("/v1/kinds") else "The table's name, as /tables lists it."


def _schemas() -> dict[str, JsonSchema]:
    schemas = input_schemas([Batch, BatchCancel, Wait, *(kind.spec for kind in KINDS.values())])
    shapes = [JobPage, Error, Health, KindList, KindDetail, TableList, TableReport]
    schemas |= output_schemas([*shapes, *(kind.result for kind in KINDS.values())])
    request, job = schemas.pop(input_name(Request)), schemas["Job"]
    request["properties"] |= {
        "tables": _only_from_validate("TableReport", "how each table was read"),
        "warnings": _only_from_validate("Notice", "the warnings that the reading of tables will add to the result"),
    }
    del job["properties"]["result"]
    for kind in KINDS.values():
        this_kind = {"kind": {"type": "string", "enum": [kind.name], "description": "The kind of problem."}}
        spec = reference(input_name(kind.spec)) | {"description": "The problem."}
        result = reference(kind.result.__name__) | {"description": "The answer, once the job has SUCCEEDED."}
        schemas[_title(kind.name, "Request")] = _extended(request, kind.question, {**this_kind, "spec": spec})
        schemas[_title(kind.name, "Job")] = _extended(job, job["description"], {**this_kind, "result": result})
    for noun in ("Request", "Job"):
        mapping = {name: reference(_title(name, noun))["$ref"] for name in KINDS}
        schemas[f"KindOf{noun}"] = {
            "description": f"A {noun.lower()} of any kind. Its field `kind` says which.",
            "oneOf": [{"$ref": target} for target in mapping.values()],
            "discriminator": {"propertyName": "kind", "mapping": mapping},
        }
    schemas[input_name(Batch)]["properties"]["requests"]["items"] = reference("KindOfRequest")
    schemas["JobList"] = _object("Several jobs.", jobs=schemas["JobPage"]["properties"]["jobs"])
    error = reference("Error") | {"description": "What went wrong."}
    schemas["Failure"] = _object("The body of every reply that is an error.", error=error)
    return schemas


def _only_from_validate(item: str, meaning: str) -> JsonSchema:
    description = f"Only in the reply of :validate, and only if there are any: {meaning}."
    return {"type": "array", "items": reference(item), "readOnly": True, "description": description}


def _extended(schema: JsonSchema, description: str, properties: dict[str, JsonSchema]) -> JsonSchema:
    extended = schema | {"description": description, "properties": schema["properties"] | properties}
    extended.pop("title", None)
    return extended


def _object(description: str, **properties: JsonSchema) -> JsonSchema:
    return {"type": "object", "description": description, "properties": properties, "required": list(properties)}


def _title(kind: str, noun: str) -> str:
    return kind.title().replace("_", "") + noun


def _json(name: str) -> dict[str, Any]:
    return {"application/json": {"schema": reference(name)}}


def _text(subtype: str) -> dict[str, Any]:
    return {f"text/{subtype}": {"schema": _TEXT}}


def _parameter(name: str, where: str, description: str, schema: JsonSchema = _TEXT) -> dict[str, Any]:
    return {"name": name, "in": where, "required": where == "path", "description": description, "schema": schema}


def _query(shape: type[Record]) -> list[dict[str, Any]]:
    properties = input_schemas([shape])[input_name(shape)]["properties"]
    return [_parameter(name, "query", schema.pop("description", ""), schema) for name, schema in properties.items()]
