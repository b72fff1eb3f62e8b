"""A layer of a Web Feature Service that can write GeoJSON."""

from datetime import datetime
from typing import Any, ClassVar, Literal

from feeds.reply import TRANSIENT_STATUSES, HttpError, Reply
from feeds.services.base import commas
from feeds.services.perimeters import Page, PerimeterFeed, Request, count_of
from state.geometry import Box

PAGE_SIZE = 500


class WfsFeed(PerimeterFeed, frozen=True):
    kind: ClassVar[str] = "wfs"

    layer: str
    version: Literal["2.0.0", "1.1.0"] = "2.0.0"
    output_format: str = "application/json"
    sort_by: str | None = None

    def query(self, box: Box | None, since: datetime) -> dict[str, Any]:
        layer, limit = ("typeNames", "count") if self.version == "2.0.0" else ("typeName", "maxFeatures")
        params = {
            "service": "WFS",
            "version": self.version,
            "request": "GetFeature",
            layer: self.layer,
            "outputFormat": self.output_format,
            "srsName": "EPSG:4326",
            limit: PAGE_SIZE,
        }
        if self.sort_by:
            params["sortBy"] = self.sort_by
        # WFS allows a box or a filter, not both. With its CRS named, the box is latitude first.
        if box and "filter=" not in self.address.lower():
            west, south, east, north = box
            params["bbox"] = f"{commas(south, west, north, east)},urn:ogc:def:crs:EPSG::4326"
        return params

    def next_request(self, request: Request, page: Page, received: int) -> Request | None:
        matched = count_of(page, "numberMatched", "totalFeatures")
        if matched is not None and received >= matched:
            return None
        # Without a count, a short page may be the server's own silent limit.
        probing = matched is None and len(page["features"]) < PAGE_SIZE
        return request.with_param("startIndex", received, probing)

    def check(self, reply: Reply) -> None:
        if reply.body.lstrip()[:1] == b"<" and b"ExceptionReport" in reply.body[:2000]:
            transient = reply.status in TRANSIENT_STATUSES
            raise HttpError(f"WFS error: {reply.summary()}", status=reply.status, transient=transient)
