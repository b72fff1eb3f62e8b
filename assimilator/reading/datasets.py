"""Forecasts as xarray datasets, and back."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS
from assimilator.reading.forecast import Forecast
from assimilator.storage.fires.product import Product
from state.chunks import PROBABILITY_STEP, Packed
from state.errors import InputError
from state.grid import Grid
from state.observations import to_datetime


def dataset_of_product(product: Product) -> xr.Dataset:
    """As `xarray.open_zarr` would read it from a store."""
    fields = {name: f.unpack() if isinstance(f, Packed) else f for name, f in product.variables.items()}
    stored = xr.Dataset({name: (f.dims, f.values, dict(f.attrs)) for name, f in fields.items()})
    return xr.decode_cf(stored, decode_timedelta=False).load()


def forecast_of(dataset: xr.Dataset) -> Forecast:
    """The last row of a fire's dataset, which may have been cut to a window."""
    try:
        row = dataset.isel(init_time=-1) if "init_time" in dataset.dims else dataset
        cell = float(row.spatial_ref.GeoTransform.split()[1])
        west, north = float(row.x[0]) - cell / 2, float(row.y[0]) + cell / 2
        grid = Grid(row.spatial_ref.crs_wkt, west, north, cell, row.y.size, row.x.size)
        whole = np.allclose(row.x, grid.x, 0, 0.01) and np.allclose(row.y, grid.y, 0, 0.01)
        whole &= (
            row.burn_probability.shape == (LEAD_HOURS.size, *grid.shape) and row.member_arrival_hour.ndim == 3
        )
    except (AttributeError, IndexError, ValueError):
        whole = False
    if not whole:
        raise InputError("expected a fire's forecast as `read_forecast` or `run_model` gives it")
    if row.burn_probability.isnull().any():
        raise InputError("the forecast's maps are missing: retention may have thinned them away")

    def stored(name: str) -> NDArray:
        if name == "burn_probability":
            return np.round(row[name].values / PROBABILITY_STEP).astype(np.uint16)
        return row[name].values

    issued = to_datetime(row.init_time.values)
    return Forecast(row.attrs.get("fire", ""), row.attrs.get("model", ""), issued, grid, stored)
