"""Perimeters that NASA's Fire Event Data Suite models from VIIRS hot spots (Chen et al. 2022)."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, ClassVar

from shapely import MultiPolygon

from feeds.records import Properties, RecordError
from feeds.services.ledger import Listing
from feeds.services.ogc_features import OgcFeaturesFeed
from feeds.services.perimeters import number_of, text_of
from state.geometry import Box, box_centre, box_of
from state.observations import iso

LOOK_BACK = timedelta(days=5)  # FEDS's own idea of an active fire
OVERPASS_AFTER_LABEL = timedelta(hours=1.5)


class FedsFeed(OgcFeaturesFeed, frozen=True):
    kind: ClassVar[str] = "feds"
    default_url: ClassVar[str] = (
        "https://openveda.cloud/api/features/collections/public.eis_fire_snapshot_perimeter_nrt/items"
    )
    default_every: ClassVar[timedelta] = timedelta(hours=1)
    default_credit: ClassVar[str] = (
        "Perimeters: NASA FEDS, Chen et al. 2022 (https://doi.org/10.1038/s41597-022-01343-0)"
    )
    covers: ClassVar[tuple[Box, ...]] = ((-169, 24, -52, 72),)
    repeats_unchanged: ClassVar[bool] = False  # a step with no new pixels may be cloud, not a stalled fire

    id_field: str | None = "fireid"
    time_field: str | None = "t"
    timezone: str | None = "UTC"

    def query(self, box: Box | None, since: datetime) -> dict[str, Any]:
        window = f"{iso(since - LOOK_BACK)}/{iso(since + timedelta(days=366))}"
        return super().query(box, since) | {"f": "geojson", "datetime": window, "sortby": "primarykey"}

    def listing(self, properties: Properties, shape: MultiPolygon) -> Listing:
        row = super().listing(properties, shape)
        if row.mapped is None:
            raise RecordError(f"{self.time_field} is empty")
        # The label is local solar time: 00:00 for the pass near 01:30, and 12:00 for that near 13:30.
        lon, _ = box_centre(box_of(shape))
        time = row.mapped + OVERPASS_AFTER_LABEL - timedelta(minutes=round(lon * 4))
        # Numbers repeat across regions and restart at New Year.
        days = number_of(properties, "duration")
        began = row.mapped - timedelta(days=min(max(days, 0), 366) if math.isfinite(days) else 0)
        fire_id = f"{text_of(properties, 'region')}-{began.year}-{row.id.removesuffix('.0')}".lower().lstrip(
            "-"
        )
        if number_of(properties, "n_newpixels") == 0:  # an earlier pass made this shape
            return replace(row, id=fire_id, mapped=None, edited=time)
        return replace(row, id=fire_id, mapped=time)
