"""`feeds/<name>.json`: a feed's cursor and health. It changes in the same commit as the feed's data."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from assimilator.cycle.workload import newest_time
from assimilator.service.config import FeedConfig
from assimilator.tracking.identity import is_safe, slug
from state.observations import Batch, iso, to_datetime
from state.store import Store
from state.writer import Commit


@dataclass(frozen=True)
class FeedRecord:
    name: str
    settings: str  # a digest: a cursor is good only for the options and area that made it
    cursor: Mapping[str, Any] = field(default_factory=dict)
    last_poll: str | None = None
    last_success: str | None = None
    newest_observation: str | None = None
    latest_clock: str = ""  # the furthest that the clock has ever been
    failures: int = 0  # in a row
    error: str = ""
    degraded: str = ""

    @classmethod
    def load(cls, store: Store, config: FeedConfig) -> "FeedRecord":
        settings = _digest(repr((config.kind, config.area, config.feed.model_dump(exclude_defaults=True))))
        record = cls(**store.json(_key(config.name), {"name": config.name, "settings": settings}))
        return record if record.settings == settings else replace(record, settings=settings, cursor={})

    def after(self, batch: Batch, now: datetime) -> "FeedRecord":
        newest = newest_time(
            replace(batch, perimeters=tuple(p for p in batch.perimeters if p.time_basis != "unchanged"))
        )
        # What a clock that was set back takes for the future is refused, so it must be fetched again.
        misjudged = iso(now) < self.latest_clock and newest is not None and newest > now
        newest = newest or max((to_datetime(index.month.max()) for index in batch.indices), default=None)
        return replace(
            self,
            cursor=self.cursor if batch.cursor is None or misjudged else batch.cursor,
            latest_clock=max(self.latest_clock, iso(now)),
            last_poll=iso(now),
            last_success=iso(now),
            newest_observation=max(self.newest_observation or "", iso(min(newest, now)) if newest else "")
            or None,
            failures=0,
            error="",
            degraded=batch.degraded,
        )

    def failed(self, error: str, now: datetime) -> "FeedRecord":
        return replace(self, last_poll=iso(now), failures=self.failures + 1, error=error)

    def save(self, commit: Commit) -> None:
        commit.put_json(_key(self.name), vars(self) | {"cursor": dict(self.cursor)})


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _key(name: str) -> str:
    return f"feeds/{name if is_safe(name) else f'{slug(name)}-{_digest(name)}'}.json"
