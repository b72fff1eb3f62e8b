"""The daemon's vital signs, a JSON document, and the verdict that `/healthz` and `status` draw from it."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

KEY = "service.json"
MISSED_POLLS = 3
SILENT_S = 300.0

Vitals = Mapping[str, Any]


def age_s(time: str | None, now: datetime) -> float:
    return (now - datetime.fromisoformat(time)).total_seconds() if time else float("inf")


def condition(vitals: Vitals | None, now: datetime) -> dict[str, Any]:
    """`state` is "never run", "stopped", "healthy" or "unhealthy"; `problems` says why."""
    if vitals is None:
        return {"state": "never run", "problems": []}
    problems = list(_problems(vitals, now))
    return {
        "state": "stopped" if vitals["stopped"] else "unhealthy" if problems else "healthy",
        "problems": problems,
    }


def is_stale(feed: Mapping[str, Any], vitals: Vitals, now: datetime) -> bool:
    """Failing for several turns, or silent for longer than a slow poll can explain."""
    overdue = age_s(feed["last_success"], now) - MISSED_POLLS * feed["every_s"]
    if feed["failures"]:
        return overdue > 0
    return min(overdue, age_s(vitals["started"], now)) > vitals["stale_after_s"]


def _problems(vitals: Vitals, now: datetime) -> Iterator[str]:
    if not vitals["stopped"] and age_s(vitals["time"], now) > SILENT_S:
        yield f"the daemon has been silent since {vitals['time']}"
    yield from vitals["trouble"]
    for feed in vitals["feeds"]:
        if is_stale(feed, vitals, now):
            since = f"since {feed['last_success']}" if feed["last_success"] else "yet"
            yield f"feed {feed['name']} has had no good poll {since}" + (
                f": {feed['error']}" if feed["error"] else ""
            )
    if vitals["longest_wait_s"] > vitals["stale_after_s"]:
        yield f"observations have waited {vitals['longest_wait_s']:.0f} s for their forecast"
    if vitals["without_forecast"]:
        yield f"{vitals['without_forecast']} active fires have no forecast of their newest observations"
