"""The daemon's health report, a JSON document, and the verdict that `/healthz` and `status` draw from it."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

KEY = "service.json"
MISSED_POLLS = 3
SILENT_S = 300.0

HealthReport = Mapping[str, Any]


def age_s(time: str | None, now: datetime) -> float:
    return (now - datetime.fromisoformat(time)).total_seconds() if time else float("inf")


def condition(health_report: HealthReport | None, now: datetime) -> dict[str, Any]:
    """`state` is "never run", "stopped", "healthy" or "unhealthy"; `problems` says why."""
    if health_report is None:
        return {"state": "never run", "problems": []}
    problems = list(_problems(health_report, now))
    return {
        "state": "stopped" if health_report["stopped"] else "unhealthy" if problems else "healthy",
        "problems": problems,
    }


def is_stale(feed: Mapping[str, Any], health_report: HealthReport, now: datetime) -> bool:
    """Failing for several turns, or silent for longer than a slow poll can explain."""
    overdue = age_s(feed["last_success"], now) - MISSED_POLLS * feed["every_s"]
    if feed["failures"]:
        return overdue > 0
    return min(overdue, age_s(health_report["started"], now)) > health_report["stale_after_s"]


def _problems(health_report: HealthReport, now: datetime) -> Iterator[str]:
    if not health_report["stopped"] and age_s(health_report["time"], now) > SILENT_S:
        yield f"the daemon has been silent since {health_report['time']}"
    yield from health_report["trouble"]
    for feed in health_report["feeds"]:
        if is_stale(feed, health_report, now):
            since = f"since {feed['last_success']}" if feed["last_success"] else "yet"
            yield f"feed {feed['name']} has had no good poll {since}" + (
                f": {feed['error']}" if feed["error"] else ""
            )
    if health_report["longest_wait_s"] > health_report["stale_after_s"]:
        yield f"observations have waited {health_report['longest_wait_s']:.0f} s for their forecast"
    if health_report["without_forecast"]:
        yield f"{health_report['without_forecast']} active fires have no forecast of their newest observations"
