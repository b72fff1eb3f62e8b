"""From a file to `Gridded` observations."""

import shutil
import tempfile
import threading
import zipfile
import zlib
from collections import defaultdict
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from feeds.files.grids import periods, quantities
from feeds.files.grids.axes import with_standard_axes
from feeds.files.grids.field import Field, GridError
from state.errors import InputError
from state.observations import Batch, Gridded, SetAside

if TYPE_CHECKING:
    import xarray as xr

Kind = Literal["weather", "burned_area", "frp", "static"]

_NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_MOST_UNPACKED_BYTES = 8 << 30
LIBRARY_LOCK = threading.Lock()  # netCDF and HDF5 are not thread-safe, and feeds poll in threads


def is_grid(head: bytes) -> bool:
    """Whether a file's first bytes are those of NetCDF, HDF5 or GRIB."""
    return head.startswith((*_NETCDF_MAGIC, b"GRIB"))


def read_grids(path: Path, *, first_day: date | None = None) -> Batch:
    """The grids in a file or a ZIP of files.

    `first_day` is the first date that was asked of GFAS: it tells which end of a day the stamps mark.
    """
    skipped: list[str] = []
    try:
        day = None if first_day is None else np.datetime64(first_day, "D")
        fields = [_standard(field, stem, day) for stem, field in _fields(path, skipped)]
        if not fields:
            raise GridError("; ".join(skipped) or "it has no variable on latitude and longitude")
        grids = _grids(fields)
    except GridError as error:
        raise InputError(f"{path.name}: {error}") from None
    except MemoryError:
        raise InputError(f"{path.name}: it does not fit in memory; split it by time or area") from None
    except (
        OSError,
        RuntimeError,
        ValueError,
        LookupError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"{path.name}: it cannot be read as a grid ({cause})") from None
    return Batch(grids=grids, set_aside=tuple(SetAside(path.name, reason) for reason in skipped))


def _fields(path: Path, skipped: list[str]) -> list[tuple[str, Field]]:
    """Each field with the stem of the file that holds it."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _file_fields(path, path.name, skipped)
    fields = []
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise GridError("it unpacks to more than 8 GB; unpack it first")
        unpacked = Path(folder, "member")
        for member in archive.infolist():
            with archive.open(member) as source, unpacked.open("wb") as target:
                if not is_grid(head := source.read(8)):
                    continue
                target.write(head)
                shutil.copyfileobj(source, target)
            fields += _file_fields(unpacked, Path(member.filename).name, skipped)
    return fields


def _file_fields(path: Path, name: str, skipped: list[str]) -> list[tuple[str, Field]]:
    with path.open("rb") as file:
        head = file.read(8)
    if not is_grid(head):
        raise GridError("it is not NetCDF, HDF5 or GRIB")
    with LIBRARY_LOCK:  # each library is imported only when needed, since they load slowly
        if head.startswith(b"GRIB"):
            from feeds.files.grids.grib import grib_fields

            fields = grib_fields(path, skipped)
        else:
            from feeds.files.grids.netcdf import netcdf_fields

            fields = netcdf_fields(path, name, skipped)
    return [(Path(name).stem, field) for field in fields]


def _standard(field: Field, file_stem: str, first_day: np.datetime64 | None) -> tuple[Kind, Field]:
    field = with_standard_axes(field)
    if quantities.is_fire_power(field):
        return "frp", quantities.as_megawatts(periods.as_daily_means(field, first_day))
    if quantities.is_burned_area(field.name, field.attrs):
        return "burned_area", _burned(field)
    field = quantities.as_covariate(periods.with_period_starts(field), file_stem)
    unchanging = field.name == "elevation" or (field.name == "tree_cover" and len(field.values) == 1)
    if field.time is None or unchanging:
        return "static", replace(field, values=field.values[:1], time=None, period=None)
    return "weather", field


def _burned(field: Field) -> Field:
    if field.time is None:
        raise GridError(f"{field.name} has no time axis, and the file's name gives no month")
    if field.time.size == 1 and field.period is None and 14 <= field.time[0].item().day <= 16:
        field = replace(field, period="month")
    field = quantities.as_burned_fraction(periods.with_period_starts(field))
    if field.period == "hour":
        raise GridError("burned area must be by the day, month or year")
    return periods.as_monthly_sums(field) if field.period == "day" else field


def _grids(fields: list[tuple[Kind, Field]]) -> tuple[Gridded, ...]:
    """Fields of one kind, grid and period make one dataset."""
    groups: defaultdict[tuple[Any, ...], list[Field]] = defaultdict(list)
    for kind, field in fields:
        groups[kind, field.period, field.lat.tobytes(), field.lon.tobytes()].append(field)
    return tuple(Gridded(key[0], _dataset(group)) for key, group in groups.items())


def _dataset(fields: list[Field]) -> "xr.Dataset":
    import xarray as xr

    parts: defaultdict[str, list[xr.DataArray]] = defaultdict(list)
    for field in fields:
        attrs = {"units": field.units} if field.units else {}
        array = xr.DataArray(
            field.values, {"lat": field.lat, "lon": field.lon}, ("time", "lat", "lon"), attrs=attrs
        )
        parts[field.name].append(array[0] if field.time is None else array.assign_coords(time=field.time))
    variables = {
        name: xr.concat(arrays, "time").drop_duplicates("time").sortby("time")
        if len(arrays) > 1 and "time" in arrays[0].dims
        else arrays[0]
        for name, arrays in parts.items()
    }
    aligned = xr.align(*variables.values(), join="outer", copy=False)
    data = xr.Dataset(dict(zip(variables, aligned, strict=True)))
    if "relative_humidity" not in data and {"temperature", "dewpoint"} <= set(data):
        humidity = quantities.relative_humidity(data.temperature, data.dewpoint)
        data["relative_humidity"] = humidity.assign_attrs(units="1")
    if "wind_speed" not in data and {"wind_u", "wind_v"} <= set(data) and fields[0].period == "hour":
        data["wind_speed"] = ((data.wind_u**2 + data.wind_v**2) ** 0.5).assign_attrs(units="m/s")
    return data.assign_attrs(period=fields[0].period) if fields[0].time is not None else data
