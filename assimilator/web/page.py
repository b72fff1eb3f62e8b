"""The map's files: its own, Leaflet's, and the built-in base map."""

import mimetypes
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, FastAPI, HTTPException, Query, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from xstatic.pkg import leaflet

from assimilator.reading.towns import gazetteer
from assimilator.web import basemap, relief
from assimilator.web.api.parameters import TheViewer

_STATIC = Path(__file__).with_name("static")
_FOR_A_DAY = {"Cache-Control": "max-age=86400"}
_MOST_TOWNS = 600
_router = APIRouter(include_in_schema=False)


def add_to(app: FastAPI) -> None:
    mimetypes.add_type("text/javascript", ".js")  # Windows may say text/plain, which browsers refuse to run
    app.include_router(_router)
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/leaflet", StaticFiles(directory=leaflet.BASE_DIR, follow_symlink=True))


@_router.api_route("/", methods=["GET", "HEAD"])
def index() -> Response:
    return FileResponse(_STATIC / "index.html")


@_router.get("/basemap/{zoom}/{column}/{row}.png")
def base_tile(zoom: int, column: int, row: int) -> Response:
    _require_tile(range(basemap.LAST_ZOOM + 1), zoom, column, row)
    return Response(basemap.tile(zoom, column, row), 200, _FOR_A_DAY, "image/png")


@_router.get("/basemap/relief/{zoom}/{column}/{row}.png")
def relief_tile(viewer: TheViewer, zoom: int, column: int, row: int) -> Response:
    _require_tile(relief.ZOOMS, zoom, column, row)
    return Response(viewer.relief.tile(zoom, column, row), 200, _FOR_A_DAY, "image/png")


@_router.get("/basemap/towns")
def towns_to_label(
    west: Annotated[float, Query(ge=-1e5, le=1e5)],
    south: float,
    east: Annotated[float, Query(ge=-1e5, le=1e5)],
    north: float,
    cell: Annotated[float, Query(ge=1e-5, le=180)],
) -> Response:
    towns = gazetteer().spread_over((west, south, east, north), cell, _MOST_TOWNS)
    return JSONResponse([vars(town) for town in towns], 200, _FOR_A_DAY)


def _require_tile(zooms: range, zoom: int, column: int, row: int) -> None:
    if not (zoom in zooms and 0 <= column < 2**zoom and 0 <= row < 2**zoom):
        raise HTTPException(404, "there is no such tile")
