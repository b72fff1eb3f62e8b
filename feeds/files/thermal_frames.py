"""The frames of a NetCDF sequence of temperature or fire radiative power (FRP), on the file's own grid."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import netCDF4
import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from feeds.files.options import ReadOptions
from feeds.files.problems import MAX_BYTES, MAX_EXTENT_KM, check_size, naming, option
from feeds.files.shapes import in_degree_range, to_lon_lat
from state import geometry
from state.errors import InputError
from state.geometry import METRES_A_DEGREE

DEFAULT_THRESHOLD = {"temperature": 300.0, "frp": 0.0}  # kelvin, and the file's own unit
COARSEST_CELL_M = 2500.0  # geostationary imagers are finer, and weather grids coarser
LONGEST_STEP_HOURS = 48.0

_FRP = re.compile(r"(^|_)fr(p|fd|ed)($|_|fire)|radiative_(power|flux)|^power$")
_TEMPERATURE = re.compile(r"temp|^(t|tb|bt|lst|ir|thermal|brightness)($|_)")
_WEATHER = re.compile(r"(^|_)(air|2m|2_metre|dew_?point|soil|sea|max|min|maximum|minimum)($|_)")
_EAST_WIND, _NORTH_WIND = (
    {letter, f"{letter}10", f"wind_{letter}", f"{letter}_wind", f"{side}_wind"}
    for letter, side in (("u", "eastward"), ("v", "northward"))
)
_HOURS = {"ms": 1 / 3.6e6, "mil": 1 / 3.6e6, "mic": 1 / 3.6e9, "n": 1 / 3.6e12, "s": 1 / 3600}
_HOURS |= {"min": 1 / 60, "h": 1.0, "d": 24.0, "mon": 730.0, "y": 8766.0}
_METRES_A_SECOND = {"km": 1 / 3.6, "mph": 0.44704, "k": 0.514444}

Quantity = Literal["temperature", "frp"]


@dataclass(frozen=True, eq=False)
class ThermalFrames:
    """Arrays are (frame, y, x), in time order and north up."""

    name: str
    quantity: Quantity
    threshold: float
    values: NDArray[np.float32]  # a missing value is the cell's last known one
    hot: NDArray[np.bool_]  # above the threshold
    hours: NDArray[np.float64]  # since the first frame; frames are counted if the file gives no unit
    start: np.datetime64 | None
    wind: NDArray[np.float64]  # (frame, 2) eastward and northward in m/s; NaN if unknown
    lon_lat: NDArray[np.float64] | None  # (y, x, 2) of cell centres; longitudes do not jump at 180°
    plane: xr.DataArray  # one frame, for the names and coordinates of its axes


def is_thermal(dataset: xr.Dataset) -> bool:
    """True of a fine-scale sequence of one fire, and false of regional weather or FRP."""
    found = _heat(dataset)
    if found is None:
        return False
    field = found[1]
    for dimension in field.dims[1:]:
        metres = _axis_metres(dataset, dimension)
        if metres.size > 1:
            cell, extent = np.median(abs(np.diff(metres))), np.ptp(metres)
            if cell > COARSEST_CELL_M or extent > MAX_EXTENT_KM * 1e3:
                return False
    hours = np.sort(_hours(field[field.dims[0]]))
    return hours.size < 2 or not np.median(np.diff(hours)) > LONGEST_STEP_HOURS


def read_frames(path: Path, options: ReadOptions) -> ThermalFrames:
    with naming(str(path)):
        try:
            with xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as data:
                return _frames(data, path.stem, options)
        except (OSError, RuntimeError, ValueError, OverflowError) as error:
            cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
            raise InputError(f"it cannot be read as a NetCDF sequence of frames: {cause}") from None


def _frames(data: xr.Dataset, stem: str, options: ReadOptions) -> ThermalFrames:
    found = _heat(data)
    if found is None:
        raise InputError("it has no temperature or fire radiative power on (time, y, x)")
    quantity, field = found
    check_size(4 * field.size, MAX_BYTES)
    time, y, x = field.dims
    hours = _hours(field[time])
    if not (hours.size and np.isfinite(hours).all()):
        raise InputError("it has no frames, or a frame with no time")
    hours, order = np.unique(hours, return_index=True)
    data = data.isel({time: order, y: _direction(data, y, rising=False), x: _direction(data, x, rising=True)})
    field = data[field.name].squeeze([d for d in data[field.name].dims if d not in field.dims], drop=True)
    field = field.transpose(time, y, x)
    values = _filled(_kelvin(field) if quantity == "temperature" else np.maximum(_numbers(field), 0))
    threshold = DEFAULT_THRESHOLD[quantity] if options.threshold is None else options.threshold
    hot, advice = values > threshold, option("threshold", "NUMBER")
    if not hot.any():
        raise InputError(f"no cell is ever above the threshold of {threshold:g}; {advice}")
    if hot.mean(axis=(1, 2)).min() > 0.9:
        raise InputError(f"the background itself is above the threshold of {threshold:g}; {advice}")
    name = str(data.attrs.get("fire") or stem)
    start, lon_lat, plane = (
        _start(field[time]),
        _lon_lat(data, field, options),
        field[0].drop_vars([time], errors="ignore"),
    )
    return ThermalFrames(
        name,
        quantity,
        threshold,
        values,
        hot,
        hours - hours[0],
        start,
        _wind(data, time),
        lon_lat,
        plane.load(),
    )


def _labels(variable: xr.DataArray) -> list[str]:
    names = (variable.name, variable.attrs.get("standard_name"), variable.attrs.get("long_name"))
    return [re.sub(r"\W+", "_", str(name).lower()) for name in names if name]


def _units(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("units", "")).strip().lower()


def _heat(data: xr.Dataset) -> tuple[Quantity, xr.DataArray] | None:
    """The variable that shows the fire, as (time, y, x). FRP is preferred: it needs no threshold."""
    found: list[tuple[Quantity, xr.DataArray]] = []
    for variable in data.data_vars.values():
        times = [d for d in variable.dims if _is_time(data[d])]
        plane = [d for d in variable.dims if d not in times and data.sizes[d] > 1]
        if len(times) != 1 or len(plane) != 2 or variable.dtype.kind not in "iuf":
            continue
        if re.match("x|lon|east|col", str(plane[0]).lower()):
            plane.reverse()
        field = variable.squeeze([d for d in variable.dims if d not in times + plane]).transpose(
            *times, *plane
        )
        labels = _labels(variable)
        if any(map(_FRP.search, labels)):
            found.append(("frp", field))
        elif any(map(_TEMPERATURE.search, labels)) and not any(map(_WEATHER.search, labels)):
            found.append(("temperature", field))
    return min(found, key=lambda pair: pair[0], default=None)


def _is_time(axis: xr.DataArray) -> bool:
    named = re.search("time|frame|^t$|^step$", str(axis.name).lower())
    return bool(named) or axis.dtype.kind == "M" or " since " in _units(axis)


def _hours(clock: xr.DataArray) -> NDArray[np.float64]:
    values = clock.values
    if values.dtype.kind in "Mm":
        return (values - values[:1]) / np.timedelta64(1, "h")
    if values.dtype.kind not in "iuf":
        return np.arange(float(values.size))
    scale = next((hours for unit, hours in _HOURS.items() if _units(clock).startswith(unit)), 1.0)
    return (values.astype(float) - values[:1]) * scale


def _start(clock: xr.DataArray) -> np.datetime64 | None:
    if " since " not in _units(clock):
        return None
    unit, _, epoch = str(clock.attrs["units"]).partition(" since ")
    (origin,) = np.asarray(
        netCDF4.num2date([0], f"seconds since {epoch}", clock.attrs.get("calendar", "standard"))
    )
    hours = _hours(xr.DataArray([0, clock.values[0]], attrs={"units": unit}))[1]
    return np.datetime64(origin.isoformat(), "s") + np.timedelta64(round(hours * 3600), "s")


def _degrees(data: xr.Dataset, name: str, direction: str) -> xr.DataArray | None:
    """Longitudes or latitudes, of one axis or of every cell."""
    for variable in (data[key] for key in data.variables):
        named = {name, name[:3]} & set(_labels(variable)) or re.fullmatch(
            f"degrees?_?{direction}", _units(variable)
        )
        if named and variable.ndim in (1, 2) and variable.dtype.kind in "iuf":
            return variable
    return None


def _axis_metres(data: xr.Dataset, dimension: Hashable) -> NDArray[np.float64]:
    """Rough distances along an axis; empty if it only counts pixels."""
    lon, lat = _degrees(data, "longitude", "east"), _degrees(data, "latitude", "north")
    lines = [
        degrees.isel({other: 0 for other in degrees.dims if other != dimension}).values.astype(float)
        for degrees in (lon, lat)
        if degrees is not None and dimension in degrees.dims
    ]
    if lines:
        return max((np.unwrap(line, period=360) for line in lines), key=np.ptp) * METRES_A_DEGREE
    if dimension not in data.coords or data[dimension].dtype.kind not in "iuf":
        return np.empty(0)
    units = _units(data[dimension])
    scale = METRES_A_DEGREE if units.startswith("deg") else 1000 if units.startswith("k") else 1
    return data[dimension].values.astype(float) * scale


def _direction(data: xr.Dataset, dimension: Hashable, rising: bool) -> slice:
    metres = _axis_metres(data, dimension)
    return slice(None, None, -1 if metres.size and (metres[-1] > metres[0]) != rising else 1)


def _numbers(field: xr.DataArray) -> NDArray[np.float32]:
    values = field.values.astype(np.float32)
    values[abs(values) > 1e19] = np.nan  # fill values that the file does not declare
    if np.isnan(values).all():
        raise InputError(f"{field.name} holds no values")
    return values


def _kelvin(field: xr.DataArray) -> NDArray[np.float32]:
    values, unit = _numbers(field), re.sub(r"°|deg(rees?)?|[ _]", "", _units(field))[:1]
    if unit == "f":
        return ((values + 459.67) * 5 / 9).astype(np.float32)
    is_celsius = unit == "c" or (unit != "k" and np.nanpercentile(values, 10) < 150)  # no ground is so cold
    return values + 273.15 if is_celsius else values


def _filled(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Smoke or cloud does not put a fire out. A cell not yet seen is as cold as the coldest."""
    last = np.full(values.shape[1:], np.nanmin(values))
    for frame in values:
        np.copyto(frame, last, where=np.isnan(frame))
        last = frame
    return values


