"""The `fiscus` command. Each subcommand imports what it needs only when it runs, so that `--help` is quick."""

import os

import click

from schemas import __version__
from service.cli import jobs, servers, solving


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="fiscus")
def main() -> None:
    """Treasury optimisation under uncertainty, as a service.

    \b
    To begin:
      fiscus example cash_management > plan.json
      fiscus solve plan.json --report plan.html

    Exit codes: 0 solved, 1 failed, 2 bad input, 3 infeasible or unbounded, 4 service unreachable.
    """
    # Set before numpy loads. Solves run side by side, and a process that forks must have no threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


for command in (
    *(solving.solve, solving.check, solving.example),
    *(jobs.submit, jobs.status, jobs.cancel, jobs.list_jobs),
    *(servers.serve, servers.api, servers.worker, servers.repair, servers.demo),
):
    main.add_command(command)
