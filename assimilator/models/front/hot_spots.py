"""Hot spots tell which stretches of front are alive, and where the fire has gone since it was mapped."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from assimilator.models.front.cells import cells_under
from assimilator.models.front.history import History
from assimilator.models.scene import HotSpots, Scene
from state import geometry

USUAL_FRP = 10.0  # MW in a pixel of 375 m
COOLING_HOURS = 12.0
_STALE_HOURS = 12.0  # an outline may have been drawn this long before its time
_MOST_SPOTS = 2000


def strength(spots: HotSpots) -> NDArray[np.float64]:
    """1 for a usual hot spot or one of unknown power."""
    power = np.nan_to_num(spots.frp / USUAL_FRP * 375 / _pixel(spots), nan=1.0)
    return np.sqrt(power.clip(0.04, 16))


def _pixel(spots: HotSpots) -> NDArray[np.float64]:
    return np.nan_to_num(spots.pixel_m, nan=375.0).clip(30, 4000)


def heat_along(history: History) -> NDArray[np.float64]:
    """(piece,) the strength of the hot spots near each piece of front, less for their age."""
    scene, pieces = history.scene, history.edge.middle.T * history.unit
    spots, heat = scene.hot_spots, np.zeros(len(pieces))
    if spots.hour.size:
        weight = strength(spots) * np.exp((spots.hour - scene.hour) / COOLING_HOURS)
        kept = np.argsort(-weight, kind="stable")[:_MOST_SPOTS]
        reach = np.maximum(1.5 * _pixel(spots)[kept], 1.5 * history.unit)
        apart = cdist(pieces, np.c_[spots.x, spots.y][kept], "sqeuclidean") / reach**2
        heat += np.exp(-np.minimum(apart, 60) / 2) @ weight[kept]
    if scene.burning is not None and not scene.burning.is_empty:
        shapely.prepare(scene.burning)
        flaming = shapely.dwithin(scene.burning, shapely.points(pieces), 1.5 * history.unit)
        heat += flaming * 3 * np.exp((history.newest.hour - scene.hour) / COOLING_HOURS)
    return heat


@dataclass(frozen=True, eq=False)
class Advance:
    """Ground that hot spots show to have burned beyond the newest outline."""

    scene: Scene  # as if it had been mapped
    trust: NDArray[np.float32]  # (y, x) the chance that the nearest such hot spot is this fire's front
    pixel_m: float


def advance_of(scene: Scene) -> Advance | None:
    """None unless a hot spot lies further outside the outline than its own error."""
    spots, newest, grid = scene.hot_spots, scene.outlines[-1], scene.grid
    on_grid = shapely.contains_xy(shapely.box(*grid.bounds), spots.x, spots.y)
    recent = np.flatnonzero(on_grid & (spots.hour > newest.hour - _STALE_HOURS))
    if not recent.size:
        return None
    shapely.prepare(newest.shape)
    points, pixel = shapely.points(spots.x[recent], spots.y[recent]), _pixel(spots)
    chosen = recent[~shapely.dwithin(newest.shape, points, 0.75 * pixel[recent])]
    if not chosen.size:
        return None
    x, y, pixel = spots.x[chosen], spots.y[chosen], pixel[chosen]
    hour, usual_pixel = max(spots.hour[chosen].max(), newest.hour), float(np.median(pixel))
    shape = _joined(newest.shape, x, y, pixel, grid.cell)
    outline = replace(newest, hour=hour, shape=shape, area_ha=max(shape.area / 1e4, newest.area_ha))
    if hour > newest.hour:
        outline = replace(outline, time_basis="mapped")
    mapped = replace(
        scene,
        outlines=(*(o for o in scene.outlines if o.hour < hour), outline),
        burnt_hour=np.minimum(scene.burnt_hour, np.where(grid.mask(shape), hour, np.inf)),
        unchanged_hour=max(hour, scene.unchanged_hour),
    )
    return Advance(mapped, _trust(scene, x, y, strength(spots)[chosen], usual_pixel), usual_pixel)


def _joined(
    burn: shapely.MultiPolygon, x: NDArray, y: NDArray, pixel: NDArray, cell: float
) -> shapely.MultiPolygon:
    """The burn and the pixels' cores, with the gaps of a pixel or two between them closed."""
    _, distinct = np.unique(np.round(np.c_[x, y] / (pixel[:, None] / 2)), axis=0, return_index=True)
    gap, points = float(np.median(pixel)), shapely.points(x[distinct], y[distinct])
    swollen = shapely.union_all(shapely.buffer(points, pixel[distinct] / 3 + gap, quad_segs=2))
    nearby = burn.intersection(swollen.buffer(gap, quad_segs=1)).buffer(gap, quad_segs=2)
    closed = swollen.union(nearby).buffer(-gap, quad_segs=2).simplify(cell / 10)
    return geometry.polygons_of(geometry.make_valid(closed).union(burn))


def _trust(scene: Scene, x: NDArray, y: NDArray, weight: NDArray, pixel: float) -> NDArray[np.float32]:
    """Strong hot spots, and those with neighbours, are seldom false or misplaced."""
    apart, neighbour = KDTree(np.c_[x, y]).query(np.c_[x, y], k=list(range(1, min(x.size, 8) + 1)))
    support = (weight[neighbour] * np.exp(-((apart / (1.5 * pixel)) ** 2) / 2)).sum(axis=1)
    trust = np.zeros(scene.grid.shape, dtype=np.float32)
    np.maximum.at(trust, cells_under(scene.grid, x, y), 0.9 * -np.expm1(-0.7 * support))
    nearest = ndimage.distance_transform_edt(trust == 0, return_distances=False, return_indices=True)
    return ndimage.uniform_filter(trust[tuple(nearest)], 3)
