"""What a perimeter feed remembers between polls: which fire each shape belongs to, and when it was new."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import shapely
from shapely import MultiPolygon, Point

from state import geometry
from state.observations import Control, Incident, Perimeter, TimeBasis

REPEAT_AFTER = timedelta(hours=12)
FORGET_AFTER = timedelta(days=60)
MOST_ABSENT = 2000  # fires that are remembered though no longer listed
CLOCK_SKEW = timedelta(minutes=15)
SAME_NAME_KM = 15.0


@dataclass(frozen=True, eq=False)
class Listing:
    """One row of a service, not yet dated."""

    shape: MultiPolygon | Point
    id: str = ""  # empty if the service has none for the fire
    name: str = ""
    mapped: datetime | None = None
    basis: TimeBasis = "mapped"  # of `mapped`
    edited: datetime | None = None
    contained: float | None = None
    prescribed: bool = False
    status: Control = ""
    reported_ha: float | None = None

    @cached_property
    def digest(self) -> str:
        return geometry.digest(self.shape)[:12]

    @property
    def stated(self) -> float:
        return _seconds(self.mapped or self.edited)


@dataclass
class _Fire:
    """Times are seconds since 1970, and 0 if unknown."""

    lon: float = 0.0  # a point inside its newest shape
    lat: float = 0.0
    name: str = ""
    size: float = 0.0  # in hectares: when fires merge, the largest keeps its id
    digests: list[str] = field(default_factory=list)  # of its rows at the last poll, newest last
    dated: float = 0.0  # the time given to the newest shape
    mapped: float = 0.0  # as the service last stated them
    edited: float = 0.0
    contained: float | None = None
    emitted: float = 0.0
    listed: float = 0.0
    status: str = ""
    reported_ha: float | None = None


class Ledger:
    def __init__(self, saved: Mapping[str, Any], now: datetime, origin: str, repeats: bool) -> None:
        self._fires = {fire_id: _Fire(*row) for fire_id, row in saved.items()}
        self._now, self._origin, self._repeats = now, origin, repeats
        self.incidents: list[Incident] = []  # the reports that go with the perimeters of `news`
        self._by_degree: dict[tuple[int, int], set[str]] = defaultdict(set)
        for fire_id, fire in self._fires.items():
            self._by_degree[math.floor(fire.lon), math.floor(fire.lat)].add(fire_id)

    def saved(self) -> dict[str, Any]:
        now = _seconds(self._now)
        recent = sorted(self._fires.items(), key=lambda item: -item[1].listed)
        listed = sum(fire.listed == now for _, fire in recent)
        return {
            fire_id: list(astuple(fire))
            for fire_id, fire in recent[: listed + MOST_ABSENT]
            if now - fire.listed < FORGET_AFTER.total_seconds()
        }

    def repeat_is_due(self, last_read: float) -> bool:
        """If so the shapes are needed, and "not modified" would not do."""
        return any(fire.listed >= last_read and self._is_due(fire) for fire in self._fires.values())

    def news(self, rows: Sequence[Listing], ids_last: bool) -> list[Perimeter]:
        """The perimeters that a reply adds. Fires that it leaves out are kept: they often come back."""
        owners = {digest: fire_id for fire_id, fire in self._fires.items() for digest in fire.digests}
        by_fire = defaultdict(list)
        for row in sorted(rows, key=lambda row: row.stated):
            trusted = row.id and (ids_last or row.id in self._fires)
            fire_id = row.id if trusted else owners.get(row.digest) or self._match(row) or self._new_id(row)
            fire = self._fires.setdefault(fire_id, _Fire())
            anchor = max(row.shape.geoms, key=lambda part: part.area).representative_point()
            fire.lon, fire.lat, fire.name = round(anchor.x, 6), round(anchor.y, 6), _plain(row.name)
            self._by_degree[math.floor(fire.lon), math.floor(fire.lat)].add(fire_id)
            by_fire[fire_id].append(row)
        return [new for fire_id, own in by_fire.items() for new in self._news_of(fire_id, _versions(own))]

    def _match(self, row: Listing) -> str:
        """The known fire that a shape covers, or that lies near and has its name."""
        west, south, east, north = map(math.floor, row.shape.bounds)
        squares = itertools.product(range(west - 1, east + 2), range(south - 1, north + 2))
        name, centre = _plain(row.name), geometry.box_centre(geometry.box_of(row.shape))
        shapely.prepare(row.shape)
        matches = []
        for fire_id in {fire_id for square in squares for fire_id in self._by_degree.get(square, ())}:
            fire = self._fires[fire_id]
            namesake = bool(name) and not row.id and fire.name == name
            near = namesake and geometry.distance_km(centre, (fire.lon, fire.lat)) < SAME_NAME_KM
            if near or shapely.intersects_xy(row.shape, fire.lon, fire.lat):
                matches.append((namesake, fire.listed, fire.size, fire_id))
        return max(matches)[-1] if matches else ""

    def _new_id(self, row: Listing) -> str:
        name, centre = _plain(row.name), geometry.box_centre(geometry.box_of(row.shape))
        place = f"{abs(centre[1]):.3f}{'sn'[centre[1] >= 0]}-{abs(centre[0]):.3f}{'we'[centre[0] >= 0]}"
        began = row.mapped or row.edited or self._now
        fire_id = row.id or f"{name}-{began.year}-{place.replace('.', '')}".lstrip("-")
        return f"{fire_id}-{row.digest}" if fire_id in self._fires else fire_id

    def _news_of(self, fire_id: str, versions: Sequence[Listing]) -> list[Perimeter]:
        fire, newest, now = self._fires[fire_id], versions[-1], _seconds(self._now)
        dated = [(row, *self._date(row, _Fire())) for row in versions[:-1] if row.digest not in fire.digests]
        if newest.digest not in fire.digests:
            time, basis = self._date(newest, fire)
            dated.append((newest, time, basis))
            fire.dated, fire.emitted = _seconds(time), now
        elif self._is_due(fire) or _reports_news(newest, fire):
            dated.append((newest, self._now, "unchanged"))
            fire.emitted = now
        fire.size = round(geometry.area_ha(newest.shape), 1)
        fire.digests = [row.digest for row in versions]
        fire.mapped, fire.edited, fire.listed = _seconds(newest.mapped), _seconds(newest.edited), now
        if newest.contained is not None:
            fire.contained = newest.contained
        if newest.reported_ha is not None:
            fire.reported_ha = newest.reported_ha
        fire.status = newest.status or fire.status
        report = (newest.status, newest.contained, newest.reported_ha)
        if dated and report != ("", None, None):
            place = (fire_id, self._now, fire.lon, fire.lat, newest.name, self._origin)
            self.incidents.append(Incident(*place, *report, newest.prescribed))
        return [
            Perimeter(fire_id, time, row.shape, row.name, self._origin, basis, row.contained, row.prescribed)
            for row, time, basis in dated
        ]

    def _is_due(self, fire: _Fire) -> bool:
        return self._repeats and _seconds(self._now - REPEAT_AFTER) >= fire.emitted

    def _date(self, row: Listing, before: _Fire) -> tuple[datetime, TimeBasis]:
        """Services change a shape and leave its times alone, so a time counts only if it has advanced."""
        stated: list[tuple[datetime | None, float, TimeBasis]] = [
            (row.mapped, before.mapped, row.basis),
            (row.edited, before.edited, "edited"),
        ]
        for time, was, basis in stated:
            if time and _seconds(time) > max(was, before.dated) and time <= self._now + CLOCK_SKEW:
                return min(time, self._now), basis
        return self._now, "polled"


def _reports_news(row: Listing, fire: _Fire) -> bool:
    return (
        row.contained not in (None, fire.contained)
        or row.status not in ("", fire.status)
        or row.reported_ha not in (None, fire.reported_ha)
    )


def _versions(rows: Sequence[Listing]) -> list[Listing]:
    """A fire's rows in time order: those of one time are pieces of one shape, and a repeat is dropped."""
    by_time = defaultdict(list)
    for row in rows:
        by_time[row.stated].append(row)
    versions: dict[str, Listing] = {}
    for *others, row in by_time.values():
        if any(other.digest != row.digest for other in others):
            whole = shapely.union_all([piece.shape for piece in (*others, row)])
            row = replace(row, shape=geometry.polygons_of(whole))
        first = versions.get(row.digest, row)
        versions[row.digest] = (
            row
            if first is row
            else replace(first, contained=row.contained, status=row.status, reported_ha=row.reported_ha)
        )
    return list(versions.values())


def _seconds(time: datetime | None) -> float:
    return time.astimezone(UTC).timestamp() if time else 0.0


def _plain(name: str) -> str:
    return "-".join(word for word in re.findall(r"\w+", name.casefold()) if word != "fire")[:40]
