"""A fire's forecasts, newest and past."""

from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from assimilator import reading
from assimilator.models.interface import LEAD_HOURS, QUANTILES
from assimilator.reading import explanations
from assimilator.reading.wind import wind_known_at
from assimilator.storage import credits
from assimilator.web.api.geojson import Collection, GeoJsonResponse
from assimilator.web.api.parameters import Model, TheFire, TheForecast, TheViewer
from assimilator.web.viewer import Viewer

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


class Reason(BaseModel):
    driver: explanations.Driver
    effect: Literal["raises", "lowers", "none", "unknown"]
    factor: float | None = Field(description="On the growth expected within 72 hours; 1 is no effect")
    text: str


class ForecastSummary(Issue):
    perimeter_time: datetime | None = Field(description="Of the newest perimeter that the model knew, if any")
    cell_m: float
    lacked: list[str] = Field(description="Inputs that the model would have used")
    quantiles: list[float]
    area: list[Area]
    why: list[Reason] = Field(description="Why it is high or low. Empty for a model that does not say")
    credits: list[str]


class WindAtTime(BaseModel):
    time: datetime
    speed: float = Field(description="m/s at 10 m")
    direction: float = Field(description="Degrees clockwise from north that it comes from")


class Wind(Issue):
    wind: list[WindAtTime]
    credits: list[str]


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
def get_forecast(viewer: TheViewer, forecast: TheForecast) -> ForecastSummary:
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
        why=[Reason(**vars(reason)) for reason in explanations.reasons_for(forecast)],
        credits=credits.of_store(viewer.store),
    )


@router.get("/wind")
def get_wind(viewer: TheViewer, forecast: TheForecast) -> Wind:
    """The wind that was known at a forecast's issue, from a day before it to its last lead."""
    known = wind_known_at(viewer.store, forecast.fire_id, forecast.issued)
    return Wind(
        fire=forecast.fire_id,
        model=forecast.model,
        issued=forecast.issued,
        wind=[WindAtTime(**wind._asdict()) for wind in known],
        credits=credits.of_store(viewer.store),
    )


@router.get(
    "/forecast/probability", response_model=Collection[ProbabilityBand], response_class=GeoJsonResponse
)
def get_probability_contours(
    viewer: TheViewer,
    forecast: TheForecast,
    lead: Annotated[float, Query(ge=0, le=int(LEAD_HOURS[-1]), description="Hours after the issue")] = 24,
) -> Response:
    """Bands of the chance of having burned by a lead. They do not overlap; the highest holds burnt ground."""
    return _credited(viewer, reading.probability_contours(forecast, lead))


@router.get("/forecast/arrival", response_model=Collection[ArrivalBand], response_class=GeoJsonResponse)
def get_arrival_contours(
    viewer: TheViewer, forecast: TheForecast, quantile: Annotated[float, Query(ge=0.01, le=0.99)] = 0.5
) -> Response:
    """Bands of the time at which the chance of fire reaches `quantile`. Burnt ground is from 0 to 0 hours."""
    return _credited(viewer, reading.arrival_contours(forecast, quantile))


def _credited(viewer: Viewer, collection: dict[str, Any]) -> Response:
    return GeoJsonResponse.of(collection["features"], credits=credits.of_store(viewer.store))
