"""The fields of a NetCDF or HDF5 file, as the file has them."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from feeds.files.grids.field import Field, GridError, Period
from feeds.files.grids.periods import DAY, period_of_length
from feeds.files.grids.quantities import is_burned_area

_TIME_NAMES = ("valid_time", "time", "date", "year", "t")
_UNDECLARED_FILL = 1e19  # 1e20 and 9.97e36 turn up without a `_FillValue`


def netcdf_fields(path: Path, name: str, skipped: list[str]) -> list[Field]:
    """`name` is the file's own, which may hold its date. Unusable variables are noted in `skipped`."""
    with netCDF4.Dataset(path) as root, warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        if root.groups.keys() & {"burned_area", "emissions"}:
            return [_gfed4(root, name)]
        _check_length(root, path)
        store = xr.backends.NetCDF4DataStore(root)
        data = xr.open_dataset(store, decode_times=False, decode_timedelta=False, cache=False)
        return list(_fields(data, name, skipped))


def _check_length(root: netCDF4.Dataset, path: Path) -> None:
    """The library reads zeros beyond the end of a NetCDF-3 file that was cut short."""
    declared = sum(
        variable.size * variable.dtype.itemsize
        for variable in root.variables.values()
        if root.data_model.startswith("NETCDF3")
    )
    if path.stat().st_size < declared:
        raise GridError("it is cut short")


def _gfed4(root: netCDF4.Dataset, name: str) -> Field:
    if "burned_area" not in root.groups:
        raise GridError("this GFED4 file has emissions but no burned area")
    year = re.search(r"(?<!\d)(19|20)\d\d(?!\d)", name)
    if not year:
        raise GridError("a GFED4 file tells its year only in its name, such as GFED4.1s_2015.hdf5")
    months = sorted(root["burned_area"].groups.items())
    values = np.stack([np.ma.filled(group["burned_fraction"][:].astype("f4"), np.nan) for _, group in months])
    lat, lon = np.asarray(root["lat"][:]), np.asarray(root["lon"][:])
    if lat.ndim == 2:
        lat, lon = lat[:, 0], lon[0]
    time = np.array([f"{year[0]}-{month}" for month, _ in months], dtype="datetime64[s]")
    return Field("burned_fraction", values, lat, lon, time, "month", units="1")


def _fields(data: xr.Dataset, name: str, skipped: list[str]) -> Iterator[Field]:
    lat, lon = _axis(data, "latitude", "north", "y"), _axis(data, "longitude", "east", "x")
    plane = (lat.dims[0], lon.dims[0])
    if plane[0] == plane[1]:
        raise GridError("it holds points, not a grid of latitude and longitude")
    clock = _clock(data)
    time, period = _times(data, clock, name)
    for key in _wanted(data, plane):
        variable = data[key]
        records = [dim for dim in variable.dims if clock is not None and dim in clock.dims]
        burned = is_burned_area(key, variable.attrs)
        others = [d for d in variable.dims if d not in (*plane, *records) and data.sizes[d] > 1]
        if not burned and set(others) - {"expver", "number"}:
            skipped.append(f"{key} has a further axis, {others[0]}")
            continue
        dated = time is not None and (bool(records) or (time.size == 1 and (burned or clock is not None)))
        slices = (
            (variable.isel({records[0]: i}) for i in range(data.sizes[records[0]])) if records else [variable]
        )
        values = np.empty((data.sizes[records[0]] if records else 1, lat.size, lon.size), np.float32)
        for record, part in zip(values, slices, strict=True):
            record[...] = _plane(part.transpose(..., *plane))
        units = str(variable.attrs.get("units", variable.attrs.get("unit", "")))
        at_end = clock is not None and clock.name == "valid_time"
        yield Field(
            key,
            values,
            lat.values,
            lon.values,
            time if dated else None,
            period,
            units,
            variable.attrs,
            at_end,
        )


def _wanted(data: xr.Dataset, plane: tuple[Any, Any]) -> list[str]:
    """A burned-area file is read for its total alone, not for its errors and its classes."""
    gridded = [
        str(key)
        for key, variable in data.data_vars.items()
        if set(plane) <= set(variable.dims) and variable.dtype.kind in "fiu"
    ]
    burned = [key for key in gridded if is_burned_area(key, data[key].attrs)]
    if not burned and "C" in gridded and {"DM", "CO2"} & set(gridded):
        raise GridError("this GFED file has emissions but no burned area")
    if not burned:
        return gridded
    return [
        min(burned, key=lambda key: (key.lower() not in ("burned_area", "total"), data[key].ndim, len(key)))
    ]


