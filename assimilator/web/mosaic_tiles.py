"""The mosaic as map tiles in web Mercator."""

import io
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from assimilator.reading.contours import LEVELS
from assimilator.reading.mosaic import CELLS_A_DEGREE, COLUMNS, LEADS, TILE, Mosaic
from state.tiled import Tile

PIXELS = 256
LAST_ZOOM = 18
# By rank: nothing, unknown, and then each of `LEVELS`, as in a fire's own map.
COLOURS = (
    "#00000000",
    "#8a8f96b0",
    "#fdf0b8",
    "#fdd884",
    "#fbb257",
    "#f4843f",
    "#de5240",
    "#ad2c56",
    "#6b1a68",
)
_PALETTE = np.array([ImageColor.getcolor(colour, "RGBA") for colour in COLOURS], np.uint8)


def draw(mosaic: Mosaic, lead: int, zoom: int, column: int, row: int) -> bytes:
    """A pixel shows the largest chance within it, so a small fire is still seen from afar."""
    ranks, world = np.zeros((PIXELS, PIXELS), np.uint8), PIXELS << zoom
    edges = np.arange(2 * PIXELS + 1) / 2  # and, between them, the pixels' centres
    cell_x = (column * PIXELS + edges) / world * COLUMNS
    lat = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (row * PIXELS + edges) / world))))
    cell_y = (90 - lat) * CELLS_A_DEGREE
    for tile in _contents(mosaic):
        if not all(
            at[0] // TILE <= index <= at[-1] // TILE for at, index in zip((cell_y, cell_x), tile, strict=True)
        ):
            continue
        keys, by_lead = _ranked(mosaic, tile)
        if not keys.size:
            continue
        rank = by_lead[np.searchsorted(LEADS, lead)]
        # Cells smaller than a pixel go to the pixel of their centre, and larger ones to the centres in them.
        y, x = (
            np.searchsorted(at[::2], index + 0.5) - 1
            for at, index in zip((cell_y, cell_x), np.divmod(keys, COLUMNS), strict=True)
        )
        seen = (y >= 0) & (y < PIXELS) & (x >= 0) & (x < PIXELS)
        np.maximum.at(ranks, (y[seen], x[seen]), rank[seen])
        down, across = (
            np.flatnonzero(at[1::2] // TILE == index)
            for at, index in zip((cell_y, cell_x), tile, strict=True)
        )
        wanted = cell_y[1::2][down, None].astype(np.int64) * COLUMNS + cell_x[1::2][across].astype(np.int64)
        found = np.searchsorted(keys, wanted).clip(max=keys.size - 1)
        window = np.ix_(down, across)
        ranks[window] = np.maximum(ranks[window], np.where(keys[found] == wanted, rank[found], 0))
    content = io.BytesIO()
    Image.fromarray(_PALETTE[ranks]).save(content, "png", compress_level=3)
    return content.getvalue()


@lru_cache(maxsize=8)
def _contents(mosaic: Mosaic) -> list[Tile]:
    return list(mosaic.contents)


@lru_cache(maxsize=4096)
def _ranked(mosaic: Mosaic, tile: Tile) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """The cells that have a colour, in order, and their ranks by lead."""
    cells = mosaic.cells(tile)
    levels = np.searchsorted(np.array(LEVELS) - 1e-6, cells.chance)
    ranks = np.where(np.isnan(cells.chance), 1, levels + (levels > 0)).astype(np.uint8)
    shown = ranks.any(axis=0)
    return cells.rows[shown].astype(np.int64) * COLUMNS + cells.columns[shown], ranks[:, shown]
