"""A collection of an OGC API Features service."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, ClassVar
from urllib.parse import parse_qsl

from feeds.http import Client, HttpError, Reply
from feeds.services.base import commas
from feeds.services.perimeters import Page, PerimeterFeed, Request, count_of
from state.geometry import Box

PAGE_SIZE = 100
# The standard asks by header. `f` is each server's own: tipg answers `json` with a bare list, and pygeoapi
# refuses `geojson`.
MEDIA_TYPES = "application/geo+json, application/json;q=0.9"
FORMAT_NAMES = ("geojson", "json")
_WRONG_FORMAT_STATUSES = (200, 400, 406, 415)


class OgcFeaturesFeed(PerimeterFeed, frozen=True):
    kind: ClassVar[str] = "ogc-features"

    def endpoint(self, url: str) -> str:
        return re.sub(r"(/collections/[^/]+)/?$", r"\1/items", url)

    def query(self, box: Box | None, since: datetime) -> dict[str, Any]:
        return {"limit": PAGE_SIZE} | ({"bbox": commas(*box)} if box else {})

    def _replies(self, client: Client, first: Request, validators: Mapping[str, str]) -> Iterator[Reply]:
        """A server that does not heed the header is asked by each name of the format in turn."""
        client.accept(MEDIA_TYPES)
        others = [first.with_param("f", name) for name in FORMAT_NAMES if name != first.params.get("f")]
        errors = []
        for request in (first, *others):
            replies = super()._replies(client, request, validators)
            try:
                yield next(replies)
            except HttpError as error:
                errors.append(error)
                if not _is_wrong_format(error):
                    raise
            else:
                yield from replies
                return
        raise errors[0]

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


def _is_wrong_format(error: HttpError) -> bool:
    return not error.transient and (
        error.status in _WRONG_FORMAT_STATUSES or "FeatureCollection" in str(error)
    )
