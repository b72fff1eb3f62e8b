"""A collection of an OGC API Features service."""

import re
from datetime import datetime
from typing import Any, ClassVar
from urllib.parse import parse_qsl

from feeds.services.base import commas
from feeds.services.perimeters import Page, PerimeterFeed, Request, count_of
from state.geometry import Box

PAGE_SIZE = 100


class OgcFeaturesFeed(PerimeterFeed, frozen=True):
    kind: ClassVar[str] = "ogc-features"

    def endpoint(self, url: str) -> str:
        return re.sub(r"(/collections/[^/]+)/?$", r"\1/items", url)

    def query(self, box: Box | None, since: datetime) -> dict[str, Any]:
        return {"f": "json", "limit": PAGE_SIZE} | ({"bbox": commas(*box)} if box else {})

    def next_request(self, request: Request, page: Page, received: int) -> Request | None:
        links = page["links"] if isinstance(page.get("links"), list) else []
        for link in links:
            if isinstance(link, dict) and link.get("rel") == "next":
                # Only its parameters: behind a proxy the host is often wrong, and ours may carry a key.
                asked = dict(parse_qsl(str(link.get("href")).partition("?")[2]))
                return Request(request.url, {**request.params, **asked})
        matched = count_of(page, "numberMatched")
        if matched is None:
            return None if links else request.with_param("offset", received, probing=True)
        return request.with_param("offset", received) if received < matched else None
