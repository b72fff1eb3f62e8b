"""How a kind of work, fires or regions, plugs into the engine."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, Protocol

import numpy as np

from state.observations import Batch, to_datetime
from state.writer import Commit


class Workload(Protocol):
    """Keeps its subjects' records on the writer's thread, and hands their computing to dask.

    Whatever it remembers it also commits: after a failed commit the engine builds a new workload from the store.
    In a replay `now` is the time of the newest observation, or `--until`.
    """

    def store_observations(self, feed: str, batch: Batch, now: datetime, commit: Commit) -> None:
        """Stores what is new in a batch. The feed's cursor moves in the same commit."""

    def due(self, now: datetime) -> Iterable[str]:
        """The subjects that have work waiting, most urgent first. Called often, so it reads no file."""

    def backlog(self, now: datetime) -> int:
        """About how many observations or periods are waiting."""

    def job(self, subject: str, now: datetime) -> Callable[[], Any]:
        """A picklable task that reads and writes nothing. A subject has one at a time."""

    def finish(self, subject: str, outcome: Any, commit: Commit) -> None:
        """Stores what the task returned."""

    def fail(self, subject: str, cause: str, commit: Commit) -> None:
        """The task raised, hung or killed its worker. Records it, and bounds how often it is due again."""

    def tidy(self, now: datetime, commit: Commit) -> None:
        """Housekeeping: about once a second, and before the engine stops."""


def short_cause(cause: str) -> str:
    """A failure as a record keeps it: on one line, and of bounded length."""
    return " ".join(cause.split())[:300]


def newest_time(batch: Batch) -> datetime | None:
    columns = [batch.detections.time, *(g.data.time.values for g in batch.grids if "time" in g.data.dims)]
    times = [to_datetime(np.max(column)) for column in columns if column.size]
    for items in (batch.perimeters, batch.incidents, batch.scans):
        times += [item.time for item in items]
    return max([*times, *(weather.issued for weather in batch.weather)], default=None)
