"""Writers of GIS formats, shared by fires and regions."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.transform import Affine

if TYPE_CHECKING:
    import xarray as xr

_PACKING = ("dtype", "scale_factor", "_FillValue", "units", "calendar")


def write_geotiff(
    path: Path, bands: Mapping[str, NDArray], crs: str, transform: Affine, tags: Mapping[str, str]
) -> None:
    """Cloud-optimised, a band for each name. Floats, since many viewers ignore a scale factor."""
    values = np.array(list(bands.values()), np.float32)
    count, height, width = values.shape
    layout = {"compress": "deflate", "blocksize": 256, "overview_resampling": "average"}
    with rasterio.open(
        path, "w", "COG", width, height, count, crs, transform, "float32", nodata=np.nan, **layout
    ) as raster:
        raster.write(values)
        raster.descriptions = tuple(bands)
        raster.update_tags(**tags)


def write_geojson(path: Path, collection: Mapping[str, Any], credits: Sequence[str] = ()) -> None:
    if credits:
        collection = {"type": collection["type"], "credits": list(credits), **collection}
    path.write_text(json.dumps(collection, separators=(",", ":"), allow_nan=False) + "\n")


def write_netcdf(path: Path, dataset: "xr.Dataset", credits: Sequence[str] = ()) -> None:
    """Compressed, with the store's own packing, so that no value changes."""
    dataset = dataset.copy().load()
    dataset.attrs.pop("append_dimension", None)
    if credits:
        dataset.attrs["acknowledgement"] = "; ".join(credits)
    for name, variable in dataset.variables.items():
        packing = {key: variable.encoding[key] for key in _PACKING if key in variable.encoding}
        variable.encoding = {} if variable.dtype.kind in "OU" else packing | {"zlib": variable.ndim > 1}
        if name in dataset.coords:
            variable.encoding["_FillValue"] = None
    dataset.to_netcdf(path, engine="netcdf4")
