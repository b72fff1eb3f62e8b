"""The Python API. Its names are imported from `assimilator`."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assimilator import plugins, reading
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.in_memory import last_forecast
from assimilator.models.interface import AnyFireModel
from assimilator.reading import Reach
from assimilator.reading.datasets import forecast_of
from feeds import files
from feeds.records import RecordError, shape_of
from state.errors import InputError
from state.observations import Batch, Perimeter
from state.store import CATALOG, Store

Location = str | os.PathLike[str]
Time = datetime | np.datetime64 | str
"""Taken as UTC unless it has an offset."""

_COLUMNS = (
    "id",
    "name",
    "status",
    "last_observed",
    "area_ha",
    "issued",
    "default_model",
    "confirmed",
    "has_perimeter",
)
_COLUMNS_OF_MODEL = ("expected_growth_ha", "skill")


def list_fires(store: Location) -> pd.DataFrame:
    """A row for each fire, by id. Expected growth, within 24 hours, and skill are the default model's."""
    features = Store(os.fspath(store)).json(CATALOG, {"features": []})["features"]
    rows = [feature["properties"] for feature in features]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *_COLUMNS_OF_MODEL]).set_index("id")
    times = {name: pd.to_datetime(table[name], utc=True) for name in ("last_observed", "issued")}
    return table.assign(**times).astype(dict.fromkeys(_COLUMNS_OF_MODEL, float))


def issue_times(store: Location, fire: str, model: str | None = None) -> list[datetime]:
    """Of a model's forecasts of a fire, oldest first."""
    return reading.issue_times(Store(os.fspath(store)), fire, model)


def read_forecast(
    store: Location, fire: str, model: str | None = None, issued: Time | None = None
) -> xr.Dataset:
    """The newest forecast, or the one that stood at a time. `init_time` has length 1."""
    opened = Store(os.fspath(store))
    forecast = reading.load_forecast(opened, fire, model, None if issued is None else _utc(issued))
    return reading.dataset_of(opened, forecast).load()


def chance_of_reaching(forecast: xr.Dataset, place: Any) -> Reach:
    """The chance that the fire reaches any part of a place, and when.

    The place is (longitude, latitude), or a shapely or GeoJSON geometry in degrees.
    """
    return reading.reach(forecast_of(forecast), reading.place_of(place))


def exposure(
    store: Location,
    places: Location | pd.DataFrame | Iterable[Any],
    at: Time | None = None,
    *,
    read_options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """A row for each place, with the chance that any fire reaches it. By default now, or at a replay's end.

    Places are a file, a table with position columns, or (longitude, latitude) pairs and geometries.
    """
    from assimilator.export.exposure import report
    from feeds.files.place_rows import from_columns, from_features
    from feeds.files.places import read_places

    opened, options = Store(os.fspath(store)), plugins.configure(files.ReadOptions, read_options or {})
    if isinstance(places, str | os.PathLike):
        rows = read_places(Path(places), options)
    elif isinstance(places, pd.DataFrame):
        if not places.columns.is_unique:
            raise InputError("the table of places has two columns of one name")
        columns = {str(name): column.tolist() for name, column in places.items()}
        if (crs := getattr(places, "crs", None)) and hasattr(crs, "to_wkt"):  # of a GeoDataFrame
            rows = replace(
                from_features([{"geometry": g} for g in places.geometry], crs.to_wkt()), columns=columns
            )
        else:
            rows = from_columns(columns, options)
    else:
        rows = from_features([_as_feature(place) for place in places], None, options.crs)
    found = report(opened, rows, None if at is None else _utc(at))
    table = pd.DataFrame(found.columns, index=places.index if isinstance(places, pd.DataFrame) else None)
    table.attrs = {"at": found.time, "credits": list(found.credits)}
    return table


def _as_feature(place: Any) -> Any:
    if isinstance(place, tuple | list | np.ndarray):
        return {"geometry": {"type": "Point", "coordinates": list(place)}}
    return place if isinstance(place, Mapping) and "geometry" in place else {"geometry": place}


def run_model(
    observations: Location | Iterable[Location | tuple[Time, Any]],
    model: str | AnyFireModel = "blend",
    *,
    options: Mapping[str, Any] | None = None,
    fire: str | None = None,
    until: Time | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Takes a model through one fire's observations, and returns the last forecast that a replay would store.

    Observations are files, folders, or (time, shape) pairs. Nothing is written, and no process is started.
    """
    model_set = _model_set(model, options)
    batch = _read(observations, fire or "fire", plugins.configure(files.ReadOptions, read_options or {}))
    return last_forecast(batch, model_set, fire, None if until is None else _utc(until))


def _model_set(model: str | AnyFireModel, options: Mapping[str, Any] | None) -> ModelSet:
    if isinstance(model, str):
        return ModelSet.named([model], {model: options or {}})
    if options or isinstance(model, type):
        raise InputError("give a model's name and `options`, or an instance that was built with its options")
    peers, name = ModelSet.named(getattr(model, "needs", ())).models, _name_of(model)
    return ModelSet({**peers, name: model}, frozenset([name]))


def _name_of(model: AnyFireModel) -> str:
    """Random streams derive from it, so an installed model keeps the name that a replay knows it by."""
    kind = type(model)
    for entry in entry_points(group="wildfire_assimilator.fire_models"):
        if entry.attr == kind.__name__ and f"{kind.__module__}.".startswith(f"{entry.module}."):
            return entry.name
    return kind.__name__


def _read(observations: Any, fire: str, options: files.ReadOptions) -> Batch:
    batches = []
    for number, item in enumerate(
        [observations] if isinstance(observations, str | os.PathLike) else observations
    ):
        if isinstance(item, str | os.PathLike):
            batches += [files.read(path, options) for path in files.find([Path(item)])]
            continue
        try:
            time, shape = item
            batches.append(Batch((Perimeter(fire, _utc(time), shape_of(shape, options.crs)),)))
        except (RecordError, InputError) as error:
            raise InputError(f"observation {number}: {error}") from None
        except (TypeError, ValueError):
            raise InputError(
                f"observation {number}: expected a path, or a pair of a time and a shape"
            ) from None
    return Batch.concatenate(batches)


def _utc(time: Time) -> datetime:
    try:
        stamp = pd.Timestamp(datetime.fromisoformat(time) if isinstance(time, str) else time)
    except (TypeError, ValueError):
        stamp = pd.NaT
    if stamp is pd.NaT or isinstance(time, int | float):
        raise InputError(f"{time!r}: expected a datetime or an ISO 8601 time, such as 2020-09-05T12:00Z")
    return datetime.fromtimestamp(stamp.timestamp() // 1, UTC)
