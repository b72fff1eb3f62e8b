"""Fires that ended long ago. They stay in the store, and are read only when an observation may be theirs.

Memory holds an index of about 100 bytes a fire. So neither a snapshot nor a start grows with past seasons.
"""

import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.tracking.fire import Fire
from assimilator.tracking.sphere import Point
from state import checkpoint

FOLDER = "tracker/dormant"
INDEX = f"{FOLDER}/index"
FIRES_A_SEGMENT = 500
_ENTRY = np.dtype(
    [
        ("id", "u8"),  # hashed
        ("centre", "f8", 3),
        ("radius", "f8"),
        ("until", "i8"),  # when its place is forgotten, in seconds since 1970
        ("is_named", "?"),  # by a feed, which keeps its id taken for good
        ("segment", "i4"),
        ("row", "i4"),
    ]
)
_SOURCE = np.dtype([("source", "u8"), ("id", "u8")])
log = logging.getLogger(__name__)

Get = Callable[[str], bytes | None]


class Dormant:
    def __init__(self, get: Get | None = None, segments: int = 0, time: int = 0) -> None:
        """Raises `CheckpointError` if the index is damaged."""
        self.segments, self._time, self._get = segments, time, get or (lambda key: None)
        index = checkpoint.loads(self._get(INDEX) or b"") if segments else (b"", b"", b"")
        self._entries = np.frombuffer(index[0], _ENTRY)  # by their centres' first coordinate
        self._sources = np.frombuffer(index[1], _SOURCE)  # sorted, as are the keys
        self._keys = np.frombuffer(index[2], "u8")
        self._x, self._source_hashes = self._entries["centre"][:, 0].copy(), self._sources["source"].copy()
        self._widest = float(self._entries["radius"].max(initial=0))
        self._by_id = np.argsort(self._entries["id"])
        self._ids = self._entries["id"][self._by_id]
        self._is_asleep = np.ones(self._entries.size, bool)
        self._segment = lru_cache(maxsize=8)(self._read_segment)

    def has_id(self, fire_id: str) -> bool:
        return bool(self._ids.size and self._with_ids([_hash(fire_id)]))

    def has_key(self, key: bytes) -> bool:
        """Of a perimeter that was taken in."""
        return bool(self._keys.size and _equal_to(self._keys, np.frombuffer(key, "u8")[0]))

    def wake_near(self, centre: Point, radius: float) -> Iterator[Fire]:
        if not self._x.size:
            return iter(())
        reach = radius + self._widest
        start, stop = np.searchsorted(self._x, [centre[0] - reach, centre[0] + reach])
        strip = self._entries[start:stop]
        close = np.linalg.norm(strip["centre"] - centre, axis=1) <= radius + strip["radius"] + 1
        return self._wake(start + np.flatnonzero(close & (strip["until"] >= self._time)))

    def wake_source(self, source: str) -> Iterator[Fire]:
        rows = _equal_to(self._source_hashes, _hash(source)) if self._ids.size else ()
        return self._wake(self._with_ids(self._sources["id"][row] for row in rows))

    def prune(self, time: int) -> None:
        self._time = time

    def files_with(
        self, fires: Sequence[tuple[Fire, int, set[str]]], keys: bytes
    ) -> tuple[dict[str, bytes | None], int]:
        """Adds fires, each with when its place is forgotten and its sources. Gives the new number of segments."""
        new, sources = np.zeros(len(fires), _ENTRY), []
        for number, (fire, until, own) in enumerate(fires):
            centre, radius = fire.plane.ball(shapely.Point(0, 0) if fire.shape.is_empty else fire.shape)
            segment, row = divmod(number, FIRES_A_SEGMENT)
            new[number] = _hash(fire.id), centre, radius, until, bool(own), self.segments + segment, row
            sources += [(_hash(source), _hash(fire.id)) for source in own]
        old = self._entries
        is_kept = (old["is_named"] | (old["until"] >= self._time)) & ~np.isin(old["id"], new["id"])
        entries = np.concatenate([old[is_kept], new])
        files: dict[str, bytes | None] = {
            f"{FOLDER}/{spent}": None for spent in np.setdiff1d(old["segment"], entries["segment"])
        }
        starts = range(0, len(fires), FIRES_A_SEGMENT)
        for segment, start in enumerate(starts, self.segments):
            packed = [fire.pack() for fire, _, _ in fires[start : start + FIRES_A_SEGMENT]]
            files[f"{FOLDER}/{segment}"] = checkpoint.dumps(packed)
        index = (
            entries[np.argsort(entries["centre"][:, 0], kind="stable")],
            np.unique(np.concatenate([self._sources, np.array(sources, _SOURCE)])),
            np.union1d(self._keys, np.frombuffer(keys, "u8")),
        )
        files[INDEX] = checkpoint.dumps(tuple(part.tobytes() for part in index))
        return files, self.segments + len(starts)

    def _with_ids(self, hashes: Iterable[np.uint64]) -> list[int]:
        return [int(self._by_id[place]) for each in hashes for place in _equal_to(self._ids, each)]

    def _wake(self, numbers: Iterable[int]) -> Iterator[Fire]:
        for number in numbers:
            entry = self._entries[number]
            if self._is_asleep[number] and (packed := self._segment(int(entry["segment"]))):
                self._is_asleep[number] = False
                fire = Fire.unpack(packed[entry["row"]])
                if entry["until"] < self._time:
                    fire.shape = shapely.Polygon()
                yield fire

    def _read_segment(self, segment: int) -> list[bytes]:
        try:
            return checkpoint.loads(self._get(f"{FOLDER}/{segment}") or b"")
        except checkpoint.CheckpointError as error:
            log.error("past fires cannot be read", extra={"file": f"{FOLDER}/{segment}", "cause": str(error)})
            return []


def _hash(text: str) -> np.uint64:
    return np.frombuffer(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest(), "u8")[0]


def _equal_to(ordered: NDArray[np.uint64], value: np.uint64) -> range:
    return range(ordered.searchsorted(value), ordered.searchsorted(value, "right"))
