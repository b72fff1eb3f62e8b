"""Every distinct hot spot, attached to a fire or not, with an index by time."""

from datetime import UTC, datetime, timedelta

import numpy as np

from state import tables
from state.observations import Detections, to_datetime64
from state.store import Store
from state.writer import Commit

PATH = "observations/hot_spots"
_INDEX = "observations/hot_spot_times.json"  # for each chunk, its first and last time in seconds
_CHUNK_ROWS = 32768


def append(commit: Commit, store: Store, detections: Detections) -> None:
    first = commit.append(tables.table(PATH, detections.columns(), _CHUNK_ROWS))
    spans, seconds = store.json(_INDEX, []), detections.time.astype(np.int64)
    for chunk in range(first // _CHUNK_ROWS, -(-(first + seconds.size) // _CHUNK_ROWS)):
        part = seconds[max(chunk * _CHUNK_ROWS - first, 0) : (chunk + 1) * _CHUNK_ROWS - first]
        known = [int(part.min()), int(part.max()), *(spans.pop() if chunk < len(spans) else ())]
        spans.append([min(known), max(known)])
    commit.put_json(_INDEX, spans)


def between(store: Store, start: datetime, end: datetime) -> Detections:
    first, last = to_datetime64(start), to_datetime64(end)
    chunks = (
        tables.read_detections(store, PATH, chunk * _CHUNK_ROWS, (chunk + 1) * _CHUNK_ROWS)
        for chunk, (earliest, latest) in enumerate(store.json(_INDEX, []))
        if earliest <= end.timestamp() and latest >= start.timestamp()
    )
    return Detections.concatenate(part[(part.time >= first) & (part.time <= last)] for part in chunks)


def since(store: Store, start: datetime) -> Detections:
    return between(store, start, _latest(store))


def newest(store: Store, days: int) -> Detections:
    """The last days that the archive holds."""
    return since(store, _latest(store) - timedelta(days=days))


def _latest(store: Store) -> datetime:
    return datetime.fromtimestamp(max((last for _, last in store.json(_INDEX, [])), default=0), UTC)
