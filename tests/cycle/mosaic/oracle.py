"""Chances worked out from each fire's own dataset, with xarray and pyproj alone."""

import json
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr


def chances_of(store, fire, lon, lat, time, leads):
    """(lead, point), from the newest forecast by that time."""
    folders = (Path(store) / "fires" / fire / "forecast" / "buffer").glob("[0-9]*")
    datasets = [xr.open_zarr(folder, chunks=None, decode_timedelta=False) for folder in folders]
    moment = np.datetime64(time.replace(tzinfo=None))
    rows = [data.sel(init_time=t) for data in datasets for t in data.init_time.values if t <= moment]
    if not rows:
        return np.zeros((len(leads), len(lon)))
    row = max(rows, key=lambda row: row.init_time.values).load()
    x, y = pyproj.Transformer.from_crs(4326, row.spatial_ref.crs_wkt, always_xy=True).transform(lon, lat)
    half = float(row.x[1] - row.x[0]) / 2
    on = (np.abs(x - row.x.values[:, None]).min(0) < half) & (np.abs(y - row.y.values[:, None]).min(0) < half)
    curves = row.burn_probability.sel(x=xr.DataArray(x), y=xr.DataArray(y), method="nearest") * on
    age = (moment - row.init_time.values) / np.timedelta64(1, "h")
    return curves.interp(lead_time=np.minimum(np.add(leads, age), 72)).values


def open_mosaic(store):
    return xr.open_zarr(Path(store) / "mosaic", chunks=None, decode_timedelta=False)


def log_of(store):
    lines = [line for path in (Path(store) / "changes").iterdir() for line in path.read_text().splitlines()]
    return sorted(map(json.loads, set(lines)), key=lambda entry: entry["cursor"])
