"""What the contract knows about a kind of problem."""

from dataclasses import dataclass

from schemas.records import Record


@dataclass(frozen=True)
class Kind:
    """A kind of problem: its name, the record of its spec, the shape of its result, and the question it answers."""

    name: str
    spec: type[Record]
    result: type
    """A TypedDict that extends `schemas.results.Result`."""
    question: str
