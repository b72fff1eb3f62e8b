"""A fire's forecasts, newest and past."""

from datetime import datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from assimilator import reading
from assimilator.models.interface import LEAD_HOURS, QUANTILES
from assimilator.web.api.geojson import Collection, GeoJsonResponse
from assimilator.web.api.parameters import Model, TheFire, TheForecast, TheViewer

router = APIRouter(prefix="/fires/{fire_id}", tags=["forecasts"])


class Issues(BaseModel):
    issued: list[datetime]


class Issue(BaseModel):
    fire: str
    model: str
    issued: datetime


class Area(BaseModel):
    lead_hours: int
    time: datetime
    area_ha: list[float] = Field(description="Of the whole burn, at each of `quantiles`")


class ForecastSummary(Issue):
    perimeter_time: datetime = Field(description="Of the newest perimeter that the model knew")
    cell_m: float
    lacked: list[str] = Field(description="Inputs that the model would have used")
    quantiles: list[float]
    area: list[Area]


class ProbabilityBand(Issue):
    lead_hours: float
    low: float
    high: float


class ArrivalBand(Issue):
    quantile: float
    from_hours: int
    to_hours: int


@router.get("/forecasts")
def list_forecasts(viewer: TheViewer, fire: TheFire, model: Model = None) -> Issues:
    """When a model's forecasts were issued, oldest first."""
    return Issues(issued=reading.issue_times(viewer.store, fire.id, model))


@router.get("/forecast")
def get_forecast(forecast: TheForecast) -> ForecastSummary:
    """What a forecast rests on, and how large it expects the burn to grow."""
    areas = zip(LEAD_HOURS.tolist(), forecast.area_quantile.round(2).tolist(), strict=True)
    return ForecastSummary(
        fire=forecast.fire_id,
        model=forecast.model,
        issued=forecast.issued,
        perimeter_time=forecast.perimeter_time,
        cell_m=forecast.grid.cell,
        lacked=[name for name in str(forecast.stored("lacked")).split(",") if name],
        quantiles=QUANTILES.tolist(),
        area=[
            Area(lead_hours=lead, time=forecast.issued + timedelta(hours=lead), area_ha=ha)
            for lead, ha in areas
        ],
    )


@router.get(
    "/forecast/probability", response_model=Collection[ProbabilityBand], response_class=GeoJsonResponse
)
def get_probability_contours(
    forecast: TheForecast,
    lead: Annotated[float, Query(ge=0, le=int(LEAD_HOURS[-1]), description="Hours after the issue")] = 24,
) -> Response:
    """Bands of the chance of having burned by a lead. They do not overlap; the highest holds burnt ground."""
    return GeoJsonResponse(reading.probability_contours(forecast, lead))


@router.get("/forecast/arrival", response_model=Collection[ArrivalBand], response_class=GeoJsonResponse)
def get_arrival_contours(
    forecast: TheForecast, quantile: Annotated[float, Query(ge=0.01, le=0.99)] = 0.5
) -> Response:
    """Bands of the time at which the chance of fire reaches `quantile`. Burnt ground is from 0 to 0 hours."""
    return GeoJsonResponse(reading.arrival_contours(forecast, quantile))
