"""Commands that talk to a running service."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, BinaryIO, NoReturn, get_args

import click
import orjson

from schemas.errors import FiscusError
from schemas.job import Job, Progress, State
from service.cli import options
from service.cli.exit_codes import Exit, exit_for, stop_on

if TYPE_CHECKING:
    from service.cli.client import Client


def _checked_id(context: click.Context, argument: click.Parameter, job_id: str) -> str:
    if not re.fullmatch(r"[\w-]{1,64}", job_id.strip(), re.ASCII):
        raise click.BadParameter(f"{job_id!r} is not a job's id. `fiscus list` shows them.")
    return job_id.strip()


_job_id = click.argument("job_id", metavar="JOB", callback=_checked_id)
_url = click.option(
    "--url",
    metavar="URL",
    envvar="FISCUS_URL",
    show_envvar=True,
    default="http://127.0.0.1:8000",
    help="The service. If it wants a key, set FISCUS_API_KEY.",
)


@click.command()
@options.file
@click.option("--wait/--no-wait", default=True, help="Wait for the result, or print the job's id and leave.")
@options.outputs
@options.as_json
@options.charset
@_url
def submit(file: BinaryIO, wait: bool, outputs: options.Outputs, as_json: bool, charset: str | None, url: str) -> None:
    """Send a request to a service, and wait for its result.

    FILE holds the request as JSON; - is standard input. The files that it names are attached from beside it.
    FILE may also be the core file of an SMPS problem, such as problem.cor.
    """
    from service.cli.attaching import body_to_send

    if not wait and outputs:
        raise click.UsageError(
            "--report, --tables and --workbook need the result. Drop --no-wait, or give them to `status` later."
        )
    with _connected(url, as_json) as client:
        body, charset = body_to_send(file, charset, outputs)
        job = client.submit(body, charset=charset)
        if wait:
            click.echo(f"Job {job['id']}", err=True)
            conclude(client, _awaited(client, job), outputs, as_json)
        click.echo(orjson.dumps(job) if as_json else job["id"])


@click.command()
@_job_id
@click.option("--wait", is_flag=True, help="Wait until the job is done.")
@options.outputs
@options.as_json
@_url
def status(job_id: str, wait: bool, outputs: options.Outputs, as_json: bool, url: str) -> None:
    """Show how a job stands, and its result if it has one."""
    with _connected(url, as_json) as client:
        job = client.job(job_id)
        if wait:
            job = _awaited(client, job)
        click.echo(_standing(job), err=as_json)
        conclude(client, job, outputs, as_json)


@click.command()
@_job_id
@options.as_json
@_url
def cancel(job_id: str, as_json: bool, url: str) -> None:
    """Stop a job. One that is done stays as it is."""
    with _connected(url, as_json) as client:
        job = client.cancel(job_id)
    click.echo(orjson.dumps(job) if as_json else _standing(job))


@click.command("list")
@click.option("--state", type=click.Choice(get_args(State), case_sensitive=False), help="Only jobs in this state.")
@click.option("--kind", metavar="KIND", help="Only jobs of this kind.")
@click.option("--label", metavar="KEY[=VALUE]", multiple=True, help="Only jobs with this label. May be repeated.")
@click.option("--limit", default=50, type=click.IntRange(1, 1_000_000), metavar="N", help="The most jobs to list.")
@options.as_json
@_url
def list_jobs(limit: int, as_json: bool, url: str, **filters: Any) -> None:
    """List your jobs, newest first."""
    with _connected(url, as_json) as client:
        jobs = client.jobs(limit, **filters)
    if as_json:
        click.echo(orjson.dumps({"jobs": jobs}))
    elif jobs:
        from service.cli.printing import print_jobs

        print_jobs(jobs)
    else:
        click.echo("No job matches." if any(filters.values()) else "There are no jobs.")


def conclude(client: "Client", job: Job, outputs: options.Outputs | None = None, as_json: bool = False) -> NoReturn:
    """Print a job's outcome, write the files that were asked for, and exit."""
    if as_json:
        click.echo(orjson.dumps(job))
    if "error" in job:
        stop_on(job["error"])
    if "result" not in job:
        if outputs:
            stop_on(FiscusError("FAILED_PRECONDITION", "NO_RESULT", "There is no result yet. Add --wait.").to_json())
        sys.exit(Exit.SOLVED)
    try:
        if not as_json:
            _print_result(client, job)
    finally:  # Also if the reader of a pipe has left.
        if outputs:
            outputs.save(lambda: client.report(job["id"]), client.tables(job["id"]), lambda: client.workbook(job["id"]))
    sys.exit(exit_for(job["result"]["status"]))


@contextlib.contextmanager
def _connected(url: str, as_json: bool) -> Iterator["Client"]:
    from service.cli.client import Client

    with options.reporting_errors(as_json):
        yield Client(url, os.environ.get("FISCUS_API_KEY"))


def _awaited(client: "Client", job: Job) -> Job:
    from service.cli.progress import progress_bar

    try:
        with progress_bar() as show:
            if show is None:
                return client.finished(job)
            return client.finished(job, lambda now: show(now["progress"] or Progress(phase=now["state"].lower())))
    except KeyboardInterrupt:
        click.echo(f"\nThe job goes on. `fiscus cancel {job['id']}` stops it.", err=True)
        sys.exit(Exit.INTERRUPTED)


def _standing(job: Job) -> str:
    line = f"Job {job['id']} ({job['kind']}): {job['state']}{', from the cache' * job['cached']}"
    if job["done"] or not job["progress"]:
        return line
    from service.cli.progress import described

    fraction = job["progress"].get("fraction")
    return f"{line}. {described(job['progress'])}" + ("" if fraction is None else f", {fraction:.0%} done")


def _print_result(client: "Client", job: Job) -> None:
    from service.cli.printing import print_report
    from service.reports.report import Report

    print_report(Report.of_job(job, client.request(job["id"]), job["result"]))
