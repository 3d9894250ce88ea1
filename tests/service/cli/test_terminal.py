"""The installed command on a real terminal."""

import contextlib
import os
import re
import select
import signal
import subprocess

import pytest

from schemas.kinds import examples
from tests.support.deployment import FISCUS, environment, eventually


@pytest.fixture
def on_terminal():
    """Starts a command, and returns it with a function that gives all that it has shown so far."""
    with contextlib.ExitStack() as stack:

        def start(*arguments, **settings):
            screen, terminal = os.openpty()
            stack.callback(os.close, screen)
            stack.callback(os.close, terminal)
            process = subprocess.Popen(
                [*FISCUS, *arguments],
                stdout=terminal,
                stderr=terminal,
                env=environment(**settings) | {"TERM": "xterm", "COLUMNS": "80"},
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            seen = bytearray()

            def shown():
                while select.select([screen], [], [], 0)[0]:
                    seen.extend(os.read(screen, 65536))
                return seen.decode(errors="replace")

            return process, shown

        yield start


def test_a_long_solve_shows_a_bar_and_ctrl_c_ends_it_at_once(on_terminal, slow_request, tmp_path):
    (tmp_path / "slow.json").write_text(slow_request)
    process, shown = on_terminal("solve", tmp_path / "slow.json")
    eventually(lambda: re.search("(Making scenarios|Building the model|Solving).*━", shown()))
    process.send_signal(signal.SIGINT)
    assert process.wait(10) == -signal.SIGINT
    assert "Traceback" not in shown()
    assert shown().rfind("\x1b[?25h") > shown().rfind("\x1b[?25l"), "the cursor is left hidden"


def test_ctrl_c_leaves_a_submitted_job_running(on_terminal, deployment, slow_request, tmp_path):
    api = deployment.start_api()
    (tmp_path / "slow.json").write_text(slow_request)
    process, shown = on_terminal("submit", tmp_path / "slow.json", url=api.url)
    eventually(lambda: "Queued" in shown())
    process.send_signal(signal.SIGINT)
    assert process.wait(10) == 130
    (job,) = api.get("/v1/jobs").json()["jobs"]
    assert job["state"] == "QUEUED"
    assert f"fiscus cancel {job['id']}" in shown()


def test_a_wide_table_is_split_to_fit_the_terminal(on_terminal, tmp_path):
    (tmp_path / "auction.json").write_bytes(examples()["debt_auction"])
    process, shown = on_terminal("solve", tmp_path / "auction.json")
    eventually(lambda: shown() and process.poll() is not None)
    lines = re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", shown()).splitlines()
    assert max(map(len, lines)) <= 80
    assert sum(line.startswith("bond_2031 ") for line in lines) == 2


def test_a_pipe_gets_no_bar(case):
    ran = subprocess.run(
        [*FISCUS, "solve", "-"],
        input=case("cash_management-by-hand").encode(),
        capture_output=True,
        env=environment() | {"PYTHONIOENCODING": "ascii"},
    )
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert b"Buy 33.33 of equity" in ran.stdout