def _wind(data: xr.Dataset, time: Hashable) -> NDArray[np.float64]:
    def series(names: set[str], is_speed: bool = True) -> xr.DataArray | None:
        variable = next((v for v in data.data_vars.values() if names & set(_labels(v))), None)
        if variable is None or not is_speed:
            return variable
        return variable * next((v for k, v in _METRES_A_SECOND.items() if _units(variable).startswith(k)), 1)

    east, north = series(_EAST_WIND), series(_NORTH_WIND)
    speed, source = (
        series({"wind_speed"}),
        series({"wind_from_direction", "wind_direction", "wind_from"}, False),
    )
    if (east is None or north is None) and speed is not None and source is not None:
        east, north = -speed * np.sin(source * np.pi / 180), -speed * np.cos(source * np.pi / 180)
    if east is None or north is None:
        return np.full((data.sizes[time], 2), np.nan)
    means = [part.mean([d for d in part.dims if d != time]).values for part in (east, north)]
    return np.column_stack([np.broadcast_to(mean, data.sizes[time]) for mean in means]).astype(float)


def _lon_lat(data: xr.Dataset, field: xr.DataArray, options: ReadOptions) -> NDArray[np.float64] | None:
    plane = field.dims[1:]
    east, north = _degrees(data, "longitude", "east"), _degrees(data, "latitude", "north")
    if east is not None and north is not None and {*east.dims, *north.dims} == set(plane):
        lon, lat = (part.transpose(*plane).values.astype(float) for part in xr.broadcast(east, north))
    elif (crs := _crs(data, field) or options.crs) and all(axis in data.coords for axis in plane):
        y, x = (data[axis].values * (1000.0 if _units(data[axis]).startswith("k") else 1.0) for axis in plane)
        across, along = np.meshgrid(x, y)
        lon, lat = to_lon_lat(across, along, crs)
    else:
        return None
    if not in_degree_range(lon, lat).all():
        raise InputError("some of its cells have no place on the Earth; check its coordinates and CRS")
    return np.stack([geometry.unwrap(lon, lon[0, 0]), lat], axis=-1)


def _crs(data: xr.Dataset, field: xr.DataArray) -> str | None:
    for name in (field.attrs.get("grid_mapping"), "spatial_ref", "crs"):
        if name in data.variables:
            try:
                return pyproj.CRS.from_cf(dict(data[name].attrs)).to_wkt()
            except (pyproj.exceptions.CRSError, KeyError):
                continue
    return str(data.attrs.get("crs") or field.attrs.get("crs") or "") or None
