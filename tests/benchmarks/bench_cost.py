"""What one job costs each part of the service, for the sizing in docs/operations.md.

It counts CPU time, which a busy machine disturbs far less than the clock's. What the parts use while idle is taken off.
"""

import json
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from schemas.kinds import examples
from tests.benchmarks.harness import Row
from tests.support.deployment import Deployment
from tests.support.expectations import request_of

_QUIET_SECONDS = 10


class Meter:
    """Readings of a service with one API process and one worker. A caller posts a job and waits for its result."""

    def __init__(self, deployment):
        self.redis = deployment.redis
        worker, self.api = deployment.start_worker(), deployment.start_api(api_keys="desk:key")
        self.api.headers.update({"Authorization": "Bearer key", "Content-Type": "application/json"})
        self.parts = {"API": self.api.process, "worker": worker, "Redis": deployment.redis_server}
        self.redis.config_set("auto-aof-rewrite-percentage", 0)
        self.solve(json.dumps(request_of("cash_management-by-hand")))
        before = self.read()
        time.sleep(_QUIET_SECONDS)
        self.idle = {name: (value - before[name]) / _QUIET_SECONDS for name, value in self.read().items()}

    def solve(self, body):
        job = self.api.finished(self.api.post("/v1/jobs?wait=60", content=body).raise_for_status().json())
        assert job["result"]["status"] == "OPTIMAL"
        return job

    def read(self):
        info = self.redis.info()
        return {name: _cpu_seconds(part) for name, part in self.parts.items()} | {
            "clock": time.monotonic(),
            "commands": info["total_commands_processed"],
            "written": info["aof_current_size"],
        }

    def bytes_kept(self):
        keys = self.redis.pipeline(transaction=False)
        for key in self.redis.scan_iter(count=10_000):
            keys.memory_usage(key, samples=0)
        return sum(filter(None, keys.execute()))

    def row(self, work, request, jobs, *, cached=False):
        body = json.dumps(request | {"options": {"cache": cached}})
        self.solve(body)
        kept, before = self.bytes_kept(), self.read()
        for _ in range(jobs):
            assert self.solve(body)["cached"] == cached
        used = {name: value - before[name] for name, value in self.read().items()}
        each = {name: max(value - self.idle[name] * used["clock"], 0) / jobs for name, value in used.items()}
        cpu = ", ".join(f"{name} {1000 * each[name]:.1f}" for name in self.parts)
        store = f"{(self.bytes_kept() - kept) / jobs / 1000:.1f} kB kept, {each['written'] / 1000:.1f} kB written"
        return Row(f"the cost of {work}", f"CPU ms: {cpu}; {each['commands']:.0f} Redis commands, {store}")

    def idle_row(self):
        cpu = ", ".join(f"{name} {1000 * self.idle[name]:.1f}" for name in self.parts)
        sizes = {name: sum(each.memory_info().rss for each in _family(part)) for name, part in self.parts.items()}
        memory = f"resident MB, shared pages in each process: API {sizes['API'] >> 20}, worker {sizes['worker'] >> 20}"
        return Row("the cost of an idle second", f"CPU ms: {cpu}; {self.idle['commands']:.0f} Redis commands; {memory}")


def _family(part):
    parent = psutil.Process(part.pid)
    return [parent, *parent.children(recursive=True)]


def _cpu_seconds(part):
    """With the children that have ended."""
    return sum(sum(process.cpu_times()[:4]) for process in _family(part))


def bench_cost(_bench):
    paper = json.loads(examples()["cash_management"])
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as deployment:
        meter = Meter(deployment)
        yield meter.row("the smallest cash plan", request_of("cash_management-by-hand"), 300)
        yield meter.row("the cash example, 1,024 scenarios", paper, 100)
        yield meter.row("the cash example from the cache", paper, 1000, cached=True)
        yield meter.idle_row()


def bench_api_memory(_bench):
    """The body is all small objects, which take the most memory for their bytes."""
    request, megabytes = request_of("two_stage-farmer"), 16
    costs = {variable["name"]: {"objective": 1.25} for variable in request["spec"]["variables"][3:]}
    scenario = request["spec"]["scenarios"][0] | {"variables": costs}
    request["spec"]["scenarios"] = [scenario | {"name": str(number)} for number in range(42_000)]
    body = json.dumps(request, separators=(",", ":"))
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as deployment:
        api = deployment.start_api(max_body_mb=megabytes)
        with ThreadPoolExecutor(4) as callers:
            headers = {"Content-Type": "application/json"}
            replies = list(callers.map(lambda _: api.post("/v1/jobs", content=body, headers=headers), range(4)))
        assert {reply.status_code for reply in replies} - {503} == {202}
        (server,) = api.process.children()
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[1]) >> 10
    allowed = 256 + 30 * megabytes
    work = f"an API process's peak, with four bodies of {len(body) / 2**20:.1f} MB at once"
    yield Row(work, f"{peak} MB", f"the chart's {allowed} MB", peak <= allowed)
