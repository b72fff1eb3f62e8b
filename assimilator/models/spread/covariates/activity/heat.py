"""A fire's hot spots as features: of the whole fire, and of the ground around any point."""

import numba
import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.models.scene import HotSpots, Scene
from assimilator.models.spread.covariates.sun import solar_angle
from assimilator.models.spread.edges import Edge, as_points
from state.arrays import Floats32

USUAL_FRP = 8.0  # MW in a pixel of 375 m, for a row that gives none
OUTLINE_LAG_HOURS = 12.0  # an outline may have been drawn this long before its time
RADII_M = {"near": 400.0, "mid": 1500.0, "far": 5000.0}
_LONGEST_HOURS = 96.0
_SAME_VISIT_HOURS = 5.0  # polar satellites pass in groups, by night and by day
_BINS_A_RADIUS = 3
_FLOOR = 0.02  # of a kernel sum: about what one hot spot gives at 1.6 radii


class Heat:
    """Ages count back from `hour`, the time of issue."""

    def __init__(self, scene: Scene, hour: float) -> None:
        spots, outline = _with_flames(scene), scene.outlines[-1]
        self.scene, self.hour = scene, hour
        self.points = as_points(spots.x, spots.y)
        self.age = np.maximum(hour - spots.hour, 0)
        self.pixel = np.nan_to_num(spots.pixel_m, nan=375.0).clip(30, 6000)
        self.frp = np.where(np.isnan(spots.frp), USUAL_FRP * self.pixel / 375, spots.frp).clip(0.1, 2e4)
        self.polar = ~spots.geostationary
        self.unmapped = self.polar & (spots.hour > outline.hour - OUTLINE_LAG_HOURS)
        self.size = max((outline.area_ha * 1e4) ** 0.5, 100.0)
        self.beyond = self._beyond()
        self.newest_age = float(self.age[self.polar].min(initial=_LONGEST_HOURS))
        # By the newest overpass and not by the clock, so that a gap in the data is not a cooling fire.
        self.latest = self.polar * np.exp(-np.maximum(self.age - self.newest_age, 0) / 6)
        self.extent = np.minimum(self.pixel / 375, 3.0)
        self.front = 1 / (1 + (np.minimum(self.beyond, 0) / self.pixel) ** 2)
        self.novel = self._novel()

    def _beyond(self) -> NDArray[np.floating]:
        """Metres outside the outline, and negative inside."""
        if not self.age.size:
            return np.empty(0)
        shape = self.scene.outlines[-1].shape
        shapely.prepare(shape)
        inside = shapely.contains_xy(shape, *self.points)
        return Edge.of(shape, 1.0).distance(self.points) * np.where(inside, -1.0, 1.0)

    def _novel(self) -> NDArray[np.float64]:
        """How far the newest hot spots lie from all earlier ones: a front that moves, and not one that smoulders."""
        earlier = self.polar & (self.age > self.newest_age + _SAME_VISIT_HOURS)
        newest, apart = self.polar & ~earlier, np.zeros(self.age.size)
        apart[newest] = np.inf
        if earlier.any() and newest.any():
            places = _binned(self.points[:, earlier], np.empty((0, earlier.sum())), 150)[0]
            apart[newest] = _distances(places, np.ascontiguousarray(self.points[:, newest]))
        return self.front * self.extent * (apart / self.pixel - 0.5).clip(0, 2)

    def whole_fire(self) -> dict[str, float]:
        return self._polar() | self._geostationary() | self._overpasses()

    def _polar(self) -> dict[str, float]:
        power, day = np.sqrt(self.frp), self.polar * np.exp(-self.age / 18)
        front = self.front
        outside = self.unmapped * (self.beyond / self.pixel - 0.25).clip(0, 1)
        night = np.cos(solar_angle(self.hour - self.age, self.scene.lon) + 0.6) < -0.2
        earlier = self.polar * (self.age > self.newest_age + 18) * np.exp(-self.age / 48)
        reach = np.sqrt((outside * np.maximum(self.beyond, 0) ** 2).sum() / (outside.sum() + 1))
        sums = {
            "heat_latest": self.latest @ power,
            "heat_latest_front": self.latest @ (power * front),
            "heat_latest_outside": self.latest @ (power * outside),
            "heat_latest_pixel": self.latest @ self.frp / (self.latest @ self.extent**2 + 1),
            "heat_novel": self.novel.sum(),
            "heat_novel_share": 10 * self.novel.sum() / (self.latest @ self.extent + 2),
            "heat_day": day @ power,
            "heat_day_front": day @ (power * front),
            "heat_night": day @ (power * night),
            "heat_earlier": earlier @ power,
            "heat_for_size": day @ (power * front) * 1000 / self.size,
            "heat_outside": outside @ self.extent,
            "heat_outside_share": 20 * (outside @ self.extent) * (375 / max(self.size, 375)) ** 2,
            "heat_reach": reach / 200,
        }
        return {name: float(np.log1p(value)) for name, value in sums.items()} | {
            "heat_recency": float(np.log((_LONGEST_HOURS + 6) / (self.newest_age + 6)))
        }

    def _geostationary(self) -> dict[str, float]:
        """The peak power of a scan, which does not depend on how many scans were fetched."""
        age, scan = np.unique(np.round(self.age[~self.polar] * 12) / 12, return_inverse=True)
        power = np.bincount(scan, self.frp[~self.polar], age.size)
        return {
            f"scan_{name}": float(np.log1p((power * np.exp(-age / hours)).max(initial=0) / 30))
            for name, hours in (("now", 1.5), ("hours", 6.0), ("day", 24.0))
        }

    def _overpasses(self) -> dict[str, float]:
        """An overpass says more of this fire the nearer its hot spots lay: the sky there was clear."""
        passes = self.scene.overpasses
        age = self.hour - passes.hour
        weight = (
            1 / (1 + (passes.distance_km / 500) ** 2) * np.minimum(500 / np.maximum(passes.pixel_m, 1), 1)
        )
        weight = weight * (age < _LONGEST_HOURS)
        quiet = weight @ (age < self.age.min(initial=np.inf) - 0.5)
        return {
            "observed": float(-np.expm1(-weight.sum() - (self.age < _LONGEST_HOURS).sum())),
            "quiet_overpasses": float(np.log1p(min(quiet, 6))),
        }

    def around(self, points: Floats32, distance_m: Floats32) -> dict[str, Floats32]:
        """Of (2, point) in metres, which lie `distance_m` from the outline."""
        power, outside = np.sqrt(self.frp / USUAL_FRP), np.maximum(self.beyond, 0)
        polar = {
            "latest": self.latest * power,
            "day": np.exp(-self.age / 24) * self.extent,
            "novel": self.novel,
            "outside": np.exp(-self.age / 96) * (outside / self.pixel).clip(0, 1) * self.extent,
            "unmapped": self.unmapped * self.extent,
        }
        depth = self.unmapped * self.extent * np.log(outside + 200)
        weights = np.array([*polar.values(), depth])
        features: dict[str, NDArray] = {}
        for scale, radius in RADII_M.items():
            *sums, depths = self._sums(points, self.polar, weights, radius)
            features |= {f"{name}_{scale}": _level(values) for name, values in zip(polar, sums, strict=True)}
            # Positive where hot spots nearby lie further out than the point, so the front has passed it.
            features[f"passed_{scale}"] = (depths - sums[-1] * np.log(distance_m + 200)) / (sums[-1] + 0.1)
        fine = self.unmapped & (self.pixel < 700)
        features["under_fine"], features["under_power"] = _level(
            self._sums(points, fine, np.array([np.ones_like(power), self.frp / USUAL_FRP]), 100.0)
        )
        return features | self._scans_around(points) | self._nearest(points, distance_m)

    def _scans_around(self, points: Floats32) -> dict[str, Floats32]:
        hour = np.floor(self.age).astype(int) * ~self.polar
        scans = np.unique(np.round(self.age[~self.polar] * 12)) // 12
        hourly = np.maximum(np.bincount(scans.astype(int), minlength=hour.max(initial=0) + 2), 1)[hour]
        power = np.sqrt(self.frp / 50) / hourly
        weights = power * np.exp(-self.age / np.array([[3.0], [18.0]]))
        return {
            f"scan_{name}_{scale}": _level(values)
            for scale in ("mid", "far")
            for name, values in zip(
                ("now", "day"), self._sums(points, ~self.polar, weights, RADII_M[scale]), strict=True
            )
        }

    def _nearest(self, points: Floats32, distance_m: Floats32) -> dict[str, Floats32]:
        """How near the closest hot spot is: 0 from 20 km, as with none."""
        chosen = {"latest": self.latest > 0.2, "unmapped": self.unmapped & (self.beyond > 0)}
        features = {}
        for name, rows in chosen.items():
            apart = np.full(points.shape[1], 2e4, np.float32)
            if rows.any():
                places = _binned(self.points[:, rows], np.ones((1, rows.sum())), max(self.size / 80, 100))[0]
                apart = np.minimum(_distances(places, points), apart)
            features[f"nearest_{name}"] = np.log((2e4 + 150) / (apart + 150))
            features[f"nearer_{name}"] = np.maximum(np.log((distance_m + 150) / (apart + 150)), -1) + 1
        return features

    def latest_at(self, points: Floats32, radius: float) -> Floats32:
        """(2, point) the newest heat of polar and of geostationary satellites."""
        polar = self._sums(points, self.polar, (self.latest * np.sqrt(self.frp / USUAL_FRP))[None], radius)
        day = self._sums(points, self.polar, (np.exp(-self.age / 24) * self.extent)[None], radius)
        return _level(np.vstack([polar, day]))

    def _sums(self, points: Floats32, rows: NDArray[np.bool_], weights: NDArray, radius: float) -> Floats32:
        """(weight, point) over the chosen hot spots, with a kernel that widens with their pixels."""
        if not rows.any():
            return np.zeros((len(weights), points.shape[1]), np.float32)
        squared = radius**2 + self.pixel[rows] ** 2 + (self.size / 80) ** 2
        size = np.sqrt(squared.min()) / _BINS_A_RADIUS
        places, sums = _binned(self.points[:, rows], np.vstack([weights[:, rows], squared]), size)
        return _kernel_sums(points, places, sums[-2] / sums[-1], sums[:-2])


