"""What the service says about itself."""

from typing import Any, TypedDict


class Health(TypedDict):
    """The answer of a server that is alive, or ready."""

    status: str
    """Always `ok`. A server that is not ready answers with an error."""


class KindSummary(TypedDict):
    """A kind of problem."""

    name: str
    """What a request gives as its `kind`."""
    question: str
    """The question that it answers."""


class KindList(TypedDict):
    """The kinds of problem that this release solves."""

    kinds: list[KindSummary]
    """Each kind, with its question."""


class KindDetail(KindSummary):
    """A kind of problem, with what it takes to write a request and to read its result."""

    schema: dict[str, Any]
    """The JSON Schema of its spec."""
    result_schema: dict[str, Any]
    """The JSON Schema of its result."""
    examples: list[dict[str, Any]]
    """Whole requests to start from, with any files attached."""


class TableList(TypedDict):
    """The tables of a job's result."""

    tables: list[str]
    """Their names. Each can be fetched as CSV, and all together as a workbook."""
