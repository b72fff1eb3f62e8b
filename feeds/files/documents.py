"""Tells perimeters, hot spots and weather apart, once a file's format is known."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from shapely import Point

from feeds.files.headers import columns_of
from feeds.files.options import ReadOptions
from feeds.files.perimeters import perimeters_of
from feeds.files.problems import Unsettled, naming, quoted
from feeds.files.shapes import crs_of, to_lon_lat
from feeds.files.text import key, tidy
from feeds.records import Feature, Properties
from state.errors import InputError
from state.observations import Batch, SetAside

# The table modules are imported late: Arrow would double the time that it takes to inspect a perimeter.


def from_parts(parts: Mapping[str, Callable[[], Batch]]) -> Batch:
    """Members, layers or sheets. A bad one is set aside, unless all are bad or an option would mend it."""
    batches, errors = [], {}
    for where, read_part in parts.items():
        try:
            with naming(where):
                batches.append(read_part())
        except Unsettled:
            raise
        except InputError as error:
            errors[where] = error
    if not batches:
        raise next(iter(errors.values()), InputError("it holds no data"))
    faults = (
        SetAside(where, str(error).removeprefix(where).lstrip(":,/ ")) for where, error in errors.items()
    )
    return Batch.concatenate([*batches, Batch(set_aside=tuple(faults))])


def from_table(data: bytes, where: str, options: ReadOptions) -> Batch:
    from feeds.files import hot_spots, tables, weather

    table = tables.read_table(data, where, options)
    if weather.has_stations(table):
        from feeds.files.stations import stations_of

        return stations_of(table, options)
    if weather.has_weather(table):
        return weather.weather_of(table, options)
    detections, set_aside = hot_spots.hot_spots_of(table, options)
    return Batch(detections=detections, set_aside=set_aside)


def from_tables(tables: Mapping[str, bytes], options: ReadOptions) -> Batch:
    return from_parts({where: partial(from_table, data, where, options) for where, data in tables.items()})


def sheets_as_csv(path: Path) -> dict[str, bytes]:
    """Each sheet of a workbook that is not empty. Formulas give their saved values."""
    import openpyxl

    from feeds.files.tables import as_csv

    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly, which would hide rows
            rows = [[_cell_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]
            width = max(map(len, rows), default=0)
            if width == 1:  # delimited text that was opened with the wrong separator
                sheets[sheet.title] = "".join(f"{''.join(row)}\n" for row in rows).encode()
            elif any(map(any, rows)):
                sheets[sheet.title] = as_csv(row + [""] * (width - len(row)) for row in rows)
    return sheets


def _cell_text(cell: object) -> str:
    return cell.isoformat() if isinstance(cell, datetime) else "" if cell is None else tidy(cell)


def from_json(document: Any, where: str, options: ReadOptions) -> Batch:
    items = document if isinstance(document, list) else [document]
    first = items[0] if items and isinstance(items[0], dict) else {}
    if "hourly" in first:
        from feeds.files.weather import open_meteo_csv

        places = {f"{where}, place {number}": open_meteo_csv(item) for number, item in enumerate(items, 1)}
        return from_tables(places, options)
    if "features" in first:
        if not all(isinstance(item, dict) and isinstance(item.get("features"), list) for item in items):
            raise InputError("its 'features' is not a list")
        return Batch.concatenate(from_features(i["features"], crs_of(i), where, options) for i in items)
    if "geometry" in first:
        return from_features(items, crs_of(first), where, options)
    if "coordinates" in first or "geometries" in first:
        return from_features([{"geometry": item} for item in items], crs_of(first), where, options)
    if "error" in first:
        raise InputError(f"it is a saved error reply: {quoted(first.get('reason') or first['error'])}")
    if {"lat", "lon"} <= columns_of(list(first), None, strict=False).keys():
        return _from_rows([item if isinstance(item, dict) else {} for item in items], where, options)
    raise InputError("it is JSON, but holds no features, hot spots or hourly weather")


def from_features(features: Sequence[Feature], crs: str | None, where: str, options: ReadOptions) -> Batch:
    if not _are_hot_spots(features):
        return perimeters_of(features, crs, where, options)
    points = np.array([_point(feature) or (np.nan, np.nan) for feature in features])
    x, y = to_lon_lat(points[:, 0], points[:, 1], crs)
    rows = []
    for feature, lon, lat in zip(features, x, y, strict=True):
        given = Properties(feature).given
        rows.append({"x": lon, "y": lat} | {name: given[name] for name in given if name not in ("X", "Y")})
    return _from_rows(rows, where, options)


def _point(feature: Any) -> tuple[float, float] | None:
    geometry = feature.get("geometry") if isinstance(feature, Mapping) else None
    if isinstance(geometry, Point) and not geometry.is_empty:
        return geometry.x, geometry.y
    try:
        if isinstance(geometry, Mapping) and key(geometry.get("type", "point")) == "point":
            x, y, *_ = geometry.get("coordinates") or (geometry["x"], geometry["y"])
            return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        pass
    return None


def _are_hot_spots(features: Sequence[Feature]) -> bool:
    """Points with a satellite's measurements. Other points mark incidents or carry labels."""
    sample = next((feature for feature in features[:100] if _point(feature)), None)
    roles = columns_of(list(Properties(sample).given), None, strict=False) if sample else {}
    return bool(roles.keys() & {"frp", "brightness", "satellite", "confidence"})


def _from_rows(rows: Sequence[Mapping[str, Any]], where: str, options: ReadOptions) -> Batch:
    from feeds.files.tables import as_csv

    header = list(dict.fromkeys(name for row in rows for name in row))
    lines = ([tidy(row.get(name)) for name in header] for row in rows)
    return from_table(as_csv([header, *lines]), where, options)
