"""The mosaic's worldwide grid, and one stored mosaic."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assimilator.reading.forecast import NoForecastError
from state import projection
from state.observations import iso, to_datetime, to_datetime64
from state.store import Store
from state.tiled import Tile, TiledArray

PATH = "mosaic"
LEADS = np.array([0, 6, 12, 24, 48, 72])
CELLS_A_DEGREE = 200
ROWS, COLUMNS = 180 * CELLS_A_DEGREE, 360 * CELLS_A_DEGREE  # from 90° N and 180° W
TILE = 500
HAS_PROBABILITY, HAS_FLAGS = 1, 2  # bits of `tiles`

PROBABILITY = TiledArray(
    PATH,
    "burn_probability",
    ("init_time", "lead_time", "lat", "lon"),
    "<f4",
    (LEADS.size, ROWS, COLUMNS),
    TILE,
    projection.located(
        {
            "long_name": "chance that any known fire has reached the cell; NaN if unknown",
            "units": "1",
            "ancillary_variables": "no_forecast",
        }
    ),
)
NO_FORECAST = TiledArray(
    PATH,
    "no_forecast",
    ("init_time", "lat", "lon"),
    "|u1",
    (ROWS, COLUMNS),
    TILE,
    projection.located({"long_name": "1 near a known fire that has no valid forecast"}),
)
ARRAYS = (PROBABILITY, NO_FORECAST)


class Cells(NamedTuple):
    """Those of a tile that are not 0, in the order of rows and then columns of the whole grid."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    chance: NDArray[np.float32]  # (lead, cell); NaN if unknown


@dataclass(frozen=True)
class Mosaic:
    store: Store
    row: int
    issued: datetime
    fires: int
    fires_without_forecast: int

    @cached_property
    def contents(self) -> dict[Tile, int]:
        return contents_of(self.store, self.row)

    def cells(self, tile: Tile) -> Cells:
        chance = PROBABILITY.read(self.store, self.row, tile)
        rows, columns = np.nonzero(chance[-1])
        if rows.size == TILE**2 and np.isnan(chance).all():
            raise NoForecastError(
                f"{self.store.location}: retention has thinned away the mosaic of {iso(self.issued)}"
            )
        top, left = tile[0] * TILE, tile[1] * TILE
        return Cells(
            (rows + top).astype(np.int32), (columns + left).astype(np.int32), chance[:, rows, columns]
        )


def contents_of(store: Store, row: int) -> dict[Tile, int]:
    """The tiles that are stored, with their bits."""
    bits = store.read(PATH, row, row + 1, ["tiles"])["tiles"][0]
    return {(down, across): int(bits[down, across]) for down, across in np.argwhere(bits).tolist()}


def newest_time(store: Store) -> datetime | None:
    times = store.read(PATH, -1, None, ["init_time"]).get("init_time", np.empty(0))
    return to_datetime(times[0]) if len(times) else None


def load_mosaic(store: Store, issued: datetime | None = None) -> Mosaic:
    """The newest, or the newest that was issued by a time."""
    row = store.rows(PATH) - 1
    if issued is not None and row >= 0:
        times = store.read(PATH, 0, row + 1, ["init_time"])["init_time"]
        row = int(np.flatnonzero(times <= to_datetime64(issued)).max(initial=-1))
    if row < 0:
        when = f"issued by {iso(issued)}" if issued else "yet; `run` and `replay` write one"
        raise NoForecastError(f"{store.location}: there is no mosaic {when}")
    time, fires, lacking = store.read(
        PATH, row, row + 1, ["init_time", "fires", "fires_without_forecast"]
    ).values()
    return Mosaic(store, row, to_datetime(time[0]), int(fires[0]), int(lacking[0]))
