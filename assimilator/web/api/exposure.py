"""The exposure of a file of places."""

import tempfile
import threading
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from assimilator import plugins
from assimilator.web.api.parameters import TheViewer, Time
from feeds.files import ReadOptions

MOST_BYTES = 64_000_000
_MEDIA = {"geojson": "application/geo+json", "csv": "text/csv", "gpkg": "application/geopackage+sqlite3"}
_TAKES_A_FILE = {
    "requestBody": {
        "required": True,
        "description": "The bytes of a file of points, lines or polygons, at most 64 MB",
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}
_one_at_a_time = threading.Lock()  # bounds the memory that uploads take from the daemon
router = APIRouter(tags=["chance"])


async def _upload(request: Request) -> AsyncIterator[Path]:
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise HTTPException(422, "send the file itself as the body, not a form")
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "upload")).open("wb") as file:
            async for part in request.stream():
                if file.tell() + len(part) > MOST_BYTES:
                    raise HTTPException(422, f"the body is over {MOST_BYTES:,} bytes")
                file.write(part)
        yield path


@router.post(
    "/exposure",
    response_class=Response,
    responses={200: {"content": {kind: {} for kind in _MEDIA.values()}}},
    openapi_extra=_TAKES_A_FILE,
)
def exposure_of_file(
    viewer: TheViewer,
    upload: Annotated[Path, Depends(_upload)],
    name: Annotated[str, Query(max_length=300, description="The file's name, for errors")] = "the body",
    kind: Annotated[Literal["geojson", "csv", "gpkg"], Query(alias="format")] = "geojson",
    at: Annotated[Time | None, Query(description="Default: now, or a replay's end")] = None,
    crs: Annotated[
        str | None, Query(pattern=r"^(EPSG|ESRI):\d+$", description="If the file states none")
    ] = None,
    encoding: Annotated[str | None, Query(description="Of text that is not Unicode")] = None,
) -> Response:
    """The file's rows in order, each with the chance that any fire reaches it. Nothing is stored."""
    from assimilator.export import exposure
    from feeds.files.places import read_places

    options, out = plugins.configure(ReadOptions, {"crs": crs, "encoding": encoding}), f"exposure.{kind}"
    with _one_at_a_time:
        found = exposure.report(viewer.store, read_places(upload, options, name or "the body"), at)
        exposure.write(found, upload.with_name(out))
    headers = {} if kind == "geojson" else {"Content-Disposition": f'attachment; filename="{out}"'}
    return Response(upload.with_name(out).read_bytes(), 200, headers, _MEDIA[kind])
