"""Polls each feed of a config once, with no store and no cursor, and reports what came."""

import queue
import threading
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from assimilator.service.config import Config, FeedConfig
from assimilator.service.polling import Delivery, describe_failure
from feeds.files.summary import summary_of
from feeds.interface import FireSite, Poll
from state.geometry import Box, box_centre, box_of
from state.observations import Batch

_ON_LAND = (-122.6, 38.5)
_HALF_SIDE_DEGREES = 0.03


def try_feeds(config: Config) -> Iterator[dict[str, Any]]:
    """Reports as they come. Feeds of weather and terrain go last, to be tried at a fire that the others found."""
    later = [feed for feed in config.feeds if feed.feed.follows_fires]
    found: list[Batch] = []
    for feeds in ([feed for feed in config.feeds if feed not in later], later):
        for delivery in _deliveries(config, feeds, tuple(found)):
            found.append(delivery.batch or Batch())
            yield _report(delivery)


def region_warnings(config: Config, reports: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """A hot-spot feed vouches for a region's quiet days only if its area holds all of the region."""
    from assimilator.storage.regions.aggregation import Region

    delivered = {report["name"]: {content["kind"] for content in report["delivers"]} for report in reports}
    areas = [
        None if feed.kind == "folder" else feed.area  # files are read whole
        for feed in config.feeds
        if feed.kind == "firms" or delivered[feed.name] & {"detections", "frp", "burned_area"}
    ]
    for region in config.regions:
        if areas and not any(map(Region.empty(region.box).lies_in, areas)):
            yield (
                f"region {region.name} lies wholly or partly outside the area of every hot-spot feed, "
                "so its months would count as missing; widen `area`"
            )
        elif not areas:
            yield f"region {region.name}: no feed delivered hot spots or fire grids for it"


def _deliveries(config: Config, feeds: Sequence[FeedConfig], found: Sequence[Batch]) -> Iterator[Delivery]:
    done: queue.SimpleQueue[Delivery] = queue.SimpleQueue()

    def fetch(feed: FeedConfig) -> None:
        try:
            poll = Poll(datetime.now(UTC), {}, feed.area, (_sample_fire(found, feed.area),), config.base)
            done.put(Delivery(feed, feed.feed.poll(poll)))
        except Exception as error:
            done.put(Delivery(feed, error=describe_failure(feed.feed, error)))

    for feed in feeds:
        threading.Thread(target=fetch, args=[feed], daemon=True).start()  # so that Ctrl-C waits for none
    for _ in feeds:
        yield done.get()


def _sample_fire(found: Sequence[Batch], area: Box | None) -> FireSite:
    places = [box_centre(box_of(batch.perimeters[0].geometry)) for batch in found if batch.perimeters]
    places += [(float(b.detections.lon[-1]), float(b.detections.lat[-1])) for b in found if len(b.detections)]
    lon, lat = places[0] if places else box_centre(area) if area else _ON_LAND
    west, east = ((lon + side + 180) % 360 - 180 for side in (-_HALF_SIDE_DEGREES, _HALF_SIDE_DEGREES))
    return FireSite("sample", lon, lat, (west, lat - _HALF_SIDE_DEGREES, east, lat + _HALF_SIDE_DEGREES))


def _report(delivery: Delivery) -> dict[str, Any]:
    batch = delivery.batch or Batch()
    first = summary_of(batch)
    set_aside, others = first.pop("set_aside"), first.pop("also", [])
    delivers = [] if first["kind"] == "empty" else [first, *others]
    if batch.perimeters:
        for name, prescribed in (("fires", False), ("prescribed", True)):
            fires = {
                p.source_id: p.name or p.source_id for p in batch.perimeters if p.prescribed == prescribed
            }
            first[name] = sorted(fires.values())
    problem = delivery.error or batch.degraded
    return {
        "name": delivery.config.name,
        "kind": delivery.config.kind,
        "status": "ok" if not problem else "degraded" if delivers else "failed",
        "problem": problem,
        "delivers": delivers,
        "set_aside": set_aside,
    }
