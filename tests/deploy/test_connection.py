"""TLS, Sentinel and servers that will not do, on loopback."""

import shutil
import signal
import ssl
from urllib.parse import urlencode

import pytest
import redis
import trustme

from service.local.embedded import server_binary
from tests.deploy.work import LONG, QUICK, Jobs, solve_process
from tests.support.deployment import eventually, free_port
from tests.support.relay import Relay
from workers.jobs.connection import connect, server_fault
from workers.jobs.queue import QUEUE, celery_app


class Certificates:
    """A made-up authority, and one certificate from it for servers and clients alike."""

    def __init__(self, folder, name="127.0.0.1"):
        authority = trustme.CA()
        self.ca, self.pair = folder / f"{name}-ca.pem", folder / f"{name}-pair.pem"
        authority.cert_pem.write_to_path(self.ca)
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(self.pair)
        self.query = urlencode({"ssl_ca_certs": self.ca, "ssl_certfile": self.pair})

    def server_context(self):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=self.ca)
        context.load_cert_chain(self.pair)
        context.verify_mode = ssl.CERT_REQUIRED
        return context


def start_server(deployment, *lines, sentinel=False, tls=None):
    """Returns the process, with its `port`. Only a server from the system is built with TLS."""
    port = free_port()
    (folder := deployment.folder / str(port)).mkdir()
    listening = [f"port {port}"]
    if tls:
        files = [f"tls-cert-file {tls.pair}", f"tls-key-file {tls.pair}", f"tls-ca-cert-file {tls.ca}"]
        listening = ["port 0", f"tls-port {port}", "tls-replication yes", *files]
    (folder / "conf").write_text("\n".join(["bind 127.0.0.1", f"dir {folder}", *listening, *lines, ""]))
    binary = shutil.which("redis-server") if tls else server_binary()
    process = deployment.start("server", [binary, folder / "conf", *["--sentinel"] * sentinel])
    eventually(lambda: any(words in process.output() for words in ("Ready to accept", "+monitor")))
    process.port = port
    return process


def start_sentinels(deployment, tls=None):
    """A primary, its replica and three Sentinels, with a password for each sort. Returns the primary and the URL."""
    data = ["requirepass data/secret", "masterauth data/secret", "repl-diskless-sync-delay 0", 'save ""']
    primary = start_server(deployment, *data, tls=tls)
    replica = start_server(deployment, *data, f"replicaof 127.0.0.1 {primary.port}", tls=tls)
    eventually(lambda: "Finished with success" in replica.output())
    watch = [f"monitor main 127.0.0.1 {primary.port} 2", "auth-pass main data/secret"]
    watch += ["down-after-milliseconds main 1500", "failover-timeout main 3000"]
    lines = ["requirepass watch-secret", *(f"sentinel {line}" for line in watch)]
    sentinels = [start_server(deployment, *lines, sentinel=True, tls=tls) for _ in range(3)]
    for each in sentinels:
        eventually(lambda each=each: "+slave" in each.output() and each.output().count("+sentinel ") == 2)
    ports = [free_port(), *(each.port for each in sentinels)]  # The first is a Sentinel that is down.
    hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
    url = f"+sentinel://:data%2Fsecret@{hosts}/main/2?sentinel_password=watch-secret"
    return primary, f"rediss{url}&{tls.query}" if tls else f"redis{url}"


@pytest.mark.slow
def test_a_job_is_solved_over_tls(deployment, tmp_path):
    tls = Certificates(tmp_path)
    relay = deployment.enter_context(Relay(deployment.redis_port, tls.server_context()))
    url = f"rediss://127.0.0.1:{relay.port}/0?{tls.query}"
    api = deployment.start_api(redis_url=url)
    job = api.submit(QUICK)
    assert deployment.redis.llen(QUEUE) == 1  # So Celery's client has reached Redis too.
    deployment.start_worker(redis_url=url)
    assert api.finished(job)["result"]["status"] == "OPTIMAL"


@pytest.mark.parametrize(
    ("name", "option", "fault"),
    [("127.0.0.1", "ssl_certfile", "not trusted"), ("other.example", "ssl_ca_certs", "mismatch")],
    ids=["unknown authority", "wrong name"],
)
def test_both_clients_refuse_a_wrong_certificate(deployment, tmp_path, name, option, fault):
    tls = Certificates(tmp_path, name)
    relay = deployment.enter_context(Relay(deployment.redis_port, tls.server_context()))
    server = f"rediss://127.0.0.1:{relay.port}"
    url = f"{server}?{option}={tls.pair if option == 'ssl_certfile' else tls.ca}"
    assert fault in server_fault(url)
    with pytest.raises(Exception, match="CERTIFICATE_VERIFY_FAILED"):
        celery_app(url).connection_for_write().connect()

    lenient = f"{server}?{tls.query}&ssl_check_hostname=false"
    assert connect(lenient).ping()
    with celery_app(lenient).connection_for_write() as connection:
        assert connection.channel().client.ping()


