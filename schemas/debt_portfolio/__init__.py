"""A debt office's medium-term strategy, on the debt that it already owes."""

from schemas.kind import Kind

KINDS: tuple[Kind, ...] = ()
