"""Fires, and what has been observed of them."""

import hashlib
import json
from datetime import datetime, timedelta
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Header, HTTPException, Query, Response
from pydantic import BaseModel, Field

from assimilator.reading import explanations, load_forecast
from assimilator.reading.towns import plain
from assimilator.storage import credits
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from assimilator.web.api.forecasts import Reason
from assimilator.web.api.geojson import Collection, GeoJsonResponse
from assimilator.web.api.parameters import TheFire, TheViewer, Time
from assimilator.web.fire_list import FireSummary, Lifetime, lifetime
from state.observations import iso, to_datetime, to_datetime64

_MOST_HOT_SPOTS = 5000
At = Annotated[Time | None, Query(description="As things were at this time. Default: now")]
router = APIRouter(tags=["fires"])


class Fires(BaseModel):
    fires: list[FireSummary]
    credits: list[str] = []


class NewestForecast(Lifetime):
    model: str
    expected_growth_ha: float
    skill: float | None
    scored: int = Field(description="The number of forecasts behind `skill`")
    why: list[Reason]


class ModelFailure(BaseModel):
    model: str = Field(description='Or "task", when the whole update failed')
    count: int
    cause: str


class Fire(FireSummary):
    models: list[NewestForecast]
    failures: list[ModelFailure]
    perimeter_times: list[datetime]
    why: list[Reason] = Field(description="Why the default model's forecast is high or low")
    credits: list[str]


class Burn(BaseModel):
    time: datetime
    area_ha: float


class HotSpot(BaseModel):
    time: datetime
    frp_mw: float | None
    satellite: str


class HotSpots(Collection[HotSpot]):
    matched: int = Field(description="Only the newest 5,000 are sent")


@router.get("/fires", response_model=Fires)
def list_fires(
    viewer: TheViewer,
    status: Literal["active", "quiet", "retired", "merged", "withdrawn", "all"] = "active",
    q: Annotated[str, Query(max_length=200, description="Words that the name or id must hold")] = "",
    at: At = None,
    if_none_match: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """Fires, ranked by expected growth, with expired forecasts last."""
    words = plain(q).split()
    ranked, credited = viewer.fires.ranked(status, at), credits.of_store(viewer.store)
    found = (fire.json for fire in ranked if all(word in fire.words for word in words))
    rest = f',"credits":{json.dumps(credited)}' if credited else ""
    body = f'{{"fires":[{",".join(found)}]{rest}}}'.encode()
    headers = {"ETag": f'W/"{hashlib.sha256(body).hexdigest()[:20]}"'}
    if headers["ETag"] in if_none_match:
        return Response(None, 304, headers)
    return Response(body, 200, headers, "application/json")


@router.get("/fires/{fire_id}")
def get_fire(viewer: TheViewer, fire: TheFire, at: At = None) -> Fire:
    """One fire, with each model's newest forecast and running skill."""
    listed = viewer.fires.find(fire.id)
    if listed is None:
        raise HTTPException(404, f"fire {fire.id} has not been taken in yet")
    models = {model: _newest(fire, model) for model in sorted(fire.forecasts)}
    why = models[fire.default_model].why if fire.default_model else []
    if at is not None:
        if (listed := listed.at(at)) is None:
            raise HTTPException(404, f"fire {fire.id} had no forecast by {iso(at)}")
        forecast = load_forecast(viewer.store, fire.id, None, at)
        why = [Reason(**vars(reason)) for reason in explanations.reasons_for(forecast)]
    return Fire(
        **dict(listed.summary),
        why=why,
        credits=credits.of_store(viewer.store),
        models=list(models.values()),
        failures=[ModelFailure(model=model, **failure) for model, failure in fire.failures.items()],
        perimeter_times=viewer.outlines(fire).times,
    )


@router.get("/fires/{fire_id}/perimeters", response_model=Collection[Burn], response_class=GeoJsonResponse)
def get_perimeters(
    viewer: TheViewer,
    fire: TheFire,
    until: Time | None = None,
    limit: Annotated[int, Query(ge=1, le=100)] = 1,
) -> Response:
    """All ground burnt by each of the last `limit` mappings up to `until`, oldest first."""
    outlines = viewer.outlines(fire)
    times = [time for time in outlines.times if until is None or time <= until]
    return GeoJsonResponse.of(map(outlines.at, times[-limit:]), credits=credits.of_store(viewer.store))


@router.get("/fires/{fire_id}/hot-spots", response_model=HotSpots, response_class=GeoJsonResponse)
def get_hot_spots(
    viewer: TheViewer,
    fire: TheFire,
    until: Annotated[Time | None, Query(description="Default: the fire's last observation")] = None,
    hours: Annotated[int, Query(ge=1, le=24 * 366)] = 24,
) -> Response:
    """Satellite detections in the `hours` up to `until`, oldest first."""
    end = until or (datetime.fromisoformat(fire.last_observed) if fire.last_observed else None)
    if end is None:
        return GeoJsonResponse.of([], matched=0)
    spots = archive.fire_hot_spots(viewer.store, fire.id)
    spots = spots[
        (spots.time > to_datetime64(end - timedelta(hours=hours))) & (spots.time <= to_datetime64(end))
    ]
    sent = spots[np.argsort(spots.time, kind="stable")[-_MOST_HOT_SPOTS:]]
    columns = zip(
        sent.time, sent.lon.tolist(), sent.lat.tolist(), sent.frp.tolist(), sent.satellite, strict=True
    )
    features = (_hot_spot(*row) for row in columns)
    return GeoJsonResponse.of(features, matched=len(spots), credits=credits.of_store(viewer.store))


def _newest(fire: FireRecord, model: str) -> NewestForecast:
    newest = fire.forecasts[model]
    reasons = explanations.reasons_from(newest.get("diagnostics", {}), newest.get("lacked", ()))
    return NewestForecast(
        **lifetime(newest["issued"], fire.last_observed),
        model=model,
        expected_growth_ha=round(newest["growth_ha"], 2),
        skill=fire.skill(model),
        scored=fire.scores.get(model, {}).get("forecasts", 0),
        why=[Reason(**vars(reason)) for reason in reasons],
    )


def _hot_spot(time: np.datetime64, lon: float, lat: float, frp: float, satellite: bytes) -> dict:
    return {
        "type": "Feature",
        "properties": {
            "time": iso(to_datetime(time)),
            "frp_mw": round(frp, 2) if np.isfinite(frp) else None,
            "satellite": satellite.decode(errors="replace"),
        },
        "geometry": {"type": "Point", "coordinates": [round(lon, 5), round(lat, 5)]},
    }
