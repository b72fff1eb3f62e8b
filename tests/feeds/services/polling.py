"""Polls a feed as the service does, and makes small GeoJSON replies."""

import json
from datetime import UTC, datetime, timedelta

from feeds.conformance import check_batch
from feeds.interface import Poll

NOW = datetime(2026, 8, 15, 12, tzinfo=UTC)


class Poller:
    def __init__(self, feed, now=NOW, **context):
        self.feed, self.now, self.context, self.cursor = feed, now, context, {}

    def __call__(self, **later):
        self.now += timedelta(**later)
        batch = self.feed.poll(Poll(self.now, self.cursor, **self.context))
        check_batch(batch, self.now)
        if batch.cursor is not None:
            self.cursor = json.loads(json.dumps(batch.cursor))
        return batch


def square(lon=-120.0, lat=38.0, side=0.01, **properties):
    ring = [[lon, lat], [lon + side, lat], [lon + side, lat + side], [lon, lat + side], [lon, lat]]
    return {
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": [ring]},
        "properties": properties,
    }


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": list(features), **members}


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)
