"""What the page needs to know before it draws, and whom it credits."""

from datetime import UTC, datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field

from assimilator.storage import credits
from assimilator.web.api.parameters import TheViewer
from assimilator.web.fire_list import STALE_AFTER
from assimilator.web.season import Season, season_of
from assimilator.web.tiles import Tiles
from assimilator.web.viewer import Viewer

router = APIRouter(tags=["operations"])


class Credits(BaseModel):
    data: list[str] = Field(description="The sources of the store's observations")
    base_map: list[str]


class MapSettings(BaseModel):
    tiles: Tiles | None
    relief: int  # a version; 0 where the store has no elevation
    credits: Credits
    season: Season | None


@router.get("/credits")
def get_credits(viewer: TheViewer) -> Credits:
    """Whom to credit when you show or pass on anything from this server."""
    tiles = [viewer.tiles.credit] if viewer.tiles and viewer.tiles.credit else []
    return Credits(data=credits.of_store(viewer.store), base_map=[*tiles, credits.TOWNS, credits.COASTS])


@router.get("/map", include_in_schema=False)
def get_map_settings(viewer: TheViewer) -> MapSettings:
    return MapSettings(
        tiles=viewer.tiles,
        relief=viewer.relief.version(),
        credits=get_credits(viewer),
        season=_season(viewer),
    )


def _season(viewer: Viewer) -> Season | None:
    """Only for a replay of the past. A service that has stopped must look stale, not current."""
    if viewer.health_report() is not None:
        return None
    fires = viewer.fires.all()
    newest = max((fire.summary.issued for fire in fires if fire.summary.issued), default=None)
    if newest is None or datetime.now(UTC) - newest < STALE_AFTER:
        return None
    return season_of([fire.history for fire in fires], None)
