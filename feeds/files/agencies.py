"""What agencies call the fields of a perimeter. Names match in any letter case, without punctuation."""

import re
from dataclasses import dataclass

from feeds.files.options import DateOrder
from feeds.records import Properties

# Ten-letter names are what is left of longer ones in a shapefile.
ID = (
    *("fire", "fire_id", "attr_IrwinID", "poly_IRWINID", "attr_Irwin", "poly_IRWIN", "IrwinID"),
    *("attr_UniqueFireIdentifier", "UniqueFireIdentifier", "UniqueFire", "incidentID", "incident_number"),
    *("national_fire_id", "Event_ID", "fire_number"),
)
FIRE_NAME = (
    *("attr_IncidentName", "poly_IncidentName", "poly_Incid", "IncidentName", "IncidentNa", "fireName"),
    *("incident", "Incid_Name"),
)
NAME = (*FIRE_NAME, "name", "title", "mission", "fname", "nombre", "nome", "nom")
MAPPED = (
    *("datetime_utc", "time_utc", "timestamp_utc", "utc_time", "tUTC", "time", "datetime"),
    *("poly_PolygonDateTime", "poly_Polyg", "PolygonDateTime", "PolygonDat", "perDatTime"),
    *("PerimeterDateTime", "PerimeterDate", "timestamp", "observed", "acq_datetime", "FINALDATE", "lastdate"),
    *("t", "date", "acq_date", "perim_date", "map_date", "date_utc", "date_hour", "datetime_local"),
    *("TRACK_DATE", "CaptureDate", "CaptureDat", "src_date", "fecha"),
)
MAYBE_MAPPED = ("data", "datum")  # "date" in some languages, and something else in English
# A fire's end dates its final shape. Its start does not: that would show a replay the future.
ENDED = ("CONT_DATE", "HS_EDATE", "AG_EDATE", "end_date", "out_date", "DH_Fim")
CLOCK = ("time_utc", "time", "acq_time", "time_local", "hour", "hora", "heure", "ora", "uhrzeit")
ZONE = ("timezone", "tz")
EDITED = (
    *("poly_DateCurrent", "poly_DateC", "DateCurrent", "DateCurren", "dateCrnt", "pubDate", "LASTUPDATE"),
    *("EditDate", "updated", "poly_CreateDate", "CreateDate"),
)
CONTAINED = ("attr_PercentContained", "attr_Perce", "PercentContained")
_CATEGORY = ("attr_IncidentTypeCategory", "IncidentTypeCategory", "poly_FeatureCategory", "FeatureCategory")
_CATEGORY_SHORT = ("poly_Featu", "FeatureCat", "Incid_Type", "fire_type", "type")
_NO_ID = re.compile(r"[{}0-]{8,}|yes|no|true|false|unknown|", re.IGNORECASE)
_PRESCRIBED = re.compile(r"rx$|prescribed|hazard reduction|burn off|planned burn", re.IGNORECASE)


@dataclass(frozen=True)
class Agency:
    """A source's habits, which its files do not spell out."""

    origin: str = ""
    signature: tuple[str, ...] = ()  # fields that together tell the source
    id: tuple[str, ...] = ()  # fields that together identify a fire
    date_order: DateOrder | None = None
    timezone: str | None = None


_AGENCIES = (
    Agency("wfigs", ("poly_DateCurrent", "poly_IRWINID"), date_order="mdy", timezone="UTC"),
    Agency("wfigs", ("poly_DateC", "poly_IRWIN"), date_order="mdy", timezone="UTC"),
    Agency("firis", ("poly_DateCurrent", "mission"), date_order="mdy", timezone="UTC"),
    Agency("geomac", ("perDatTime",), date_order="mdy"),
    Agency("geomac", ("PerimeterDate", "UniqueFireIdentifier"), date_order="mdy"),
    Agency("nirops", ("PolygonDat", "IncidentNa"), date_order="mdy"),
    Agency("nirops", ("PolygonDateTime", "IncidentName"), date_order="mdy"),
    Agency("feds", ("t", "fireid", "farea"), id=("region", "fireid")),
    Agency("effis", ("FIREDATE", "AREA_HA"), id=("id",), timezone="UTC"),
    Agency("cwfis", ("hcount", "lastdate"), id=("uid",), timezone="UTC"),
    Agency("nsw-rfs", ("guid", "pubDate"), id=("guid",), date_order="dmy", timezone="UTC"),
)


def agency_of(properties: Properties) -> Agency:
    return next((a for a in _AGENCIES if all(name in properties for name in a.signature)), Agency())


def fire_id(properties: Properties, agency: Agency) -> str:
    parts = [properties.first(name) for name in agency.id]
    offered = (text for text in map(properties.first, ID) if not _NO_ID.fullmatch(text))
    found = "-".join(filter(None, parts)) if parts and parts[-1] else next(offered, "")
    if re.fullmatch(r"\{?[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\}?", found):
        return found.strip("{}").lower()
    return found.rsplit("/", 1)[-1] if found.startswith("http") else found


def is_prescribed(properties: Properties) -> bool:
    stated = re.search(r"\bTYPE: ([^<]*)", properties.first("description"))
    categories = [properties.first(name) for name in (*_CATEGORY, *_CATEGORY_SHORT)]
    flag = properties.first("prescribed", "fire_was_prescribed").lower() in ("1", "true", "yes")
    return flag or any(_PRESCRIBED.match(text) for text in [*categories, stated[1] if stated else ""])
