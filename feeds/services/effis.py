"""Burnt areas of Europe and North Africa, from Copernicus EFFIS."""

from datetime import datetime, timedelta
from typing import Any, ClassVar, Literal

from pydantic import Field

from feeds.services.base import POLL_DEADLINE_S
from feeds.services.wfs import WfsFeed
from state.geometry import Box

LOOK_BACK = timedelta(days=30)  # from a fire's first detection, which is all that the filter knows


class EffisFeed(WfsFeed, frozen=True):
    kind: ClassVar[str] = "effis"
    default_url: ClassVar[str] = "https://maps.effis.emergency.copernicus.eu/effis"
    default_every: ClassVar[timedelta] = timedelta(hours=3)
    default_credit: ClassVar[str] = "Burnt areas: European Union, Copernicus EFFIS, CC BY 4.0"
    covers: ClassVar[tuple[Box, ...]] = ((-32, 27, 45, 72),)
    ids_last: ClassVar[bool] = False
    filters_by_box: ClassVar[bool] = False

    timeout: float = Field(240.0, gt=0, le=POLL_DEADLINE_S)
    layer: str = "ms:modis.ba.poly"
    version: Literal["2.0.0", "1.1.0"] = "1.1.0"
    output_format: str = "geojson"
    sort_by: str | None = "id"
    id_field: str | None = "id"
    name_field: str | None = "COMMUNE"
    time_field: str | None = "FINALDATE"
    edited_field: str | None = "LASTUPDATE"
    timezone: str | None = "UTC"

    def query(self, box: Box | None, since: datetime) -> dict[str, Any]:
        recent = (
            "<Filter><PropertyIsGreaterThanOrEqualTo><PropertyName>FIREDATE</PropertyName>"
            f"<Literal>{since - LOOK_BACK:%Y-%m-%d}</Literal></PropertyIsGreaterThanOrEqualTo></Filter>"
        )
        return super().query(box, since) | {"filter": recent}
