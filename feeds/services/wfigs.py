"""Current perimeters and incident points of the United States, from NIFC's WFIGS."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import ClassVar, Literal

from shapely import Geometry

from feeds.records import Properties
from feeds.services.arcgis import ArcGisFeed
from feeds.services.ledger import Listing
from feeds.services.perimeters import text_of
from state.geometry import Box


class WfigsFeed(ArcGisFeed, frozen=True):
    kind: ClassVar[str] = "wfigs"
    default_url: ClassVar[str] = (
        "https://services3.arcgis.com/T4QMspbfLg3qTGWY/arcgis/rest/services/"
        "WFIGS_Interagency_Perimeters_Current/FeatureServer/0/query"
    )
    default_credit: ClassVar[str] = "Perimeters: NIFC, WFIGS (https://data-nifc.opendata.arcgis.com/)"
    default_every: ClassVar[timedelta] = timedelta(minutes=5)
    field_prefix: ClassVar[str] = "attr_"
    covers: ClassVar[tuple[Box, ...]] = (
        (-125, 24.4, -66.9, 49.4),
        (172, 51, -130, 71.5),  # Alaska
        (-160.6, 18.8, -154.7, 22.3),  # Hawaii
        (-67.3, 17.6, -64.5, 18.6),  # Puerto Rico and the Virgin Islands
        (144.6, 13.2, 146, 15.4),  # Guam and the Marianas
    )

    id_field: str | None = "attr_IrwinID"
    name_field: str | None = "attr_IncidentName"
    time_field: str | None = "poly_PolygonDateTime"
    edited_field: str | None = "poly_DateCurrent"
    contained_field: str | None = "attr_PercentContained"
    size_field: str | None = "attr_IncidentSize"
    size_unit: Literal["ha", "acres"] = "acres"
    prescribed_when: Mapping[str, str | int | bool] = {"attr_IncidentTypeCategory": "RX"}
    timezone: str | None = "UTC"

    def listing(self, properties: Properties, shape: Geometry) -> Listing:
        row = super().listing(properties, shape)
        return replace(row, id=_bare(row.id))

    def reason_to_skip(self, properties: Properties, everything: Sequence[Properties]) -> str:
        if text_of(properties, f"{self.field_prefix}IncidentTypeCategory") == "CX":
            own = _bare(text_of(properties, self.id_field))
            if any(
                _bare(text_of(other, f"{self.field_prefix}CpxID")) == own
                for other in everything
                if other is not properties
            ):
                return "it is a complex whose fires are listed on their own"
        return ""


class WfigsIncidentsFeed(WfigsFeed, frozen=True):
    """Every reported fire, most of which never get a perimeter."""

    kind: ClassVar[str] = "wfigs-incidents"
    default_url: ClassVar[str] = WfigsFeed.default_url.replace("Interagency_Perimeters", "Incident_Locations")
    default_credit: ClassVar[str] = "Incidents: NIFC/WFIGS"
    field_prefix: ClassVar[str] = ""

    id_field: str | None = "IrwinID"
    name_field: str | None = "IncidentName"
    time_field: str | None = "FireDiscoveryDateTime"
    edited_field: str | None = "ModifiedOnDateTime_dt"
    contained_field: str | None = "PercentContained"
    size_field: str | None = "IncidentSize"
    prescribed_when: Mapping[str, str | int | bool] = {"IncidentTypeCategory": "RX"}


def _bare(guid: str) -> str:
    return guid.strip("{}").lower()
