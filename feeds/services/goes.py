"""Hot spots every five minutes, from the public buckets of NOAA's GOES satellites."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import ClassVar, Literal
from urllib.parse import quote
from xml.etree import ElementTree

import numpy as np
from pydantic import Field

from feeds.files.goes import read_goes
from feeds.http import Client, HttpError, Reply
from feeds.interface import FeedError, Poll
from feeds.services.base import WORLD, HttpFeed
from feeds.services.heights import GroundHeights
from feeds.services.terrain import TerrainFeed
from state.arrays import Floats
from state.errors import InputError
from state.geometry import Box
from state.geostationary import Viewpoint
from state.observations import Batch, SetAside

Slot = Literal["east", "west"]
Sector = Literal["conus", "full-disk"]

BUCKETS = {"east": "noaa-goes19", "west": "noaa-goes18"}
PRODUCTS = {"conus": "ABI-L2-FDCC", "full-disk": "ABI-L2-FDCF"}
VIEWPOINTS = {"east": Viewpoint(-75.0), "west": Viewpoint(-137.0)}
# The scan angles of the sector that is scanned every five minutes: west, south, east, north.
CONUS = {"east": (-0.10136, 0.04424, 0.03864, 0.12824), "west": (-0.07, 0.04424, 0.07, 0.12824)}
FIRST_REACH, LONGEST_REACH = timedelta(hours=1), timedelta(hours=6)
LATE_BY = timedelta(minutes=30)  # the most by which a scan may be published after later ones
SCANS_A_POLL = 12  # of each satellite
MOST_PAGES = 20
_EDGE_OF_VIEW = 0.149  # radians from straight down; the product ends at a view angle of 80°
_HOUR = timedelta(hours=1)


class GoesFeed(HttpFeed, frozen=True):
    default_url: ClassVar[str] = "https://s3.amazonaws.com"
    default_every: ClassVar[timedelta] = timedelta(minutes=2)  # asks only for a listing unless a scan is new
    default_credit: ClassVar[str] = "Hot spots: NOAA GOES-R Series, Fire/Hot Spot Characterization"
    covers: ClassVar[tuple[Box, ...]] = ((-170, 14, -52, 64), (-118, -56, -34, 14))

    satellites: tuple[Slot, ...] | None = Field(None, min_length=1)  # by default those that the area needs
    sector: Sector | None = None
    elevation: str | None = None  # as of a terrain feed

    @property
    def default_longest_silence(self) -> timedelta:
        return timedelta(hours=1)  # a scan is news, with or without a fire in it

    def poll(self, poll: Poll) -> Batch:
        """The cursor has, by satellite, the starts of the scans lately read, and from when any may be owed."""
        sources = self.sources(poll.area)
        if not sources:
            raise FeedError("no GOES satellite sees `area`: they cover the Americas")
        parts, faults, cursor = [], [], {}
        # A mirror is no reason to ask Amazon for heights.
        elevation = self.elevation if self.elevation is not None else "" if self.url else "copernicus"
        with self.client() as client:
            heights = GroundHeights(client, TerrainFeed(elevation=elevation, timeout=self.timeout), poll.base)
            for slot, sector in sources.items():
                held = poll.cursor.get(slot, {"since": (poll.now - FIRST_REACH).timestamp(), "read": []})
                since, read = max(held["since"], (poll.now - LONGEST_REACH).timestamp()), set(held["read"])
                try:
                    listed = self._listed(client, slot, sector, min(since, poll.now.timestamp()), poll.now)
                    # Newest first, so that a backlog never holds up the present.
                    for start in sorted(listed.keys() - read, reverse=True)[:SCANS_A_POLL]:
                        if (scan := self._scan(client, slot, listed[start], poll, heights)) is not None:
                            parts.append(scan)
                            read.add(start)
                    since = max(since, min([(poll.now - LATE_BY).timestamp(), *(listed.keys() - read)]))
                except FeedError as error:
                    faults.append(f"GOES {slot}: {error}")
                since = min(since, poll.now.timestamp())
                cursor[slot] = {"since": since, "read": sorted(start for start in read if start >= since)}
        if len(faults) == len(sources) and not parts:
            raise FeedError(faults[0])
        return replace(Batch.concatenate(parts), degraded="; ".join(faults + heights.faults), cursor=cursor)

    def sources(self, area: Box | None) -> dict[str, str]:
        """The satellites that see some of the area best, and their small sectors if those hold all of it."""
        west, south, east, north = area or WORLD
        lon, lat = np.meshgrid(
            np.linspace(west, east + 360 * (east < west), 37), np.linspace(south, north, 19)
        )
        angles = {slot: VIEWPOINTS[slot].angles(lon, lat) for slot in self.satellites or VIEWPOINTS}
        slant = {slot: np.nan_to_num(np.hypot(*seen), nan=np.inf) for slot, seen in angles.items()}
        held = {slot: np.where(_in_sector(slot, *angles[slot]), slant[slot], np.inf) for slot in angles}
        seen = np.min(list(slant.values()), axis=0) < _EDGE_OF_VIEW
        sector = self.sector or (
            "conus" if np.isfinite(np.min(list(held.values()), axis=0))[seen].all() else "full-disk"
        )
        views = held if sector == "conus" else slant
        best = np.min(list(views.values()), axis=0)
        return {
            slot: sector
            for slot, view in views.items()
            if ((view < _EDGE_OF_VIEW) & (bool(self.satellites) | (view == best))).any()
        }

    def _root(self, slot: str) -> str:
        if self.url is None:
            return f"https://{BUCKETS[slot]}.s3.amazonaws.com"
        return self.address.rstrip("/").replace("{bucket}", BUCKETS[slot])

    def _listed(
        self, client: Client, slot: str, sector: str, since: float, now: datetime
    ) -> dict[float, str]:
        """Keys by the start of their scan."""
        hour, keys = datetime.fromtimestamp(since // 3600 * 3600, UTC), {}
        while hour <= now:
            for key in _keys(client, self._root(slot), f"{PRODUCTS[sector]}/{hour:%Y/%j/%H}/"):
                if since <= (start := _start_of(key)) <= now.timestamp():
                    keys[start] = key
            hour += _HOUR
        return keys

    def _scan(self, client: Client, slot: str, key: str, poll: Poll, heights: GroundHeights) -> Batch | None:
        """None if it is listed but not there yet. One that arrives damaged is set aside."""
        try:
            reply = client.get(f"{self._root(slot)}/{quote(key)}", check=_check_scan)
        except HttpError as error:
            if error.status == 404:
                return None
            raise
        try:
            return read_goes(reply.body, poll.area, heights)
        except InputError as error:
            return Batch(set_aside=(SetAside(f"goes, {key.rpartition('/')[2]}", str(error)),))


def _in_sector(slot: str, x: Floats, y: Floats) -> np.ndarray:
    left, bottom, right, top = CONUS[slot]
    return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)


def _start_of(key: str) -> float:
    """Seconds since 1970, or 0 for a key that names no scan."""
    stamp = re.search(r"_s(\d{13})\d_[^/]*\.nc$", key)
    try:
        return datetime.strptime(f"{stamp[1]}Z", "%Y%j%H%M%S%z").timestamp() if stamp else 0
    except ValueError:
        return 0


def _keys(client: Client, root: str, prefix: str) -> Iterator[str]:
    params = {"list-type": "2", "prefix": prefix}
    for _ in range(MOST_PAGES):
        page = _listing(client.get(f"{root}/", params, check=_listing))
        yield from (key.text or "" for key in page.iterfind("{*}Contents/{*}Key"))
        if not (token := page.findtext("{*}NextContinuationToken")):
            return
        params = params | {"continuation-token": token}
    raise FeedError(f"the listing of {prefix} does not end")


def _listing(reply: Reply) -> ElementTree.Element:
    reply.raise_for_status()
    if b"<ListBucketResult" not in reply.body[:500] or b"<!ENTITY" in reply.body:
        raise HttpError(f"the reply is not the listing of a bucket: {reply.summary()}")
    try:
        return ElementTree.fromstring(reply.body)
    except ElementTree.ParseError:
        raise HttpError("the listing was cut short", transient=True) from None


def _check_scan(reply: Reply) -> None:
    reply.raise_for_status()
    if not reply.body.startswith((b"\x89HDF", b"CDF")):
        raise HttpError(f"the reply is not a NetCDF file: {reply.summary()}")
