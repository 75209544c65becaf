"""Prometheus metrics: this process's requests, and the jobs and campaigns of the whole service."""

from collections.abc import Iterator
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from blade.store.database import Database
from blade.store.statistics import statistics

_SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 65)
_METHODS = frozenset(HTTPMethod)


class Metrics:
    def __init__(self, database: Database) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_StoreCollector(database))
        ProcessCollector(registry=self._registry)
        self._requests = Histogram(
            "blade_http_request_duration_seconds",
            "Time to answer a request, long polls included.",
            ["method", "route", "status"],
            registry=self._registry,
            buckets=_SECONDS,
        )

    def observe_request(self, method: str, route: str, status: int, seconds: float) -> None:
        # Labels come from fixed sets, or a caller could grow the registry without end.
        self._requests.labels(method if method in _METHODS else "other", route, status).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _StoreCollector(Collector):
    """Reads the database at each scrape, so workers need no port of their own."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        counts = statistics(self._database)
        jobs = GaugeMetricFamily("blade_jobs", "Jobs on record.", labels=["kind", "status"])
        for labels, count in counts.jobs.items():
            jobs.add_metric(labels, count)
        yield jobs
        yield GaugeMetricFamily(
            "blade_oldest_waiting_job_seconds",
            "How long the oldest queued job has waited.",
            counts.oldest_waiting_seconds or 0,
        )
        campaigns = GaugeMetricFamily("blade_campaigns", "Campaigns by status.", labels=["status"])
        for status, count in counts.campaigns.items():
            campaigns.add_metric([status], count)
        yield campaigns
