"""Cash-flow matching: dated payments met with quoted bonds."""

from schemas.kind import Kind

KINDS: tuple[Kind, ...] = ()
