"""Places whose heat is no wildfire: flares, volcanoes, factories and prescribed burns."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from assimilator.tracking.hot_spots import DAY, Cluster, pixel_sizes
from assimilator.tracking.options import FixedSource
from assimilator.tracking.sphere import BallIndex, Point, on_sphere

FLAGGED_DAYS = 400  # a source that the archive flagged is remembered for a year without heat
LEARNT_DAYS = 30
_FOREVER = 2**52


@dataclass(slots=True)
class _Site:
    since: int
    until: int
    lasts: int  # seconds for which each hot spot renews it; 0 for a prescribed burn


class Sources:
    def __init__(self, configured: Iterable[FixedSource], table: NDArray[np.float64] | None = None) -> None:
        self._places: BallIndex[tuple[float, ...]] = BallIndex(25_000)
        self._sites: dict[tuple[float, ...], _Site] = {}
        for source in configured:
            x, y, z = on_sphere(source.lon, source.lat).tolist()
            self._add((x, y, z), source.radius_km * 1000, _Site(-_FOREVER, _FOREVER, 1))
        for x, y, z, radius, *times in [] if table is None else table.tolist():
            self._add((x, y, z), radius, _Site(*map(int, times)))

    def add_fixed(self, points: NDArray[np.float64], pixel_m: NDArray, time: int, days: int) -> None:
        """Later pixels over the same source have their centres within a pixel and a half."""
        for point, pixel in zip(points.tolist(), pixel_m.tolist(), strict=True):
            known = [key for key in self._current(point, 0, time) if self._sites[key].lasts >= days * DAY]
            if not any(math.dist(point, key[:3]) < key[3] / 2 for key in known):
                self._add(point, 1.5 * pixel, _Site(time, time + days * DAY, days * DAY))

    def add_burn(self, centre: Point, radius: float, time: int, days: float) -> None:
        self._add(centre, radius, _Site(time, time + round(days * DAY), 0))

    def without_fixed(self, cluster: Cluster, time: int) -> Cluster | None:
        """The hot spots that no fixed source explains. Flagged ones teach where such sources are."""
        rows, points = cluster.rows, cluster.points
        fixed = rows["source_type"] > 0
        if flagged := fixed.any():
            self.add_fixed(points[fixed], pixel_sizes(rows[fixed]), time, FLAGGED_DAYS)
        keys = [key for key in self._current(cluster.centre, cluster.radius, time) if self._sites[key].lasts]
        if not keys and not flagged:
            return cluster
        for key in keys:
            inside, site = _inside(points, key), self._sites[key]
            if inside.any():
                site.until = max(site.until, time + site.lasts)
                fixed |= inside
        return None if fixed.all() else Cluster(rows[~fixed], points[~fixed], cluster.centre, cluster.radius)

    def has_burn(self, place: Point, time: int) -> bool:
        return any(not self._sites[key].lasts for key in self._current(place, 0, time))

    def is_prescribed(self, cluster: Cluster, time: int) -> bool:
        """Whether it lies wholly on prescribed burns. One that has escaped is a wildfire."""
        keys = [k for k in self._current(cluster.centre, cluster.radius, time) if not self._sites[k].lasts]
        return bool(keys) and bool(np.any([_inside(cluster.points, key) for key in keys], axis=0).all())

    def prune(self, time: int) -> None:
        for key in [key for key, site in self._sites.items() if site.until < time]:
            self._places.discard(key)
            del self._sites[key]

    def table(self) -> NDArray[np.float64]:
        """Without the configured ones, so that taking one out of the config takes effect."""
        rows = [(*key, *astuple(site)) for key, site in self._sites.items() if site.until < _FOREVER]
        return np.array(rows, dtype=float).reshape(-1, 7)

    def _add(self, centre: Point, radius: float, site: _Site) -> None:
        self._sites[*centre, radius] = site
        self._places.put((*centre, radius), centre, radius)

    def _current(self, centre: Point, radius: float, time: int) -> list[tuple[float, ...]]:
        keys = self._places.near(centre, radius)
        return [key for key in keys if self._sites[key].since - DAY <= time <= self._sites[key].until]


def _inside(points: NDArray[np.float64], ball: tuple[float, ...]) -> NDArray[np.bool_]:
    return np.linalg.norm(points - ball[:3], axis=1) <= ball[3]
