"""Real processes on loopback: a Redis server, gunicorn and Celery workers. Only what was started here is signalled."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil
import redis

from service.local.embedded import server_binary

FISCUS = [str(Path(sys.executable).with_name("fiscus"))]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, seconds=60, tolerating=(), pause=0.03):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while True:
        with contextlib.suppress(*tolerating):
            if value := condition():
                return value
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(pause)


def environment(**settings):
    """Ours, without any FISCUS_* variable but these."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FISCUS_")}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # Dozens of processes would each compile the project anew.
    return inherited | {f"FISCUS_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A process in a group of its own, with its output in a file."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("ab") as output:
            self.popen = subprocess.Popen(
                list(map(str, command)), stdout=output, stderr=output, process_group=0, **options
            )
        self.pid = self.popen.pid

    def output(self):
        return self.log.read_text(errors="replace")

    def children(self):
        return psutil.Process(self.pid).children()

    def signal_group(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def kill(self):
        if self.popen.returncode is None:
            self.signal_group(signal.SIGKILL)
            self.popen.wait()


class Api(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=90, trust_env=False)
        self.url = url

    def submit(self, request):
        response = self.post("/v1/jobs", json=request)
        assert response.status_code in (200, 202), response.text
        return response.json()

    def job(self, job):
        return self.get(f"/v1/jobs/{job['id']}").raise_for_status().json()

    def finished(self, job, patience=200):
        deadline = time.monotonic() + patience
        while not job["done"]:
            assert time.monotonic() < deadline, job
            job = self.post(f"/v1/jobs/{job['id']}:wait", json={"timeout_seconds": 30}).raise_for_status().json()
        return job

    def submit_all(self, requests):
        return self.post("/v1/jobs:batchCreate", json={"requests": requests}).raise_for_status().json()["jobs"]

    def solve(self, request):
        """The job, once it is done."""
        return self.finished(self.submit(request))

    def await_ready(self):
        eventually(lambda: self.get("/readyz").is_success, tolerating=[httpx.TransportError])
        return self


class Deployment(contextlib.ExitStack):
    """A Redis server, to which APIs and workers are added. Keyword arguments are FISCUS_* settings."""

    def __init__(self, folder, **settings):
        super().__init__()
        self.folder = folder
        self.redis_port = free_port()
        self.settings = {"redis_url": f"redis://127.0.0.1:{self.redis_port}/0", **settings}
        self.redis = self.enter_context(redis.Redis(host="127.0.0.1", port=self.redis_port, retry=None))
        self.processes = []
        self.start_redis()

    def start(self, name, command, **options):
        process = Process(command, self.folder / f"{name}-{len(self.processes)}.log", **options)
        self.processes.append(process)
        self.callback(process.kill)
        return process

    def start_redis(self):
        address = ["--bind", "127.0.0.1", "--port", self.redis_port]
        storage = ["--dir", self.folder, "--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        self.redis_server = self.start("redis", [server_binary(), *address, *storage])
        eventually(self.redis.ping, tolerating=[redis.RedisError])

    def start_api(self, port=None, command=FISCUS, **settings):
        """A client of the new API, whose `process` is the server."""
        port = port or free_port()
        variables = environment(**{"api_processes": 1, "api_threads": 32} | self.settings | settings)
        variables["TMPDIR"] = str(self.folder)
        api = Api(f"http://127.0.0.1:{port}")
        self.callback(api.close)
        api.process = self.start("api", [*command, "api", "--port", port], env=variables)
        return api.await_ready()

    def start_worker(self, concurrency=1, command=FISCUS, **settings):
        variables = environment(**self.settings | settings)
        return self.start("worker", [*command, "worker", "--concurrency", concurrency], env=variables)

    def client(self, api, key):
        """Another client of an API, with a key."""
        client = Api(api.url, key)
        self.callback(client.close)
        return client


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def serving(folder, command=FISCUS, **settings):
    """`fiscus serve`, run in `folder`. Yields a client whose `process` is the supervisor."""
    log = folder / f"serve-{time.monotonic_ns()}.log"
    variables = environment(**{"api_processes": 1} | settings)
    process = Process([*command, "serve", "--port", 0, "--workers", 1], log, cwd=folder, env=variables)
    try:
        api = Api(eventually(lambda: re.search(r"ready at (http://[\d.:]+\d)", process.output()))[1])
        api.process = process
        with contextlib.closing(api):
            yield api
    finally:
        process.popen.terminate()
        process.popen.wait(60)
