"""The rules that every feed must keep, as checks for your own tests. Each raises `AssertionError`."""

import copy
import json
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import numpy as np
from pydantic import SecretStr
from shapely import MultiPolygon

from feeds.interface import Feed, FeedError, Poll
from state.geometry import digest
from state.observations import Batch, Perimeter, to_datetime64

MOST_CURSOR_BYTES = 2**20
_CLOCK_SKEW = timedelta(hours=1)
_PRIVATE_PATH = "private-path"


def check_feed(feed: Feed, poll: Poll | None = None) -> Batch:
    """Polls a feed whose source has something to deliver and stays as it is. Returns the first batch."""
    poll = poll or Poll(datetime.now(UTC))
    first = _polled(feed, poll)
    _require(any(_contents(first)), "the first poll delivered nothing")
    _require(
        _contents(_polled(feed, poll)) == _contents(first),
        "the same cursor gave other observations: a feed may remember only through its cursor",
    )
    committed = poll.cursor if first.cursor is None else json.loads(json.dumps(first.cursor))
    second = _polled(feed, replace(poll, now=poll.now + timedelta(minutes=1), cursor=committed))
    times = {(p.source_id, digest(p.geometry)): set[datetime]() for p in first.perimeters}
    for p in first.perimeters:
        times[p.source_id, digest(p.geometry)].add(p.time)
    for p in second.perimeters:
        same = p.time in times.get((p.source_id, digest(p.geometry)), ())
        _require(
            same or p.time_basis == "unchanged", "a shape that had not changed came with a new time or id"
        )
    return first


def check_http_feed(
    kind: type[Feed], reply: bytes, options: Mapping[str, Any] | None = None, poll: Poll | None = None
) -> Batch:
    """Points the feed's `url` at a local server that sends `reply`, and then each common failure."""
    poll = poll or Poll(datetime.now(UTC))
    failures = {
        "HTTP 404": (404, b"Not found"),
        "HTTP 403 with a good body": (403, reply),
        "a web page inside HTTP 200": (200, b"<html><body>Down for maintenance</body></html>"),
        "a JSON error inside HTTP 200": (200, b'{"error": {"code": 400, "message": "Bad query"}}'),
        "plain text inside HTTP 200": (200, b"Invalid key."),
        "an empty body": (200, b""),
    }
    answer = [(200, reply)]
    with _serving(answer) as url:
        feed = kind.model_validate({**(options or {}), "url": url})
        batch = check_feed(feed, poll)
        for name, answer[0] in failures.items():
            _check_failure(feed, poll, name)
    _check_failure(feed, poll, "a refused connection")
    return batch


def check_batch(batch: Batch, now: datetime) -> None:
    for perimeter in batch.perimeters:
        _check_perimeter(perimeter, now)
    spots = batch.detections
    _require(
        len({column.shape for column in spots.columns().values()}) == 1, "hot-spot columns differ in length"
    )
    _require(
        (np.abs(spots.lon) <= 180).all() and (np.abs(spots.lat) <= 90).all(), "a hot spot is not in degrees"
    )
    _require(
        (spots.time <= to_datetime64(now + _CLOCK_SKEW)).all(), "a hot spot has no time, or a future one"
    )
    _require(not (spots.frp < 0).any(), "a missing FRP must be NaN, not negative")
    for weather in batch.weather:
        _require(
            weather.issued.tzinfo and weather.issued <= now + _CLOCK_SKEW, "weather needs a past issue time"
        )
        _require((np.diff(weather.time) > np.timedelta64(0)).all(), "weather times must rise")
        _require(not (weather.humidity > 1).any(), "humidity is a fraction, not a percentage")
        _require(not (weather.temperature > 100).any(), "temperature is in °C")
        _require(not (weather.rain < 0).any(), "missing rain must be NaN, not negative")
    for raster in batch.rasters:
        _require(raster.values.ndim == 2 and raster.crs, "a raster needs two dimensions and a CRS")
    _require(all(item.where and item.reason for item in batch.set_aside), "a record set aside needs a reason")
    _require(all(start < end <= now for start, end in batch.covered), "a covered span must lie in the past")
    try:
        size = len(json.dumps(batch.cursor, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise AssertionError(f"the cursor is not JSON: {error}") from None
    _require(size <= MOST_CURSOR_BYTES, "the cursor is larger than 1 MiB")


def _check_perimeter(perimeter: Perimeter, now: datetime) -> None:
    shape = perimeter.geometry
    _require(
        isinstance(perimeter.source_id, str) and perimeter.source_id,
        "a perimeter needs its fire's id, as text",
    )
    _require(perimeter.time.utcoffset() == timedelta(0), "a perimeter's time must be aware and in UTC")
    _require(perimeter.time <= now + _CLOCK_SKEW, "a perimeter is dated in the future")
    _require(
        isinstance(shape, MultiPolygon) and shape.is_valid and not shape.is_empty,
        "a perimeter must be a valid MultiPolygon, such as `feeds.records.shape_of` gives",
    )
    _require((np.abs(shape.bounds) <= (180, 90, 180, 90)).all(), "a perimeter is not longitude, latitude")
    _require(perimeter.contained is None or 0 <= perimeter.contained <= 1, "`contained` is a fraction")


def _polled(feed: Feed, poll: Poll) -> Batch:
    cursor = copy.deepcopy(poll.cursor)
    batch = feed.poll(replace(poll, cursor=cursor))
    _require(cursor == poll.cursor, "the feed changed the cursor that it was given")
    _require(isinstance(batch, Batch), "`poll` must return a Batch")
    check_batch(batch, poll.now)
    _check_secrets(feed, json.dumps(batch.cursor) + batch.degraded + repr(batch.set_aside))
    return batch


def _check_failure(feed: Feed, poll: Poll, name: str) -> None:
    try:
        message = feed.poll(poll).degraded
    except FeedError as error:
        message = str(error)
    except Exception as error:
        raise AssertionError(f"{name} raised {type(error).__name__}, not FeedError") from error
    _require(message, f"{name} passed for an empty reply")
    _require(_PRIVATE_PATH not in message, f"the message for {name} quotes the URL, which may hold a key")
    _check_secrets(feed, message)


def _check_secrets(feed: Feed, text: str) -> None:
    for name, value in feed:
        leaked = isinstance(value, SecretStr) and value.get_secret_value() in text
        _require(not leaked, f"`{name}` appears in a cursor or message")


def _contents(batch: Batch) -> tuple[Any, ...]:
    return (
        sorted((p.source_id, p.time, digest(p.geometry)) for p in batch.perimeters),
        sorted(zip(batch.detections.time, batch.detections.lon, batch.detections.lat, strict=True)),
        [
            (weather.fire_id, weather.wind_speed.tobytes(), weather.rain.tobytes())
            for weather in batch.weather
        ],
        [(raster.fire_id, raster.values.tobytes()) for raster in batch.rasters],
        [grid.kind for grid in batch.grids],
        [(scan.satellite, scan.time) for scan in batch.scans],
        [(index.name, index.value.tobytes()) for index in batch.indices],
    )


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)


@contextmanager
def _serving(answer: list[tuple[int, bytes]]) -> Iterator[str]:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            status, body = answer[0]
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{_PRIVATE_PATH}"
        finally:
            server.shutdown()
