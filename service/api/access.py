"""Who is calling, and whether they may."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from flask import g, request

from schemas.errors import FiscusError
from service.api.context import shared, store

ANONYMOUS = ""
"""The one caller of a service without keys. No key can have this name."""


def is_loopback(host: str) -> bool:
    """Return whether a name or an address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def identify_caller() -> None:
    """Find out who makes this request, and raise unless they may. It runs before every route."""
    settings = shared().settings
    if not settings.api_keys and not settings.allow_anonymous:
        _require_local_host()
    if request.path.startswith("/v1/"):
        g.caller = _key_holder(settings.api_keys) if settings.api_keys else ANONYMOUS
        store().admit(g.caller)


def _require_local_host() -> None:
    """Refuse a Host that is not local. A web page could reach an open server by pointing a name at 127.0.0.1."""
    try:
        host = urlsplit(f"//{request.headers.get('Host', 'localhost')}").hostname
    except ValueError:
        host = None
    if not is_loopback(host or ""):
        message = "Without API keys, the Host must be local. Set FISCUS_API_KEYS, or FISCUS_ALLOW_ANONYMOUS=true."
        raise FiscusError("PERMISSION_DENIED", "HOST_NOT_LOCAL", message)


def _key_holder(callers: dict[str, str]) -> str:
    """Return whose key the request has. All keys are compared, as digests, so that the time taken tells nothing."""
    scheme, _, key = request.headers.get("Authorization", "").partition(" ")
    offered = _digest(key.strip())
    holders = [name for known, name in callers.items() if hmac.compare_digest(offered, _digest(known))]
    if scheme.lower() != "bearer" or not holders:
        raise FiscusError("UNAUTHENTICATED", "API_KEY_INVALID", "Send a valid key, as Authorization: Bearer KEY.")
    return holders[0]


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
