"""Observations and plain records as rows of datasets, and back."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from state.chunks import Packed
from state.datasets import Append
from state.observations import (
    WEATHER_COLUMNS,
    Detections,
    Incident,
    Perimeter,
    Raster,
    Weather,
    to_datetime,
    to_datetime64,
)
from state.store import Store
from state.text import characters_of
from state.variable import Variable

ROW = "row"
FIRST_SEEN = "first_seen"
_UNSTATED, _NO_TIME = np.datetime64(0, "s"), np.datetime64("NaT", "s")
_UNITS = {
    "lon": "degrees_east",
    "lat": "degrees_north",
    "frp": "MW",
    "pixel_m": "m",
    "wind_speed": "m s-1",
    "wind_from": "degree",
    "temperature": "degC",
    "humidity": "1",
    "rain": "mm",
}


def table(path: str, columns: Mapping[str, NDArray], chunk_rows: int = 256) -> Append:
    return Append(
        path, ROW, {name: _variable(name, values) for name, values in columns.items()}, {}, chunk_rows
    )


def records(path: str, rows: Sequence[Mapping[str, Any]], chunk_rows: int = 256) -> Append:
    """Rows with the same keys, each key always of one type: text, datetime, bool, int or float."""
    return table(path, {name: _column([row[name] for row in rows]) for name in rows[0]}, chunk_rows)


def read_records(store: Store, path: str, start: int = 0, stop: int | None = None) -> list[dict[str, Any]]:
    columns = {
        name: [None if np.isnat(time) else to_datetime(time) for time in values]
        if values.dtype.kind == "M"
        else values.tolist()
        for name, values in _read(store, path, start, stop).items()
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def perimeter_rows(path: str, perimeters: Sequence[Perimeter]) -> Append:
    plain = ("time", "source_id", "name", "origin", "time_basis", "prescribed")
    facts = [
        {key: getattr(p, key) for key in plain}
        | {"contained": _number(p.contained), FIRST_SEEN: p.first_seen or p.time}
        for p in perimeters
    ]
    variables = dict(records(path, facts).variables)
    for name in ("geometry", "burning"):
        shapes = [getattr(p, name) for p in perimeters]
        digits = _column([shape.wkb.hex().upper() if shape is not None else "" for shape in shapes])
        variables[name] = Variable(
            (ROW, characters_of(name)), digits, {"comment": "hexadecimal WKB in WGS 84"}
        )
    return Append(path, ROW, variables)


def read_perimeters(store: Store, path: str, start: int = 0, stop: int | None = None) -> list[Perimeter]:
    rows = read_records(store, path, start, stop)
    for row in rows:
        row["geometry"] = shapely.from_wkb(bytes.fromhex(row["geometry"]))
        row["burning"] = shapely.from_wkb(row["burning"]) if row["burning"] else None
        row["contained"] = None if np.isnan(row["contained"]) else row["contained"]
    return [Perimeter(**row) for row in rows]


def incident_rows(path: str, incidents: Sequence[Incident]) -> Append:
    rows = [
        vars(incident)
        | {name: _number(getattr(incident, name)) for name in ("lon", "lat", "contained", "reported_ha")}
        | {FIRST_SEEN: incident.first_seen or incident.time}
        for incident in incidents
    ]
    return records(path, rows)


def read_incidents(store: Store, path: str, start: int = 0, stop: int | None = None) -> list[Incident]:
    rows = read_records(store, path, start, stop)
    for row in rows:
        row.update({name: None for name in ("contained", "reported_ha") if np.isnan(row[name])})
    return [Incident(**row) for row in rows]


def read_detections(store: Store, path: str, start: int = 0, stop: int | None = None) -> Detections:
    columns = _read(store, path, start, stop)
    return Detections(**columns) if columns else Detections.empty()


def weather_rows(path: str, issues: Sequence[Weather]) -> Append:
    """A row an hour, each with the time of its issue."""
    hours = [len(weather.time) for weather in issues]
    columns = {name: np.concatenate([getattr(w, name) for w in issues]) for name in WEATHER_COLUMNS}
    columns |= {name: columns[name].astype(np.float32) for name in WEATHER_COLUMNS[1:]}
    columns["issued"] = np.repeat(_column([w.issued for w in issues]), hours)
    columns["lon"], columns["lat"] = (
        np.repeat([[w.lon, w.lat] for w in issues], hours, axis=0).astype(float).T
    )
    return table(path, columns, chunk_rows=1024)


def read_weather(store: Store, path: str, start: int, stop: int) -> Weather:
    """The rows of one issue."""
    columns: dict[str, Any] = store.read(path, start, stop)
    issued, lon, lat = (columns.pop(name)[0] for name in ("issued", "lon", "lat"))
    return Weather(to_datetime(issued), float(lon), float(lat), **columns)


def raster_rows(path: str, raster: Raster) -> Append:
    values = Variable(("band", "y", "x"), raster.values[None].astype(np.float32))
    attrs = {"layer": raster.layer, "crs": raster.crs, "transform": list(raster.transform)}
    return Append(path, "band", {raster.layer: Packed.of(values)}, attrs)


def read_raster(store: Store, path: str) -> Raster:
    attrs = store.json(f"{path}/.zattrs")
    return Raster(
        attrs["layer"], store.read(path)[attrs["layer"]][0], tuple(attrs["transform"]), attrs["crs"]
    )


def _read(store: Store, path: str, start: int, stop: int | None) -> dict[str, Any]:
    columns = store.read(path, start, stop)
    if FIRST_SEEN in columns:
        columns[FIRST_SEEN] = np.where(columns[FIRST_SEEN] == _UNSTATED, _NO_TIME, columns[FIRST_SEEN])
    return columns


def _number(value: float | None) -> float:
    return np.nan if value is None else float(value)


def _variable(name: str, values: NDArray) -> Variable:
    if name == FIRST_SEEN:  # older rows lack it
        return Variable((ROW,), np.where(np.isnat(values), _UNSTATED, values), {"_FillValue": 0})
    return Variable((ROW,), values, {"units": _UNITS[name]} if name in _UNITS else {})


def _column(values: Sequence[Any]) -> NDArray:
    if isinstance(values[0], datetime):
        return np.array([to_datetime64(time) for time in values])
    if isinstance(values[0], str):  # JSON can carry lone surrogates, which UTF-8 cannot
        return np.array([text.encode(errors="replace").decode() for text in values], dtype=object)
    return np.array(values)
