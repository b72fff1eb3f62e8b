"""Hot spots from NASA FIRMS: its area API with a key, or its rolling files without one."""

import csv
import io
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, ClassVar, Literal, NamedTuple, Self
from urllib.parse import quote

from pydantic import Field, SecretStr, field_validator, model_validator

from feeds.files.hot_spots import read_hot_spots
from feeds.files.problems import CUT_SHORT
from feeds.http import Client, HttpError, Reply
from feeds.interface import FeedError, Poll
from feeds.services.base import (
    POLL_DEADLINE_S,
    WORLD,
    KeyedFeed,
    checked_url,
    commas,
    fingerprint,
    plain_boxes,
)
from state.errors import InputError
from state.geometry import Box, box_shape, in_box
from state.observations import Batch, to_datetime

SECOND_HOST = "https://firms2.modaps.eosdis.nasa.gov"
LATENCY = timedelta(hours=3)
DAY = timedelta(days=1)
WINDOW_DAYS = 5  # the most that one request may span
WINDOWS_A_POLL = 12
SURELY_LIVE = timedelta(days=20)  # older days may have moved from the live source to the archive
SNPP_STOPPED = date(2026, 11, 2)


class Satellite(NamedTuple):
    source: str
    file: str


SATELLITES = {
    "noaa20": Satellite("VIIRS_NOAA20", "noaa-20-viirs-c2/csv/J1_VIIRS_C2"),
    "noaa21": Satellite("VIIRS_NOAA21", "noaa-21-viirs-c2/csv/J2_VIIRS_C2"),
    "snpp": Satellite("VIIRS_SNPP", "suomi-npp-viirs-c2/csv/SUOMI_VIIRS_C2"),
    "modis": Satellite("MODIS", "modis-c6.1/csv/MODIS_C6_1"),
}
REGIONS: dict[str, Box] = {
    "Canada": (-150, 40, -49, 79),
    "Alaska": (-180, 50, -139, 72),
    "USA_contiguous_and_Hawaii": (-160.5, 17.5, -63.8, 50),
    "Central_America": (-119.5, 7, -58.5, 33.5),
    "South_America": (-112, -60, -26, 13),
    "Europe": (-26, 34, 35, 82),
    "Northern_and_Central_Africa": (-27, -10, 52, 37.5),
    "Southern_Africa": (10, -36, 58.5, -4),
    "Russia_Asia": (26, 9, 180, 83.5),
    "South_Asia": (54, 5.5, 102, 40),
    "SouthEast_Asia": (88, -12, 163, 31),
    "Australia_NewZealand": (110, -55, 180, -10),
    "Global": WORLD,
}


