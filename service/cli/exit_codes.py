"""How a command ends: its exit code, and errors without a traceback."""

import enum
import json
import re
import sys
from typing import NoReturn

import click

from schemas.errors import Error

_MAX_FAULTS_SHOWN = 30


class Exit(enum.IntEnum):
    """The exit codes of every command."""

    SOLVED = 0
    FAILED = 1
    BAD_INPUT = 2
    NO_PLAN = 3
    UNREACHABLE = 4
    INTERRUPTED = 130


_BY_STATUS = {
    "INVALID_ARGUMENT": Exit.BAD_INPUT,
    "NOT_FOUND": Exit.BAD_INPUT,
    "ALREADY_EXISTS": Exit.BAD_INPUT,
    "UNAUTHENTICATED": Exit.UNREACHABLE,
    "PERMISSION_DENIED": Exit.UNREACHABLE,
    "UNAVAILABLE": Exit.UNREACHABLE,
}


def exit_for(status: str) -> Exit:
    """Return the exit code for a result of this status."""
    return Exit.NO_PLAN if status in ("INFEASIBLE", "UNBOUNDED") else Exit.SOLVED


def printable(text: str) -> str:
    """Return text with its control characters spelt out, so that a terminal does not obey them."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text)


def stop(message: str, code: Exit) -> NoReturn:
    """End the command with a message on standard error."""
    click.echo(f"Error: {message}", err=True)
    sys.exit(code)


def stop_on(error: Error, *, as_json: bool = False) -> NoReturn:
    """End the command with an error of the API, listing its faulty fields."""
    if as_json:
        click.echo(json.dumps({"error": error}))
    faults = [fault for detail in error["details"] for fault in detail.get("field_violations", [])]
    lines = [error["message"]]
    if len(faults) > 1:
        lines = [f"The request has {len(faults):,} faults."]
        lines += (f"  {fault['field']}: {fault['description']}" for fault in faults[:_MAX_FAULTS_SHOWN])
        lines += ["  ... --json lists them all."] * (len(faults) > _MAX_FAULTS_SHOWN)
    stop("\n".join(map(printable, lines)), _BY_STATUS.get(error["status"], Exit.FAILED))
