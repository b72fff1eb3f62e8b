"""The covariates of the speed at a band's nodes. Each is 0 where its input is missing."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from assimilator.models.scene import Outline, Scene
from assimilator.models.spread.covariates.sun import daylight_hours
from assimilator.models.spread.edges import Edge, as_points
from assimilator.models.spread.level_set.covariates import COVARIATES
from assimilator.models.spread.level_set.local.band import Band
from state.arrays import Floats

LOOK_BACK_HOURS = {"pace_day": 20.0, "pace_days": 60.0}
OF_OUTLINES = ("level", *LOOK_BACK_HOURS, "curvature_near", "curvature_far", "size", "first", "age")
OF_HEAT = ("heat", "mean_heat")
OF_LAND = (*COVARIATES, "uphill")
OF_SPAN = ("hours", "daylight", "wind")
TERMS = (*OF_OUTLINES, *OF_HEAT, *OF_LAND, *OF_SPAN)
OWN = ("level", "heat", *OF_LAND, "wind")
"""The terms whose coefficients each fire learns. The others are the same for all fires."""

LONGEST_SPAN_HOURS = 240.0
COOLING_HOURS = 12.0
_MOST_SPOTS = 1000
_CURVATURE_RADII = np.array([2.0, 10.0], dtype=np.float32)  # units
_LAND_RADIUS = 2.0  # units
_LEAST_KNOWN = 0.25  # share of the nodes; a scrap of a raster says little about the front


def outline_terms(band: Band, outlines: Sequence[Outline], first_hour: float) -> Floats:
    """(node, `OF_OUTLINES`) for a band along the last of the outlines."""
    newest, nodes = outlines[-1], as_points(*band.points.T / band.unit)
    earlier = [
        next((o for o in reversed(outlines) if newest.hour - o.hour >= hours), outlines[0])
        for hours in LOOK_BACK_HOURS.values()
    ]
    speeds = {
        outline: Edge.of(outline.shape, band.unit).distance(nodes) * 24 / max(newest.hour - outline.hour, 6)
        for outline in set(earlier)
    }
    paces = np.log1p(np.array([speeds[outline] for outline in earlier]) / 0.3)
    # The burnt share of the ground around a node is a half on a straight front, and less on a convex one.
    curvature = 2 - 4 * Edge.of(newest.shape, band.unit, 2.0).cover(nodes, _CURVATURE_RADII)
    columns = [
        1.0,
        *paces,
        *curvature,
        np.log(band.unit / 100),
        float(newest.hour - outlines[0].hour < 1),
        np.log1p(min(newest.hour - first_hour, 1000) / 24),
    ]
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.float64)


def heat_terms(band: Band, scene: Scene, hour: float) -> Floats:
    """(node, `OF_HEAT`) from the hot spots up to an hour. A coarse pixel spreads its weight over its area."""
    spots = scene.hot_spots
    if not spots.hour.size:
        return np.zeros((len(band.points), len(OF_HEAT)))
    pixel = np.nan_to_num(spots.pixel_m, nan=375.0).clip(375, 5000)
    reach = np.maximum(1.5 * pixel, 2 * band.unit)
    places = np.column_stack([spots.x, spots.y])
    outside = np.maximum(band.points.min(axis=0) - places, places - band.points.max(axis=0)).max(axis=1)
    weight = np.sqrt(np.nan_to_num(spots.frp / 10, nan=1.0).clip(0.04, 16)) * (562.5 / reach) ** 2
    weight *= np.where(spots.geostationary, 0.25, 1.0)  # these repeat every few minutes
    weight *= np.exp(-np.abs(hour - spots.hour) / COOLING_HOURS)
    kept = np.flatnonzero((spots.hour <= hour) & (outside < 4 * reach))
    if kept.size > _MOST_SPOTS:  # a systematic sample in proportion to weight
        total = weight[kept].cumsum()
        kept = kept[np.searchsorted(total, (np.arange(_MOST_SPOTS) + 0.5) * total[-1] / _MOST_SPOTS)]
        weight[kept] = total[-1] / _MOST_SPOTS
    squares = cdist(band.points, places[kept], "sqeuclidean") / reach[kept] ** 2
    heat = np.log1p(np.exp(-np.minimum(squares, 60).astype(np.float32) / 2) @ weight[kept] / 0.3)
    return np.column_stack([heat - heat.mean(), np.full(heat.size, heat.mean())])


def land_terms(band: Band, scene: Scene) -> Floats:
    """(node, `OF_LAND`) of the ground just ahead of each node.

    `uphill` is the climb along the normal, in tens of degrees. The others are standardised along the front.
    """
    terms, grid = np.zeros((len(band.points), len(OF_LAND))), scene.grid
    step = max(_LAND_RADIUS * band.unit / 2, grid.cell)
    around = step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [0, 0]])
    x, y = (band.points + step * band.normals + around[:, None]).transpose(2, 0, 1)
    cells = [(grid.north - y) / grid.cell - 0.5, (x - grid.west) / grid.cell - 0.5]
    samples = {
        name: ndimage.map_coordinates(layer, cells, np.float64, order=1, mode="nearest")
        for name, layer in scene.layers.items()
    }
    fields = {name: values.mean(axis=0) for name, values in samples.items()}
    if "elevation" in samples:
        east, west, north, south, _ = samples["elevation"]
        rise = np.array([east - west, north - south]) / (2 * step)
        steepness = np.hypot(*rise)
        eastness, northness = -rise / np.maximum(steepness, 1e-6)
        fields |= {"slope": np.degrees(np.arctan(steepness)), "northness": northness, "eastness": eastness}
        climb = np.degrees(np.arctan(np.nan_to_num((rise.T * band.normals).sum(axis=1))))
        terms[:, OF_LAND.index("uphill")] = climb.clip(-10, 25) / 10
    for name in filter(fields.__contains__, COVARIATES):
        values = np.where(np.isfinite(fields[name]), fields[name], np.nan)
        known = values[np.isfinite(values)]
        if known.size >= _LEAST_KNOWN * values.size and known.std() > 1e-4 * max(abs(known.mean()), 1):
            terms[:, OF_LAND.index(name)] = np.nan_to_num((values - known.mean()) / known.std()).clip(-3, 3)
    return terms


def span_terms(band: Band, scene: Scene, start: float, hours: Floats, timed: bool) -> Floats:
    """(span, node, `OF_SPAN`) for spans that begin together. Without a time of day there is no daylight term."""
    hours = hours.clip(1e-3, LONGEST_SPAN_HOURS)
    terms = np.zeros((hours.size, len(band.points), len(OF_SPAN)))
    terms[..., 0] = np.log(hours / 24)[:, None]
    if timed:
        terms[..., 1] = np.log(0.1 + 0.9 * daylight_hours(start, hours, scene.lon) / hours)[:, None]
    terms[..., 2] = _downwind(scene, start, hours) @ band.normals.T
    return terms


def _downwind(scene: Scene, start: float, hours: Floats) -> Floats:
    """(span, 2) the mean wind towards the east and north, in fives of m/s. Hours without one count as calm."""
    if (weather := scene.weather) is None:
        return np.zeros((hours.size, 2))
    since = weather.time.astype("datetime64[s]").astype(np.int64) / 3600 - start
    angle = np.radians(weather.wind_from)
    wind = np.nan_to_num(-weather.wind_speed.clip(0, 15) / 5 * np.array([np.sin(angle), np.cos(angle)]))
    overlap = (np.minimum(since + 0.5, hours[:, None]) - np.maximum(since - 0.5, 0)).clip(0)
    return overlap @ wind.T / np.maximum(overlap.sum(axis=1), hours)[:, None]
