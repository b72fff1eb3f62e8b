"""Fires that a service lists as points: where each is, and what is new since the last poll."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from shapely import Point

from feeds.files.problems import MAX_NESTING, RecordError
from feeds.files.shapes import check_place, in_degree_range, to_lon_lat
from feeds.services.base import fingerprint
from feeds.services.ledger import REPEAT_AFTER, Listing
from state.geometry import Box, in_box, unwrap
from state.observations import Incident

_LISTING_DELAY = timedelta(minutes=15)  # a fire that is listed sooner than this after its discovery is new


def point_of(geometry: Any, crs: str | None, lat_first: bool, expected: Iterable[Box]) -> Point | None:
    """In degrees. None if the geometry holds no point. `expected` is where the service has fires."""
    try:
        if (pair := _first_point(geometry, 0)) is None:
            return None
        x, y = np.array(pair[:2], float)[:: -1 if lat_first else 1, None]
    except (TypeError, ValueError, LookupError, AttributeError):
        raise RecordError("its point is not a pair of numbers") from None
    if x[0] == 0 and y[0] == 0:
        raise RecordError("its point is at 0, 0, which stands for no position")
    crs = None if in_degree_range(x, y)[0] or in_degree_range(y, x)[0] else crs
    lon, lat = to_lon_lat(x, y, crs)
    check_place(lon, lat, crs)
    lon, boxes = unwrap(lon, 0), list(expected)
    if not any(in_box(lon, lat, box) for box in boxes) and any(in_box(lat, lon, box) for box in boxes):
        raise RecordError(
            f"the point ({lon[0]:.8g}, {lat[0]:.8g}) has its latitude first; longitude must come first"
        )
    return Point(round(lon[0], 6), round(lat[0], 6))


def _first_point(geometry: Any, depth: int) -> Any:
    if not geometry or depth > MAX_NESTING:
        return None
    kind = str(geometry.get("type")).lower()
    if kind == "geometrycollection":
        return next(filter(None, (_first_point(part, depth + 1) for part in geometry["geometries"])), None)
    if kind in ("point", "multipoint"):
        return geometry["coordinates"] if kind == "point" else geometry["coordinates"][0]
    return (geometry["x"], geometry["y"]) if "x" in geometry else None


class PointLedger:
    """Holds, for each fire, a digest of its listing and when that was last passed on."""

    def __init__(self, saved: Mapping[str, Any], now: datetime, origin: str) -> None:
        self._fires, self._now, self._origin = dict(saved), now, origin

    def repeat_is_due(self) -> bool:
        return any(self._is_due(told) for _, told in self._fires.values())

    def saved(self, listed: Iterable[Listing], whole: bool) -> dict[str, Any]:
        """A fire that comes back is news again, which does no harm."""
        return {row.id: self._fires[row.id] for row in listed} if whole else self._fires

    def news(self, rows: Iterable[Listing]) -> list[Incident]:
        incidents = []
        # Of several rows of one fire, the newest counts.
        for row in {row.id: row for row in sorted(rows, key=lambda row: row.stated)}.values():
            lon, lat = row.shape.bounds[:2]
            bare = Incident(row.id, self._now, lon, lat, row.name, self._origin, prescribed=row.prescribed)
            report = replace(bare, status=row.status, contained=row.contained, reported_ha=row.reported_ha)
            digest = fingerprint(
                lon, lat, row.name, row.prescribed, row.status, row.contained, row.reported_ha
            )
            last_digest, told = self._fires.get(row.id, ("", -math.inf))
            if (
                not last_digest
                and row.mapped
                and row.mapped < self._now - _LISTING_DELAY
                and row.status != "out"
            ):
                incidents.append(replace(bare, time=row.mapped))  # its age, which says how likely a run is
            if digest != last_digest or self._is_due(told):
                incidents.append(report)
                self._fires[row.id] = [digest, round(self._now.timestamp())]
        return incidents

    def _is_due(self, told: float) -> bool:
        return (self._now - REPEAT_AFTER).timestamp() >= told
