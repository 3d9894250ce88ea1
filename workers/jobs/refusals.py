"""What the job store tells a caller when it says no."""

from schemas.errors import FiscusError


def not_found(job_id: str) -> FiscusError:
    """Return the error for a job that does not exist, or is another caller's."""
    return FiscusError("NOT_FOUND", "JOB_NOT_FOUND", f"There is no job {job_id}. It may have expired or been deleted.")


def key_reused() -> FiscusError:
    """Return the error for an Idempotency-Key that comes with another body."""
    message = "This Idempotency-Key was first used with another request."
    return FiscusError("ALREADY_EXISTS", "IDEMPOTENCY_KEY_REUSED", message)


def rate_limit(limit: int, seconds: int) -> FiscusError:
    """Return the error for a caller that has used up its minute's requests, and must wait so many seconds."""
    message = f"You have made more than {limit:,} requests in a minute."
    return FiscusError("RESOURCE_EXHAUSTED", "RATE_LIMIT", message, retry_after=seconds)


def too_many_unfinished(limit: int) -> FiscusError:
    """Return the error for a caller with too many queued and running jobs."""
    message = f"That would give you more than {limit:,} unfinished jobs. Wait for some, or cancel them."
    return FiscusError("RESOURCE_EXHAUSTED", "TOO_MANY_UNFINISHED_JOBS", message, retry_after=5)


def over_quota(subject: str, quota: float = 0) -> FiscusError:
    """Return the error for a request or a result that the caller's quota has no room for."""
    allowance = f"the {quota / 2**20:g} MB" if quota >= 1 else "the share of the job store"
    message = f"{subject} would take your stored jobs over {allowance} that the operator allows you. Delete some."
    return FiscusError("RESOURCE_EXHAUSTED", "STORAGE_QUOTA", message, retry_after=60)


def store_full(message: str = "The job store is full. Try again, or delete jobs.") -> FiscusError:
    """Return the error for a request or a result that Redis has no room for."""
    return FiscusError("UNAVAILABLE", "STORE_FULL", message, retry_after=5)
