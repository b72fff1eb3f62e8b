"""The chance that fire reaches a place, and when."""

import json
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from fastapi import APIRouter, Depends, HTTPException, Query, Request
from pydantic import BaseModel, Field
from shapely import Geometry
from shapely.affinity import translate

from assimilator import reading
from assimilator.models.interface import LEAD_HOURS, QUANTILES
from assimilator.reading import exposure, fires_at_time
from assimilator.reading.place_index import PlaceIndex
from assimilator.reading.places import bounds_are_near
from assimilator.storage.fires.record import FireRecord
from assimilator.web.api.forecasts import Issue
from assimilator.web.api.parameters import TheForecast, TheViewer
from assimilator.web.fire_list import FireSummary, Listed, in_rank
from assimilator.web.viewer import Viewer
from state.errors import InputError
from state.geometry import box_shape

_MOST_BYTES = 8_000_000
_MOST_FIRES = 50
_TAKES_GEOJSON = {
    "requestBody": {
        "required": True,
        "description": "A GeoJSON geometry, feature or collection, of at most 8 MB and 100,000 vertices",
        "content": {
            kind: {"schema": {"type": "object"}} for kind in ("application/geo+json", "application/json")
        },
    }
}
router = APIRouter(tags=["chance"])


class ChanceByLead(BaseModel):
    lead_hours: int
    time: datetime
    probability: float


class Arrival(BaseModel):
    quantile: float
    hours: float | None = Field(description="Null if the chance stays below `quantile` for 72 hours")
    time: datetime | None


class Reach(Issue):
    coverage: Literal["inside", "partly", "outside"] = Field(
        description="Of the place by the forecast's grid"
    )
    note: str
    cell_m: float
    chance: list[ChanceByLead] = Field(description="Empty outside the grid: unknown is not safe")
    arrival: list[Arrival]


class NearbyFire(BaseModel):
    fire: FireSummary
    reach: Reach | None = Field(description="Null if the fire has no forecast")


class Combined(BaseModel):
    at: datetime = Field(description="Leads count from this: now, or the end of a replay")
    coverage: Literal["inside", "partly", "outside", "no_forecast"]
    fire: str | None = Field(description="The likeliest")
    chance: list[ChanceByLead] = Field(description="Leads whose chance is unknown are left out")
    arrival: list[Arrival]


class NearbyFires(BaseModel):
    fires: list[NearbyFire]
    combined: Combined = Field(description="Of all fires together, as if they were independent")


def _point(
    lon: Annotated[float, Query(ge=-180, le=180)], lat: Annotated[float, Query(ge=-90, le=90)]
) -> Geometry:
    return reading.place_of((lon, lat))


async def _body(request: Request) -> bytes:
    body = bytearray()
    async for part in request.stream():
        body += part
        if len(body) > _MOST_BYTES:
            raise HTTPException(422, f"the body is over {_MOST_BYTES:,} bytes")
    return bytes(body)


def _shape(body: Annotated[bytes, Depends(_body)]) -> Geometry:
    try:
        document: Any = json.loads(body)
    except (ValueError, RecursionError):
        raise InputError("the body is not JSON") from None
    return reading.place_of(document)


Point = Annotated[Geometry, Depends(_point)]
Shape = Annotated[Geometry, Depends(_shape)]


@router.get("/fires/{fire_id}/chance")
def chance_at_point(forecast: TheForecast, place: Point) -> Reach:
    """The chance that this fire reaches a point, and when."""
    return _reach(forecast, place)


@router.post("/fires/{fire_id}/chance", openapi_extra=_TAKES_GEOJSON)
def chance_in_shape(forecast: TheForecast, place: Shape) -> Reach:
    """The chance that this fire reaches any part of a shape, from ensemble members. Nothing is stored."""
    return _reach(forecast, place)


@router.get("/chance")
def chances_at_point(viewer: TheViewer, place: Point) -> NearbyFires:
    """The same for each active fire whose newest forecast covers the point, likeliest first."""
    return _nearby(viewer, place)


@router.post("/chance", openapi_extra=_TAKES_GEOJSON)
def chances_in_shape(viewer: TheViewer, place: Shape) -> NearbyFires:
    """The same for each active fire whose newest forecast touches the shape, likeliest first."""
    return _nearby(viewer, place)


def _reach(forecast: reading.Forecast, place: Geometry) -> Reach:
    return Reach(**reading.reach(forecast, place).as_json())


def _nearby(viewer: Viewer, place: Geometry) -> NearbyFires:
    # A place across the antimeridian runs past 180°.
    copies = shapely.STRtree([translate(place, turn) for turn in (-360, 0, 360)])
    current = [fire for fire in viewer.fires.current() if fire.summary.status not in fires_at_time.ENDED]
    bounds = place.bounds
    touched = [
        fire
        for fire in current
        if bounds_are_near(bounds, fire.grid_box)
        and copies.query(box_shape(fire.grid_box), "intersects").size
    ]
    near = [fire.summary for fire in in_rank(touched, datetime.now(UTC)) if fire.summary.status == "active"]
    if len(near) > _MOST_FIRES:
        raise InputError(f"the place is near {len(near)} fires; ask about at most {_MOST_FIRES} at once")
    found = [NearbyFire(fire=fire, reach=_newest_reach(viewer, fire, place)) for fire in near]
    covered = [each for each in found if not each.reach or each.reach.chance]
    now = exposure.present(viewer.store, (fire.summary.issued for fire in current))
    return NearbyFires(
        fires=sorted(covered, key=lambda each: -each.reach.chance[-1].probability if each.reach else -2),
        combined=_combined(viewer, place, touched, now),
    )


def _combined(viewer: Viewer, place: Geometry, fires: list[Listed], now: datetime) -> Combined:
    records = [FireRecord.require(viewer.store, fire.summary.id) for fire in fires]
    index = PlaceIndex(np.array([np.nan]), np.array([np.nan]), np.array([place]))
    found = exposure.exposure_to(viewer.store, index, fires_at_time.known_now(records, now), now)
    chances = {lead: float(found.chance(lead)[0]) for lead in LEAD_HOURS.tolist()}
    arrivals = {level: float(found.arrival(level)[0]) for level in QUANTILES.tolist()}
    return Combined.model_validate(
        {
            "at": now,
            "coverage": exposure.COVERAGES[found.coverage[0]],
            "fire": found.fires[found.likeliest[0]].id if found.likeliest[0] >= 0 else None,
            "chance": [
                ChanceByLead(lead_hours=lead, time=now + timedelta(hours=lead), probability=chance)
                for lead, chance in chances.items()
                if not np.isnan(chance)
            ],
            "arrival": [
                Arrival(quantile=level, hours=None, time=None)
                if np.isnan(hours)
                else Arrival(quantile=level, hours=hours, time=now + timedelta(hours=hours))
                for level, hours in arrivals.items()
            ],
        }
    )


def _newest_reach(viewer: Viewer, fire: FireSummary, place: Geometry) -> Reach | None:
    return _reach(reading.load_forecast(viewer.store, fire.id), place) if fire.default_model else None
