"""How forecasts have scored."""

from fastapi import APIRouter

from assimilator.web.api.parameters import TheFire, TheViewer
from assimilator.web.scoreboard import Scoreboard, daily_scores, fire_scores

router = APIRouter(tags=["scores"])


@router.get("/scores")
def get_scores(viewer: TheViewer) -> Scoreboard:
    """Each model over all fires, best first, and over each region."""
    return viewer.scoreboard()


@router.get("/fires/{fire_id}/scores")
def get_fire_scores(fire: TheFire) -> Scoreboard:
    """Each model on one fire."""
    return Scoreboard(fires=fire_scores([fire]), daily=daily_scores([fire]))