class FirmsFeed(KeyedFeed, frozen=True):
    default_url: ClassVar[str] = "https://firms.modaps.eosdis.nasa.gov"
    default_every: ClassVar[timedelta] = timedelta(minutes=30)
    default_credit: ClassVar[str] = "Hot spots: NASA LANCE FIRMS (https://firms.modaps.eosdis.nasa.gov/)"

    timeout: float = Field(300.0, gt=0, le=POLL_DEADLINE_S)
    fallback_url: SecretStr | None = None
    satellites: tuple[Literal["noaa20", "noaa21", "snpp", "modis"], ...] = Field(
        ("noaa20", "noaa21"), min_length=1
    )
    start: date | None = None

    @field_validator("fallback_url")
    @classmethod
    def _second_web_address(cls, url: SecretStr | None) -> SecretStr | None:
        return checked_url(url)

    @model_validator(mode="after")
    def _history_needs_key(self) -> Self:
        if self.start and not self.has_key:
            raise ValueError("`start` needs a key: the key-free files reach back only 7 days")
        return self

    @property
    def hosts(self) -> list[str]:
        second = (
            self.fallback_url.get_secret_value() if self.fallback_url else "" if self.url else SECOND_HOST
        )
        return [host.rstrip("/").removesuffix("/api/area/csv") for host in (self.address, second) if host]

    def poll(self, poll: Poll) -> Batch:
        asked = fingerprint(poll.area, self.start)
        cursor = poll.cursor if poll.cursor.get("asked") == asked else {}
        with self.client() as client:
            service = _Service(client, self.hosts)
            batch = (self._from_api if self.has_key else self._from_files)(service, poll, cursor)
        if service.faults and not service.successes:
            raise FeedError(service.faults[0])
        if set(self.satellites) == {"snpp"} and poll.now.date() > SNPP_STOPPED:
            service.faults.append(f"Suomi-NPP stopped on {SNPP_STOPPED}; use noaa20 and noaa21")
            batch = replace(batch, covered=_before(batch.covered, _midnight(SNPP_STOPPED)))
        return replace(
            batch,
            detections=batch.detections[
                in_box(batch.detections.lon, batch.detections.lat, poll.area or WORLD)
            ],
            degraded="; ".join(dict.fromkeys(service.faults)),
            cursor={**cursor, **(batch.cursor or {}), "asked": asked},
        )

    def _from_files(self, service: "_Service", poll: Poll, cursor: Mapping[str, Any]) -> Batch:
        recently = cursor.get("read_to", 0) > (poll.now - timedelta(hours=20)).timestamp()
        span, reach = ("24h", DAY) if recently else ("7d", 7 * DAY)
        paths = [
            f"/data/active_fire/{SATELLITES[name].file}_{region_for(poll.area)}_{span}.csv"
            for name in dict.fromkeys(self.satellites)
        ]
        one_file = self.address.partition("?")[0].endswith((".csv", ".txt"))
        parts = {
            path: service.table(path, cursor.get("validators", {}).get(path, {}))
            for path in ([""] if one_file else paths)
        }
        batch = Batch.concatenate(parts.values())
        if service.faults:
            return batch
        # A file covers a continent, so its newest row shows how far it is up to date.
        newest = to_datetime(batch.detections.time.max()) if len(batch.detections) else poll.now - reach
        covered = () if one_file else _before(((poll.now - reach, newest),), poll.now - LATENCY)
        validators = {path: part.cursor for path, part in parts.items()}
        read_to = max(cursor.get("read_to", 0), min(newest, poll.now).timestamp())
        return replace(batch, covered=covered, cursor={"read_to": read_to, "validators": validators})

    def _from_api(self, service: "_Service", poll: Poll, cursor: Mapping[str, Any]) -> Batch:
        """Fresh days first, so that a backlog never holds them up. `next` is the first day still owed."""
        today = poll.now.astimezone(UTC).date()
        fresh = today - DAY
        day = date.fromisoformat(cursor["next"]) if "next" in cursor else self.start or today - 6 * DAY
        live = [f"{SATELLITES[name].source}_NRT" for name in dict.fromkeys(self.satellites)]
        parts = [self._window(service, poll, live, fresh, today + DAY)]
        dates = service.availability(self.revealed_key()) if day < today - SURELY_LIVE else None
        for _ in range(WINDOWS_A_POLL):
            if day >= fresh or dates == {}:
                break
            sources, end = (live, fresh) if dates is None else _sources_on(day, live, dates)
            end = min(end, fresh, day + WINDOW_DAYS * DAY) if sources else min(end, fresh)
            if sources:
                parts.append(self._window(service, poll, sources, day, end))
                if not parts[-1].covered:
                    break
            day = end
        return replace(Batch.concatenate(parts), cursor={"next": min(day, fresh).isoformat()})

    def _window(self, service: "_Service", poll: Poll, sources: list[str], first: date, end: date) -> Batch:
        key, faults = quote(self.revealed_key(), safe=""), len(service.faults)
        boxes = [commas(*box) for box in plain_boxes(poll.area)] if poll.area else ["world"]
        batch = Batch.concatenate(
            service.table(f"/api/area/csv/{key}/{source}/{box}/{(end - first).days}/{first}", {})
            for source in sources
            for box in boxes
        )
        if len(service.faults) > faults:
            return batch
        return replace(batch, covered=_before(((_midnight(first), _midnight(end)),), poll.now - LATENCY))


