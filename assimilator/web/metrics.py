"""The health report in Prometheus's format."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from assimilator.reading.health_report import HealthReport, age_s, condition, is_stale


def render(health_report: HealthReport | None) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    if health_report is not None:
        registry.register(_Collector(health_report))
    return generate_latest(registry)


class _Collector(Collector):
    def __init__(self, health_report: HealthReport) -> None:
        self._health_report = health_report

    def collect(self) -> Iterator[Metric]:
        health_report, now = self._health_report, datetime.now(UTC)
        for name, meaning, value in (
            ("healthy", "1 if /healthz succeeds", condition(health_report, now)["state"] == "healthy"),
            ("queue_depth", "Observations and periods that wait for an update", health_report["backlog"]),
            ("tasks_running", "Updates on dask", health_report["running"]),
            (
                "longest_wait_seconds",
                "How long the oldest observation has waited",
                health_report["longest_wait_s"],
            ),
        ):
            yield GaugeMetricFamily(f"assimilator_{name}", meaning, value=value)
        for name, meaning, measure in (
            ("age_seconds", "Time since the last good poll", lambda f: age_s(f["last_success"], now)),
            (
                "data_age_seconds",
                "Age of the newest observation",
                lambda f: age_s(f["newest_observation"], now),
            ),
            ("longest_silence_seconds", "The data age that is normal", lambda f: f.get("longest_silence_s")),
            ("failures", "Failed polls in a row", lambda f: f["failures"]),
            ("degraded", "1 if the last reply was partial", lambda f: bool(f["degraded"])),
            ("stale", "1 if it has missed several polls", lambda f: is_stale(f, health_report, now)),
        ):
            yield _gauge(
                f"feed_{name}",
                meaning,
                "feed",
                {feed["name"]: measure(feed) for feed in health_report["feeds"]},
            )
        for name, meaning in (("rhat", "R-hat"), ("ess", "Effective sample size")):
            by_model = {model: health.get(name) for model, health in health_report["samplers"].items()}
            yield _gauge(f"sampler_{name}", f"{meaning} of the median active fire", "model", by_model)
        yield _gauge("fires", "Fires in the store", "status", health_report["fires"])
        yield _gauge(
            "failing_fires", "Active fires on which a model is failing", "model", health_report["failing"]
        )
        yield _gauge(
            "brier_skill",
            "Running skill over persistence of the median fire",
            "model",
            health_report["skill"],
        )
        latency = health_report["latency"]
        yield HistogramMetricFamily(
            "assimilator_forecast_latency_seconds",
            "From an observation's arrival to its forecast",
            buckets=list(
                zip([*map(str, latency["edges_s"]), "+Inf"], accumulate(latency["counts"]), strict=True)
            ),
            sum_value=latency["sum_s"],
        )


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float | None]) -> Metric:
    gauge = GaugeMetricFamily(f"assimilator_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            gauge.add_metric([key], value)
    return gauge
