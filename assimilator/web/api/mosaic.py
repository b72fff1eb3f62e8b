"""All fires on one grid."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from pydantic import BaseModel, Field

from assimilator.reading.fires_at_time import LAST_LEAD
from assimilator.reading.mosaic import CELLS_A_DEGREE, LEADS, Mosaic, load_mosaic
from assimilator.storage import credits
from assimilator.web import mosaic_tiles
from assimilator.web.api.parameters import TheViewer, Time
from state.errors import InputError

_TILES = "/mosaic/tiles/{z}/{x}/{y}.png"
router = APIRouter(tags=["mosaic"])


class MosaicSummary(BaseModel):
    issued: datetime
    expires_at: datetime = Field(description="The end of the last lead")
    lead_hours: list[int]
    cell_degrees: float
    fires: int
    fires_without_forecast: int
    tiles: str = Field(description="The path of its map tiles")
    credits: list[str]


def _mosaic(
    viewer: TheViewer,
    at: Annotated[Time | None, Query(description="The newest issued by then. Default: the newest")] = None,
) -> Mosaic:
    return load_mosaic(viewer.store, at)


TheMosaic = Annotated[Mosaic, Depends(_mosaic)]


@router.get("/mosaic")
def get_mosaic(mosaic: TheMosaic) -> MosaicSummary:
    """When the mosaic was issued, and how many fires it holds."""
    return MosaicSummary(
        issued=mosaic.issued,
        expires_at=mosaic.issued + LAST_LEAD,
        lead_hours=LEADS.tolist(),
        cell_degrees=1 / CELLS_A_DEGREE,
        fires=mosaic.fires,
        fires_without_forecast=mosaic.fires_without_forecast,
        tiles=f"/api{_TILES}",
        credits=credits.of_store(mosaic.store),
    )


@router.get(_TILES, response_class=Response, responses={200: {"content": {"image/png": {}}}})
def get_mosaic_tile(mosaic: TheMosaic, z: int, x: int, y: int, lead: int = 24) -> Response:
    """An XYZ tile of the chance of fire within `lead` hours. Grey is near a fire with no valid forecast."""
    if lead not in LEADS.tolist():
        raise InputError(f"lead: expected one of {', '.join(map(str, LEADS))}")
    if not (0 <= z <= mosaic_tiles.LAST_ZOOM and 0 <= x < 2**z and 0 <= y < 2**z):
        raise HTTPException(404, "there is no such tile")
    return Response(mosaic_tiles.draw(mosaic, lead, z, x, y), media_type="image/png")
