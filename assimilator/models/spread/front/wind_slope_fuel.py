"""Wind, slope and unburnable ground. Each term is a logarithm of relative speed, and 0 without its input."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.special import i0

from assimilator.models.scene import Scene
from assimilator.models.spread.covariates import sun
from assimilator.models.spread.front.arrival import HORIZON_HOURS, Spans
from assimilator.models.spread.front.cell_sampling import held_cells
from assimilator.models.spread.front.history import Places
from assimilator.models.spread.front.marching import arrival_time
from state.arrays import Floats32

LEAST_BURNABLE = 0.02  # embers cross rivers and roads, and perimeters are drawn around ponds
# Guesses. A flame's speed doubles with 10° of climb (Noble, Bary and Gill 1980), but a day's growth follows
# slope far less: wind rules the runs, and crews hold the ridges.
_DOUBLING_DEGREES, _MOST_DEGREES = 20.0, 15.0
_LOG_ODDS_BY_DETOUR = 1.5  # about how the prior's log-odds fall with the logarithm of distance


def wind_term(scene: Scene, away: Floats32, spans: Spans) -> NDArray[np.floating]:
    """(span, point) which way the hourly wind of each span sends the growth. Its amount is `models.weather`'s."""
    hours = np.arange(np.ceil(min(spans.hours.max(), HORIZON_HOURS)))
    speed, source = _hourly_wind(scene, spans.start + hours + 0.5)
    if not (known := np.isfinite(speed + source)).any():
        return np.zeros((spans.hours.size, 1))
    speed, source = np.where(known, speed, 0).clip(0, 20), np.radians(np.where(known, source, 0))
    lean = np.minimum(0.2 * speed, 2.0) * known
    downwind = -lean * np.array([np.sin(source), np.cos(source)])
    strength = -np.log(i0(lean))  # I₀ is the mean of exp(lean cos) over bearings
    relative = np.exp(downwind.T.astype(np.float32) @ away + strength.astype(np.float32)[:, None])
    weight = (spans.hours[:, None] - hours).clip(0, 1)
    weight *= 1 + sun.daylight_hours(spans.start + hours, 1.0, scene.lon)
    return np.log((weight / weight.sum(axis=1, keepdims=True)).astype(np.float32) @ relative)


def _hourly_wind(scene: Scene, hours: NDArray) -> tuple[NDArray, NDArray]:
    """Speed and bearing of the nearest report within three hours, or NaN."""
    if (weather := scene.weather) is None or not weather.time.size:
        return hours * np.nan, hours * np.nan
    apart = np.abs(weather.time.astype("datetime64[s]").astype(np.int64) / 3600 - hours[:, None])
    apart[:, ~np.isfinite(weather.wind_speed + weather.wind_from)] = np.inf
    nearest = apart.argmin(axis=1)
    return np.where(apart.min(axis=1) <= 3, weather.wind_speed[nearest], np.nan), weather.wind_from[nearest]


def slope_term(scene: Scene, places: Places, unit: float) -> NDArray[np.floating]:
    """By the climb from the front to the point. It is odd in that, so rough ground adds no growth of itself."""
    if (elevation := scene.layers.get("elevation")) is None:
        return np.zeros(places.distance.size)
    grid, run = scene.grid, np.maximum(places.distance * unit, scene.grid.cell)
    heights = [
        ndimage.map_coordinates(
            elevation,
            [(grid.north - y) / grid.cell - 0.5, (x - grid.west) / grid.cell - 0.5],
            order=1,
            mode="nearest",
        )
        for x, y in (places.points * unit, places.points * unit - places.away * run)
    ]
    degrees = np.degrees(np.arctan(np.nan_to_num(heights[0] - heights[1]) / run))
    return np.log(2) / _DOUBLING_DEGREES * degrees.clip(-_MOST_DEGREES, _MOST_DEGREES)


def barrier_shift(scene: Scene) -> NDArray[np.float32] | None:
    """(y, x) log-odds lost to the detour that the front must take, and to the cell's own lack of fuel."""
    burnable = np.nan_to_num(scene.layers.get("burnable", np.ones(1)), nan=1.0)
    if burnable.min() >= 1:
        return None
    carries, start = burnable.clip(LEAST_BURNABLE, 1), np.where(held_cells(scene), 0.0, np.inf)
    # The prior's fires had ordinary gaps in their fuel, so ground that half carries fire counts as usual.
    slowness = np.maximum(0.5 / carries, 1) ** 1.2
    direct, hindered = arrival_time(start, np.ones(start.shape)), arrival_time(start, slowness)
    return (-_LOG_ODDS_BY_DETOUR * np.log((hindered + 1) / (direct + 1)) - np.log(slowness) / 2).astype("f4")
