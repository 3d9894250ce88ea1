"""Release 0.1 itself, before this one, beside it and after it."""

import itertools
import json
import subprocess
from importlib.resources import files

import pytest

from schemas.kinds import examples
from schemas.request import Request
from tests.faults.victims import ENDLESS, QUICK, UNCACHED, events_of, large, reason_of, solve_process
from tests.support.deployment import eventually, serving
from tests.support.expectations import CASES
from tests.support.receiver import receiver, secret
from tests.support.release_0_1 import Release
from workers.jobs.format_1 import fits_format_1

pytestmark = pytest.mark.slow
NEW_KIND = json.loads(examples()["bond_analytics"]) | UNCACHED
NEW_FIELD = large(2)
NEW_FIELD["spec"]["convention"] = "us_treasury"


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"))


def assert_solved_once(api, job):
    job = api.finished(job, patience=120)
    assert job["result"]["status"] in ("OPTIMAL", "OK")
    assert [name for _, name, _ in events_of(api, job)].count("end") == 1
    return job


def test_the_schemas_of_format_1_are_those_of_the_release(old):
    assert json.loads((files("workers.jobs") / "format_1_requests.json").read_text()) == old.request_schemas()


def test_the_release_reads_every_case_that_is_said_to_fit_format_1(old):
    requests = [case["request"] for file in CASES.glob("*.json") if "expect" in (case := json.loads(file.read_text()))]
    stored = [Request.load(request).dump() for request in requests if "files" not in request]
    fitting = list(filter(fits_format_1, stored))
    assert 40 < len(fitting) < len(stored)
    program = "import json, sys; from schemas.request import Request; [Request.load(json.loads(x)) for x in sys.stdin]"
    subprocess.run([*old.python, "-c", program], input=b"\n".join(fitting), check=True)


def test_its_data_folder_opens_whole_and_can_be_given_back(old, tmp_path):
    key = {"Idempotency-Key": "run 1"}
    with receiver() as hooks:
        settings = {"callback_hosts": hooks.host, "callback_secret": secret("a"), "lease_seconds": 3}
        calling = QUICK | {"options": {"callback_url": f"http://{hooks.host}/done"}}
        hooks.answers["/done"] = itertools.repeat(500)
        with serving(tmp_path, old.command, **settings) as api:
            finished = [api.solve(large()), api.solve(large())]
            keyed = api.finished(api.post("/v1/jobs", json=calling, headers=key).json())
            eventually(lambda: hooks.calls)
            unfinished = [api.submit(ENDLESS), *api.submit_all([QUICK] * 3)]
            eventually(lambda: api.job(unfinished[0])["state"] == "RUNNING")
            api.process.popen.kill()

        del hooks.answers["/done"]
        with serving(tmp_path, **settings) as api:
            assert [api.job(job) for job in finished] == finished
            assert api.get(f"/v1/jobs/{finished[1]['id']}/report").status_code == 200
            assert api.post("/v1/jobs", json=calling, headers=key).json()["id"] == keyed["id"]
            assert [assert_solved_once(api, job)["attempts"] for job in unfinished] == [2, 1, 1, 1]
            eventually(lambda: api.job(keyed)["callback"]["state"] == "DELIVERED", seconds=120)
            newer = api.solve(large(cache=False))

        with serving(tmp_path, old.command, **settings) as api:
            assert [api.job(job) for job in finished] == finished
            assert_solved_once(api, unfinished[0])
            assert reason_of(api.get(f"/v1/jobs/{newer['id']}")) == "NEWER_FORMAT"


def test_old_and_new_servers_run_side_by_side(old, deployment):
    deployment.settings["lease_seconds"] = 4
    old_worker = deployment.start_worker(command=old.command)
    old_api, new_api = deployment.start_api(command=old.command), deployment.start_api()

    # The API goes first. The old worker solves what it understands, and leaves the rest.
    waiting = new_api.submit_all([NEW_KIND, NEW_FIELD])
    job = new_api.submit(QUICK)
    assert assert_solved_once(old_api, job) == new_api.job(job)
    assert {(job["state"], job["attempts"]) for job in map(new_api.job, waiting)} == {("QUEUED", 0)}
    assert reason_of(old_api.get(f"/v1/jobs/{waiting[0]['id']}")) == "NEWER_FORMAT"

    # Both workers. Either API serves every job that either has accepted.
    new_worker = deployment.start_worker()
    for job in waiting:
        assert_solved_once(new_api, job)
    jobs = [api.submit(QUICK) for api in (old_api, new_api) * 10]
    for job in jobs:
        assert assert_solved_once(old_api, job).items() <= new_api.job(job).items()

    # The old worker's sweep takes back a job of format 2 from a new worker that died, and a new one finishes it.
    solve_process(new_worker).suspend()
    job = new_api.submit(NEW_KIND)
    eventually(lambda: new_api.job(job)["state"] == "RUNNING")
    new_worker.kill()
    eventually(lambda: new_api.job(job)["state"] == "QUEUED")
    old_worker.kill()
    cancelled = new_api.submit(QUICK)
    old_api.post(f"/v1/jobs/{cancelled['id']}:cancel").raise_for_status()
    deployment.start_worker()
    assert assert_solved_once(new_api, job)["attempts"] == 2

    # Only new workers. The old API serves its own jobs, and those of an API that is told to write format 1.
    careful_api = deployment.start_api(write_format=1)
    for api in (old_api, careful_api):
        assert_solved_once(old_api, api.submit(large()))
    assert (new_api.job(cancelled)["state"], new_api.job(cancelled)["attempts"]) == ("CANCELLED", 0)

    # It never shows a job of format 2 without its result, and deleting one leaves the others that share it whole.
    first, second = new_api.solve(large(5)), new_api.solve(large(5))
    assert reason_of(old_api.get(f"/v1/jobs/{second['id']}")) == "NEWER_FORMAT"
    assert old_api.delete(f"/v1/jobs/{first['id']}").status_code == 204
    assert (second["cached"], new_api.job(second)) == (True, second)
