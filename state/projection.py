"""How a stored map names its projection: by CF's grid mapping, which rioxarray and GDAL (from 3.9) read.

GDAL's own attribute, `_CRS`, is a nested object, which NetCDF cannot hold.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj

from state.variable import Variable

GRID_MAPPING = "spatial_ref"
LON_LAT = "EPSG:4326"


def grid_mapping(crs: str, **attrs: Any) -> Variable:
    """To be stored under the name `GRID_MAPPING`."""
    return Variable((), np.array(0), _cf(crs) | attrs)


def located(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A map's attributes, pointing to the grid mapping. As a coordinate, it follows the map through xarray."""
    coordinates = dict.fromkeys([*attrs.get("coordinates", "").split(), GRID_MAPPING])
    return {**attrs, "grid_mapping": GRID_MAPPING, "coordinates": " ".join(coordinates)}


@lru_cache(maxsize=256)
def _cf(crs: str) -> dict[str, Any]:
    return pyproj.CRS(crs).to_cf()
