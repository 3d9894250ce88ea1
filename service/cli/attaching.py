"""A request's file, and the files that its spec names. Only the command line opens paths: the server never does."""

import json
from pathlib import Path
from typing import Any, BinaryIO

import click

from schemas.errors import FiscusError, RefusalError
from schemas.generic.smps.files import CORE_SUFFIXES, request_for
from schemas.reading import MAX_BYTES, read_json, too_large
from schemas.request import files_to_attach
from schemas.tables.files import attached
from service.cli import options
from service.cli.exit_codes import printable


def whole_request(source: BinaryIO, charset: str | None, outputs: options.Outputs) -> Any:
    """Return a request as JSON, with the files that it names attached."""
    request = _smps_request(source) or read_json(options.read(source), charset=charset)
    _attach(request, _folder_of(source), outputs)
    return request


def body_to_send(source: BinaryIO, charset: str | None, outputs: options.Outputs) -> tuple[bytes, str | None]:
    """Return a request's bytes and their charset. Unless it names files, the service gets it just as it is."""
    body = options.read(source)
    request = _smps_request(source)
    try:
        request = request or read_json(body, charset=charset)
    except FiscusError:  # The service may allow more, and otherwise says the same.
        return body, charset
    if not (names := _attach(request, _folder_of(source), outputs)):
        return body, charset
    click.echo(printable(f"Attached {', '.join(names)}"), err=True)
    return json.dumps(request).encode(), None


def _smps_request(source: BinaryIO) -> Any:
    """Return the request for an SMPS core file and the two files beside it, or None if this is no such file."""
    path = Path(str(getattr(source, "name", "")))
    with options.on_disk("read", path):
        return request_for(path) if path.suffix.lower() in CORE_SUFFIXES else None


def _folder_of(source: BinaryIO) -> Path:
    """Return the folder from which paths count: that of the request's file, or for a pipe the current one."""
    path = Path(str(getattr(source, "name", "")))
    return path.parent if path.is_file() and path.parts[:2] not in (("/", "dev"), ("/", "proc")) else Path()


def _attach(request: Any, folder: Path, outputs: options.Outputs) -> list[str]:
    """Add to a request's `files` those that it names and lacks, and return their names."""
    wanted, faults, room = files_to_attach(request), [], MAX_BYTES
    for name, field in wanted.items():
        path = folder / name
        try:
            with path.open("rb") as file:
                content = file.read(room + 1)
        except (OSError, ValueError) as error:
            faults.append((field, f"Cannot read {click.format_filename(path)}: {getattr(error, 'strerror', error)}."))
            continue
        if (room := room - len(content)) < 0:
            raise too_large(MAX_BYTES)
        key = "Files" if "Files" in request else "files"
        request[key] = (request.get(key) or {}) | {name: attached(content)}
    if faults:
        raise RefusalError(*faults[0], others=faults[1:])
    outputs.spare(folder / name for name in wanted)
    return list(wanted)
