"""What routes ask for in their signatures."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request
from pydantic import AfterValidator

from assimilator.reading import Forecast, load_forecast
from assimilator.storage.fires.record import FireRecord
from assimilator.web.viewer import Viewer
from state.errors import InputError, StoreError


def _in_utc(time: datetime) -> datetime:
    if not 1900 <= time.year < 9000:
        raise ValueError("the year is out of range")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


Time = Annotated[datetime, AfterValidator(_in_utc)]
Model = Annotated[str | None, Query(description="Default: the fire's `default_model`")]


async def _viewer(request: Request) -> Viewer:
    return request.app.state.viewer


TheViewer = Annotated[Viewer, Depends(_viewer)]


def _fire(viewer: TheViewer, fire_id: str) -> FireRecord:
    try:
        return FireRecord.require(viewer.store, fire_id)
    except StoreError:
        raise
    except InputError:
        raise HTTPException(404, f"there is no fire {fire_id!r}") from None


TheFire = Annotated[FireRecord, Depends(_fire)]


def _forecast(
    viewer: TheViewer,
    fire: TheFire,
    model: Model = None,
    issued: Annotated[
        Time | None, Query(description="The newest issued by then. Default: the newest")
    ] = None,
) -> Forecast:
    return load_forecast(viewer.store, fire.id, model, issued)


TheForecast = Annotated[Forecast, Depends(_forecast)]
