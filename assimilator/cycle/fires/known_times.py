"""When each observation of a batch counts as known."""

from dataclasses import replace
from datetime import datetime
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from assimilator.storage.fires.steps import Observation, release_of
from state.observations import Batch, Detections, Incident, Perimeter, to_datetime, to_datetime64

LONGEST_OVERPASS_S = 600

Report = TypeVar("Report", Perimeter, Incident)


def known_now(batch: Batch, now: datetime) -> Batch:
    """Live, whatever a file says."""
    return replace(
        batch,
        perimeters=tuple(replace(item, first_seen=now) for item in batch.perimeters),
        incidents=tuple(replace(item, first_seen=now) for item in batch.incidents),
        detections=replace(batch.detections, first_seen=np.full(len(batch.detections), to_datetime64(now))),
    )


def known_when_first_seen(batch: Batch) -> Batch:
    """In a replay. Without a `first_seen`, hot spots come as a poll would have brought them."""
    spots = batch.detections
    first_seen, unstated = np.maximum(spots.first_seen, spots.time), np.isnat(spots.first_seen)
    first_seen[unstated] = _gathered(spots[unstated])
    return replace(
        batch,
        perimeters=tuple(map(_dated, batch.perimeters)),
        incidents=tuple(map(_dated, batch.incidents)),
        detections=replace(spots, first_seen=first_seen),
    )


def known_by(batch: Batch, until: datetime) -> Batch:
    """Of a batch whose releases are set."""
    return replace(
        batch,
        perimeters=tuple(item for item in batch.perimeters if release_of(item) <= until),
        incidents=tuple(item for item in batch.incidents if release_of(item) <= until),
        detections=batch.detections[~(batch.detections.first_seen > to_datetime64(until))],
        weather=tuple(item for item in batch.weather if release_of(item) <= until),
        scans=tuple(scan for scan in batch.scans if scan.time <= until),
    )


def last_release(batch: Batch) -> datetime | None:
    stated = batch.detections.first_seen[~np.isnat(batch.detections.first_seen)]
    times = [scan.time for scan in batch.scans] + ([to_datetime(stated.max())] if stated.size else [])
    others: list[Observation] = [*batch.perimeters, *batch.incidents, *batch.weather]
    return max([*times, *map(release_of, others)], default=None)


def _dated(item: Report) -> Report:
    return replace(item, first_seen=max(item.first_seen or item.time, item.time).replace(microsecond=0))


def _gathered(spots: Detections) -> NDArray[np.datetime64]:
    """The end of each polar overpass. A geostationary scan comes at its own time."""
    seconds, scans = spots.time.astype(np.int64), spots.geostationary
    dated, ends = ~np.isnat(spots.time), seconds.copy()
    for satellite in np.unique(spots.satellite[~scans]):
        own = (spots.satellite == satellite) & dated
        times, index = np.unique(seconds[own], return_inverse=True)
        start = 0
        while start < times.size:
            stop = int(np.searchsorted(times, times[start] + LONGEST_OVERPASS_S))
            times[start:stop], start = times[stop - 1], stop
        ends[own] = times[index]
    return ends.astype("datetime64[s]")
