"""The Gaussian posterior of one source's correction, with random effects for region, fire and forecast.

Evidence is in information form, as rows of (level², level·slope, slope², level, slope). Rows add up in any
order, so the posterior at any earlier hour, and without any one fire, is at hand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson
from assimilator.models.spread.across_fires.variance_components import Spreads

REGION_DEGREES = 5
HALF_LIFE_HOURS = 3 * 8766.0
NEARBY_KM, NEARBY_HOURS = 150.0, 48.0
MOST_LEVEL, MOST_SLOPE, MOST_NEARBY = 1.5, 0.4, 0.5
_EARTH_KM = 6371.0

Rows = NDArray[np.float64]
Region = tuple[int, int]  # its west and south edges


class Estimate(NamedTuple):
    level: float
    slope: float
    level_sd: float
    slope_sd: float

    def correction(self, nearby: float = 0.0) -> Correction:
        """Rounded, so that the order in which lessons were added up cannot show."""
        level, slope = (
            min(max(self.level, -MOST_LEVEL), MOST_LEVEL),
            min(max(self.slope, -MOST_SLOPE), MOST_SLOPE),
        )
        return Correction(round(level + nearby, 3), round(slope, 3))


def region_of(lon: float, lat: float) -> Region:
    return int(lon // REGION_DEGREES) * REGION_DEGREES, int(lat // REGION_DEGREES) * REGION_DEGREES


def are_near(lons: NDArray, lats: NDArray, lon: float, lat: float) -> NDArray[np.bool_]:
    east = ((lons - lon + 180) % 360 - 180) * np.cos(np.radians((lats + lat) / 2))
    return np.radians(np.hypot(east, lats - lat)) * _EARTH_KM <= NEARBY_KM


class Posterior:
    def __init__(self, spreads: Spreads) -> None:
        self._spreads, self._count = spreads, 0
        self._fires: dict[FireKey, int] = {}
        self._regions: dict[Region, int] = {}
        self._region_of_fire: list[int] = []
        self._table = np.empty((9, 16))  # by lesson: known, fire, lon, lat, and its evidence

    def add(self, lesson: Lesson) -> None:
        fire_key, spreads, (stated, *terms) = lesson.fire_key, self._spreads, lesson.terms
        if fire_key not in self._fires:
            self._fires[fire_key] = len(self._fires)
            region = region_of(fire_key.lon, fire_key.lat)
            self._region_of_fire.append(self._regions.setdefault(region, len(self._regions)))
        if self._count == self._table.shape[1]:
            self._table = np.hstack([self._table, np.empty_like(self._table)])
        tempered = np.array(terms) * spreads.effective_cells / (stated + spreads.least_cells)
        # Scaled as a whole. Integrating out the forecast's own level would give the slope for a day whose
        # level is known, which is too sharp for one that is still to come.
        evidence = tempered / (1 + tempered[0] * spreads.forecast_level**2)
        self._table[:, self._count] = (
            lesson.known,
            self._fires[fire_key],
            fire_key.lon,
            fire_key.lat,
            *evidence,
        )
        self._count += 1

    def estimate(self, hour: float, region: Region | None, without: FireKey | None = None) -> Estimate:
        """From what was known before `hour`. With no region, for the source as a whole."""
        spreads, table = self._spreads, self._before(hour, without)
        fires, count = table[1].astype(np.intp), len(self._fires)
        by_fire = _widened(_sums(table[4:], fires, count), spreads.fire_level, spreads.fire_slope)
        age = np.bincount(fires, hour - table[0], count) / np.maximum(np.bincount(fires, minlength=count), 1)
        by_fire *= 0.5 ** (age / HALF_LIFE_HOURS)
        by_region = _sums(by_fire, np.array(self._region_of_fire, np.intp), len(self._regions))
        is_own = np.array([each == region for each in self._regions], bool)
        between = spreads.region_level, spreads.region_slope
        total = _widened(by_region[:, ~is_own], *between).sum(axis=1)
        total += [spreads.source_level**-2, 0, spreads.source_slope**-2, 0, 0]
        if region is not None:
            total = _widened(total, *between) + by_region[:, is_own].sum(axis=1)
        covariance = np.linalg.inv(total[[[0, 1], [1, 2]]])
        return Estimate(*(covariance @ total[3:]).tolist(), *np.sqrt(covariance.diagonal()).tolist())

    def nearby_level(self, hour: float, fire: FireKey, usual: Estimate) -> float:
        """How far above `usual` the fire's neighbours have run, just before `hour`."""
        table = self._before(hour, fire, since=hour - NEARBY_HOURS)
        if not table.size:
            return 0.0
        table = table[:, are_near(table[2], table[3], fire.lon, fire.lat)]
        weight, fires = 1 - (hour - table[0]) / (2 * NEARBY_HOURS), table[1].astype(np.intp)
        surprise = table[7] - table[4] * usual.level - table[5] * usual.slope
        information, shift = _sums(weight * np.stack([table[4], surprise]), fires, 0)
        kept = 1 / (1 + information * self._spreads.fire_level**2)
        level = kept @ shift / (kept @ information + self._spreads.nearby_level**-2)
        return float(min(max(level, -MOST_NEARBY), MOST_NEARBY))

    def regions(self, hour: float) -> dict[Region, tuple[int, int]]:
        """Those with lessons before `hour`, each with its numbers of fires and of lessons."""
        lessons = np.bincount(self._before(hour, None)[1].astype(np.intp), minlength=len(self._fires))
        counts = _sums(np.stack([lessons > 0, lessons]), np.array(self._region_of_fire, np.intp), 0)
        return {r: (int(counts[0, n]), int(counts[1, n])) for r, n in self._regions.items() if counts[0, n]}

    def _before(self, hour: float, without: FireKey | None, since: float = -np.inf) -> Rows:
        known, fires = self._table[:2, : self._count]
        left_out = self._fires.get(without, -1) if without else -1
        return self._table[:, np.flatnonzero((known < hour) & (known >= since) & (fires != left_out))]


def _sums(rows: Rows, groups: NDArray[np.intp], count: int) -> Rows:
    return np.array([np.bincount(groups, row, count) for row in rows], dtype=float)


def _widened(evidence: Rows, level: float, slope: float) -> Rows:
    """What evidence on a member says of its group, from which members differ by these standard deviations."""
    (a, b, c, first, second), u, v = evidence, level**2, slope**2
    determinant = a * c - b * b
    widened = [
        a + v * determinant,
        b,
        c + u * determinant,
        (1 + c * v) * first - b * v * second,
        (1 + a * u) * second - b * u * first,
    ]
    return np.array(widened) / (1 + a * u + c * v + u * v * determinant)
