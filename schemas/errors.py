"""The one shape of every error, on the wire and in a job (Google's AIP-193)."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

HTTP_CODES = {
    "INVALID_ARGUMENT": 400,
    "FAILED_PRECONDITION": 400,
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "NOT_FOUND": 404,
    "ALREADY_EXISTS": 409,
    "ABORTED": 409,
    "RESOURCE_EXHAUSTED": 429,
    "CANCELLED": 499,
    "INTERNAL": 500,
    "UNIMPLEMENTED": 501,
    "UNAVAILABLE": 503,
    "DEADLINE_EXCEEDED": 504,
}


class FieldViolation(TypedDict):
    """A faulty field, by its dotted path in the request."""

    field: str
    """Such as `spec.bonds.0.coupon`. It is empty for the request as a whole."""
    description: str
    """What is wrong there, and what would be right."""


class ErrorDetail(TypedDict):
    """The cause of an error, for a program to read."""

    reason: str
    """A constant to branch on, such as `INVALID_SPEC`."""
    field_violations: NotRequired[list[FieldViolation]]
    """The faulty fields of a refused request, up to 1,000."""


class Error(TypedDict):
    """Why a call was refused, or a job failed."""

    code: int
    """The HTTP status."""
    status: str
    """The canonical gRPC status, such as `INVALID_ARGUMENT`."""
    message: str
    """The cause, for a person to read."""
    details: list[ErrorDetail]
    """The cause, for a program to read."""


class FiscusError(Exception):
    """A failure that the caller is told about."""

    def __init__(
        self, status: str, reason: str, message: str, *, code: int | None = None, retry_after: int | None = None
    ) -> None:
        super().__init__(message)
        self.status = status
        self.code = code or HTTP_CODES[status]
        self.detail = ErrorDetail(reason=reason)
        self.retry_after = retry_after

    def to_json(self) -> Error:
        """Return the error as it is sent and stored."""
        return Error(code=self.code, status=self.status, message=_encodable(str(self)), details=[self.detail])


class RefusalError(FiscusError):
    """Bad input, found on reading a request or later, in calibration or in parsing embedded text."""

    def __init__(
        self, field: str, description: str, *, others: Sequence[tuple[str, str]] = (), reason: str = "INVALID_SPEC"
    ) -> None:
        message = f"{field}: {description}" if field else description
        super().__init__("INVALID_ARGUMENT", reason, message + (f" (And {len(others)} more.)" if others else ""))
        self.faults = [(field, description), *others]
        self.detail["field_violations"] = [
            FieldViolation(field=_encodable(path), description=_encodable(text)) for path, text in self.faults
        ]


def _encodable(text: str) -> str:
    """Return text that UTF-8 can hold. A message may quote the very half of a surrogate pair that it refuses."""
    return text.encode("utf-8", "backslashreplace").decode()
