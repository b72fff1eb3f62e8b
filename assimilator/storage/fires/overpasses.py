"""Which polar satellites have looked at a fire, told from the hot spots that they reported around it."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from assimilator.models.scene import HOT_SPOT_HOURS, OVERPASS_REACH_KM, Overpasses
from assimilator.storage import hot_spot_archive
from assimilator.tracking.sphere import on_sphere
from state.observations import Detections, to_datetime64
from state.store import Store

MEMORY = timedelta(hours=HOT_SPOT_HOURS)
_SAME_PASS = np.timedelta64(20, "m")  # a satellite crosses the reach in 5 minutes, and is back in 100
_REACH_M = OVERPASS_REACH_KM * 1000


@dataclass(frozen=True, eq=False)
class Passes:
    """A row an overpass: its hot spot nearest to the fire."""

    time: NDArray[np.datetime64] = field(default_factory=lambda: np.empty(0, "datetime64[s]"))
    satellite: NDArray[np.bytes_] = field(default_factory=lambda: np.empty(0, "S12"))
    distance_km: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, "f4"))
    pixel_m: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, "f4"))

    def __len__(self) -> int:
        return self.time.size

    def __getitem__(self, rows: slice | NDArray) -> "Passes":
        return Passes(**{name: values[rows] for name, values in vars(self).items()})

    @classmethod
    def concatenate(cls, parts: list["Passes"]) -> "Passes":
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})

    def merged(self) -> "Passes":
        """In time order, with only the nearest of the rows of one overpass."""
        if len(self) < 2:
            return self
        rows = self[np.lexsort((self.time, self.satellite))]
        starts = np.r_[True, (np.diff(rows.time) > _SAME_PASS) | (rows.satellite[1:] != rows.satellite[:-1])]
        nearest = rows[np.lexsort((rows.distance_km, starts.cumsum()))[starts]]
        return nearest[np.argsort(nearest.time, kind="stable")]

    def for_scene(self) -> Overpasses:
        hour = self.time.astype(np.int64) / 3600
        return Overpasses(hour, self.distance_km.astype(float), self.pixel_m.astype(float))


class PolarHotSpots:
    """The recent ones of every place, in the order that they became known."""

    def __init__(self, store: Store, earliest_release: datetime) -> None:
        self._spots, self._points = Detections.empty(), np.empty((0, 3))
        self._known = np.empty(0, "datetime64[s]")
        self.add(hot_spot_archive.since(store, earliest_release - MEMORY))

    def add(self, detections: Detections) -> None:
        new = detections[~detections.geostationary]
        if len(new):
            known = np.r_[self._known, np.where(np.isnat(new.first_seen), new.time, new.first_seen)]
            self._spots = Detections.concatenate([self._spots, new])
            self._points, self._known = np.r_[self._points, on_sphere(new.lon, new.lat)], known
            if (known[1:] < known[:-1]).any():
                self._keep(np.argsort(known, kind="stable"))

    def forget_before(self, release: datetime) -> None:
        self._keep(slice(int(np.searchsorted(self._known, to_datetime64(release - MEMORY))), None))

    def passes(self, lon: float, lat: float, after: datetime | None, until: datetime) -> Passes:
        """Those that became known in a span, and were not too old at its end."""
        oldest = until - MEMORY
        span = [to_datetime64(time) for time in (max(after or oldest, oldest), until)]
        first, last = np.searchsorted(self._known, span, side="right")
        if first >= last:
            return Passes()
        centre = on_sphere(lon, lat)
        chord2 = 2 * (centre @ centre - self._points[first:last] @ centre)
        near = (chord2 <= _REACH_M**2) & (self._spots.time[first:last] > to_datetime64(oldest))
        spots, rows = self._spots, first + np.flatnonzero(near)
        distance_km = (np.sqrt(chord2[near].clip(0)) / 1000).astype("f4")
        return Passes(spots.time[rows], spots.satellite[rows], distance_km, spots.pixel_m[rows]).merged()

    def _keep(self, rows: slice | NDArray) -> None:
        self._spots, self._points, self._known = self._spots[rows], self._points[rows], self._known[rows]
