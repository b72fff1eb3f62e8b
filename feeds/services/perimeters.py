"""The base of every kind that serves perimeters or points as GeoJSON: paging, fields, the area, and the cursor."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal, Self
from urllib.parse import parse_qsl, quote

from pydantic import model_validator
from shapely import Geometry, Point

from feeds import records
from feeds.files.options import DateOrder, ReadOptions
from feeds.files.problems import RECORD_CHARACTERS, NoArea, Unsettled
from feeds.files.times import parse_stamp
from feeds.http import Client, HttpError, Reply
from feeds.interface import FeedError, Poll
from feeds.records import Properties, RecordError
from feeds.services.base import KeyedFeed, fingerprint, plain_boxes
from feeds.services.ledger import Ledger, Listing
from feeds.services.points import PointLedger, point_of
from feeds.stage_of_control import HECTARES_AN_ACRE, UNKNOWN_SIZES, control_of
from state.geometry import Box, box_shape
from state.observations import Batch, SetAside, TimeBasis

Page = Mapping[str, Any]

MOST_PAGES = 1000
STRAY_DEGREES = 1.0  # servers filter loosely; a shape further outside than this is in the wrong place


@dataclass(frozen=True)
class Request:
    url: str
    params: Mapping[str, Any]
    probing: bool = False  # nothing said that there is more, so a repeat is the end and not a fault

    def with_param(self, name: str, value: object, probing: bool = False) -> "Request":
        others = {other: v for other, v in self.params.items() if other.lower() != name.lower()}
        return Request(self.url, others | {name: value}, probing)


@dataclass
class _Reading:
    pages: list[Page] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    validators: dict[str, str] = field(default_factory=dict)
    unchanged: bool = False


class PerimeterFeed(KeyedFeed, frozen=True):
    kind: ClassVar[str]
    covers: ClassVar[tuple[Box, ...]] = ()  # where a preset has fires
    ids_last: ClassVar[bool] = True  # if not, a new id may be a known fire
    repeats_unchanged: ClassVar[bool] = True
    filters_by_box: ClassVar[bool] = True

    id_field: str | None = None
    name_field: str | None = None
    time_field: str | None = None
    edited_field: str | None = None
    contained_field: str | None = None
    status_field: str | None = None
    size_field: str | None = None
    size_unit: Literal["ha", "acres"] = "ha"
    prescribed_when: Mapping[str, str | int | bool] = {}
    timezone: str | None = None
    date_order: DateOrder | None = None
    crs: str | None = None
    lat_first: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ReadOptions(timezone=self.timezone, crs=self.crs)
        if self.has_key != ("{key}" in self.address):
            raise ValueError("a key needs `{key}` in `url` to mark its place, and `{key}` needs a key")
        return self

    def query(self, box: Box | None, since: datetime) -> dict[str, Any]:
        """The first page's parameters. `since` is the last whole reading, or now."""
        return {}

    def next_request(self, request: Request, page: Page, received: int) -> Request | None:
        return None

    def check(self, reply: Reply) -> None:
        """Raises `HttpError` for the protocol's own way of reporting errors."""

    def endpoint(self, url: str) -> str:
        return url

    def listing(self, properties: Properties, shape: Geometry) -> Listing:
        """One feature. Raises `RecordError` to set it aside."""
        fire_id = text_of(properties, self.id_field)
        if self.id_field and not fire_id:
            raise RecordError(f"{self.id_field} is empty")
        percent = number_of(properties, self.contained_field)
        size = number_of(properties, self.size_field)
        if isinstance(shape, Point) and size < 0 and size not in UNKNOWN_SIZES:
            raise RecordError(f"its size, {size:g}, is negative")
        size *= HECTARES_AN_ACRE if self.size_unit == "acres" else 1
        edited, _ = self.time_of(properties, self.edited_field, shape)
        try:
            mapped, basis = self.time_of(properties, self.time_field, shape)
        except RecordError as error:
            if (edited is None and not isinstance(shape, Point)) or isinstance(error, Unsettled):
                raise
            mapped, basis = None, "mapped"  # a mistyped date must not hide a fire
        return Listing(
            shape,
            id=fire_id,
            name=text_of(properties, self.name_field),
            mapped=mapped,
            basis=basis,
            edited=edited,
            contained=percent / 100 if 0 <= percent <= 100 else None,
            status=control_of(text_of(properties, self.status_field)),
            reported_ha=round(size, 3) if 0 <= size < math.inf else None,
            prescribed=any(
                text_of(properties, name).casefold() == str(wanted).casefold()
                for name, wanted in self.prescribed_when.items()
            ),
        )

    def reason_to_skip(self, properties: Properties, everything: Sequence[Properties]) -> str:
        """Why a sound feature is not a fire to forecast, if it isn't."""
        return ""

    def time_of(
        self, properties: Properties, name: str | None, shape: Geometry
    ) -> tuple[datetime | None, TimeBasis]:
        written = text_of(properties, name)
        if written in ("", "0", "-1", "-9999"):
            return None, "mapped"
        return records.dated(
            parse_stamp(written, self.date_order), shape, ReadOptions(timezone=self.timezone)
        )

    def poll(self, poll: Poll) -> Batch:
        ledger = Ledger(poll.cursor.get("fires", {}), poll.now, self.kind, self.repeats_unchanged)
        last_read = poll.cursor.get("read", poll.now.timestamp())
        since = min(poll.now, datetime.fromtimestamp(last_read, UTC))
        boxes = plain_boxes(poll.area) if poll.area and self.filters_by_box else [None]
        requests = [self._first_request(box, since) for box in boxes]
        asked = fingerprint(requests, poll.area, self)
        point_ledger = PointLedger(poll.cursor.get("points", {}), poll.now, self.kind)
        repeat_is_due = ledger.repeat_is_due(last_read) or point_ledger.repeat_is_due()
        may_skip = poll.cursor.get("asked") == asked and not repeat_is_due
        with self.client() as client:
            reading = self._read(client, requests, poll.cursor.get("validators", {}) if may_skip else {})
        if reading.unchanged:
            return Batch(cursor=poll.cursor)
        rows, set_aside = self._listings(reading.pages, poll.area)
        perimeters = ledger.news([row for row in rows if not isinstance(row.shape, Point)], self.ids_last)
        points = [row for row in rows if isinstance(row.shape, Point)]
        marks = {fingerprint(item.where, item.reason): item for item in set_aside}
        reported = set(poll.cursor.get("set_aside", ()))
        return Batch(
            perimeters=tuple(perimeters),
            incidents=(*ledger.incidents, *point_ledger.news(points)),
            set_aside=tuple(item for mark, item in marks.items() if mark not in reported),
            degraded="; ".join(reading.faults),
            cursor={
                "fires": ledger.saved(),
                "points": point_ledger.saved(points, whole=not reading.faults),
                "read": last_read if reading.faults else poll.now.timestamp(),
                "asked": asked,
                "validators": reading.validators,
                "set_aside": list(marks),
            },
        )

    def _first_request(self, box: Box | None, since: datetime) -> Request:
        """Parameters written in `url` win over ours, in any letter case."""
        url, _, written = self.address.replace("{key}", quote(self.revealed_key(), safe="")).partition("?")
        theirs = parse_qsl(written, keep_blank_values=True)
        url = self.endpoint(url)
        ours = self.query(box, since)
        if not ours:
            return Request(f"{url}?{written}".rstrip("?"), {})
        taken = {name.lower() for name, _ in theirs}
        return Request(url, {name: v for name, v in ours.items() if name.lower() not in taken} | dict(theirs))

    def _read(self, client: Client, requests: Sequence[Request], validators: Mapping[str, str]) -> _Reading:
        reading, replies = _Reading(), []
        for request in requests:
            try:
                for reply in self._replies(client, request, validators):
                    replies.append(reply.validators)
                    reading.unchanged = reply.unchanged
                    reading.pages += [] if reply.unchanged else [reply.json()]
            except FeedError as error:
                reading.faults.append(str(error))
        if reading.faults and not any(page["features"] for page in reading.pages):
            raise FeedError(reading.faults[0])
        if len(replies) == 1 and not reading.faults:  # one page's validators say nothing of the others
            reading.validators = replies[0]
        return reading

    def _replies(self, client: Client, first: Request, validators: Mapping[str, str]) -> Iterator[Reply]:
        request: Request | None = first
        seen: set[str] = set()
        received = 0
        while request is not None:
            headers = validators if request is first else {}
            reply = client.get(request.url, request.params, headers=headers, check=self._checked)
            if reply.unchanged:
                yield reply
                return
            page = reply.json()
            mark = fingerprint(page["features"][:1], page["features"][-1:])
            if mark in seen and request.probing:
                return
            if mark in seen or len(seen) >= MOST_PAGES:
                raise FeedError(f"paging does not advance past {received} features, so some may be missing")
            yield reply
            seen.add(mark)
            received += len(page["features"])
            request = self.next_request(request, page, received) if page["features"] else None

    def _checked(self, reply: Reply) -> None:
        self.check(reply)
        reply.raise_for_status()
        page = reply.json()
        if not isinstance(page, dict) or not isinstance(page.get("features"), list):
            raise HttpError(f"the reply is not a GeoJSON FeatureCollection: {reply.summary()}")

    def _listings(self, pages: Sequence[Page], area: Box | None) -> tuple[list[Listing], list[SetAside]]:
        features = [(feature, page) for page in pages for feature in page["features"]]
        everything = [_properties(feature) for feature, _ in features]
        self._require_fields(everything)
        rows, set_aside = [], []
        for (feature, page), properties in zip(features, everything, strict=True):
            try:
                if reason := self.reason_to_skip(properties, everything):
                    raise RecordError(reason)
                shape = self._place(feature, page, area)
                if self._is_inside(shape, area):
                    rows.append(self.listing(properties, shape))
            except RecordError as error:
                label = text_of(properties, self.name_field) or text_of(properties, self.id_field)
                where = f"{self.kind}, {label or 'feature ' + fingerprint(properties.given)}"
                set_aside.append(SetAside(where, str(error), str(properties.given)[:RECORD_CHARACTERS]))
        return rows, set_aside

    def _require_fields(self, everything: Sequence[Properties]) -> None:
        for option in ("id_field", "time_field"):
            name = getattr(self, option)
            if name and everything and not any(name in properties for properties in everything):
                known = ", ".join(everything[0].given)[:200]
                raise FeedError(f"no feature has the field {name!r}; set `{option}` to one of: {known}")

    def _place(self, feature: Any, page: Page, area: Box | None) -> Geometry:
        """Its polygons, or else its point."""
        try:
            return self._shape(feature, page)
        except NoArea:
            expected = [area] if area else self.covers
            point = point_of(
                feature.get("geometry"), records.crs_of(page) or self.crs, self.lat_first, expected
            )
            if point is None:
                raise
        if not self.id_field:
            raise RecordError("it is a point, which needs `id_field` to be followed")
        return point

    def _shape(self, feature: Any, page: Page) -> Geometry:
        if not isinstance(feature, dict):
            raise RecordError("it is not a GeoJSON feature")
        declared = records.crs_of(page)
        try:
            return records.shape_of(feature.get("geometry"), declared, self.lat_first)
        except RecordError:
            if declared or self.crs is None:
                raise
            return records.shape_of(feature.get("geometry"), self.crs, self.lat_first)

    def _is_inside(self, shape: Geometry, area: Box | None) -> bool:
        gap = 0 if area is None else box_shape(area).distance(shape)
        if gap > STRAY_DEGREES and self.filters_by_box:
            raise RecordError("it lies outside the area that was asked for; check `lat_first` and `crs`")
        return gap == 0


def text_of(properties: Properties, name: str | None) -> str:
    return properties.first(name) if name else ""


def number_of(properties: Properties, name: str | None) -> float:
    try:
        return float(text_of(properties, name).removesuffix("%"))
    except ValueError:
        return math.nan


def count_of(page: Page, *names: str) -> int | None:
    """A count in a page's envelope. Servers also write "unknown" there."""
    return next((int(page[name]) for name in names if str(page.get(name)).isdecimal()), None)


def _properties(feature: Any) -> Properties:
    """The feature's own `id` member serves as one more field."""
    properties = Properties(feature)
    if isinstance(feature, dict) and "id" in feature and "id" not in properties:
        return Properties({"properties": {**properties.given, "id": feature["id"]}})
    return properties
