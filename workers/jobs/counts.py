"""Figures for the whole service. The scripts keep them in Redis, so every API process reports the same."""

import math
from dataclasses import dataclass
from typing import Any, Self

from redis import ResponseError

SECONDS_BUCKETS = (0.05, 0.25, 1.0, 5.0, 15.0, 60.0, 300.0, 1800.0, math.inf)
"""The buckets of the histogram of solve times. The totals in Redis are named by them, so they cannot change."""


def seconds_bucket(seconds: float) -> str:
    """Return the upper bound of the histogram's bucket that a solve's time falls in."""
    return str(next(bound for bound in SECONDS_BUCKETS if seconds <= bound))


@dataclass(frozen=True)
class Counts:
    """The state of the queue and the totals so far, as `/metrics` reports them."""

    totals: dict[tuple[str, ...], float]
    """By the counter's name and then its labels, such as ("ended", "cash_management", "FAILED")."""
    queued: int
    oldest_queued_seconds: float
    running: int
    live_workers: int
    pending_callbacks: int
    stored_bytes: list[int]
    """What each caller has stored, as its quota counts it."""
    memory: dict[str, Any]
    """Redis's INFO MEMORY. Empty where our user may not ask for it."""

    @classmethod
    def read(cls, redis: Any) -> Self:
        """Read the figures from Redis."""
        seconds, microseconds = redis.time()
        now = 1000 * seconds + microseconds // 1000
        pipeline = redis.pipeline(transaction=False)
        pipeline.hgetall("fiscus:counts").zcard("fiscus:queued").zrange("fiscus:queued", 0, 0, withscores=True)
        pipeline.zcard("fiscus:leases").zcount("fiscus:workers", now, "+inf").hvals("fiscus:stored")
        pipeline.zcard("fiscus:callbacks")
        for caller in redis.smembers("fiscus:callback_callers"):
            pipeline.zcard(f"fiscus:caller:{caller.decode()}:callbacks")
        totals, queued, oldest, running, workers, stored, *callbacks = pipeline.execute()
        try:
            memory = redis.info("memory")
        except ResponseError:
            memory = {}
        return cls(
            totals={tuple(name.decode().split()): float(value) for name, value in totals.items()},
            queued=queued,
            oldest_queued_seconds=max(now - oldest[0][1], 0) / 1000 if oldest else 0.0,
            running=running,
            live_workers=workers,
            pending_callbacks=sum(callbacks),
            stored_bytes=list(map(int, stored)),
            memory=memory,
        )

    def of(self, name: str) -> dict[tuple[str, ...], float]:
        """Return one counter's totals, by their labels."""
        return {key[1:]: value for key, value in self.totals.items() if key[0] == name}
