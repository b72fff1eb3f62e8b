"""One GeoJSON document at a URL."""

from typing import ClassVar

from feeds.services.perimeters import PerimeterFeed


class GeoJsonFeed(PerimeterFeed, frozen=True):
    kind: ClassVar[str] = "geojson"
    filters_by_box: ClassVar[bool] = False
