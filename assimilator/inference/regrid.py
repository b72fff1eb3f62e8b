"""Fields from one grid of latitude and longitude onto another."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from state.arrays import Floats
from state.observations import Raster

Method = Literal["auto", "area", "linear"]


def regrid(
    values: ArrayLike,
    lat: ArrayLike,
    lon: ArrayLike,
    to_lat: ArrayLike,
    to_lon: ArrayLike,
    method: Method = "auto",
    step: float | None = None,
) -> Floats:
    """(..., lat, lon) values on other cell centres. Axes ascend, in any convention of longitude.

    `area` is the mean over each new cell, weighted by overlap on the sphere; `linear` interpolates;
    `auto` interpolates only along an axis on which the source is coarser. NaNs are left out of the mean,
    and a cell with nothing else is NaN. `step` is the new cells' size in degrees, if there is only one.
    """
    old_lat, old_lon, new_lat, new_lon = (np.asarray(axis, float) for axis in (lat, lon, to_lat, to_lon))
    old_step = _spacing(old_lat, old_lon) or _spacing(new_lat, new_lon) or step or 0.5
    new_step = step or _spacing(new_lat, new_lon) or old_step
    rows = _weights(old_lat, old_step, new_lat, new_step, method, circular=False)
    columns = _weights(old_lon, old_step, new_lon, new_step, method, circular=True)
    used_rows, used_columns = np.unique(rows.indices), np.unique(columns.indices)
    rows, columns = rows[:, used_rows], columns[:, used_columns]
    source = np.asarray(values)
    result = np.full((*source.shape[:-2], new_lat.size, new_lon.size), np.nan)
    for record in np.ndindex(source.shape[:-2]):
        plane = source[record][np.ix_(used_rows, used_columns)].astype(float)
        known = np.isfinite(plane)
        total, weight = (rows @ part @ columns.T for part in (np.where(known, plane, 0), known.astype(float)))
        np.divide(total, weight, out=result[record], where=weight > 0)
    return result


def regrid_raster(raster: Raster, to_lat: ArrayLike, to_lon: ArrayLike, step: float | None = None) -> Floats:
    """A raster in any projection on these cell centres, as `regrid` would put it."""
    from rasterio.crs import CRS

    lat, lon = np.asarray(to_lat, float), np.asarray(to_lon, float)
    width, shear_x, west, shear_y, height, north = raster.transform
    if CRS.from_user_input(raster.crs).is_geographic and shear_x == shear_y == 0 and width > 0:
        rows = north + height * (np.arange(raster.values.shape[0]) + 0.5)
        columns = west + width * (np.arange(raster.values.shape[1]) + 0.5)
        order = slice(None, None, 1 if height > 0 else -1)
        return regrid(raster.values[order], rows[order], columns, lat, lon, step=step)
    return _projected(raster, lat, lon, step or _spacing(lat, lon) or 0.5)


def _projected(raster: Raster, lat: Floats, lon: Floats, step: float) -> Floats:
    """The mean of the pixels whose centres lie in each cell; failing any, the pixel under its centre."""
    from pyproj import Transformer
    from rasterio.transform import Affine

    to_degrees = Transformer.from_crs(raster.crs, "EPSG:4326", always_xy=True)
    affine, (height, width) = Affine(*raster.transform), raster.values.shape
    stride = int(np.sqrt(height * width / 4e6)) + 1  # a few million pixels tell a cell's mean well enough
    row, column = np.mgrid[stride // 2 : height : stride, stride // 2 : width : stride]
    x, y = to_degrees.transform(*(affine @ (column + 0.5, row + 0.5)))
    pixels, edges = raster.values[row, column], (_edges(lat, step), _edges(lon, step))
    known = np.isfinite(pixels + x + y)
    places = y[known], (x[known] - edges[1][0]) % 360 + edges[1][0]
    total, count = (np.histogram2d(*places, edges, weights=weights)[0] for weights in (pixels[known], None))
    centres = to_degrees.transform(*np.meshgrid((lon + 180) % 360 - 180, lat), direction="INVERSE")
    with np.errstate(invalid="ignore"):  # places outside the projection are infinite
        across, down = np.floor(~affine @ centres)
        inside = (across >= 0) & (across < width) & (down >= 0) & (down < height)
    result = np.full(count.shape, np.nan)
    result[inside] = raster.values[down[inside].astype(int), across[inside].astype(int)]
    return np.divide(total, count, out=result, where=count > 0)


def _spacing(lat: Floats, lon: Floats) -> float | None:
    return next((float(np.diff(axis).min()) for axis in (lat, lon) if axis.size > 1), None)


def _edges(centres: Floats, step: float) -> Floats:
    if centres.size == 1:
        return centres[0] + np.array([-step, step]) / 2
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _weights(
    old: Floats, old_step: float, new: Floats, new_step: float, method: Method, circular: bool
) -> sparse.csr_array:
    """(new, old) weights along one axis. Longitudes are tried a turn either way as well."""
    old_edges, new_edges = _edges(old, old_step), _edges(new, new_step)
    old_width, new_width = np.diff(old_edges), np.diff(new_edges)
    linear = method == "linear" or (method == "auto" and old_width.mean() > 1.01 * new_width.mean())
    weights, covered = np.zeros((new.size, old.size)), np.zeros(new.size, bool)
    for turn in (-360, 0, 360) if circular else (0,):
        if linear:
            gap = new[:, None] + turn - old
            spans = np.diff(old, prepend=old[0] - old_width[0], append=old[-1] + old_width[-1])
            weights += np.maximum(1 - np.where(gap < 0, -gap / spans[:-1], gap / spans[1:]) - 1e-9, 0)
            covered |= (new + turn >= old_edges[0]) & (new + turn <= old_edges[-1])
        else:
            low = np.maximum(new_edges[:-1, None] + turn, old_edges[:-1])
            high = np.minimum(new_edges[1:, None] + turn, old_edges[1:])
            overlap = high - low if circular else _sine(high) - _sine(low)
            weights += np.where(high - low > 1e-4 * old_width, overlap, 0)  # not slivers from rounding
            covered[:] = True
    return sparse.csr_array(weights * covered[:, None])


def _sine(lat: Floats) -> Floats:
    return np.sin(np.radians(lat.clip(-90, 90)))
