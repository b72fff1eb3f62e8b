"""Made-up hot spots and perimeters, placed in kilometres from a point, and a driver with an archive."""

from datetime import UTC, datetime, timedelta

import numpy as np
import shapely

from assimilator.storage.fires.steps import time_of
from assimilator.tracking import Tracker, TrackingOptions, seen_span
from state import checkpoint, geometry
from state.geostationary import Scan
from state.observations import Batch, Detections, Incident, Perimeter, to_datetime64

START = datetime(2024, 7, 1, 9, tzinfo=UTC)
HOME = (-120.0, 38.0)


def at(days):
    return START + timedelta(days=days)


def spots(days, x_km, y_km, home=HOME, **columns):
    x, y = np.broadcast_arrays(np.atleast_1d(x_km) * 1000.0, np.atleast_1d(y_km) * 1000.0)
    lon, lat = geometry.projection(geometry.local_crs(*home))(x.ravel(), y.ravel(), inverse=True)
    return Detections.of(to_datetime64(at(days)), lon, lat, **{"satellite": b"noaa20", "frp": 9} | columns)


def block(days, x_km=0.0, y_km=0.0, side=3, **columns):
    """A square of VIIRS pixels."""
    steps = (np.arange(side) - (side - 1) / 2) * 0.375
    return spots(days, x_km + steps[:, None], y_km + steps, **columns)


def square(source_id, days, x_km=0.0, y_km=0.0, km=2.0, home=HOME, **fields):
    box = shapely.box(*(1000 * np.array([x_km - km / 2, y_km - km / 2, x_km + km / 2, y_km + km / 2])))
    return Perimeter(source_id, at(days), geometry.to_degrees(box, geometry.local_crs(*home)), **fields)


def report(source_id, days, x_km=0.0, y_km=0.0, **fields):
    place = spots(days, x_km, y_km)
    return Incident(source_id, at(days), float(place.lon[0]), float(place.lat[0]), **fields)


def fingerprint(observation):
    if isinstance(observation, Perimeter):
        return observation.time, observation.origin, observation.time_basis, observation.geometry.wkb
    return tuple(values.tobytes() for values in observation.columns().values())


class Service:
    """Keeps what a store would, and restarts the tracker from its snapshot before every batch."""

    def __init__(self, **options):
        self.options = TrackingOptions(**options)
        self.tracker = Tracker(self.options)
        self.archive = Detections.empty()
        self.observations, self.identities = {}, {}

    def send(self, *items, feed="feed", now=None):
        self.tracker = Tracker(self.options, checkpoint.loads(checkpoint.dumps(self.tracker.snapshot())))
        detections = Detections.concatenate(item for item in items if isinstance(item, Detections))
        perimeters, incidents, scans = (
            tuple(item for item in items if isinstance(item, kind)) for kind in (Perimeter, Incident, Scan)
        )
        batch = Batch(perimeters, detections, incidents=incidents, scans=scans)
        seen = None
        if len(detections):
            first, last = map(to_datetime64, seen_span(detections))
            seen = self.archive[(self.archive.time >= first) & (self.archive.time <= last)]
        routing = self.tracker.route(feed, batch, now or max(map(time_of, items)), seen)
        self.archive = Detections.concatenate([self.archive, routing.detections])
        self.identities |= routing.identities
        for id, observations in routing.observations.items():
            self.observations.setdefault(id, []).extend(observations)
        return routing

    def perimeters(self, id):
        return [item for item in self.observations[id] if isinstance(item, Perimeter)]

    def hot_spots(self, id):
        return Detections.concatenate(item for item in self.observations[id] if isinstance(item, Detections))

    def statuses(self):
        return {id: identity.status for id, identity in self.identities.items()}

    def history(self):
        return {id: list(map(fingerprint, items)) for id, items in self.observations.items()}
