"""Pieces of error messages."""

import contextlib
import difflib
import itertools
import json
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from typing import Any

MAX_SUGGESTIONS = 5
"""For one request. Each is a search through all the known names, which takes 0.1 s among 5,000."""

_LONGEST_SHOWN = 60
_MOST_SEARCHED = 10_000
_MOST_LISTED = 20
_suggestions_made: ContextVar[Iterator[int] | None] = ContextVar("suggestions_made", default=None)


def shown(value: Any) -> str:
    """Return a received value as JSON, cut short enough for a message."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."


def suggestion(word: str, known: Collection[str]) -> str:
    """Return a sentence that offers the nearest known word, or else the first few of them.

    Inside `few_suggestions`, all but the first few are empty.
    """
    if (made := _suggestions_made.get()) and next(made) >= MAX_SUGGESTIONS:
        return ""
    by_folded = {name.lower(): name for name in itertools.islice(known, _MOST_SEARCHED)}
    if nearest := difflib.get_close_matches(word[:200].lower(), by_folded, n=1):
        return f"Did you mean {shown(by_folded[nearest[0]])}?"
    if not known:
        return "There are none."
    return (
        "Choose from "
        + ", ".join(itertools.islice(known, _MOST_LISTED))
        + (", ..." if len(known) > _MOST_LISTED else ".")
    )


def few_suggestions() -> contextlib.AbstractContextManager[None]:
    """Allow only `MAX_SUGGESTIONS` suggestions inside. An inner use shares the count of an outer one."""
    return _counting(_suggestions_made.get() or itertools.count())


def no_suggestions() -> contextlib.AbstractContextManager[None]:
    """Allow no suggestion inside, for messages that nobody will read."""
    return _counting(itertools.repeat(MAX_SUGGESTIONS))


@contextlib.contextmanager
def _counting(made: Iterator[int]) -> Iterator[None]:
    token = _suggestions_made.set(made)
    try:
        yield
    finally:
        _suggestions_made.reset(token)
