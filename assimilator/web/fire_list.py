"""The catalog without its outlines, ranked. Only the fires that changed are parsed again."""

import json
import threading
import unicodedata
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel, Field
from shapely import MultiPolygon

from assimilator.fires.record import FireRecord
from assimilator.models.interface import LEAD_HOURS
from state import geometry
from state.errors import StoreError
from state.store import CATALOG, Store

STALE_AFTER = timedelta(hours=24)


class Lifetime(BaseModel):
    issued: datetime | None = None
    stale_at: datetime | None = Field(None, description="24 h after the issue or the last observation")
    expires_at: datetime | None = Field(None, description="The end of the last lead")


class FireSummary(Lifetime):
    id: str
    name: str
    status: str = Field(description="active, quiet, retired or merged")
    merged_into: str | None
    lon: float
    lat: float
    bbox: geometry.Box = Field(description="West, south, east, north; west > east across the antimeridian")
    last_observed: datetime | None
    area_ha: float
    contained: float | None = Field(description="0 to 1")
    default_model: str | None
    expected_growth_ha: float | None = Field(description="Within 24 h of the issue")
    skill: float | None = Field(description="Brier skill over persistence on this fire, on unburnt ground")


def lifetime(issued: str | None, observed: str | None) -> dict[str, datetime]:
    """A new issue does not freshen old observations."""
    if issued is None:
        return {}
    start = datetime.fromisoformat(issued)
    return {
        "issued": start,
        "stale_at": min(start, datetime.fromisoformat(observed or issued)) + STALE_AFTER,
        "expires_at": start + timedelta(hours=int(LEAD_HOURS[-1])),
    }


def plain(text: str) -> str:
    """For searching: no case, and no accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


class Listed:
    def __init__(self, store: Store, summary: FireSummary) -> None:
        self._store, self.summary = store, summary
        self.json = summary.model_dump_json()
        self.words = plain(f"{summary.name} {summary.id}")

    @cached_property
    def grid_area(self) -> MultiPolygon:
        west, south, east, north = FireRecord.require(self._store, self.summary.id).box or self.summary.bbox
        return geometry.box_shape((west, south, east, north))


class FireList:
    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._by_hash: dict[int, Listed] = {}

    def ranked(self, status: str) -> list[Listed]:
        """By expected growth, then by area, with expired forecasts last."""
        with self._lock:
            self._by_hash = self._read()
            fires = [fire for fire in self._by_hash.values() if status in ("all", fire.summary.status)]
        now = datetime.now(UTC)
        return sorted(fires, key=lambda fire: _rank(fire.summary, now))

    def _read(self) -> dict[int, Listed]:
        """The catalog has a feature a line, between its first and last."""
        lines = [line.rstrip(b",") for line in (self._store.get(CATALOG) or b"").splitlines()[1:-1] if line]
        return {hash(line): self._by_hash.get(hash(line)) or self._parse(line) for line in lines}

    def _parse(self, line: bytes) -> Listed:
        try:
            feature = json.loads(line)
            return Listed(
                self._store, self._summary(feature["properties"], feature["geometry"]["coordinates"])
            )
        except (ValueError, KeyError) as error:
            raise StoreError(f"{self._store.location}/{CATALOG}: damaged ({error})") from None

    def _summary(self, properties: Mapping[str, Any], polygons: list) -> FireSummary:
        rings = [polygon[0] for polygon in polygons]
        if not rings:  # too small to survive rounding
            record = FireRecord.require(self._store, properties["id"])
            rings = [[(record.lon, record.lat)]]
        box = geometry.box_of_points(*np.concatenate(rings).T)
        lon, lat = (round(degrees, 5) for degrees in geometry.box_centre(box))
        times = lifetime(properties["issued"], properties["last_observed"])
        return FireSummary.model_validate({**properties, **times, "lon": lon, "lat": lat, "bbox": box})


def _rank(fire: FireSummary, now: datetime) -> tuple[bool, float, float]:
    expired = fire.expires_at is not None and fire.expires_at <= now
    return expired, -(fire.expected_growth_ha or 0), -fire.area_ha
