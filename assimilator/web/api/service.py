"""The health of the service and its feeds."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from assimilator.reading.health_report import HealthReport, condition, is_stale
from assimilator.web.api.parameters import TheViewer

FeedState = Literal["ok", "waiting", "degraded", "failing", "stale"]
router = APIRouter(tags=["operations"])


class FeedHealth(BaseModel):
    name: str
    kind: str
    state: FeedState
    every_s: float
    last_success: datetime | None
    newest_observation: datetime | None
    failures: int = Field(description="In a row")
    error: str
    degraded: str


class Health(BaseModel):
    state: Literal["healthy", "unhealthy", "stopped", "never run"]
    problems: list[str]
    time: datetime | None = Field(None, description="The daemon's last sign of life")
    started: datetime | None = None
    backlog: int = 0
    feeds: list[FeedHealth] = []


@router.get("/health")
def get_health(viewer: TheViewer) -> Health:
    """The verdict of `/healthz`, always with status 200, and each feed's state."""
    health_report, now = viewer.health_report(), datetime.now(UTC)
    if health_report is None:
        return Health(**condition(health_report, now))
    feeds = [FeedHealth(**feed, state=_state(feed, health_report, now)) for feed in health_report["feeds"]]
    return Health(**{**health_report, **condition(health_report, now), "feeds": feeds})


def _state(feed: Mapping[str, Any], health_report: HealthReport, now: datetime) -> FeedState:
    if is_stale(feed, health_report, now):
        return "stale"
    if feed["failures"]:
        return "failing"
    return "degraded" if feed["degraded"] else "ok" if feed["last_success"] else "waiting"