needs_tls_server = pytest.mark.skipif(not shutil.which("redis-server"), reason="needs a redis-server built with TLS")


@pytest.mark.parametrize(
    ("end", "has_tls"),
    [
        pytest.param(signal.SIGSTOP, False, id="silence"),
        pytest.param(signal.SIGKILL, True, id="crash, with TLS", marks=needs_tls_server),
    ],
)
@pytest.mark.slow
def test_jobs_survive_a_sentinel_failover(deployment, tmp_path, end, has_tls):
    primary, url = start_sentinels(deployment, Certificates(tmp_path) if has_tls else None)
    assert server_fault(url) is None
    assert "Sentinel refuses" in server_fault(url.replace("watch-secret", "wrong"))
    assert "no primary of that name" in server_fault(url.replace("/main", "/other"))
    worker = deployment.start_worker(concurrency=2, redis_url=url)
    api = deployment.start_api(redis_url=url)
    running = api.submit(LONG)
    solve = solve_process(worker)
    solve.suspend()
    finished = api.solve(QUICK)
    with connect(url) as client:
        client.set("copied", 1)
        eventually(lambda: client.wait(1, 500))

    primary.signal_group(end)
    eventually(lambda: api.get("/readyz").is_success)
    after = eventually(lambda: (reply := api.post("/v1/jobs", json=QUICK)).is_success and reply.json())
    jobs = Jobs(redis_url=url)
    jobs.reaches(after["id"], "SUCCEEDED")
    assert eventually(lambda: api.get(f"/v1/jobs/{finished['id']}").json() == finished)
    assert jobs.reaches(running["id"], "RUNNING")["attempts"] == 1
    assert solve.is_running()

    jobs.store.cancel("", running["id"])
    eventually(lambda: not solve.is_running())  # So its watcher, too, has found the new primary.
    assert "min-replicas-to-write" in worker.output()
    assert "secret" not in worker.output() + api.process.output()


def test_a_client_leaves_a_primary_that_became_a_replica(deployment):
    """A managed failover moves the name to another server, and may leave old connections open."""
    successor = start_server(deployment)
    endpoint = deployment.enter_context(Relay(deployment.redis_port))
    jobs = Jobs(redis_url=f"redis://127.0.0.1:{endpoint.port}")
    jobs.submit(QUICK)
    deployment.redis.replicaof("127.0.0.1", successor.port)
    endpoint.target_port = successor.port
    job = jobs.submit(QUICK)
    assert redis.Redis("127.0.0.1", successor.port).exists(f"fiscus:job:{job}")


def test_a_socket_with_a_password_serves_both_clients(deployment, tmp_path_factory):
    path = tmp_path_factory.mktemp("s") / "a b"
    start_server(deployment, f'unixsocket "{path}"', "requirepass a;b")
    jobs = Jobs(redis_url=f"unix://{path}?db=3", redis_password="a;b")
    jobs.submit(QUICK)
    assert jobs.store.redis.exists(QUEUE)


def test_a_server_that_will_not_do_is_named(deployment):
    def fault(*lines, login="", db=0, sentinel=False):
        port = start_server(deployment, *lines, sentinel=sentinel).port
        return server_fault(f"redis://{login}127.0.0.1:{port}/{db}")

    assert "refuses the user name and password" in fault("requirepass right", login=":wrong@")
    assert "refuses the user name and password" in fault("requirepass right")
    assert "no database of that number" in fault(db=99)
    assert "Cluster is not supported" in fault("cluster-enabled yes", f"cluster-port {free_port()}")
    assert "That is a Sentinel" in fault(f"sentinel monitor main 127.0.0.1 {deployment.redis_port} 1", sentinel=True)
    assert fault("user me on >right ~* &* +@all -@dangerous", login="me:right@") is None
    for forbidden in ("-@scripting", "-evalsha", "-script", "resetkeys ~other:*"):
        assert "run scripts" in fault(f"user me on >right ~* &* +@all -@dangerous {forbidden}", login="me:right@")
    assert server_fault(f"redis://127.0.0.1:{free_port()}") is None
