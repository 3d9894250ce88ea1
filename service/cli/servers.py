"""Commands that run the service."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from service.cli.exit_codes import Exit, stop

if TYPE_CHECKING:
    from workers.jobs.settings import Settings

_host = click.option("--host", default="127.0.0.1", help="The address to listen on.")
_port = click.option("--port", default=8000, type=click.IntRange(0, 65535), help="0 takes any free port.")
_data_dir = click.option(
    "--data-dir", default=".fiscus", type=click.Path(path_type=Path), help="The embedded server's folder."
)
_SOLVES = "How many solves run at once."


@contextlib.contextmanager
def _configured(environment: dict[str, str] | None = None) -> Iterator["Settings"]:
    """Read the settings and set up the logs. A wrong setting, now or during the start, ends in one line."""
    from workers.jobs.logs import configure_logs
    from workers.jobs.settings import Settings, SettingsError

    try:
        settings = Settings.from_environment(environment or os.environ)
        configure_logs(settings.log_level)
        yield settings
    except SettingsError as error:
        stop(str(error), Exit.BAD_INPUT)


@click.command()
@_host
@_port
@_data_dir
@click.option("--workers", default=min(os.cpu_count() or 1, 4), type=click.IntRange(min=1), help=_SOLVES)
def serve(host: str, port: int, data_dir: Path, workers: int) -> None:
    """Run the whole service on this machine.

    That is the API, a worker and, unless FISCUS_REDIS_URL is set, an embedded Redis server.
    """
    from service.local.supervisor import running

    with (
        contextlib.suppress(KeyboardInterrupt),
        _configured() as settings,
        running(settings, host, port, data_dir, workers, dict(os.environ)) as stack,
    ):
        click.echo(f"Fiscus is ready at {stack.url}. Try it at {stack.url}/docs. Ctrl-C stops it.")
        stack.supervise()


@click.command()
@_host
@_port
@click.option("--fd", type=int, hidden=True, help="A socket that `fiscus serve` has bound.")
def api(host: str, port: int, fd: int | None) -> None:
    """Run the API alone, on FISCUS_REDIS_URL."""
    from service.api.server import listen, run_api

    with _configured() as settings:
        settings.check_redis()
        run_api(settings, listen(host, port, settings).detach() if fd is None else fd)


@click.command()
@click.option("--concurrency", default=1, type=click.IntRange(min=1), help=_SOLVES)
def worker(concurrency: int) -> None:
    """Run a worker alone, on FISCUS_REDIS_URL."""
    with _configured() as settings:
        settings.check_redis()
        from workers.runner.worker import run_worker

        sys.exit(run_worker(settings, concurrency))


@click.command()
@_data_dir
def repair(data_dir: Path) -> None:
    """Mend a damaged append-only file, so that Redis starts again.

    Stop the server first. The changes after the damage are lost, and a copy of the damaged file is kept.
    """
    from service.local import repair

    with _configured():
        click.echo(repair.repair(data_dir))


@click.command()
def demo() -> None:
    """Solve the cash example through a service.

    It starts everything on a free port, submits the example over HTTP, prints its plan, and stops.
    """
    from schemas.kinds import examples
    from service.cli.client import Client
    from service.cli.jobs import conclude
    from service.cli.options import reporting_errors
    from service.local.supervisor import running

    environment = {name: value for name, value in os.environ.items() if not name.startswith("FISCUS_")}
    environment["FISCUS_LOG_LEVEL"] = "error"
    with (
        _configured(environment) as settings,
        tempfile.TemporaryDirectory() as data_dir,
        running(settings, "127.0.0.1", 0, Path(data_dir), 1, environment) as stack,
        reporting_errors(as_json=False),
    ):
        click.echo(f"POST {stack.url}/v1/jobs: the example of Ferstl and Weissensteiner (2010)\n")
        client = Client(stack.url)
        conclude(client, client.finished(client.submit(examples()["cash_management"])))
