"""The map's files: its own, Leaflet's, and the built-in base tiles."""

import mimetypes
from pathlib import Path

from fastapi import APIRouter, FastAPI, HTTPException, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from xstatic.pkg import leaflet

from assimilator.web import basemap

_STATIC = Path(__file__).with_name("static")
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
    if not (0 <= zoom <= basemap.LAST_ZOOM and 0 <= column < 2**zoom and 0 <= row < 2**zoom):
        raise HTTPException(404, "there is no such tile")
    return Response(basemap.tile(zoom, column, row), 200, {"Cache-Control": "max-age=86400"}, "image/png")
