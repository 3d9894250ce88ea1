"""One URL, as redis-py and Celery each want it, and whether the server behind it will do."""

import ssl
from typing import Any
from urllib.parse import quote

import redis
import structlog
from redis.backoff import NoBackoff
from redis.connection import PythonRespSerializer
from redis.exceptions import NoPermissionError
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError, Sentinel

from workers.jobs.address import Address, AddressError

TIMEOUT_SECONDS = 2.0
"""For connecting, and for each read or write. Nothing blocks in Redis for longer than half of it."""

_SLICE_BYTES = 2**16
_TIMEOUTS = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS}
_log = structlog.get_logger()


class _SlicingPacker(PythonRespSerializer):
    """Has a large value written in slices. The timeout counts for each, so it ends a stall and not a slow link."""

    def pack(self, *arguments: Any) -> list[memoryview]:
        parts = [memoryview(part) for part in super().pack(*arguments)]  # type: ignore[no-untyped-call]
        return [part[start : start + _SLICE_BYTES] for part in parts for start in range(0, len(part), _SLICE_BYTES)]


def connect(url: str, connections: int = 16) -> redis.Redis:
    """Return a client that fails fast.

    Its one retry replaces a connection that went stale, or whose server is now a replica. So commands must be
    idempotent.
    """
    client = _client(Address.parse(url), connections)
    client.connection_pool.connection_kwargs["command_packer"] = _SlicingPacker(
        _SLICE_BYTES, client.get_encoder().encode
    )
    return client


def _client(address: Address, connections: int) -> redis.Redis:
    options: dict[str, Any] = {
        **_TIMEOUTS,
        **vars(address.login),
        "db": address.db,
        "retry": Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError, redis.ReadOnlyError)),
        "max_connections": connections,
        "protocol": 2,
    }
    if address.socket_path:
        return redis.Redis(unix_socket_path=address.socket_path, **options)
    options |= _tls_options(address)
    if address.primary_name:
        sentinels = Sentinel(address.servers, sentinel_kwargs=_sentinel_options(address))
        return sentinels.master_for(address.primary_name, **options)
    return redis.Redis(*address.servers[0], **options)


def broker_settings(url: str) -> dict[str, Any]:
    """Return Celery's settings for reaching the same server."""
    address = Address.parse(url)
    # A server that vanishes closes no connection. The health check is what ends a worker's wait on it.
    options: dict[str, Any] = {**_TIMEOUTS, "health_check_interval": 3}
    if address.primary_name:
        options |= {"master_name": address.primary_name, "sentinel_kwargs": _sentinel_options(address)}
    scheme, login = "sentinel" if address.primary_name else "redis", address.login.in_url
    urls = [f"{scheme}://{login}{f'[{h}]' if ':' in h else h}:{port}/{address.db}" for h, port in address.servers]
    if address.socket_path:
        urls = [f"redis+socket://{login}{quote(address.socket_path)}?virtual_host={address.db}"]
    return {"broker_url": ";".join(urls), "broker_use_ssl": address.tls or False, "broker_transport_options": options}


def url_fault(url: str) -> str | None:
    """Return what is wrong with a URL, in words that do not quote it."""
    try:
        Address.parse(url).check_files()
    except AddressError as error:
        return str(error)
    return None


def server_fault(url: str) -> str | None:
    """Return why the server can never serve Fiscus, if so. One that is away has no fault: it may come back."""
    try:
        with connect(url) as client:
            client.ping()
            scripting_fault = _scripting_fault(client)
            info = _info(client)
    except MasterNotFoundError:
        return _sentinel_fault(Address.parse(url))
    except redis.RedisError as error:
        return _refusal(error, "Redis")
    if info.get("cluster_enabled"):
        return "Redis Cluster is not supported. Use one primary, with Sentinel or a managed failover if you like."
    if "sentinel_masters" in info:
        return "That is a Sentinel. Write redis+sentinel://host,host/name."
    if int(str(info.get("redis_version", 7)).partition(".")[0]) < 7:
        return f"Redis {info['redis_version']} is too old. Use Redis 7 or later, or Valkey."
    if scripting_fault:
        return scripting_fault
    if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
        _log.warning("when Redis is full it will drop finished jobs early; set its maxmemory-policy to noeviction")
    if info.get("connected_slaves") and Address.parse(url).primary_name and "min_slaves_good_slaves" not in info:
        _log.warning("a failover can lose seconds of accepted jobs; set Redis's min-replicas-to-write to 1")
    return None


def _info(client: redis.Redis) -> Any:
    """Return the server's INFO, or nothing if our user may not ask for it."""
    try:
        return client.info()
    except redis.ResponseError:
        return {}


def _scripting_fault(client: redis.Redis) -> str | None:
    """Return why our user cannot run a script on Fiscus's keys, if so."""
    try:
        client.register_script("#!lua flags=no-writes\nreturn 1")(keys=["fiscus:swept"])
    except redis.ResponseError as error:
        if isinstance(error, NoPermissionError) or str(error).startswith("unknown command"):
            return "Redis does not let this user run scripts on the keys fiscus:*. Its ACL needs +@scripting and ~*."
    return None


def _sentinel_fault(address: Address) -> str | None:
    """Return why the Sentinels will not do. They do if any knows the primary, as a failover may be under way."""
    fault = None
    for host, port in address.servers:
        try:
            with redis.Redis(host, port, retry=Retry(NoBackoff(), 0), **_sentinel_options(address)) as sentinel:
                if address.primary_name in sentinel.sentinel_masters():
                    return None
            fault = "The Sentinels watch no primary of that name."
        except redis.RedisError as error:
            fault = _refusal(error, "Sentinel") or fault
    return fault


def _refusal(error: redis.RedisError, server: str) -> str | None:
    if isinstance(error, redis.AuthenticationError):
        return f"{server} refuses the user name and password, or their absence."
    if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
        return f"{server}'s certificate is not trusted: {cause.verify_message.rstrip('.')}. See ssl_ca_certs."
    if str(error).startswith(("DB index", "SELECT is not allowed")):
        return f"{server} has no database of that number."
    return None


def _tls_options(address: Address) -> dict[str, Any]:
    return {"ssl": True, **address.tls} if address.tls else {}


def _sentinel_options(address: Address) -> dict[str, Any]:
    return {**_TIMEOUTS, **vars(address.sentinel_login), **_tls_options(address), "protocol": 2}
