"""`make soak`: two callers' jobs under random kills. None may be lost, doubled or wrong. It stops by itself."""

import argparse
import json
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import httpx
import psutil
from redis import RedisError

from schemas.request import PRIORITIES
from tests.faults.victims import events_of, large
from tests.support.deployment import Deployment, eventually
from tests.support.expectations import CASES, misses

QUICK_WORDS = (
    "by-hand",
    "tiny",
    "own-tree",
    "farmer.",
    "negative-rates",
    "infeasible",
    "cash-buffer",
    "thesis-example",
)
LARGE_SHARE = 0.05
CALLERS = ("ann", "bob")
LONGEST_SECONDS = 1500


class Chaos(threading.Thread):
    """Every few seconds, kill one process of the deployment, and replace it if nothing else will."""

    def __init__(self, deployment, seed):
        super().__init__(daemon=True)
        self.deployment, self.random = deployment, random.Random(seed)
        self.workers = [deployment.start_worker() for _ in range(2)]
        self.api = deployment.start_api()
        self.kills, self.over = Counter(), threading.Event()

    def run(self):
        while not self.over.wait(self.random.uniform(1, 4)):
            victim = self.random.choice(["solve", "solve", "pool child", "worker", "worker by SIGTERM", "api", "redis"])
            try:
                self.strike(victim)
            except (psutil.NoSuchProcess, IndexError, AssertionError):
                continue
            self.kills[victim] += 1

    def strike(self, victim):
        worker = self.random.choice(self.workers)
        if victim == "solve":
            eventually(lambda: worker.children()[0].children(), seconds=2, pause=0.002)[0].kill()
        elif victim == "pool child":
            worker.children()[0].kill()
        elif victim == "api":
            self.api.process.kill()
            self.api = self.deployment.start_api(port=httpx.URL(self.api.url).port)
        elif victim == "redis":
            self.deployment.redis_server.kill()
            time.sleep(self.random.uniform(0, 2))
            self.deployment.start_redis()
        else:
            worker.kill() if victim == "worker" else worker.popen.terminate()
            self.workers[self.workers.index(worker)] = self.deployment.start_worker()


def submitted(api, request, key):
    """Retry under one idempotency key, as a careful client does."""

    def attempt():
        response = api.post("/v1/jobs", json=request, headers={"Idempotency-Key": key}, timeout=10)
        return response.is_success and response.json()

    return eventually(attempt, tolerating=[httpx.TransportError], pause=0.2)


def listed(api):
    jobs, token = [], None
    while token != "":
        page = api.get("/v1/jobs", params={"page_size": 1000, "page_token": token}).raise_for_status().json()
        jobs, token = jobs + page["jobs"], page["next_page_token"]
    return jobs


def faults_of(api, job, case):
    job = api.job(job)
    ends = sum(name == "end" for _, name, _ in events_of(api, job))
    if "result" not in job:
        faults = [job["error"]["message"], api.get(f"/v1/jobs/{job['id']}/log").text[-1000:]]
    elif "tree" in case:
        faults = ["its tree is not the one solved beforehand"] * (job["result"]["tree"] != case["tree"])
    else:
        faults = misses(job["result"], case["expect"])
    return [f"{job['id']}: {fault}" for fault in faults + [f"ended {ends} times"] * (ends != 1)]


def soak(deployment, count, seed):
    """Returns what went wrong."""
    quick = [file for file in sorted(CASES.glob("*.json")) if any(word in file.name for word in QUICK_WORDS)]
    cases = [case for file in quick if "expect" in (case := json.loads(file.read_text())) and "attach" not in case]
    chaos, picker, started, accepted = Chaos(deployment, seed), random.Random(seed), time.monotonic(), []
    callers = [deployment.client(chaos.api, key) for key in CALLERS]
    reference = callers[0].solve(large())
    callers[0].delete(f"/v1/jobs/{reference['id']}")
    large_case = {"request": large(), "tree": reference["result"]["tree"]}
    chaos.start()
    try:
        for number in range(count):
            api, is_large = picker.choice(callers), picker.random() < LARGE_SHARE
            case = large_case if is_large else picker.choice(cases)
            options = {"cache": picker.random() < (0.5 if is_large else 0.1), "priority": picker.choice(PRIORITIES)}
            accepted.append((api, submitted(api, case["request"] | {"options": options}, str(number)), case))
            # Keep the queue short, so that submissions meet faults for as long as solves do.
            eventually(lambda: deployment.redis.zcard("fiscus:queued") < 100, 120, [RedisError])
            assert time.monotonic() - started < LONGEST_SECONDS
    finally:
        chaos.over.set()
        chaos.join()
    eventually(lambda: all(job["done"] for api in callers for job in listed(api)), seconds=300, pause=1)

    wrong = [fault for api, job, case in accepted for fault in faults_of(api, job, case)]
    jobs = [job for api in callers for job in listed(api)]
    totals = deployment.redis.hgetall("fiscus:counts")
    endings = sum(float(total) for name, total in totals.items() if name.startswith(b"ended")) - 1  # The reference.
    if not len(jobs) == endings == count:
        wrong.append(f"{count} submitted, {len(jobs)} stored, {endings:g} ended")
    for api, job, _ in accepted:
        api.delete(f"/v1/jobs/{job['id']}").raise_for_status()
    if left := [
        key for pattern in ("job:*", "result:*", "stored") for key in deployment.redis.keys(f"fiscus:{pattern}")
    ]:
        wrong.append(f"left after every job was deleted: {left}")

    kinds, larges = len({job["kind"] for job in jobs}), sum(case is large_case for *_, case in accepted)
    print(f"{count} jobs of {kinds} kinds, {larges} with large results, in {time.monotonic() - started:.0f} s")
    print(f"kills: {dict(chaos.kills)}; jobs by attempts: {dict(Counter(job['attempts'] for job in jobs))}")
    return wrong


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    settings = {
        "api_keys": ",".join(f"{name}:{name}" for name in CALLERS),
        "rate_limit_per_minute": 0,
        "lease_seconds": 3,
    }
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder), **settings) as deployment:
        problems = soak(deployment, arguments.jobs, arguments.seed)
    print("\n".join(problems) or "none lost, none doubled, none wrong")
    sys.exit(bool(problems))
