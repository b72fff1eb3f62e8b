"""When a month or a year is closed, so that the next one can be forecast."""

from datetime import datetime, timedelta

from assimilator.storage.regions.coverage import DAY, Coverage, month_of
from assimilator.storage.regions.layers import MONTH
from assimilator.storage.regions.series import FireDays
from state.observations import Batch, to_datetime64

PATIENCE = timedelta(days=10)  # for a feed that is behind; monthly reanalyses take most of a week
_LAST_MINUTE = timedelta(minutes=1)  # tables are timed to the minute


def month_at(time: datetime) -> int:
    return month_of(int(time.timestamp()) // DAY)


def in_replay(series: FireDays, batch: Batch, now: datetime) -> int:
    """The first open month. A table may end in a month's last days; a replay that was cut there may not."""
    passed = series.coverage.passed()
    stamps = [batch.detections.time, *(g.data["time"].values for g in batch.grids if "time" in g.data.dims)]
    newest = [times.max() for times in stamps if times.size]
    uncut = len(batch.detections) and max(newest) == to_datetime64(now)
    vouched = Coverage(series.coverage.watched).passed()  # a daily grid is stamped at its day's start
    return passed if uncut else max(min(passed, month_at(now + _LAST_MINUTE)), vouched)


def when_live(series: FireDays, now: datetime, close_after: timedelta, caught_up: bool) -> int:
    """The first open month. `caught_up` tells that the feeds have had time to deliver since a restart."""
    delivered = series.coverage.passed()
    ready = min(delivered, month_at(now - close_after))
    for layer in series.covariates.values():
        awaited = layer.get(ready - 2, MONTH) is not None and layer.get(ready - 1, MONTH) is None
        if awaited and ready > month_at(now - PATIENCE):
            return ready - 1
    return max(ready, month_at(now - max(close_after, PATIENCE))) if caught_up else ready
