"""Prometheus metrics. Requests are counted for each server, over its processes; the rest for the whole service."""

import itertools
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString
from redis import RedisError

from schemas.kinds import KINDS
from workers.jobs.counts import SECONDS_BUCKETS, Counts
from workers.jobs.store import JobStore

REQUESTS = Counter("fiscus_http_requests", "Requests answered.", ["method", "route", "code"], registry=None)
REQUEST_SECONDS = Histogram(
    "fiscus_http_request_seconds",
    "Time to answer, waits included.",
    ["route"],
    buckets=(0.005, 0.025, 0.1, 0.5, 2.5, 10, 60),
    registry=None,
)


def exposition(store: JobStore) -> bytes:
    """Return all the metrics, in Prometheus's text format."""
    registry = CollectorRegistry()
    MultiProcessCollector(registry)
    registry.register(_JobCollector(store))
    return generate_latest(registry)


class _JobCollector(Collector):
    def __init__(self, store: JobStore) -> None:
        self.store = store

    def collect(self) -> Iterator[Metric]:
        try:
            counts = Counts.read(self.store.redis)
        except RedisError:
            counts = None
        yield GaugeMetricFamily("fiscus_redis_up", "Whether Redis answered this scrape.", counts is not None)
        if counts is None:
            return
        yield GaugeMetricFamily("fiscus_jobs_queued", "Jobs waiting for a worker.", counts.queued)
        yield GaugeMetricFamily("fiscus_oldest_queued_seconds", "The longest wait now.", counts.oldest_queued_seconds)
        yield GaugeMetricFamily("fiscus_jobs_running", "Jobs under a lease.", counts.running)
        unfinished = counts.queued + counts.running
        yield GaugeMetricFamily("fiscus_jobs_unfinished", "Jobs queued or running: what to scale on.", unfinished)
        yield GaugeMetricFamily("fiscus_workers", "Workers that swept within the last lease.", counts.live_workers)
        yield GaugeMetricFamily("fiscus_callbacks_pending", "Callbacks not yet delivered.", counts.pending_callbacks)
        largest = max(counts.stored_bytes, default=0)
        yield GaugeMetricFamily("fiscus_largest_caller_bytes", "The most that any one caller has stored.", largest)
        if used := counts.memory.get("used_memory"):
            yield GaugeMetricFamily("fiscus_redis_memory_bytes", "What Redis holds.", used)
        if limit := counts.memory.get("maxmemory"):
            yield GaugeMetricFamily("fiscus_redis_memory_limit_bytes", "Above it, new jobs are refused.", limit)
        outcomes = ("SUCCEEDED", "FAILED", "CANCELLED")
        yield _counter("fiscus_jobs", "Jobs that ended.", counts.of("ended"), kind=tuple(KINDS), outcome=outcomes)
        yield _counter("fiscus_cache_hits", "Jobs answered from the cache.", counts.of("cached"), kind=tuple(KINDS))
        yield _counter("fiscus_lost_leases", "Attempts whose worker fell silent.", counts.of("lost_leases"))
        yield _counter("fiscus_solve_deaths", "Attempts whose solve process died.", counts.of("died"))
        states = ("DELIVERED", "PENDING", "ABANDONED")
        yield _counter(
            "fiscus_callback_attempts", "Callbacks, by the state after.", counts.of("callbacks"), state=states
        )
        yield _solve_seconds(counts)


def _counter(name: str, doc: str, totals: dict[tuple[str, ...], float], **labels: tuple[str, ...]) -> Metric:
    """Return a counter. Every series is there from 0, so that `increase` sees its first event."""
    family = CounterMetricFamily(name, doc, labels=list(labels))
    for values in itertools.product(*labels.values()):
        family.add_metric(values, totals.get(values, 0))
    return family


def _solve_seconds(counts: Counts) -> Metric:
    family = HistogramMetricFamily("fiscus_solve_seconds", "From claim to outcome.", labels=["kind"])
    solved, sums = counts.of("solved"), counts.of("seconds")
    for kind in KINDS:
        within = itertools.accumulate(solved.get((kind, str(bound)), 0) for bound in SECONDS_BUCKETS)
        buckets = list(zip(map(floatToGoString, SECONDS_BUCKETS), within, strict=True))
        family.add_metric([kind], buckets, sums.get((kind,), 0))
    return family