def _plane(record: xr.DataArray) -> NDArray[np.float32]:
    """One (lat, lon) record: final values over provisional ones, members averaged, classes summed."""
    record = record.load()
    record = record.where(abs(record) < _UNDECLARED_FILL)
    for dim in record.dims[:-2]:
        if dim == "expver":
            final, *provisional = record.sortby(dim).transpose(dim, ...)
            record = final.drop_vars(dim, errors="ignore")
            for version in provisional:
                record = record.fillna(version.variable)
        else:
            record = record.mean(dim) if dim == "number" else record.sum([dim], min_count=1)
    return record.values


def _axis(data: xr.Dataset, standard_name: str, direction: str, letter: str) -> xr.DataArray:
    def fits(key: str, attrs: dict[Any, Any]) -> bool:
        units = str(attrs.get("units", "")).lower()
        return (
            key in (standard_name, standard_name[:3], f"{standard_name[:3]}s")
            or attrs.get("standard_name") == standard_name
            or (units.startswith("degree") and (units.endswith(direction) or key == letter))
        )

    for key, variable in data.variables.items():
        if variable.ndim == 1 and fits(str(key).lower(), variable.attrs):
            return data[key]
    raise GridError(f"it has no {standard_name} axis; only grids of latitude and longitude are read")


def _clock(data: xr.Dataset) -> xr.DataArray | None:
    names = {str(key).lower(): key for key, variable in data.variables.items() if variable.ndim <= 1}
    dated = [key for key in names.values() if " since " in str(data[key].attrs.get("units", ""))]
    found = [names[name] for name in _TIME_NAMES if name in names] + dated
    return data[max(found, key=lambda key: data[key].ndim)] if found else None


def _times(
    data: xr.Dataset, clock: xr.DataArray | None, name: str
) -> tuple[NDArray[np.datetime64] | None, Period | None]:
    """The stamps, and their period where the file states it."""
    if clock is None:
        return _month_in_name(name), "month"
    if clock.size == 0:
        raise GridError("it has no records")
    bounds = data.get(clock.attrs.get("bounds", ""))
    if bounds is not None and bounds.size == 2 * clock.size and np.isfinite(bounds).all():
        start, end = _decode(bounds.values.ravel(), clock.attrs)[0].reshape(-1, 2).T
        if period := period_of_length(float(np.median((end - start) / DAY))):
            return start + (end - start) // 2, period  # the middle is right even if the bounds are a day off
    try:
        time, period = _decode(clock.values.ravel(), clock.attrs)
    except GridError:
        if clock.size > 1 or (named := _month_in_name(name)) is None:
            raise
        return named, "month"
    stated: dict[str, Period] = {"P1D": "day", "P1M": "month", "P1Y": "year"}
    period = period or stated.get(str(data.attrs.get("time_coverage_resolution")))
    start = pd.to_datetime(str(data.attrs.get("time_coverage_start")), errors="coerce", utc=True)
    if period == "month" and pd.notna(start) and start.tz_localize(None) - time.min() == DAY:
        time = time + DAY  # FireCCI stamps a month on the day before it
    return time, period


def _decode(numbers: NDArray, attrs: dict[Any, Any]) -> tuple[NDArray[np.datetime64], Period | None]:
    units = str(attrs.get("units", "")).strip()
    try:
        if counted := re.match(r"(month|year)s? since (\d{1,4})-?(\d{1,2})?", units):
            monthly = counted[1] == "month"
            origin = np.datetime64(f"{int(counted[2]):04d}-{int(counted[3] or 1):02d}")
            months = np.floor(numbers).astype(int) * (1 if monthly else 12)
            return (origin + months).astype("datetime64[s]"), "month" if monthly else "year"
        if " since " in units and np.isfinite(numbers).all():
            dates = np.asarray(netCDF4.num2date(numbers, units, attrs.get("calendar", "standard")))
            return np.array([date.isoformat() for date in dates], dtype="datetime64[s]"), None
        digits = numbers.astype(np.int64).astype(str)
        layout = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d"}[len(digits[0])]
        stated: dict[str, Period] = {"%Y": "year", "%Y%m": "month"}
        return pd.to_datetime(digits, format=layout).values.astype("datetime64[s]"), stated.get(layout)
    except (ValueError, KeyError, OverflowError):
        raise GridError(f"its time axis cannot be read (units {units!r})") from None


def _month_in_name(name: str) -> NDArray[np.datetime64] | None:
    """As in GFED5's BA201908.nc."""
    found = re.search(r"(?<!\d)((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])(?:01)?(?!\d)", name)
    return np.array([f"{found[1]}-{found[2]}"], dtype="datetime64[s]") if found else None
