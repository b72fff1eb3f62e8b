"""NOAA's GOES fire product (ABI-L2-FDC): one NetCDF file a scan, in the satellite's own projection."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feeds.files.grids.reader import LIBRARY_LOCK
from feeds.files.problems import quoted
from feeds.files.shapes import from_lon_lat
from state.arrays import Floats
from state.errors import InputError
from state.geometry import METRES_A_DEGREE, Box, in_box, unwrap
from state.geostationary import Heights, Scan, Viewpoint
from state.observations import Batch, Detections, Raster, to_datetime64
from state.satellites import stored_name

PROJECTION = "goes_imager_projection"
MOST_PIXELS = 40_000_000  # the full disk has 29 million
_NO_FIRE, _FIRST_CLOUD_CODE = 100, 200
# By the last digit of a fire's code: good, saturated, under cloud, and of high, medium and low probability.
_CONFIDENCE = np.array([2, 2, 1, 1, 0, 0], np.int8)
_MARGIN_PIXELS = 8  # high ground appears some pixels from where it is
_ROWS_AT_ONCE = 1000


def is_goes(path: Path) -> bool:
    try:
        with _opened(path) as dataset:
            return PROJECTION in dataset.variables
    except InputError:
        return False  # the grid reader gives the cause


def read_goes(source: Path | bytes, area: Box | None = None, heights: Heights | None = None) -> Batch:
    """The fire pixels of one scan, timed at its start. Only the part of the image over `area` is unpacked."""
    with _opened(source) as dataset:
        if missing := [
            name for name in (PROJECTION, "Mask", "Power", "x", "y") if name not in dataset.variables
        ]:
            raise InputError(f"it is not GOES's fire product (ABI-L2-FDC): it has no {' or '.join(missing)}")
        if dataset["Mask"].size > MOST_PIXELS:
            raise InputError(f"its {dataset['Mask'].size:,} pixels are over the limit of {MOST_PIXELS:,}")
        view, time = _viewpoint(dataset[PROJECTION]), _start(dataset)
        satellite = stored_name(str(getattr(dataset, "platform_ID", "goes")))
        (x, x_step), (y, y_step) = _axis(dataset["x"]), _axis(dataset["y"])
        rows, columns = _window(view, x, y, area)
        x, y = x[columns], y[rows]
        if not (x.size and y.size):
            return Batch()
        dataset["Mask"].set_auto_maskandscale(False)
        mask = dataset["Mask"][rows, columns]
        row, column = np.nonzero(((mask >= 10) & (mask <= 15)) | ((mask >= 30) & (mask <= 35)))
        power = _at(dataset["Power"], row + rows.start, column + columns.start)
    sky = Scan.pack(mask == _NO_FIRE, mask >= _FIRST_CLOUD_CODE)
    scan = Scan(time, satellite.decode(), view, (x[0], y[0]), (x_step, y_step), mask.shape, sky)
    pixel_m = _pixel_m(view, x[column], y[row], x_step, y_step)
    lon, lat = view.ground(x[column], y[row])
    confidence = _CONFIDENCE[mask[row, column] % 10]
    spots = Detections.of(to_datetime64(time), lon, lat, power, pixel_m, satellite, confidence)
    spots = spots[np.isfinite(pixel_m + lon)]
    if area:
        spots = spots[_is_near(spots, area)]
    if heights and len(spots):
        lon, lat = view.on_terrain(spots.lon, spots.lat, heights)
        spots = replace(spots, lon=lon, lat=lat)
    return Batch(detections=spots[in_box(spots.lon, spots.lat, area)] if area else spots, scans=(scan,))


def on_terrain(batch: Batch) -> Batch:
    """Corrects the hot spots of a batch's scans by the elevation rasters that came with them."""
    rasters = [raster for raster in batch.rasters if raster.layer == "elevation"]
    if not (rasters and batch.scans):
        return batch
    spots, lon, lat = batch.detections, batch.detections.lon.copy(), batch.detections.lat.copy()
    for satellite, view in {(scan.satellite, scan.viewpoint) for scan in batch.scans}:
        times = [
            to_datetime64(s.time) for s in batch.scans if (s.satellite, s.viewpoint) == (satellite, view)
        ]
        own = (spots.satellite == satellite.encode()) & np.isin(spots.time, times)
        lon[own], lat[own] = view.on_terrain(lon[own], lat[own], partial(heights_in, rasters))
    return replace(batch, detections=replace(spots, lon=lon, lat=lat))


