"""The Flask app."""

import functools
import re
import time
import uuid

import structlog
from flask import Flask, Response, g, request
from flask_swagger_ui import get_swaggerui_blueprint
from werkzeug.routing import BaseConverter

from service.api import about, jobs, reports, submitting
from service.api.access import identify_caller
from service.api.bodies import discard_body, has_unread_body
from service.api.callbacks import Courier
from service.api.context import Shared, shared
from service.api.failures import failure_reply
from service.api.metrics import REQUEST_SECONDS, REQUESTS
from service.api.replies import prepare_to_send
from workers.jobs.settings import Settings

_log = structlog.get_logger()


class _JobId(BaseConverter):
    """A job's id in a path. It is strict, so that GET /v1/jobs/x:cancel is a wrong method and not an odd id."""

    regex = "[0-9A-Za-z_-]{1,64}"


def create_app(settings: Settings) -> Flask:
    """Return the app of one API process, and start its courier of callbacks."""
    app = Flask("service.api", static_folder=None)
    app.extensions["fiscus"] = process = Shared(settings)
    app.url_map.converters["job"] = _JobId
    app.url_map.merge_slashes = False
    for module in (submitting, jobs, reports, about):
        app.register_blueprint(module.routes)
    page = {"app_name": "Fiscus", "layout": "BaseLayout", "tryItOutEnabled": True, "validatorUrl": None}
    app.register_blueprint(get_swaggerui_blueprint("/docs", "/openapi.json", page | {"defaultModelsExpandDepth": 0}))
    for rule in app.url_map.iter_rules("swagger_ui.show"):
        rule.strict_slashes = False
    app.before_request(_begin)
    app.before_request(identify_caller)
    app.after_request(_finish)
    app.register_error_handler(Exception, failure_reply)
    if settings.callback_hosts:
        Courier(process.store).start()
    return app


def _begin() -> None:
    offered = request.headers.get("X-Request-Id", "")
    g.request_id = offered if re.fullmatch(r"[\w.:-]{1,100}", offered, re.ASCII) else uuid.uuid4().hex
    g.started = time.monotonic()
    request.environ["gunicorn.socket"].settimeout(shared().settings.stall_seconds)
    structlog.contextvars.clear_contextvars()
    structlog.contextvars.bind_contextvars(request_id=g.request_id)
    if job_id := (request.view_args or {}).get("job_id"):
        structlog.contextvars.bind_contextvars(job_id=job_id)


def _finish(response: Response) -> Response:
    """Log, count and send off a reply. Only the route's pattern is named, never the path that a caller wrote."""
    seconds, code = time.monotonic() - g.started, response.status_code
    route, method = (request.url_rule.rule, request.method) if request.url_rule else ("none", "other")
    route = re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", route)
    REQUESTS.labels(method, route, code).inc()
    REQUEST_SECONDS.labels(route).observe(seconds)
    if route.startswith("/v1/") or code >= 400:
        _log.info("request", method=method, route=route, code=code, seconds=round(seconds, 4), caller=g.get("caller"))
    response.headers["X-Request-Id"] = g.request_id
    response.headers["X-Content-Type-Options"] = "nosniff"
    if route.startswith("/v1/jobs"):
        response.headers["Cache-Control"] = "no-store"
    prepare_to_send(response)
    if has_unread_body(request.environ):
        response.call_on_close(functools.partial(discard_body, request.environ, is_counted="slow" in g))
    if "slow" in g:
        response.call_on_close(g.slow.close)
    return response
