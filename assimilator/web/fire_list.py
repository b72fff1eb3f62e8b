"""The catalog without its outlines, ranked. Only the fires that changed are parsed again."""

import json
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from assimilator.reading import NoForecastError
from assimilator.reading.towns import plain
from assimilator.storage.fires.record import FireRecord
from assimilator.web.season import LAST_LEAD, FireHistory
from state import geometry
from state.errors import StoreError
from state.observations import iso
from state.store import CATALOG, CURRENT_CATALOG, Store

STALE_AFTER = timedelta(hours=24)


class Lifetime(BaseModel):
    issued: datetime | None = None
    stale_at: datetime | None = Field(None, description="24 h after the issue or the last observation")
    expires_at: datetime | None = Field(None, description="The end of the last lead")


class FireSummary(Lifetime):
    id: str
    name: str
    status: str = Field(description="active, quiet, retired, merged or withdrawn")
    confirmed: bool = Field(
        True, description="If not, satellites alone have seen it, and too little to be sure"
    )
    has_perimeter: bool = Field(True, description="If not, `area_ha` is as reported, or 0")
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
        "expires_at": start + LAST_LEAD,
    }


class Listed:
    def __init__(self, store: Store, summary: FireSummary, grid_box: Sequence[float] | None = None) -> None:
        self.store, self.summary, self._grid_box = store, summary, grid_box
        self.json = summary.model_dump_json()
        self.words = plain(f"{summary.name} {summary.id}")

    @cached_property
    def grid_box(self) -> geometry.Box:
        """An older catalog lacks it."""
        box = self._grid_box or FireRecord.require(self.store, self.summary.id).box or self.summary.bbox
        return box[0], box[1], box[2], box[3]

    @cached_property
    def history(self) -> FireHistory:
        return FireHistory(self.store, self.summary.id, self.summary.issued)

    def at(self, time: datetime) -> "Listed | None":
        """As it was then: active while it had a forecast that had not expired. None before its first."""
        if (issued := self.history.issue_by(time)) is None:
            return None
        return _as_issued(self, issued, time < issued + LAST_LEAD)


@lru_cache(maxsize=16_384)
def _as_issued(fire: Listed, issued: datetime, active: bool) -> Listed:
    newest = fire.summary
    facts: dict[str, Any] = {"status": "active" if active else "quiet", "merged_into": None}
    if issued != newest.issued:
        with suppress(NoForecastError):
            facts |= fire.history.facts(issued)
            facts["confirmed"] &= newest.confirmed
            facts |= lifetime(iso(issued), iso(facts["last_observed"]))
    elif not active and newest.status != "active":
        return fire
    return Listed(fire.store, newest.model_copy(update=facts))


class FireList:
    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._by_hash: dict[str, dict[int, Listed]] = {}  # by file, as is the next
        self._contents: dict[str, bytes] = {}

    def ranked(self, status: str, at: datetime | None = None) -> list[Listed]:
        """By expected growth, then by area, with expired forecasts last. With `at`, as they were then."""
        fires = self.current() if status in ("active", "quiet") and at is None else self.all()
        now = at or datetime.now(UTC)
        if at is not None:
            if status == "active":  # spares reading the maps of all the others
                fires = [f for f in fires if (issued := f.history.issue_by(at)) and at < issued + LAST_LEAD]
            fires = [past for fire in fires if (past := fire.at(at))]
        return in_rank((fire for fire in fires if status in ("all", fire.summary.status)), now)

    def current(self) -> list[Listed]:
        """They include every fire that has not ended."""
        fires = self._read(CURRENT_CATALOG)
        return fires if self._contents[CURRENT_CATALOG] else self._read(CATALOG)

    def all(self) -> list[Listed]:
        fires = (*self._read(CATALOG), *self._read(CURRENT_CATALOG))
        return list({fire.summary.id: fire for fire in fires}.values())

    def find(self, fire_id: str) -> Listed | None:
        found = (fire for fires in (self.current, self.all) for fire in fires() if fire.summary.id == fire_id)
        return next(found, None)

    def _read(self, key: str) -> list[Listed]:
        """A catalog has a feature a line, between its first and last."""
        with self._lock:
            if (content := self._store.get(key) or b"") != self._contents.get(key):
                lines = [line.rstrip(b",") for line in content.splitlines()[1:-1] if line]
                known = self._by_hash.get(key, {})
                self._by_hash[key] = {
                    hash(line): known.get(hash(line)) or self._parse(line) for line in lines
                }
                self._contents[key] = content
            return list(self._by_hash[key].values())

    def _parse(self, line: bytes) -> Listed:
        try:
            feature = json.loads(line)
            summary = self._summary(feature["properties"], feature["geometry"]["coordinates"])
            return Listed(self._store, summary, feature.get("grid_bbox"))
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


def in_rank(fires: Iterable[Listed], now: datetime) -> list[Listed]:
    return sorted(fires, key=lambda fire: _rank(fire.summary, now))


def _rank(fire: FireSummary, now: datetime) -> tuple[bool, float, float]:
    expired = fire.expires_at is not None and fire.expires_at <= now
    return expired, -(fire.expected_growth_ha or 0), -fire.area_ha