class _Service:
    """One poll's requests. A failure is noted, not raised, so that the other satellites still arrive."""

    def __init__(self, client: Client, hosts: list[str]) -> None:
        self._client, self._hosts = client, hosts
        self.faults: list[str] = []
        self.successes = 0
        self._refusal: HttpError | None = None

    def table(self, path: str, validators: Mapping[str, str]) -> Batch:
        """Its cursor is the reply's validators."""
        try:
            reply = self._get(path, "latitude", validators)
            batch = Batch(cursor=validators)
            if not reply.unchanged:
                detections, set_aside = read_hot_spots(reply.body, "firms")
                batch = Batch(detections=detections, set_aside=tuple(set_aside), cursor=reply.validators)
        except InputError as error:
            self.faults.append(self._client.redact(str(error)))
            return Batch()
        if any(CUT_SHORT in item.reason for item in batch.set_aside):
            self.faults.append("a table was cut short")
        self.successes += 1
        return batch

    def availability(self, key: str) -> dict[str, tuple[date, date]]:
        """Each source's first and last day; empty if that could not be had."""
        try:
            reply = self._get(f"/api/data_availability/csv/{quote(key, safe='')}/ALL", "min_date", {})
            return {
                row["data_id"]: (date.fromisoformat(row["min_date"]), date.fromisoformat(row["max_date"]))
                for row in csv.DictReader(io.StringIO(reply.body.decode("utf-8-sig")))
            }
        except FeedError as error:
            self.faults.append(str(error))
        except (KeyError, TypeError, ValueError, csv.Error):
            self.faults.append("the table of available dates is unreadable")
        return {}

    def _get(self, path: str, column: str, validators: Mapping[str, str]) -> Reply:
        def check(reply: Reply) -> None:
            reply.raise_for_status()
            if column.encode() not in reply.body[:500].partition(b"\n")[0].lower():
                raise HttpError(f"the reply is not a table with `{column}`: {reply.summary()}")

        if self._refusal:
            raise self._refusal
        failures = []
        for host in self._hosts:
            try:
                reply = self._client.get(host + path, headers=validators, check=check)
            except HttpError as error:
                if "MAP_KEY" in str(error) or "transaction limit" in str(error):
                    self._refusal = error  # more requests would only use up more of the allowance
                    raise
                failures.append(error)
            else:
                self._hosts = sorted(self._hosts, key=lambda each: each != host)
                return reply
        raise failures[0]


def region_for(area: Box | None) -> str:
    """The smallest key-free file that holds the whole area."""
    wanted = box_shape(area or WORLD)
    holding = [name for name, box in REGIONS.items() if box_shape(box).covers(wanted)]
    return min(holding, key=lambda name: box_shape(REGIONS[name]).area, default="Global")


def _sources_on(day: date, live: list[str], dates: Mapping[str, tuple[date, date]]) -> tuple[list[str], date]:
    """Each satellite's source for a day, archive first, and the next day on which that choice may change."""
    sources, changes = [], [date.max]
    for name in live:
        known = [source for source in (name.replace("_NRT", "_SP"), name) if source in dates]
        sources += [source for source in known if dates[source][0] <= day <= dates[source][1]][:1]
        changes += [edge for source in known for edge in (dates[source][0], dates[source][1] + DAY)]
    return sources, min(edge for edge in changes if edge > day)


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def _before(
    spans: tuple[tuple[datetime, datetime], ...], limit: datetime
) -> tuple[tuple[datetime, datetime], ...]:
    return tuple((start, min(end, limit)) for start, end in spans if start < min(end, limit))