def heights_in(rasters: Sequence[Raster], lon: Floats, lat: Floats) -> Floats:
    """Where rasters overlap, the later one counts."""
    from rasterio.transform import Affine

    heights = np.full(lon.shape, np.nan)
    for raster in rasters:
        with np.errstate(invalid="ignore"):
            column, row = ~Affine(*raster.transform) @ from_lon_lat(lon, lat, raster.crs)
        inside = (
            (row >= 0) & (row < raster.values.shape[0]) & (column >= 0) & (column < raster.values.shape[1])
        )
        found = raster.values[row[inside].astype(int), column[inside].astype(int)]
        heights[inside] = np.where(np.isnan(found), heights[inside], found)
    return heights


@contextmanager
def _opened(source: Path | bytes) -> Iterator[Any]:
    import netCDF4

    name, memory = ("scan.nc", source) if isinstance(source, bytes) else (str(source), None)
    try:
        with LIBRARY_LOCK, netCDF4.Dataset(name, memory=memory) as dataset:
            yield dataset
    except (OSError, RuntimeError, AttributeError, IndexError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"it is not a whole GOES scan ({cause})") from None


def _viewpoint(projection: Any) -> Viewpoint:
    if (sweep := getattr(projection, "sweep_angle_axis", "x")) != "x":
        raise InputError(f"its sweep axis is {quoted(sweep)}, and that of GOES is x")
    names = "longitude_of_projection_origin perspective_point_height semi_major_axis semi_minor_axis"
    return Viewpoint(*(float(projection.getncattr(name)) for name in names.split()))


def _start(dataset: Any) -> datetime:
    written = str(getattr(dataset, "time_coverage_start", ""))
    try:
        return datetime.fromisoformat(written).replace(microsecond=0, tzinfo=UTC)
    except ValueError:
        raise InputError(f"its time_coverage_start, {quoted(written)}, is not a time") from None


def _axis(variable: Any) -> tuple[Floats, float]:
    """Radians, and their step. The packing's single precision would misplace pixels by some metres."""
    variable.set_auto_maskandscale(False)
    scale, offset = (
        float(str(getattr(variable, *stated))) for stated in (("scale_factor", 1), ("add_offset", 0))
    )
    angles = variable[:].astype(float) * scale + offset
    if angles.size < 2 or angles[0] == angles[-1] or not (np.abs(angles) < 0.2).all():
        raise InputError(f"its {variable.name} does not hold scan angles in radians")
    return angles, float(angles[-1] - angles[0]) / (angles.size - 1)


def _window(view: Viewpoint, x: Floats, y: Floats, area: Box | None) -> tuple[slice, slice]:
    if area is None:
        return slice(0, y.size), slice(0, x.size)
    west, south, east, north = area
    width = east - west if east >= west else east - west + 360
    # Fine enough that an area which runs over the horizon has a point within the margin of it.
    lon, lat = np.meshgrid(np.linspace(west, west + width, 361), np.linspace(south, north, 181))
    spans = []
    for axis, seen in zip((x, y), view.angles(lon, lat), strict=True):
        seen, margin = seen[np.isfinite(seen)], _MARGIN_PIXELS * abs(axis[1] - axis[0])
        low, high = seen.min(initial=np.inf) - margin, seen.max(initial=-np.inf) + margin
        wanted = np.flatnonzero((axis >= low) & (axis <= high))
        spans.append(slice(wanted[0], wanted[-1] + 1) if wanted.size else slice(0, 0))
    return spans[1], spans[0]


def _at(power: Any, row: NDArray[np.intp], column: NDArray[np.intp]) -> Floats:
    """Unpacks only the strips that hold a fire. NaN where the power is missing."""
    found = np.full(row.size, np.nan)
    for strip in np.unique(row // _ROWS_AT_ONCE):
        own = row // _ROWS_AT_ONCE == strip
        top, left = row[own].min(), column[own].min()
        block = power[top : row[own].max() + 1, left : column[own].max() + 1]
        found[own] = np.ma.filled(block[row[own] - top, column[own] - left].astype(float), np.nan)
    return np.where(found >= 0, found, np.nan)


def _pixel_m(view: Viewpoint, x: Floats, y: Floats, x_step: float, y_step: float) -> Floats:
    """The side of a square with the area of each pixel on the ground."""
    sides = []
    for dx, dy in ((x_step / 2, 0), (0, y_step / 2)):
        (lon0, lat0), (lon1, lat1) = view.ground(x - dx, y - dy), view.ground(x + dx, y + dy)
        sides.append((unwrap(lon1 - lon0, 0) * np.cos(np.radians(lat0 + lat1) / 2), lat1 - lat0))
    (a, b), (c, d) = sides
    return np.sqrt(np.abs(a * d - b * c)) * METRES_A_DEGREE


def _is_near(spots: Detections, area: Box) -> NDArray[np.bool_]:
    """Whether the correction for terrain could bring each into the area."""
    shifts = [(east, north) for east in (-0.2, 0, 0.2) for north in (-0.2, 0, 0.2)]
    return np.any([in_box(unwrap(spots.lon + e, 0), spots.lat + n, area) for e, n in shifts], axis=0)
