"""Towns: by name, and near a fire."""

from dataclasses import asdict
from typing import Annotated, Literal

import shapely
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from assimilator.reading import towns
from assimilator.storage import credits
from assimilator.web.api.chance import Arrival, ChanceByLead
from assimilator.web.api.forecasts import Issue
from assimilator.web.api.parameters import TheFire, TheForecast, TheViewer

router = APIRouter(tags=["towns"])


class Town(BaseModel):
    name: str
    country: str = Field(description="With the state, in the United States")
    population: int = Field(description="0 if unknown")
    lon: float
    lat: float
    radius_m: int = Field(description="Of the disc that stands for the town; a guess from its population")


class Towns(BaseModel):
    towns: list[Town]
    credits: list[str]


class TownNearFire(Town):
    distance_km: float = Field(description="From the burn's edge to the town's centre")
    bearing: int = Field(description="Of the town from that edge, in degrees clockwise from north")
    in_reach: bool = Field(description="The chance is 1% or more within 72 hours")
    coverage: Literal["inside", "partly", "outside"]
    chance: list[ChanceByLead] = Field(description="Of fire in any part of the disc. Empty outside the grid")
    arrival: list[Arrival]


class TownsNearFire(Issue):
    towns: list[TownNearFire]
    credits: list[str]


@router.get("/towns")
def find_towns(
    q: Annotated[str, Query(max_length=200, description="The start of a name, and perhaps `, country`")],
    limit: Annotated[int, Query(ge=1, le=100)] = 5,
) -> Towns:
    """Towns by name: whole names first, and then by population."""
    found = towns.gazetteer().named(q, limit)
    return Towns(towns=[Town(**asdict(t), radius_m=t.radius_m) for t in found], credits=[credits.TOWNS])


@router.get("/fires/{fire_id}/towns")
def get_towns_near_fire(viewer: TheViewer, fire: TheFire, forecast: TheForecast) -> TownsNearFire:
    """The towns in reach of a forecast, likeliest first, and then the three nearest others within 100 km."""
    mapped = forecast.perimeter_time
    burn = (
        shapely.geometry.shape(viewer.outlines(fire).at(mapped)["geometry"]) if mapped else shapely.Polygon()
    )
    return TownsNearFire(
        fire=forecast.fire_id,
        model=forecast.model,
        issued=forecast.issued,
        towns=[
            TownNearFire(
                **asdict(near.town),
                **{key: near.reach.as_json()[key] for key in ("coverage", "chance", "arrival")},
                radius_m=near.town.radius_m,
                distance_km=near.distance_km,
                bearing=near.bearing,
                in_reach=near.in_reach,
            )
            for near in towns.towns_near(forecast, burn)
        ],
        credits=[*credits.of_store(viewer.store), credits.TOWNS],
    )