def _with_flames(scene: Scene) -> HotSpots:
    """Ground that the perimeter's source shows in flames counts as pixels of the usual power."""
    if scene.burning is None or scene.burning.is_empty:
        return scene.hot_spots
    corners = as_points(*shapely.get_coordinates(scene.burning.segmentize(100)).T)
    x, y = _binned(corners, np.empty((0, corners.shape[1])), 375)[0]
    same = np.ones(x.size)
    flames = HotSpots(same * scene.outlines[-1].hour, x, y, same * USUAL_FRP, same * 375)
    return HotSpots(
        **{name: np.r_[values, vars(flames)[name]] for name, values in vars(scene.hot_spots).items()}
    )


def _distances(places: Floats32, points: Floats32) -> Floats32:
    """From each point to the nearest place."""
    return Edge(places, np.zeros_like(places), places[0]).distance(points)


def _level(sums: Floats32) -> Floats32:
    return np.log1p(sums / np.float32(_FLOOR))


def _binned(points: Floats32, values: NDArray, size: float) -> tuple[Floats32, Floats32]:
    """Mean places of the points in each square, and the sums of their values followed by their count."""
    column, row = np.floor(points / size).astype(np.int64)
    index = np.unique(column * 2**24 + row, return_inverse=True)[1]
    sums = np.array([np.bincount(index, each) for each in (*points, *values, None)], dtype=np.float32)
    return sums[:2] / sums[-1], sums[2:]


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp"})
def _kernel_sums(points: Floats32, places: Floats32, squared_radii: Floats32, weights: Floats32) -> Floats32:
    """Of weight / (1 + d² / r²)³."""
    result = np.empty((weights.shape[0], points.shape[1]), np.float32)
    kernel, x, y = np.empty(squared_radii.size, np.float32), places[0], places[1]
    for i in range(points.shape[1]):
        px, py = points[0, i], points[1, i]
        for j in range(kernel.size):
            dx, dy = x[j] - px, y[j] - py
            near = squared_radii[j] / (squared_radii[j] + dx * dx + dy * dy)
            kernel[j] = near * near * near
        for k in range(weights.shape[0]):
            weight, total = weights[k], np.float32(0)
            for j in range(kernel.size):
                total += kernel[j] * weight[j]
            result[k, i] = total
    return result
