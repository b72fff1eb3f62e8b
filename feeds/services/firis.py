"""Aircraft heat perimeters of California, from FIRIS and CAL FIRE. A fire has many rows and no id."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import ClassVar

from shapely import MultiPolygon

from feeds.records import Properties
from feeds.services.arcgis import ArcGisFeed
from feeds.services.ledger import Listing
from feeds.services.perimeters import text_of
from state.geometry import Box

_MISSION = re.compile(r"[A-Z]{2}-[A-Z0-9]{2,4}-(?P<fire>.+?)(-N?\d\w*)?", re.IGNORECASE)


class FirisFeed(ArcGisFeed, frozen=True):
    kind: ClassVar[str] = "firis"
    default_url: ClassVar[str] = (
        "https://services1.arcgis.com/jUJYIo9tSA7EHvfZ/arcgis/rest/services/"
        "CA_Perimeters_NIFC_FIRIS_public_view/FeatureServer/0/query"
    )
    default_every: ClassVar[timedelta] = timedelta(minutes=10)
    default_credit: ClassVar[str] = "Perimeters: FIRIS and CAL FIRE"
    covers: ClassVar[tuple[Box, ...]] = ((-124.5, 32.5, -114.1, 42.0),)

    where: str = "displayStatus='Active'"
    name_field: str | None = "incident_name"
    edited_field: str | None = "poly_DateCurrent"
    timezone: str | None = "UTC"

    def listing(self, properties: Properties, shape: MultiPolygon) -> Listing:
        row = super().listing(properties, shape)
        mission = _MISSION.fullmatch(text_of(properties, "mission"))
        return replace(
            row,
            name=row.name or (mission["fire"].replace("-", " ").title() if mission else ""),
            edited=row.edited or self.time_of(properties, "EditDate", shape)[0],
        )
