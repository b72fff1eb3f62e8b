"""Current incidents of the New South Wales Rural Fire Service."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import ClassVar

from shapely import Geometry, MultiPolygon

from feeds.files.options import DateOrder
from feeds.records import Properties, RecordError
from feeds.services.geojson import GeoJsonFeed
from feeds.services.ledger import Listing
from feeds.services.perimeters import text_of
from feeds.stage_of_control import control_of
from state.geometry import Box, repair

WILDFIRES = ("bush fire", "grass fire")
PRESCRIBED = ("hazard reduction", "burn off")
SLIVER_DEGREES = 2e-5  # about 2 m


class NswRfsFeed(GeoJsonFeed, frozen=True):
    kind: ClassVar[str] = "nsw-rfs"
    default_url: ClassVar[str] = "https://www.rfs.nsw.gov.au/feeds/majorIncidents.json"
    default_credit: ClassVar[str] = "© State of New South Wales (NSW Rural Fire Service), CC BY 4.0"
    default_every: ClassVar[timedelta] = timedelta(minutes=10)
    covers: ClassVar[tuple[Box, ...]] = ((141, -37.6, 153.7, -28.1),)

    id_field: str | None = "guid"
    name_field: str | None = "title"
    edited_field: str | None = "pubDate"  # of the record, not of the polygon
    timezone: str | None = "UTC"
    date_order: DateOrder | None = "dmy"

    def reason_to_skip(self, properties: Properties, everything: Sequence[Properties]) -> str:
        kind = _incident_type(properties)
        return "" if kind in WILDFIRES + PRESCRIBED else f"its TYPE is {kind!r}, not a vegetation fire"

    def listing(self, properties: Properties, shape: Geometry) -> Listing:
        row = super().listing(properties, _without_slivers(shape) if shape.area else shape)
        number = row.id.rstrip("/").rpartition("/")[2]
        size = re.fullmatch(r"(-?\d+(?:\.\d+)?) ?ha", _described(properties, "SIZE").replace(",", ""))
        if size and float(size[1]) < 0:
            if not shape.area:
                raise RecordError(f"its size, {size[1]}, is negative")
            size = None
        return replace(
            row,
            id=number,
            prescribed=row.prescribed or _incident_type(properties) in PRESCRIBED,
            status=row.status or control_of(_described(properties, "STATUS")),
            reported_ha=float(size[1]) if size else row.reported_ha,
        )


def _incident_type(properties: Properties) -> str:
    return _described(properties, "TYPE")


def _described(properties: Properties, key: str) -> str:
    stated = re.search(rf"(?:^|>)\s*{key}:([^<]*)", text_of(properties, "description"))
    return stated[1].strip().lower() if stated else ""


def _without_slivers(shape: MultiPolygon) -> MultiPolygon:
    """A fire can come cut into arbitrary pieces that don't quite touch."""
    if len(shape.geoms) == 1 and not shape.geoms[0].interiors:
        return shape
    closed = repair(
        shape.buffer(SLIVER_DEGREES, join_style="mitre").buffer(-SLIVER_DEGREES, join_style="mitre")
    )
    return shape if closed.is_empty else closed
