"""Forecasts made by hand, whose right answers are known."""

import numpy as np
import shapely

from assimilator.models.interface import LEAD_HOURS
from assimilator.reading import Forecast
from state import geometry
from state.grid import Grid
from tests.support import START


def grid_at(lon=-120.0, lat=40.0):
    return Grid(geometry.local_crs(lon, lat), -2000.0, 2000.0, 100.0, 40, 40)


def forecast_of(members, grid, chance=None):
    if chance is None:
        chance = (members <= LEAD_HOURS[:, None, None, None]).mean(axis=1)
    stored = {"member_arrival_hour": members, "burn_probability": np.round(chance * 1e4).astype(np.uint16)}
    return Forecast("alder", "toy", START, grid, stored.__getitem__)


def in_degrees(shape, grid):
    project = geometry.projection(grid.crs)
    return shapely.transform(shape, lambda points: np.column_stack(project(*points.T, inverse=True)))
