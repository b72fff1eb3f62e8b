"""What a fire's outlines say about any point outside them: the inputs of the prior's network."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.models.scene import Outline, Scene
from assimilator.models.spread.covariates import sun
from assimilator.models.spread.covariates.activity.indicators import OLDEST_HOURS, SATELLITE_ORIGINS
from assimilator.models.spread.edges import Edge, as_points
from state.arrays import Floats32

LOOK_BACK_HOURS = {"last": 2.0, "day": 20.0, "days": 60.0, "week": 150.0}
MOST_PIECES = 2500
_SCALES = ("near", "mid", "far")
_STRETCH_RADII = np.array([1.5, 6.0, 20.0], dtype=np.float32)
_COVER_RADII = np.array([1.0, 3.5, 12.0], dtype=np.float32)
_STILL, _SLOW = 0.25, 2.0  # units; an advance below the first may be the simplification of the outlines
_CORRECTED_HOURS = 1.0


@dataclass(frozen=True, eq=False)
class Places:
    """Points as the front sees them."""

    points: Floats32  # (2, point) in units
    distance: Floats32  # to the front, in units
    away: Floats32  # (2, point) from the front; shorter than 1 where it lies on several sides
    features: dict[str, Floats32]


def _settled(outlines: tuple[Outline, ...]) -> list[Outline]:
    """Without those that another replaced so soon that the difference is a correction, not a run."""
    kept = [outlines[-1]]
    for outline in reversed(outlines[:-1]):
        if kept[-1].hour - outline.hour >= _CORRECTED_HOURS:
            kept.append(outline)
    return kept[::-1]


class History:
    """Lengths are in units of a fortieth of √area, so that one prior serves fires of every size."""

    def __init__(self, outlines: tuple[Outline, ...], first_hour: float, lon: float) -> None:
        self.outlines, self.newest, self.first_hour, self.lon = (
            _settled(outlines),
            outlines[-1],
            first_hour,
            lon,
        )
        self.unit = max((self.newest.area_ha * 1e4) ** 0.5 / 40, 2.0)
        piece = max(1.0, self.newest.shape.length / self.unit / MOST_PIECES)
        self.edge = Edge.of(self.newest.shape, self.unit, piece)
        self.back = {name: self._index_before(hours) for name, hours in LOOK_BACK_HOURS.items()}
        self.earlier = {i: Edge.of(self.outlines[i].shape, self.unit, 3 * piece) for i in self.back.values()}
        self.stretches = self._stretches()
        self.whole_fire = {name: float(value) for name, value in (self._growth() | self._habits()).items()}

    def places(self, x: NDArray, y: NDArray) -> Places:
        """Of points given in metres."""
        points = as_points(x / self.unit, y / self.unit)
        distance = self.edge.distance(points)
        away = points - self.along_front(points, self.edge.middle)
        away /= np.hypot(*away) + 0.3
        features = {"distance": np.log(distance + 0.1), "distance_m": np.log(distance * self.unit + 30)}
        values = np.array(list(self.stretches.values()), dtype=np.float32)
        for scale, means in zip(_SCALES, self.edge.averages(points, values, _STRETCH_RADII), strict=True):
            features |= {f"{name}_{scale}": mean for name, mean in zip(self.stretches, means, strict=True)}
        features |= self._surroundings(points, distance) | self._bearings(points, distance, away)
        return Places(points, distance, away, features)

    def along_front(self, points: Floats32, values: NDArray) -> Floats32:
        """(value, point) means of (value, piece) over the stretch of front that faces each point."""
        return self.edge.averages(points, values.astype(np.float32), np.array([3], dtype=np.float32))[0]

    def _index_before(self, hours: float) -> int:
        """The newest outline at least that much older than the last, or else the oldest."""
        return max((i for i, o in enumerate(self.outlines) if self.newest.hour - o.hour >= hours), default=0)

    def _per_day(self, index: int) -> float:
        return 24 / max(self.newest.hour - self.outlines[index].hour, 6.0)

    def _stretches(self) -> dict[str, Floats32]:
        """How each piece of the front has moved."""
        advance = {i: edge.distance(self.edge.middle) for i, edge in self.earlier.items()}
        pace = {name: advance[i] * self._per_day(i) for name, i in self.back.items()}
        still, slow = np.log1p(self._hours_since_moving() / 12)
        return {f"pace_{name}": np.log1p(values / 0.3) for name, values in pace.items()} | {
            "moved": (advance[self.back["last"]] > _STILL).astype(np.float32),
            "root_pace": np.sqrt(np.minimum(pace["day"], 60)),
            "still": still,
            "slow": slow,
            "straight": np.log(self.edge.side_length.clip(0.3, 20)),
        }

    def _hours_since_moving(self) -> Floats32:
        """(2, piece) for how long each piece has advanced by no more than `_STILL`, and than `_SLOW`."""
        hours = np.zeros((2, self.edge.middle.shape[1]), dtype=np.float32)
        waiting = np.ones(hours.shape, dtype=bool)
        for outline in reversed(self.outlines[:-1]):
            undated, age = waiting[1].copy(), self.newest.hour - outline.hour
            advance = Edge.of(outline.shape, self.unit).distance(as_points(*self.edge.middle[:, undated]))
            waiting[:, undated] &= advance <= np.array([[_STILL], [_SLOW]])
            hours[waiting] = min(age, OLDEST_HOURS)
            if age > OLDEST_HOURS or not waiting.any():
                break
        return hours

    def _surroundings(self, points: Floats32, distance: Floats32) -> dict[str, Floats32]:
        """How much of the ground around each point is burnt, and how much of that lately."""
        features, cover = {}, self.edge.cover(points, _COVER_RADII).clip(0, 1)
        for scale, radius, share in zip(_SCALES, _COVER_RADII, cover, strict=True):
            beside_a_straight_front = (1 - distance / np.hypot(distance, radius)) / 2
            features[f"cover_{scale}"] = share
            features[f"enclosure_{scale}"] = np.log((share + 1e-3) / (beside_a_straight_front + 1e-3))
        spans = {name: self.back[name] for name in ("last", "day", "days")}
        before = {i: self.earlier[i].cover(points, _COVER_RADII[1:]) for i in set(spans.values())}
        for name, i in spans.items():
            fresh = np.maximum(cover[1:] - before[i], 0) * self._per_day(i)
            features[f"fresh_{name}_mid"], features[f"fresh_{name}_far"] = np.log(fresh + 1e-3)
        return features

    def _bearings(self, points: Floats32, distance: Floats32, away: Floats32) -> dict[str, Floats32]:
        """Whether each point lies the way that the fire has been going. Compass directions play no part."""
        features = {}
        for name in ("last", "day", "week"):
            pace = self.stretches[f"pace_{name}"]
            features[f"heading_{name}"] = self.edge.outward @ pace / (self.edge.length @ (pace + 0.1)) @ away
        origin, centre = (
            shapely.get_coordinates(outline.shape.centroid).T / self.unit
            for outline in (self.outlines[0], self.newest)
        )
        features["radial"] = ((points - origin) * away).sum(axis=0) / (np.hypot(*(points - origin)) + 1)
        features["remote"] = np.log(np.hypot(*(points - away * distance - centre)) + 5)
        return features

    def _growth(self) -> dict[str, float]:
        length = self.edge.length
        areas = np.log([outline.area_ha + 0.01 for outline in self.outlines])
        steps = np.maximum(np.diff(areas), 0) if areas.size > 1 else np.array([0.3])
        grown = self.outlines[np.flatnonzero(areas > areas[-1] - 0.03)[0]].hour
        numbers = {
            "size": np.log(self.unit),
            "age": np.log1p(min(self.newest.hour - self.first_hour, 1000) / 24),
            "stalled": np.log1p(min(self.newest.hour - grown, OLDEST_HOURS) / 12),
            "last_step": np.log(steps[-1] + 0.003),
            "usual_step": np.log(steps[-5:] + 0.003).mean(),
            "largest_step": np.log(steps[-8:].max() + 0.003),
        }
        for name, i in self.back.items():
            numbers[f"growth_{name}"] = np.log(max(areas[-1] - areas[i], 0) * self._per_day(i) + 0.003)
        return numbers | {f"{name}_all": v @ length / length.sum() for name, v in self.stretches.items()}

    def _habits(self) -> dict[str, float]:
        """When and how the source maps. These describe a source, so they also serve one never seen before."""
        newest, lon, length = self.newest, self.lon, self.edge.length.sum()
        hours = np.array([outline.hour for outline in self.outlines])
        gaps = np.diff(hours) if hours.size > 1 else np.array([24.0])
        timed, angle = newest.time_basis != "day", sun.solar_angle(newest.hour, lon)
        last_gap = max(newest.hour - hours[self.back["last"]], 1.0)
        daylight = sun.daylight_hours(newest.hour - last_gap, last_gap, lon)
        return {
            "first": hours.size == 1,
            "outlines": np.log(min(hours.size, 12)),
            "last_gap": np.log(np.clip(gaps[-1], 1, 200)),
            "usual_gap": np.log(np.clip(np.median(gaps[-8:]), 3, 72)),
            "ragged": np.log(max(length, 100) / 142),
            "patches": np.log(min(shapely.get_num_geometries(newest.shape), 30)),
            "detail": np.log(shapely.get_num_coordinates(newest.shape) / length),
            "dated_by_day": not timed,
            "satellite": newest.origin in SATELLITE_ORIGINS,
            "sun_cos": timed * np.cos(angle).item(),
            "sun_sin": timed * np.sin(angle).item(),
            "last_daylight": timed * np.log((daylight + 2) / (last_gap + 2)).item(),
        }


_recent_history = lru_cache(maxsize=4)(History)


def history_of(scene: Scene) -> History:
    """Most steps bring no perimeter, and reuse the last one's."""
    return _recent_history(scene.outlines, scene.first_hour, scene.lon)
