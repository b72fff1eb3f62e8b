"""Reads stores as an outside tool would, to compare them and to watch them while they are written."""

import hashlib
import json
from pathlib import Path

import numpy as np
import xarray as xr


def fingerprint(store: Path) -> dict[str, str]:
    """A digest of the values of every forecast and score, by dataset."""
    found = {}
    for pattern in ("fires/*/forecast/*/[0-9]*", "fires/*/scores", "fires/*/observations/perimeters"):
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
    """With the mosaic and the log of changes, which depend on where replays were told to end."""
    found = fingerprint(store)
    for tile in filter(Path.is_file, store.glob("mosaic/burn_probability/**/[0-9]*")):
        found[str(tile.relative_to(store))] = hashlib.sha256(tile.read_bytes()).hexdigest()
    lines = {line for path in store.glob("changes/*.jsonl") for line in path.read_text().splitlines()}
    entries = [json.loads(line) for line in lines]
    cursors = sorted(entry.pop("cursor") for entry in entries)  # fires may take their turns in any order
    found["changes"] = hashlib.sha256(repr((cursors, sorted(map(repr, entries)))).encode()).hexdigest()
    return found


def read_newest_forecasts(store: Path) -> int:
    """Raises on anything half done. Returns how many datasets it read."""
    catalog = store / "catalog.geojson"
    features = json.loads(catalog.read_text())["features"] if catalog.exists() else []
    listed = {store / path for feature in features for path in feature["properties"]["forecasts"].values()}
    paths = listed | set(store.glob("fires/*/forecast/*/[0-9]*"))
    for path in paths:
        data = xr.open_zarr(path, consolidated=True, chunks=None)
        times, chance = data.init_time.values, data.burn_probability[-1].values
        if not (times[0] > np.datetime64("2000") and (np.diff(times) > np.timedelta64(0)).all()):
            raise AssertionError(f"{path}: its times are {times}")
        if not (np.isfinite(chance).all() and chance.max() > 0):
            raise AssertionError(f"{path}: its newest forecast is blank")
    return len(paths)
