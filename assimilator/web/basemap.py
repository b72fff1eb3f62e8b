"""Web Mercator tiles of coasts, rivers and borders, so that the map needs no network."""

import io
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from assimilator.export import coastlines
from state.geometry import Box

LAST_ZOOM = 10
_OVERSAMPLING = 2
_SIDE = 512 * _OVERSAMPLING  # twice the usual 256 pixels, for sharp screens
_LAND, _WATER = "#f1efe9", "#cddde6"
_LINES: tuple[tuple[coastlines.Layer, str, int, range], ...] = (  # with colour, width and zooms
    ("rivers", "#c3d7e3", 2, range(5, LAST_ZOOM)),
    ("states", "#a39a8b", 4, range(3, LAST_ZOOM + 1)),
    ("countries", "#7d7466", 6, range(LAST_ZOOM + 1)),
)
_LAKE_LEVELS = (2, 4)
_LAST_LATITUDE = 86


def tile_box(zoom: int, column: int, row: int) -> Box:
    west, east = (360 * (edge / 2**zoom - 0.5) for edge in (column, column + 1))
    north, south = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * np.array([row, row + 1]) / 2**zoom))))
    return west, south, east, north


@lru_cache(maxsize=512)
def tile(zoom: int, column: int, row: int) -> bytes:
    """A PNG file."""

    def pixels(points: NDArray) -> NDArray:
        lat = np.radians(points[:, 1].clip(-_LAST_LATITUDE, _LAST_LATITUDE))
        on_world = 0.5 + np.c_[points[:, 0] / 360, -np.arcsinh(np.tan(lat)) / (2 * np.pi)]
        return _near_tile((on_world * 2**zoom - (column, row)) * _SIDE).ravel()

    image = Image.new("RGB", (_SIDE, _SIDE), _WATER)
    pen, box = ImageDraw.Draw(image), tile_box(zoom, column, row)
    for level, ring in coastlines.outlines("gshhs", box):
        pen.polygon(pixels(ring).tolist(), _WATER if level in _LAKE_LEVELS else _LAND)
    for layer, colour, width, zooms in _LINES:
        for _, line in coastlines.outlines(layer, box) if zoom in zooms else ():
            pen.line(pixels(line).tolist(), colour, width)
    file = io.BytesIO()
    image.reduce(_OVERSAMPLING).save(file, "png", compress_level=3)
    return file.getvalue()


def _near_tile(points: NDArray) -> NDArray:
    """Without the runs of points on one far side of the tile. Filling a whole continent is slow."""
    side = np.sign(points - points.clip(0, _SIDE))
    turns = (side[1:] != side[:-1]).any(axis=1)
    return points[~side.any(axis=1) | np.r_[True, turns] | np.r_[turns, True]]
