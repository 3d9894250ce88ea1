"""Every FISCUS_* variable, read and checked in one place. The messages never quote a secret."""

import base64
import binascii
import difflib
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from marshmallow import ValidationError

from schemas.errors import RefusalError
from schemas.fields import Choice, Field, Flag, Integer, Number, Text
from schemas.records import Faults, Record, check, field
from schemas.wording import shown
from workers.jobs.address import with_password
from workers.jobs.connection import server_fault, url_fault
from workers.jobs.record import FORMAT

PREFIX = "FISCUS_"
_CLIENT_VARIABLES = ("url", "api_key")
_CALLER = re.compile(r"[\w.-]{1,64}", re.ASCII)
_MIN_SECRET_BYTES = 24
"""The least that Standard Webhooks allows."""
_SECRET_FORM = f"whsec_ and then at least {_MIN_SECRET_BYTES} random bytes in base64"
_DEFAULT_QUOTA_SHARE = 0.5
"""Of Redis's `maxmemory`, for each of several callers: no one of them can fill it."""


class SettingsError(Exception):
    """One line that names the variable and the fault."""


def _entries(value: str) -> Iterator[tuple[int, str]]:
    """Number the entries of a list, which commas or lines separate."""
    return enumerate((entry.strip() for entry in re.split(r",\s*|\n\s*", value)), start=1)


def _is_secret(text: str) -> bool:
    try:
        return len(base64.b64decode(text.removeprefix("whsec_"), validate=True)) >= _MIN_SECRET_BYTES
    except (binascii.Error, ValueError):
        return False


class _Keys(Field):
    """Entries `name:key`, read into names by key. A caller may have several keys, to rotate them."""

    def read(self, value: Any) -> dict[str, str]:
        callers: dict[str, str] = {}
        for position, entry in _entries(value):
            name, _, key = (part.strip() for part in entry.partition(":"))
            if not _CALLER.fullmatch(name) or not re.fullmatch(r"[!-~]+", key):
                raise ValidationError(
                    f"Entry {position} is not name:key. A name has letters, digits, _, . and -; a key has no spaces."
                )
            if callers.setdefault(key, name) != name:
                raise ValidationError(f"Entry {position} repeats the key of another caller.")
        return callers


class _Secrets(Field):
    """Secrets that sign callbacks. There are two while one replaces the other."""

    def read(self, value: Any) -> tuple[str, ...]:
        for position, entry in _entries(value):
            if not _is_secret(entry):
                raise ValidationError(f"Entry {position} is not {_SECRET_FORM}.")
        return tuple(entry for _, entry in _entries(value))


class _CallerSecrets(Field):
    """Entries `name:secret`, read into secrets by name."""

    def read(self, value: Any) -> dict[str, tuple[str, ...]]:
        secrets: dict[str, tuple[str, ...]] = {}
        for position, entry in _entries(value):
            name, _, secret = (part.strip() for part in entry.partition(":"))
            if not _CALLER.fullmatch(name) or not _is_secret(secret):
                raise ValidationError(f"Entry {position} is not name:secret. A secret is {_SECRET_FORM}.")
            secrets[name] = (*secrets.get(name, ()), secret)
        return secrets


class _Hosts(Field):
    """Entries `host` or `host:port`."""

    def read(self, value: Any) -> tuple[str, ...]:
        hosts = tuple(host.strip().lower() for host in value.split(","))
        for position, host in enumerate(hosts, start=1):
            if not re.fullmatch(r"([a-z0-9._-]+|\[[0-9a-f:]+\])(:\d{1,5})?", host):
                raise ValidationError(f"Entry {position} is not a host or host:port. Give no scheme, path or wildcard.")
        return hosts


def _can_be_replaced(file: Path) -> bool:
    try:
        return os.access(file.parent, os.W_OK) and file.parent.is_dir() and (file.is_file() or not file.exists())
    except OSError:
        return False


