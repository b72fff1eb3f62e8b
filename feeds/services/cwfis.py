"""Perimeters of Canada that CWFIS estimates from buffered hot spots. They have no lasting id."""

from datetime import datetime, timedelta
from typing import Any, ClassVar

from feeds.services.wfs import WfsFeed
from state.geometry import Box

LOOK_BACK = timedelta(days=7)


class CwfisFeed(WfsFeed, frozen=True):
    kind: ClassVar[str] = "cwfis"
    default_url: ClassVar[str] = "https://cwfis.cfs.nrcan.gc.ca/geoserver/ows"
    default_every: ClassVar[timedelta] = timedelta(hours=1)
    default_credit: ClassVar[str] = (
        "Perimeters: Natural Resources Canada, CWFIS, Open Government Licence - Canada"
    )
    covers: ClassVar[tuple[Box, ...]] = ((-141, 48.3, -52.6, 70), (-95, 41.7, -52.6, 48.3))
    filters_by_box: ClassVar[bool] = False

    layer: str = "public:m3_polygons_current"
    sort_by: str | None = "firstdate,area"
    time_field: str | None = "lastdate"
    timezone: str | None = "UTC"
    crs: str | None = "EPSG:3978"

    def query(self, box: Box | None, since: datetime) -> dict[str, Any]:
        recent = f"{self.time_field} AFTER {since - LOOK_BACK:%Y-%m-%d}T00:00:00Z"
        return super().query(box, since) | {"CQL_FILTER": recent}
