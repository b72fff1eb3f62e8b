"""Reads stores as an outside tool would, to compare them and to watch them while they are written."""

import hashlib
import json
import sys
from collections import Counter
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from assimilator.cycle.fires.learning.archive import read_lessons
from assimilator.reading.mosaic import CELLS_A_DEGREE
from state import changes
from state.store import CATALOG, Store

_RESULTS = ("fires/*/forecast/*/[0-9]*", "fires/*/scores", "fires/*/observations/perimeters")


def fingerprint(store: Path, patterns: Sequence[str] = _RESULTS) -> dict[str, str]:
    """A digest of the values of every forecast and score, by dataset."""
    found = {}
    for pattern in patterns:
        for path in store.glob(pattern):
            data = xr.open_zarr(path, consolidated=True, chunks=None, mask_and_scale=False)
            digest = hashlib.sha256()
            for name in sorted(map(str, data.variables)):
                values = data[name].values
                digest.update(
                    repr(values.tolist()).encode() if values.dtype.kind in "OT" else values.tobytes()
                )
            found[str(path.relative_to(store))] = digest.hexdigest()
    return found


def whole_fingerprint(store: Path) -> dict[str, str]:
    """With the mosaic, the log of changes and all else that depends on where replays were told to end."""
    found = fingerprint(store, [*_RESULTS, "fires/*/daily_scores", "observations/hot_spots"])
    for file in filter(Path.is_file, [*store.glob("mosaic/burn_probability/**/[0-9]*"), store / CATALOG]):
        found[str(file.relative_to(store))] = hashlib.sha256(file.read_bytes()).hexdigest()
    entries = changes.after(Store(store), 0, sys.maxsize)
    cursors = [entry.pop("cursor") for entry in entries]  # fires may take their turns in any order
    found["changes"] = repr((cursors, sorted(map(repr, entries))))
    found["lessons"] = repr(sorted(read_lessons(Store(store))))
    return found


class Consumer:
    """Follows the change log by its cursor, and opens each forecast as soon as it is told of it."""

    def __init__(self, store: Path) -> None:
        self._store, self._told, self.cursor = store, Counter[tuple[str, int]](), 0

    def catch_up(self) -> None:
        entries = changes.after(Store(self._store), self.cursor, sys.maxsize)
        times_in = cache(self._times_in)
        for entry in entries:
            rows = [(each["path"], each["row"]) for each in entry.get("forecasts", {"": entry}).values()]
            issued = np.datetime64(entry["issued"].removesuffix("Z"))
            if entry["cursor"] != self.cursor + 1 or any(times_in(path)[row] != issued for path, row in rows):
                raise AssertionError(f"after cursor {self.cursor} came {entry}")
            self._told.update(rows)
            self.cursor += 1

    def faults(self) -> list[str]:
        """Once nothing is being written."""
        paths = [str(path.relative_to(self._store)) for path in self._store.glob(_RESULTS[0])]
        rows = [(path, row) for path in [*paths, "mosaic"] for row in range(len(self._times_in(path)))]
        return [f"the log told {self._told[row]} times of {row}" for row in rows if self._told[row] != 1]

    def _times_in(self, path: str) -> np.ndarray:
        return _open(self._store / path, "lat", "lon", "x", "y").init_time.values


def read_newest_mosaic(store: Path, lon: float, lat: float) -> int:
    """Raises unless it has fire near that place. Returns how many it read."""
    if not (store / "mosaic").exists():
        return 0
    row, column = round((90 - lat) * CELLS_A_DEGREE), round((lon + 180) * CELLS_A_DEGREE)
    chance = _open(store / "mosaic", "lat", "lon").burn_probability
    if not chance[-1, -1, row - 20 : row + 20, column - 20 : column + 20].values.max() == 1:
        raise AssertionError(f"{store}: its newest mosaic is blank")
    return 1


def _open(path: Path, *unread: str) -> xr.Dataset:
    return xr.open_zarr(path, consolidated=True, chunks=None, drop_variables=unread, decode_timedelta=False)


def read_newest_forecasts(store: Path, seen: set[Path] | None = None) -> int:
    """Raises on anything half done. Returns how many it read. Earlier grids that are in `seen` are skipped."""
    catalog = store / "catalog.geojson"
    features = json.loads(catalog.read_text())["features"] if catalog.exists() else []
    listed = {store / path for feature in features for path in feature["properties"]["forecasts"].values()}
    seen = set() if seen is None else seen
    paths = listed | (set(store.glob(_RESULTS[0])) - seen)
    seen |= paths - listed
    for path in paths:
        data = _open(path)
        times, chance = data.init_time.values, data.burn_probability[-1].values
        if not (times[0] > np.datetime64("2000") and (np.diff(times) > np.timedelta64(0)).all()):
            raise AssertionError(f"{path}: its times are {times}")
        if not (np.isfinite(chance).all() and chance.max() > 0):
            raise AssertionError(f"{path}: its newest forecast is blank")
    return len(paths)
