"""One fire on the mosaic's grid."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assimilator.reading import Forecast
from assimilator.reading.fires_at_time import lead_weights
from assimilator.reading.mosaic import CELLS_A_DEGREE, LEADS, ROWS
from assimilator.storage.fires.summary import box_of_grid
from state import geometry
from state.chunks import PROBABILITY_STEP
from state.grid import Grid


class Patch(NamedTuple):
    top: int
    left: int  # its columns may run past the antimeridian
    values: NDArray  # (…, row, column)


def flags_over(box: geometry.Box) -> Patch:
    top, bottom, left, right = _window(box)
    return Patch(top, left, np.broadcast_to(True, (bottom - top, right - left)))


def chance_of(forecast: Forecast, time: datetime) -> tuple[Patch, Patch] | None:
    """The largest chance of the fire's cells that overlap each cell. None if all are 0.

    The first is by the mosaic's leads from `time`. The second, for `moved_on`, is by the forecast's own.
    """
    stored, whole = forecast.stored("burn_probability"), forecast.grid
    reached = np.asarray(stored.any(axis=0))
    if not reached.any():
        return None
    (y0, y1), (x0, x1) = (np.flatnonzero(reached.any(axis=axis))[[0, -1]].tolist() for axis in (1, 0))
    west, north = whole.west + x0 * whole.cell, whole.north - y0 * whole.cell
    grid = Grid(whole.crs, west, north, whole.cell, y1 - y0 + 1, x1 - x0 + 1)
    rim = ((0, 0), (1, 1), (1, 1))  # stands for all that is beyond the grid
    steps = np.pad(stored[:, y0 : y1 + 1, x0 : x1 + 1], rim).reshape(len(stored), -1)
    chance = _at_leads(steps, forecast.issued, time)

    top, bottom, left, right = _window(box_of_grid(grid))
    lon, lat = np.meshgrid(
        np.arange(left, right + 1) / CELLS_A_DEGREE - 180, 90 - np.arange(top, bottom + 1) / CELLS_A_DEGREE
    )
    x, y = geometry.projection(grid.crs)(lon, lat)
    rows = _spans((grid.north - y) / grid.cell, grid.rows)
    columns = _spans((x - grid.west) / grid.cell, grid.columns)

    def largest(flat: NDArray) -> Patch:
        found = np.zeros((len(flat), bottom - top, right - left), flat.dtype)
        for row in rows:
            np.maximum(found, flat.take(row * (grid.columns + 2) + columns, axis=1).max(axis=1), out=found)
        return Patch(top, left, found)

    return largest(chance), largest(steps)


def moved_on(by_own_leads: Patch, issued: datetime, time: datetime) -> Patch:
    """For a later mosaic, without the forecast. It errs high where the largest chance moves between leads."""
    return by_own_leads._replace(values=_at_leads(by_own_leads.values, issued, time))


def _at_leads(steps: NDArray, issued: datetime, time: datetime) -> NDArray[np.float32]:
    return np.tensordot(lead_weights(issued, time, LEADS), steps / np.float32(1 / PROBABILITY_STEP), 1)


def _spans(corners: NDArray[np.float64], size: int) -> NDArray[np.intp]:
    """(step, row, column): along one axis of the rimmed grid, the indexes under each cell, the last repeated."""
    indexes = np.floor(corners).clip(-1, size).astype(np.intp) + 1
    four = np.array([indexes[:-1, :-1], indexes[:-1, 1:], indexes[1:, :-1], indexes[1:, 1:]])
    first, last = four.min(axis=0), four.max(axis=0)
    return np.minimum(first + np.arange((last - first).max() + 1)[:, None, None], last)


def _window(box: geometry.Box) -> tuple[int, int, int, int]:
    """Top, bottom, left and right edges."""
    west, south, east, north = box
    east += 360 * (west > east)
    top, left = np.floor(np.array([90 - north, west + 180]) * CELLS_A_DEGREE).astype(int).tolist()
    bottom, right = (np.floor(np.array([90 - south, east + 180]) * CELLS_A_DEGREE).astype(int) + 1).tolist()
    return min(max(top, 0), ROWS - 1), min(bottom, ROWS), left, right
