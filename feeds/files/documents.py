"""Tells perimeters, hot spots, incidents and weather apart, once a file's format is known."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from feeds.files.headers import columns_of
from feeds.files.lookalikes import lookalikes
from feeds.files.options import ReadOptions
from feeds.files.perimeters import perimeters_of
from feeds.files.problems import Unsettled, naming, quoted
from feeds.files.shapes import crs_of
from feeds.files.spot_features import point_of, roles_of, rows_of, spots_among
from feeds.files.text import tidy
from feeds.records import Feature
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
    from feeds.files import hot_spots, incidents, indices, tables, weather

    if indices.has_indices(data):
        return indices.indices_of(data, where, options.encoding)
    table = tables.read_table(data, where, options)
    if incidents.has_incidents(table):
        return incidents.incidents_of(table, options)
    if "first_seen" in table:  # weather counts as issued when it became known
        table.columns["issued"], table.cells["issued"] = (
            table.columns["first_seen"],
            table.cells["first_seen"],
        )
    if weather.has_stations(table):
        from feeds.files.stations import stations_of

        return stations_of(table, options)
    if weather.has_weather(table):
        return weather.weather_of(table, options)
    detections, set_aside = hot_spots.hot_spots_of(table, options)
    unused = lookalikes(table.header, table.columns.values(), "hot spots")
    return Batch(detections=detections, set_aside=set_aside, unused_columns=unused)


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
    if isinstance(first.get("STATION"), list):
        from feeds.files.providers import synoptic_tables

        return from_tables({f"{where}, {name}": csv for name, csv in synoptic_tables(first).items()}, options)
    if isinstance(first.get("observations"), dict) and first["observations"].get("data"):
        return from_json(first["observations"]["data"], where, options)  # the Bureau of Meteorology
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
    if _are_reports(features):
        places = {index: place for index, feature in enumerate(features) if (place := point_of(feature))}
        nowhere = dict.fromkeys(range(len(features)), (math.nan, math.nan))
        return _from_rows(rows_of(features, nowhere | places, crs), where, options)
    spots = spots_among(features)
    if not spots.places:
        return perimeters_of(features, crs, where, options)

    def hot_spots() -> Batch:
        return _from_rows(rows_of(features, spots.places, crs), where, options)

    taken = spots.places.keys() | spots.repeats
    if len(taken) == len(features):
        return hot_spots()
    shapes = partial(perimeters_of, features, crs, where, options, taken)
    return from_parts({where: shapes, f"{where}, hot spots": hot_spots})


def _are_reports(features: Sequence[Feature]) -> bool:
    """Points with a station's weather or an agency's report. Other points are hot spots, or carry labels."""
    if not features or not all(map(point_of, features[:100])):
        return False
    roles = roles_of(features[0])
    return {"wind_speed", "wind_from"} <= roles or (
        "fire" in roles and bool(roles & {"status", "contained", "size"})
    )


def _from_rows(rows: Sequence[Mapping[str, Any]], where: str, options: ReadOptions) -> Batch:
    from feeds.files.tables import as_csv

    header = list(dict.fromkeys(name for row in rows for name in row))
    lines = ([tidy(row.get(name)) for name in header] for row in rows)
    return from_table(as_csv([header, *lines]), where, options)