class Settings(Record):
    """The operator's settings. docs/operations.md describes each."""

    redis_url: str | None = field(Text(), default=None)
    redis_password: str | None = field(Text(), default=None)
    api_keys: dict[str, str] = field(_Keys(), default={})
    allow_anonymous: bool = field(Flag(), default=False)
    rate_limit_per_minute: int | None = field(Integer(min=0), default=None)
    max_unfinished_jobs: int = field(Integer(min=1), default=10_000)
    max_stored_mb: float | None = field(Number(min=0, max=2**30), default=None)
    fair_queue: bool = field(Flag(), default=True)
    write_format: int = field(Integer(min=1, max=FORMAT), default=FORMAT)
    max_body_mb: float = field(Number(above=0, max=256), default=64.0)
    max_time_limit_seconds: float = field(Number(above=0, max=7 * 86_400), default=3600.0)
    retention_seconds: float = field(Number(min=1, max=3650 * 86_400), default=7 * 86_400.0)
    callback_hosts: tuple[str, ...] = field(_Hosts(), default=())
    callback_secret: tuple[str, ...] = field(_Secrets(), default=())
    caller_secrets: dict[str, tuple[str, ...]] = field(_CallerSecrets(), default={})
    api_processes: int = field(Integer(min=1, max=64), default=2)
    api_threads: int = field(Integer(min=4, max=1024), default=128)
    stall_seconds: float = field(Number(min=1, max=3600), default=60.0)
    drain_seconds: float = field(Number(min=0, max=7 * 86_400), default=0.0)
    lease_seconds: float = field(Number(min=1, max=3600), default=10.0)
    solve_memory_mb: int = field(Integer(min=64), default=4096)
    solve_threads: int = field(Integer(min=1, max=256), default=1)
    heartbeat_file: str | None = field(Text(), default=None)
    log_level: str = field(Choice("debug", "info", "warning", "error"), default="info")

    def __repr__(self) -> str:
        """Leave out the values, as libraries log the arguments that they were given."""
        return "Settings(...)"

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """Read the FISCUS_* variables, or raise SettingsError.

        An empty variable counts as unset. Kubernetes adds its own, so unknown ones pass unless they look misspelt.
        """
        known = cls.schema()().fields
        given = {
            name.removeprefix(PREFIX).lower(): value.strip()
            for name, value in environment.items()
            if name.startswith(PREFIX) and value.strip()
        }
        for name in given.keys() - known.keys() - set(_CLIENT_VARIABLES):
            for near in difflib.get_close_matches(name, known, n=1, cutoff=0.85):
                raise SettingsError(f"{PREFIX}{name.upper()} is not a setting. Did you mean {PREFIX}{near.upper()}?")
        try:
            return cls.load({name: value for name, value in given.items() if name in known})
        except RefusalError as refusal:
            raise SettingsError(" ".join(f"{PREFIX}{name.upper()}: {text}" for name, text in refusal.faults)) from None

    @property
    def required_redis_url(self) -> str:
        """Redis's URL, with the password in it."""
        if self.redis_url is None:
            raise SettingsError(f"{PREFIX}REDIS_URL is not set. Point it at Redis, or use `fiscus serve`.")
        return with_password(self.redis_url, self.redis_password) if self.redis_password else self.redis_url

    def check_redis(self) -> None:
        """Raise SettingsError if Redis can never serve Fiscus. One that does not answer is waited for."""
        if fault := server_fault(self.required_redis_url):
            raise SettingsError(f"{PREFIX}REDIS_URL: {fault}")

    @property
    def requests_per_minute(self) -> int:
        """A caller's rate limit. 0 is no limit, which is the default where callers cannot be told apart."""
        if self.rate_limit_per_minute is not None:
            return self.rate_limit_per_minute
        return 6000 if self.api_keys else 0

    @property
    def has_several_callers(self) -> bool:
        """Whether there is anyone for a caller to share the service with."""
        return len(set(self.api_keys.values())) > 1

    @property
    def quota(self) -> float:
        """What one caller may store: bytes, or below 1 a share of Redis's `maxmemory`. 0 is no limit."""
        if self.max_stored_mb is not None:
            return math.ceil(self.max_stored_mb * 2**20)
        return _DEFAULT_QUOTA_SHARE if self.has_several_callers else 0

    def secrets_of(self, caller: str) -> tuple[str, ...]:
        """Return the secrets that sign a caller's callbacks: its own, or else the common ones."""
        return self.caller_secrets.get(caller, self.callback_secret)

    @check
    def _redis_url_is_usable(self) -> Faults:
        if self.redis_url and (fault := url_fault(self.redis_url)):
            yield "redis_url", fault

    @check
    def _redis_password_has_a_server(self) -> Faults:
        if self.redis_password and not self.redis_url:
            yield "redis_password", f"It needs {PREFIX}REDIS_URL. The embedded server has no password."

    @check
    def _heartbeat_can_be_written(self) -> Faults:
        if self.heartbeat_file and not _can_be_replaced(Path(self.heartbeat_file)):
            yield "heartbeat_file", f"{shown(self.heartbeat_file)} is not a file in a folder that can be written."

    @check
    def _callbacks_can_be_signed(self) -> Faults:
        callers = set(self.api_keys.values())
        if self.callback_hosts and not all(map(self.secrets_of, callers or {""})):
            yield "callback_secret", f"Callbacks need it, unless every caller has its own: {_SECRET_FORM}."
        if strangers := sorted(self.caller_secrets.keys() - callers):
            yield "caller_secrets", f"{shown(strangers[0])} is not a name in {PREFIX}API_KEYS."
