"""From GeoJSON-like features to perimeters, for files and services alike. A bad feature costs only itself."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from typing import Any

from shapely import MultiPolygon

from feeds.files.options import ReadOptions
from feeds.files.problems import RECORD_CHARACTERS, NoArea, RecordError
from feeds.files.shapes import crs_of, shape_of
from feeds.files.text import key, tidy
from feeds.files.times import Stamp, parse_stamp
from state.geometry import box_centre, box_of
from state.observations import Perimeter, SetAside, TimeBasis

__all__ = ["Fields", "NoArea", "RecordError", "build_each", "crs_of", "shape_of", "to_perimeters"]

Feature = Mapping[str, Any]
Built = tuple[tuple[Perimeter, ...], tuple[SetAside, ...]]

_IN_UTC = ReadOptions(timezone="UTC")
_field_key = lru_cache(maxsize=4096)(key)


@dataclass(frozen=True)
class Fields:
    """Which properties hold what. Each lists alternatives, in any letter case; the first filled counts."""

    id: tuple[str, ...]
    name: tuple[str, ...] = ()
    time: tuple[str, ...] = ()


class Properties:
    """A feature's filled properties, whatever their letter case and punctuation."""

    def __init__(self, feature: Feature) -> None:
        given = feature.get("properties") or feature.get("attributes") if isinstance(feature, Mapping) else {}
        self.given: Mapping[str, Any] = given if isinstance(given, Mapping) else {}
        self._names = {_field_key(name): name for name in self.given}

    def __contains__(self, name: str) -> bool:
        return _field_key(name) in self._names

    def first(self, *names: str) -> str:
        spelled = (name if name in self.given else self._names.get(_field_key(name) or "?") for name in names)
        return next(filter(None, (tidy(self.given[name]) for name in spelled if name is not None)), "")


def build_each(
    features: Iterable[Feature], build: Callable[[Feature], Perimeter | None], where: str
) -> Built:
    """`build` raises `RecordError` to set a feature aside, or gives None to leave it out."""
    perimeters, set_aside = [], []
    for position, feature in enumerate(features, 1):
        try:
            if not isinstance(feature, Mapping):
                raise RecordError("it is not a feature")
            if perimeter := build(feature):
                perimeters.append(perimeter)
        except RecordError as error:
            filled = {name: tidy(value) for name, value in Properties(feature).given.items()}
            record = ", ".join(f"{name}={value}" for name, value in filled.items() if value)
            set_aside.append(SetAside(f"{where}, feature {position}", str(error), record[:RECORD_CHARACTERS]))
    return tuple(perimeters), tuple(set_aside)


def to_perimeters(
    features: Iterable[Feature],
    fields: Fields,
    where: str,
    options: ReadOptions = _IN_UTC,
    origin: str = "",
    lat_first: bool = False,
) -> Built:
    def build(feature: Feature) -> Perimeter:
        properties = Properties(feature)
        shape = shape_of(feature.get("geometry"), options.crs, lat_first)
        source_id = properties.first(*fields.id)
        if not source_id:
            raise RecordError(f"it has no id in {' or '.join(fields.id)}")
        time, basis = dated(parse_stamp(properties.first(*fields.time), options.date_order), shape, options)
        return Perimeter(source_id, time, shape, properties.first(*fields.name), origin, basis)

    return build_each(features, build, where)


def dated(stamp: Stamp, shape: MultiPolygon, options: ReadOptions) -> tuple[datetime, TimeBasis]:
    """A bare date is local noon: by the given zone, or else by the fire's longitude."""
    if stamp.has_clock:
        return stamp.utc(options.zone), "mapped"
    by_longitude = timezone(timedelta(hours=round(longitude_of(shape) / 15)))
    return Stamp(stamp.written.replace(hour=12)).utc(options.zone or by_longitude), "day"


def longitude_of(shape: MultiPolygon) -> float:
    return box_centre(box_of(shape))[0]
