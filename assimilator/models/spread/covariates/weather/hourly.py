"""From rows of weather, however sparse, to a value for each hour. Times are hours since 1970."""

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.covariates.weather.parameters import AT_PEAK

SHORT_GAP_HOURS = 3.0  # always bridged; also how far a lone reading reaches
MOST_REACH_HOURS = 12.5  # half a day, and half the shift of a change to summer time
RAIN_MEMORY_HOURS = 168
_CYCLE_PRIOR_ROWS = 2.0  # a guess: so many readings' worth of belief in the usual cycle


def fill(times: NDArray, values: NDArray, hours: NDArray) -> NDArray[np.float64]:
    """Linear between rows, and NaN where no row reaches.

    A row reaches half of the series' spacing around it, so daily rows cover their days, and a hole in hourly
    rows stays a hole.
    """
    if not times.size:
        return np.full(hours.size, np.nan)
    reach = _reach(times)
    after = np.searchsorted(times, hours)
    before, after = np.maximum(after - 1, 0), np.minimum(after, times.size - 1)
    is_near = (np.abs(hours - times[before]) < reach[before]) | (np.abs(times[after] - hours) < reach[after])
    gap = times[after] - times[before]
    is_bridged = (gap > 0) & (gap <= np.maximum(reach[before] + reach[after], SHORT_GAP_HOURS))
    return np.where(is_near | is_bridged, np.interp(hours, times, values), np.nan)


def _reach(times: NDArray) -> NDArray[np.float64]:
    """From the second longest of the four gaps around each row: the longest may be a hole."""
    gaps = np.diff(times)
    if gaps.size < 2:
        spacing = gaps[0] if gaps.size and gaps[0] <= 2 * MOST_REACH_HOURS else 2 * SHORT_GAP_HOURS
        return np.full(times.size, spacing / 2)
    padded = np.concatenate([gaps[:2], gaps, gaps[-2:]])
    if gaps.size > 2:
        padded[[0, 1, -2, -1]] = gaps[[2, 1, -2, -3]]
    around = np.sort([padded[first : first + times.size] for first in range(4)], axis=0)
    return np.clip(around[2] / 2, 0.5, MOST_REACH_HOURS)


def local_cycle(
    times: NDArray, anomalies: NDArray, waves: NDArray, until: float, *, from_peak: bool
) -> NDArray[np.float64]:
    """How this place's day differs in shape from the usual one, at each row.

    Only rows up to `until` teach it, and only if they span a day, so that a change in the forecast is never
    taken for the cycle. It is 0 at the afternoon peak if `from_peak`, and otherwise 0 in the mean.
    """
    count = int(np.searchsorted(times, until, side="right"))
    if count < 4 or times[count - 1] - times[0] < 23:
        return np.zeros(times.size)
    days = (times[:count] - times[:count].mean()) / 24
    design = np.column_stack([waves[:count], days, np.ones(count)])
    penalty = np.diag([_CYCLE_PRIOR_ROWS / 2] * 5 + [0.0])
    weights = np.linalg.solve(design.T @ design + penalty, design.T @ anomalies[:count])[:4]
    return (waves - AT_PEAK if from_peak else waves) @ weights


def remembered_rain(
    times: NDArray, rain: NDArray, hours: NDArray, memory: float
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """At each of consecutive `hours`, the rain so far with older rain fading, and whether a row covers it.

    A row's rain fell evenly since the row before, or over 24 hours if that is longer ago.
    """
    if not times.size:
        return np.zeros(hours.size), np.zeros(hours.size, bool)
    gaps = np.diff(times)
    periods = np.minimum(np.concatenate([gaps[:1] if gaps.size else [1.0], gaps]), 24)
    totals = np.cumsum(rain)
    knots = np.column_stack([times - periods, times]).ravel()
    fallen = np.column_stack([totals - rain, totals]).ravel()
    edges = hours[0] + np.arange(-RAIN_MEMORY_HOURS, hours.size)
    each_hour = np.maximum(np.diff(np.interp(edges, knots, fallen)), 0)
    fading = np.minimum(memory ** ((np.arange(RAIN_MEMORY_HOURS) - 12) / 24), 1)
    return np.convolve(each_hour, fading, mode="valid"), np.searchsorted(knots, hours) % 2 == 1
