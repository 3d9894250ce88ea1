"""Routes about the service itself: its kinds, its contract and its health."""

import orjson
from flask import Blueprint, Response, redirect
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from werkzeug import Response as BaseResponse

from schemas.catalogue import Health, KindDetail, KindList, KindSummary
from schemas.contract import standalone_schemas
from schemas.errors import FiscusError
from schemas.kind import Kind
from schemas.kinds import KINDS, examples_of
from schemas.queries import ReadinessQuery
from schemas.wording import shown, suggestion
from service.api.context import query, reply, store
from service.api.metrics import exposition
from service.api.openapi import document

routes = Blueprint("about", __name__)


@routes.get("/v1/kinds")
def list_kinds() -> Response:
    return reply(KindList(kinds=[_summary(kind) for kind in KINDS.values()]))


@routes.get("/v1/kinds/<name>")
def get_kind(name: str) -> Response:
    if name not in KINDS:
        raise FiscusError("NOT_FOUND", "KIND_NOT_FOUND", f"There is no kind {shown(name)}. {suggestion(name, KINDS)}")
    spec, result = standalone_schemas(KINDS[name])
    examples = [orjson.loads(text) for text in examples_of(name).values()]
    return reply(KindDetail(**_summary(KINDS[name]), schema=spec, result_schema=result, examples=examples))


@routes.get("/healthz")
def check_health() -> Response:
    return reply(Health(status="ok"))


@routes.get("/readyz")
def check_readiness() -> Response:
    store().check_ready(allow_full=query(ReadinessQuery).allow_full)
    return reply(Health(status="ok"))


@routes.get("/metrics")
def get_metrics() -> Response:
    return Response(exposition(store()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


@routes.get("/openapi.json")
def get_contract() -> Response:
    return reply(document())


@routes.get("/")
def home() -> BaseResponse:
    return redirect("/docs")


def _summary(kind: Kind) -> KindSummary:
    return KindSummary(name=kind.name, question=kind.question)
