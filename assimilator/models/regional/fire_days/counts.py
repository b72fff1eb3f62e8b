"""Distributions over 0 to 31 fire days, and the forecast that is made of them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from assimilator.models.regional import History, RegionForecast
from state.arrays import Floats
from state.variable import Variable

DAYS = np.arange(32)


def days_in(month: np.datetime64) -> int:
    return int(((month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")).astype(int))


def calendar_month(month: np.datetime64) -> int:
    """0 for January."""
    return int(month.astype(int)) % 12


def observed_cells(history: History) -> NDArray[np.bool_]:
    """(lat, lon): those with a month that is not missing."""
    return np.asarray(np.isfinite(history.values).any(axis=0))


def join_parts(any_fire: Floats, given_fire: Floats) -> Floats:
    """(cell, 32), from the chance of any fire and the (cell, day) chances of 1, 2, … days if there is one."""
    chances = np.zeros((len(any_fire), len(DAYS)))
    chances[:, 0] = 1 - any_fire
    chances[:, 1 : 1 + given_fire.shape[1]] = any_fire[:, None] * given_fire
    return chances


def as_forecast(
    chances: Floats, cells: NDArray[np.bool_], diagnostics: Mapping[str, float], lacked: tuple[str, ...] = ()
) -> RegionForecast:
    """`chances` has a row for each true cell. The others get NaN: nothing is known of them."""
    grid = np.full((len(DAYS), *cells.shape), np.nan, dtype=np.float32)
    grid[:, cells] = chances.T
    variables = {
        "fire_days": Variable(("fire_days",), DAYS, {"long_name": "number of days with fire", "units": "1"}),
        "fire_days_probability": Variable(
            ("fire_days", "lat", "lon"),
            grid,
            {"long_name": "probability of this number of fire days in the month", "units": "1"},
        ),
        "expected_fire_days": Variable(
            ("lat", "lon"),
            np.tensordot(DAYS, grid, axes=1).astype(np.float32),
            {"long_name": "expected number of fire days in the month", "units": "1"},
        ),
    }
    return RegionForecast(variables, diagnostics, lacked)
