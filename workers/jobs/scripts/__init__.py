"""The Lua scripts of the job store. Every change is one script, so it happens whole or not at all, on Redis's clock."""

from importlib.resources import files
from typing import Literal

from redis import Redis
from redis.commands.core import Script

_LIBRARY = ("keys", "space", "queue", "lifecycle")
"""The files of `library/`, which come before every script. Each may use those before it."""
_FLAGS = {"reads": " flags=no-writes", "runs_when_full": " flags=allow-oom", "needs_room": ""}


def script(client: Redis, name: str, use: Literal["reads", "runs_when_full", "needs_room"]) -> Script:
    """Return a script by its file's name. A full Redis refuses one that `needs_room`, before it changes anything."""
    paths = [*(f"library/{part}" for part in _LIBRARY), name]
    texts = [(files(__name__) / f"{path}.lua").read_text(encoding="utf-8") for path in paths]
    return client.register_script("\n".join([f"#!lua{_FLAGS[use]}", *texts]))
