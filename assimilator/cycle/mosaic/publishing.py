"""Appends a mosaic to the store, and thins old ones."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from assimilator.cycle.fires.retention import Retention
from assimilator.cycle.mosaic.composing import Composition, compose
from assimilator.reading import mosaic
from assimilator.reading.fires_at_time import KnownFire, known_now
from assimilator.reading.mosaic import CELLS_A_DEGREE, COLUMNS, NO_FORECAST, PATH, PROBABILITY, ROWS, TILE
from assimilator.storage.fires.record import FireRecord
from state import changes, projection
from state.backend import Copy
from state.chunks import Packed
from state.datasets import Append
from state.observations import iso, to_datetime64
from state.store import Store
from state.variable import Variable
from state.writer import Commit, Writer

KEY = "mosaic.json"
SECOND = timedelta(seconds=1)
_ATTRS = {"title": "All known fires together, each from its default model"}
_THINNED_ROWS, _THINNED_FILES = 500, 5000  # at most, with each new mosaic


@dataclass
class Progress:
    fires: str = ""  # a digest of those in the newest mosaic, with their forecasts
    thinned: int = 0  # the rows that retention has been through
    kept: float | None = None  # the period of the last that it kept

    @classmethod
    def load(cls, store: Store) -> "Progress":
        try:
            return cls(**json.loads(store.get(KEY) or "{}"))
        except (ValueError, TypeError):  # starting again costs only time
            return cls()


def digest(fires: Iterable[KnownFire]) -> str:
    facts = sorted(repr((fire.id, fire.box, fire.issue, fire.failed)) for fire in fires)
    return hashlib.sha256("".join(facts).encode()).hexdigest()[:16]


def end_replay(writer: Writer, records: Iterable[FireRecord], end: datetime) -> None:
    """Writes a mosaic, unless the store's newest is just that one."""
    records, last = list(records), mosaic.newest_time(writer)
    time = max([end, *(datetime.fromisoformat(record.issued) for record in records if record.issued)])
    if last is not None and time <= last:
        if digest(known_now(records, last)) == Progress.load(writer).fires:
            return
        time = last + SECOND
    composition = compose(writer, known_now(records, time), time)
    with writer.commit() as commit:
        publish(writer, composition, commit)


def publish(
    store: Store,
    composition: Composition,
    commit: Commit,
    policy: Retention | None = None,
    observed: datetime | None = None,
) -> None:
    """`observed` is the time of the newest observation, so that a clock that jumps ahead ages nothing."""
    bits = np.zeros((1, ROWS // TILE, COLUMNS // TILE), np.uint8)
    for tile, drawn in composition.tiles.items():
        bits[0, *tile] = mosaic.HAS_PROBABILITY | (mosaic.HAS_FLAGS if drawn.no_forecast else 0)
    variables = _columns(composition, bits) | ({} if store.layout(PATH) else _coordinates())
    row = commit.append(Append(PATH, "init_time", variables, _ATTRS))
    for array in mosaic.ARRAYS:
        array.declare(commit)
    for tile, drawn in composition.tiles.items():
        for array, content in ((PROBABILITY, drawn.probability), (NO_FORECAST, drawn.no_forecast)):
            if content:
                commit.put(array.key(row, tile), Copy.of(content, array.key(row - 1, tile)))
    progress = Progress.load(store)
    progress.fires = digest(composition.layers)
    if policy and observed:
        _thin(store, progress, policy, min(composition.time, observed), commit)
    commit.put_json(KEY, vars(progress))
    changes.append(commit, {"kind": "mosaic", "issued": iso(composition.time), "path": PATH, "row": row})


def _thin(store: Store, progress: Progress, policy: Retention, now: datetime, commit: Commit) -> None:
    """A deleted tile would read as 0, which means safe. So each becomes a link to one tile of NaN."""
    start, files = progress.thinned, len(commit.files)
    times = store.read(PATH, start, start + _THINNED_ROWS, ["init_time"]).get("init_time", np.array([]))
    first = ""
    for row, time in enumerate(times.astype(np.int64).tolist(), start):
        if time >= (now - policy.after).timestamp() or len(commit.files) - files > _THINNED_FILES:
            break
        period = time // policy.keep_every.total_seconds() if policy.keep_every else None
        if period == progress.kept:
            for tile in mosaic.contents_of(store, row):
                first = first or PROBABILITY.key(row, tile)
                commit.put(PROBABILITY.key(row, tile), Copy.of(_unknown_tile(), first))
        progress.thinned, progress.kept = row + 1, period


@cache
def _unknown_tile() -> bytes:
    return PROBABILITY.encode(np.full(PROBABILITY.tile_shape, np.nan, np.float32))


def _columns(composition: Composition, bits: np.ndarray) -> dict[str, Variable | Packed]:
    by_time, lacking = ("init_time",), sum(layer.flags is not None for layer in composition.layers.values())
    about_tiles = {
        "long_name": f"which arrays have a chunk stored, for each square of {TILE} cells",
        "flag_masks": [mosaic.HAS_PROBABILITY, mosaic.HAS_FLAGS],
        "flag_meanings": f"{PROBABILITY.name} {NO_FORECAST.name}",
    }
    return {
        "init_time": Variable(
            by_time, np.array([to_datetime64(composition.time)]), {"standard_name": "forecast_reference_time"}
        ),
        "fires": Variable(by_time, np.array([len(composition.layers)]), {"long_name": "known fires"}),
        "fires_without_forecast": Variable(
            by_time, np.array([lacking]), {"long_name": "known fires with no valid forecast"}
        ),
        "tiles": Packed.of(Variable((*by_time, "tile_row", "tile_column"), bits, about_tiles)),
    }


def _coordinates() -> dict[str, Variable | Packed]:
    lat = (ROWS - 1 - 2 * np.arange(ROWS)) / (2 * CELLS_A_DEGREE)
    lon = (2 * np.arange(COLUMNS) + 1 - COLUMNS) / (2 * CELLS_A_DEGREE)
    cell = 1 / CELLS_A_DEGREE
    return {
        "lead_time": Variable(
            ("lead_time",), mosaic.LEADS, {"standard_name": "forecast_period", "units": "hours"}
        ),
        "lat": Variable(("lat",), lat, {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}),
        "lon": Variable(("lon",), lon, {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}),
        projection.GRID_MAPPING: projection.grid_mapping(
            projection.LON_LAT, GeoTransform=f"-180 {cell} 0 90 0 {-cell}"
        ),
    }
