"""Regional forecasts: fire days for a month, and burned fraction for a year."""

from datetime import datetime
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Response
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from assimilator.models.regional import Target
from assimilator.reading import region_summary
from assimilator.reading.regions import load_maps
from assimilator.storage.regions.series import BurnedFraction, FireDays
from assimilator.verification.regional import KINDS
from assimilator.web.api.parameters import TheViewer, Time
from state.errors import InputError, StoreError
from state.observations import to_datetime, to_datetime64

_PERIOD_UNITS = {"fire_days": FireDays.unit, "burned_fraction": BurnedFraction.unit}
router = APIRouter(tags=["regions"])


class RegionForecasts(BaseModel):
    region: str
    target: Target
    model: str
    periods: list[datetime] = Field(description="The start of each month or year that was forecast")
    skill: float | None = Field(description="Over climatology")
    fair_skill: float | None = Field(description="Over a climatology not charged for its short record")
    scored: int


class Regions(BaseModel):
    forecasts: list[RegionForecasts]


class RegionMap(BaseModel):
    region: str
    target: Target
    model: str
    period: datetime
    ends: datetime
    west: float = Field(description="The edge of the first column; columns may run past 180")
    south: float = Field(description="The edge of the first row")
    step: float = Field(description="A cell's side in degrees")
    mean: list[list[float | None]] = Field(
        description="Expected fire days or burned fraction, by row and column"
    )
    chance: list[list[float | None]] = Field(description="Of any fire in the cell")


@router.get("/regions")
def list_regions(viewer: TheViewer) -> Regions:
    """A row for each region, target and model; the most skilful model comes first."""
    store, rows = viewer.store, []
    scores = {(row["region"], row["target"], row["model"]): row for row in region_summary.scoreboard(store)}
    for region in store.children("regions"):
        for target in KINDS:
            folder = f"regions/{region}/forecast/{target}"
            for model in store.children(folder):
                score = scores.get((region, target, model), {"skill": None, "fair_skill": None, "periods": 0})
                starts = store.read(f"{folder}/{model}", names=["init_time"]).get("init_time", ())
                facts = {
                    "skill": score["skill"],
                    "fair_skill": score["fair_skill"],
                    "scored": score["periods"],
                    "periods": list(map(to_datetime, starts)),
                }
                rows.append(RegionForecasts(region=region, target=target, model=model, **facts))
    ranked = sorted(rows, key=lambda row: (row.region, row.target, -(row.skill or 0)))
    return Regions(forecasts=[row for row in ranked if row.periods])


@router.get("/regions/{region}/{target}", response_model=RegionMap)
def get_region_map(
    viewer: TheViewer,
    region: str,
    target: Target,
    model: Annotated[str | None, Query(description="Default: the most skilful")] = None,
    period: Annotated[
        Time | None, Query(description="The newest that starts by then. Default: the newest")
    ] = None,
) -> Response:
    """One forecast, cell by cell. Null is a cell with no forecast."""
    try:
        found = load_maps(viewer.store, region, target, model, period)
    except StoreError:
        raise
    except InputError as error:
        raise HTTPException(404, str(error).removeprefix(f"{viewer.store.location}: ")) from None
    cells = found.cells
    answer = RegionMap.model_construct(
        region=region,
        target=target,
        model=found.model,
        period=found.start,
        ends=to_datetime(to_datetime64(found.start).astype(_PERIOD_UNITS[target]) + 1),
        west=float(cells.lon[0] - cells.step / 2),
        south=float(cells.lat[0] - cells.step / 2),
        step=cells.step,
        mean=_rounded(next(iter(found.maps.values()))),
        chance=_rounded(found.maps["fire_probability"]),
    )
    return Response(answer.model_dump_json(), media_type="application/json")  # NaN becomes null


def _rounded(values: NDArray) -> list[list[float | None]]:
    return values.astype(np.float64).round(5).tolist()
