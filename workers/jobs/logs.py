"""Logs as one JSON object a line, from our code and the libraries' alike. They never hold a spec or a key."""

import logging
import sys
import traceback
from typing import Any

import structlog
from structlog.typing import EventDict


def configure_logs(level: str) -> None:
    """Send all logs and warnings of this level or above to standard error, as JSON."""
    shared: list[Any] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="time"),
        _frames_only,
    ]
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[*shared, structlog.stdlib.add_logger_name, _origin_only],
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.JSONRenderer(),
            ],
        )
    )
    logging.basicConfig(handlers=[handler], level=level.upper(), force=True)
    logging.captureWarnings(True)
    # Their chatter repeats ours, and holds URLs, which may hold secrets.
    for library in ("celery", "kombu", "httpx", "httpcore", "matplotlib", "pyomo", "redis"):
        logging.getLogger(library).setLevel(max(logging.WARNING, logging.root.level))
    logging.getLogger("gunicorn").setLevel(max(logging.INFO, logging.root.level))


def _origin_only(_logger: Any, _method: str, event: EventDict) -> EventDict:
    """Keep only where a library's warning came from, as its text may quote a spec."""
    record = event["_record"]
    if record.name == "py.warnings":
        event["event"], event["origin"] = "warning", ": ".join(event["event"].split(": ", 2)[:2])
    elif record.name.partition(".")[0] in ("pyomo", "matplotlib"):
        event["event"], event["origin"] = "warning", f"{record.pathname}:{record.lineno}"
    return event


def _frames_only(_logger: Any, _method: str, event: EventDict) -> EventDict:
    """Keep only an exception's type and frames, as its message may quote a spec."""
    if raised := event.pop("exc_info", None):
        error = raised[1] if isinstance(raised, tuple) else sys.exception() if raised is True else raised
        if isinstance(error, BaseException):
            frames = traceback.extract_tb(error.__traceback__)
            event["exception"] = type(error).__name__
            event["frames"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
    return event
