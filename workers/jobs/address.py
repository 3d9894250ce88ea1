"""Where Redis is, and how to be let in, read from one URL. No message quotes the URL: it may hold a password.

redis://[user][:password@]host[:port][/db]
redis+sentinel://[user][:password@]host[:port],host[:port].../name[/db][?sentinel_password=...]
rediss://... and rediss+sentinel://..., with [?ssl_ca_certs=FILE&ssl_certfile=FILE&ssl_keyfile=FILE]
unix://[user][:password@]/path[?db=...]
"""

import re
import ssl
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import quote, unquote, urlsplit

_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_TLS = (*_TLS_FILES, "ssl_cert_reqs", "ssl_check_hostname")
_SENTINEL = ("sentinel_username", "sentinel_password")
_OPTIONS = {
    "redis": (),
    "rediss": _TLS,
    "redis+sentinel": _SENTINEL,
    "rediss+sentinel": _SENTINEL + _TLS,
    "unix": (),
}
_ESCAPE = "In a password, write / ? # [ ] % & as %2F %3F %23 %5B %5D %25 %26."


class AddressError(ValueError):
    """What is wrong with a URL."""


@dataclass(frozen=True)
class Login:
    """A user name and a password, either of which may be absent."""

    username: str | None
    password: str | None

    @property
    def in_url(self) -> str:
        """The login as a URL writes it, with its closing @, or nothing."""
        username, password = (quote(part or "", safe="") for part in (self.username, self.password))
        return f"{username}:{password}@" if username or password else ""


@dataclass(frozen=True, repr=False)
class Address:
    """The parts of `FISCUS_REDIS_URL`."""

    servers: list[tuple[str, int]]
    """Redis itself or, with a `primary_name`, the Sentinels. Empty with a `socket_path`."""
    socket_path: str | None
    primary_name: str | None
    db: int
    login: Login
    sentinel_login: Login
    tls: dict[str, Any]
    """redis-py's ssl_* arguments. Empty without TLS."""

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read a URL, or raise AddressError."""
        scheme, login, hosts, path, query = _parts(url)
        options = _options(scheme, query)
        is_socket, has_sentinels = scheme == "unix", scheme.endswith("+sentinel")
        if is_socket and (hosts or not path):
            raise AddressError("Write a socket as unix:///path, with three slashes.")
        name, db = "", "" if is_socket else path.strip("/")
        if has_sentinels:
            name, _, db = db.partition("/")
            if not name:
                raise AddressError("Name the primary that the Sentinels watch: redis+sentinel://host,host/name.")
        db = options.get("db", db) or "0"
        if not re.fullmatch(r"[0-9]{1,5}", db):
            raise AddressError(f"The database is not a number. {_ESCAPE}")
        servers = [] if is_socket else [_server(each, 26379 if has_sentinels else 6379) for each in hosts.split(",")]
        if len(servers) > 1 and not has_sentinels:
            raise AddressError("Only redis+sentinel:// takes several hosts. Redis Cluster is not supported.")
        return cls(
            servers=servers,
            socket_path=unquote(path) if is_socket else None,
            primary_name=unquote(name) or None,
            db=int(db),
            login=login,
            sentinel_login=Login(options.get("sentinel_username"), options.get("sentinel_password")),
            tls=_tls(options) if scheme.startswith("rediss") else {},
        )

    def check_files(self) -> None:
        """Load the certificates now, so that a wrong path stops the start and not the first request."""
        authority, certificate, key = (self.tls.get(name) for name in _TLS_FILES)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if authority:
                context.load_verify_locations(authority)
        except (OSError, ValueError):
            raise AddressError("ssl_ca_certs is not a readable file of PEM certificates.") from None
        try:
            if certificate or key:
                context.load_cert_chain(certificate or "", key, password="")
        except (OSError, ValueError):
            raise AddressError(
                "ssl_certfile and ssl_keyfile are not a readable PEM certificate and its unencrypted key."
            ) from None


def with_password(url: str, password: str) -> str:
    """Return the URL with this password in place of its own."""
    scheme, login, hosts, path, query = _parts(url)
    return f"{scheme}://{Login(login.username, password).in_url}{hosts}{path}?{query}".removesuffix("?")


def _parts(url: str) -> tuple[str, Login, str, str, str]:
    """Split a URL into scheme, login, hosts, path and query. `urlsplit` refuses a list of hosts with IPv6 in it."""
    found = re.fullmatch(r"([\w+]+)://(?:([^/?#]*)@)?([^/?#]*)([^?#]*)(?:\?([^#]*))?(#.*)?", url)
    if not found or found[1].lower() not in _OPTIONS:
        raise AddressError(
            "Write redis://[:password@]host[:port][/db], rediss://... for TLS, redis+sentinel://host,host/name, "
            "or unix:///path."
        )
    scheme, login, hosts, path, query, fragment = found.groups("")
    if fragment:
        raise AddressError(f"It holds a #. {_ESCAPE}")
    username, _, password = login.partition(":")
    return scheme.lower(), Login(unquote(username) or None, unquote(password) or None), hosts, path, query


def _options(scheme: str, query: str) -> dict[str, str]:
    """Return the options after the ?. A + stays a +, as it does in the password before the @."""
    options = {name: unquote(value) for name, _, value in (pair.partition("=") for pair in query.split("&") if pair)}
    known = ("db", *_OPTIONS[scheme])
    if not options.keys() <= set(known):
        raise AddressError(f"After the ?, {scheme}:// takes only {', '.join(known)}. {_ESCAPE}")
    return options


def _server(text: str, default_port: int) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{text.strip()}")
        if parts.hostname and parts.port != 0 and re.fullmatch(rb"[\w.:-]+", parts.hostname.encode("idna")):
            return parts.hostname, parts.port or default_port
    except ValueError:
        pass
    raise AddressError(f"A server is not written as host or host:port. {_ESCAPE}")


def _tls(options: dict[str, str]) -> dict[str, Any]:
    if options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_") != "required":
        raise AddressError("Certificates are always verified. Give the server's authority as ssl_ca_certs=FILE.")
    checks_name = options.get("ssl_check_hostname", "true").lower()
    if checks_name not in ("true", "false"):
        raise AddressError("ssl_check_hostname is neither true nor false.")
    files = {name: options[name] for name in _TLS_FILES if options.get(name)}
    return {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": checks_name == "true", **files}
