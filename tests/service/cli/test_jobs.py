import functools
import http.server
import json
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.cli.client import Client
from tests.support.deployment import eventually, free_port

SMALL = "cash_management-by-hand"


@pytest.fixture
def remote(fiscus, api):
    return functools.partial(fiscus, FISCUS_URL=api.url)


def test_submit_waits_and_gives_what_solve_gives(remote, case, tmp_path):
    there = remote("submit", "-", "--tables", "there", "--report", "plan.html", input=case(SMALL))
    here = remote("solve", "-", "--tables", "here", input=case(SMALL))
    assert (there.exit_code, there.stdout) == (0, here.stdout)
    files = [{file.name: file.read_bytes() for file in (tmp_path / side).iterdir()} for side in ("there", "here")]
    assert "decision.csv" in files[0]
    assert files[0] == files[1]
    assert f"job {there.stderr.split()[1]}" in (tmp_path / "plan.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "code", "words"),
    [
        ("cash_management-target-out-of-reach", 3, "No plan exists"),
        ("cash_management-refuse-matured-bond", 2, "maturity"),
        ("scenario_tree-refuse-excess-kurtosis", 2, "kurtosis"),
    ],
)
def test_exit_codes_tell_outcomes_apart(remote, case, name, code, words):
    ran = remote("submit", "-", input=case(name))
    assert ran.exit_code == code
    assert words in ran.output


def test_a_job_can_be_left_and_fetched_later(remote, case):
    job_id = remote("submit", "-", "--no-wait", input=case(SMALL, options={"cache": False})).stdout.strip()
    job = json.loads(remote("status", job_id, "--wait", "--json").stdout)
    assert (job["id"], job["result"]["status"]) == (job_id, "OPTIMAL")
    assert remote("cancel", job_id).stdout == f"Job {job_id} (cash_management): SUCCEEDED\n"
    assert "in cash." in remote("status", job_id).stdout


def test_a_running_job_is_shown_and_cancelled(remote, slow_request):
    job_id = json.loads(remote("submit", "-", "--no-wait", "--json", input=slow_request).stdout)["id"]
    try:
        eventually(lambda: "RUNNING. " in remote("status", job_id).stdout)
        too_early = remote("status", job_id, "--report", "plan.html")
    finally:
        cancelled = remote("cancel", job_id)
    assert too_early.exit_code == 1
    assert "Add --wait" in too_early.stderr
    assert (cancelled.exit_code, cancelled.stdout.split()[-1]) == (0, "CANCELLED")
    assert remote("status", job_id).exit_code == 1


def test_list_filters_and_reads_on_past_a_page(remote, api, case):
    labels = {"run": uuid.uuid4().hex, "desk": "[red]"}
    request = json.loads(case("forecast_game-tiny", labels=labels))
    first = api.solve(request)
    last = api.post("/v1/jobs:batchCreate", json={"requests": [request] * 1000}).json()["jobs"][-1]
    wanted = ["--label", f"run={labels['run']}", "--kind", "forecast_game", "--state", "succeeded"]
    listed = json.loads(remote("list", *wanted, "--limit", 2000, "--json").stdout)["jobs"]
    assert (len(listed), listed[-1]["id"]) == (1001, first["id"])
    (row,) = remote("list", *wanted, "--limit", 1).stdout.splitlines()[2:]
    assert row.startswith(last["id"])
    assert "desk=[red]" in row
    assert remote("list", "--label", "run=none").stdout == "No job matches.\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["status", "0" * 32], "There is no job"),
        (["cancel", "plan.json"], "is not a job's id"),
        (["list", "--kind", "cash"], "is not known"),
        (["list", "--url", "127.0.0.1:8000"], "Write it like http://"),
        (["list", "--url", "http://127.0.0.1:port"], "Write it like http://"),
        (["submit", "-", "--no-wait", "--report", "plan.html"], "Drop --no-wait"),
        (["submit", "-", "--charset", "złoty"], "is not known"),
    ],
)
def test_a_mistake_is_named(remote, arguments, message):
    ran = remote(*arguments, input="{}")
    assert ran.exit_code == 2
    assert message in ran.stderr


def test_no_service_is_told_from_bad_input(fiscus, case):
    url = f"http://127.0.0.1:{free_port()}"
    ran = fiscus("submit", "-", "--url", url, "--json", input=case(SMALL))
    assert (ran.exit_code, json.loads(ran.stdout)["error"]["status"]) == (4, "UNAVAILABLE")
    assert f"No service answers at {url}" in ran.stderr


def test_another_kind_of_server_is_not_taken_for_the_service(fiscus):
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        ran = fiscus("list", "--url", f"http://127.0.0.1:{server.server_port}")
    assert ran.exit_code == 4
    assert "not as Fiscus does" in ran.stderr


def test_the_key_comes_from_the_environment(fiscus, deployment):
    key = "k" * 40
    url = deployment.start_api(api_keys=f"desk:{key}").url
    assert fiscus("list", "--url", url, FISCUS_API_KEY=f"{key}\n").stdout == "There are no jobs.\n"
    for wrong, code in ((None, 4), ("x" * 40, 4), ("clé", 2)):
        ran = fiscus("list", "--url", url, FISCUS_API_KEY=wrong)
        assert ran.exit_code == code
        assert "FISCUS_API_KEY" in ran.stderr


def test_waiting_outlasts_a_restart_of_the_api(deployment, case):
    port = free_port()
    api = deployment.start_api(port)
    client = Client(api.url)
    job = client.submit(case(SMALL).encode())
    api.process.kill()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(client.finished, job)
        deployment.start_api(port).post(f"/v1/jobs/{job['id']}:cancel")
        assert waiting.result()["state"] == "CANCELLED"
