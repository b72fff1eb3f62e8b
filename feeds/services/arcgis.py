"""A layer of an ArcGIS feature service."""

import re
from datetime import datetime
from typing import Any, ClassVar

from feeds.reply import TRANSIENT_STATUSES, HttpError, Reply
from feeds.services.base import commas
from feeds.services.perimeters import Page, PerimeterFeed, Request, count_of
from state.geometry import Box

PAGE_SIZE = 500
QUOTA_PERIOD_S = 60.0


class ArcGisFeed(PerimeterFeed, frozen=True):
    kind: ClassVar[str] = "arcgis"

    where: str = "1=1"
    sort_by: str = "OBJECTID"

    def endpoint(self, url: str) -> str:
        return re.sub(r"(Server/\d+)/?$", r"\1/query", url)

    def query(self, box: Box | None, since: datetime) -> dict[str, Any]:
        params = {
            "where": self.where,
            "outFields": "*",
            "f": "geojson",
            "outSR": 4326,
            "orderByFields": self.sort_by,
            "resultOffset": 0,
            "resultRecordCount": PAGE_SIZE,
        }
        if box is None:
            return params
        return params | {
            "geometry": commas(*box),
            "geometryType": "esriGeometryEnvelope",
            "inSR": 4326,
            "spatialRel": "esriSpatialRelIntersects",
        }

    def next_request(self, request: Request, page: Page, received: int) -> Request | None:
        places = (page, page.get("properties"))
        if any(isinstance(place, dict) and place.get("exceededTransferLimit") for place in places):
            return request.with_param("resultOffset", received)
        return None

    def check(self, reply: Reply) -> None:
        """Errors come inside HTTP 200, and that of the quota under its own status too."""
        has_json = reply.status == 200 or (reply.status == 429 and reply.body.lstrip().startswith(b"{"))
        told = reply.json() if has_json else None
        if isinstance(told, dict) and isinstance(error := told.get("error"), dict):
            code = count_of(error, "code") or 0
            details = error["details"] if isinstance(error.get("details"), list) else []
            text = " ".join(str(line) for line in (error.get("message", ""), *details))
            wait = re.search(r"(?i)retry after (\d{1,6}) sec", text)
            raise HttpError(
                f"ArcGIS error {code}: {text}",
                status=code,
                transient=code in TRANSIENT_STATUSES,
                retry_after_s=float(wait[1]) if wait else QUOTA_PERIOD_S if code == 429 else 0.0,
            )
