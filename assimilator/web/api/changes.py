"""What is new in the store."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from assimilator.web.api.parameters import TheViewer
from state import changes

router = APIRouter(tags=["changes"])


class Row(BaseModel):
    path: str = Field(description="Of the dataset in the store")
    row: int = Field(description="Its index along `init_time`")


class Change(BaseModel):
    cursor: int
    kind: Literal["fire", "region", "mosaic", "gap"]
    issued: datetime | None = Field(None, description="The forecast's `init_time`")
    fire: str | None = None
    default_model: str | None = None
    forecasts: dict[str, Row] | None = Field(None, description="A fire's, by model")
    region: str | None = None
    target: str | None = None
    model: str | None = None
    path: str | None = None
    row: int | None = None


class Changes(BaseModel):
    changes: list[Change]
    cursor: int = Field(description="To send next time")
    newest: int = Field(description="The cursor of the newest entry; there are more until it is reached")


@router.get("/changes", response_model_exclude_none=True)
def get_changes(
    viewer: TheViewer,
    cursor: Annotated[int, Query(ge=0, description="That of the last entry you have handled")] = 0,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
) -> Changes:
    """The forecasts that were stored after a cursor, in order, each once."""
    found = [Change(**entry) for entry in changes.after(viewer.store, cursor, limit)]
    return Changes(
        changes=found,
        cursor=found[-1].cursor if found else cursor,
        newest=changes.newest_cursor(viewer.store),
    )
