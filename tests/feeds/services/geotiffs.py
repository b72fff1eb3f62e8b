import numpy as np
import rasterio
from rasterio.transform import from_bounds


def write_geotiff(path, values, bounds=(-121, 38, -120, 39), crs="EPSG:4326", tags=None, **profile):
    values = np.asarray(values)
    rows, columns = values.shape
    transform = from_bounds(*bounds, columns, rows)
    profile = {
        "driver": "GTiff",
        "count": 1,
        "dtype": values.dtype,
        "crs": crs,
        "transform": transform,
    } | profile
    with rasterio.open(path, "w", width=columns, height=rows, **profile) as dataset:
        dataset.write(values, 1)
        dataset.update_tags(1, **(tags or {}))
    return path
