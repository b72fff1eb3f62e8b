"""When a fire needs a new grid, and which."""

import math
from collections.abc import Sequence

from assimilator.models.scene import HotSpots, Outline
from state.grid import Grid

CELLS_ACROSS = 40  # across √area: the store's contract
FINEST_CELL_M = 10.0
MOST_CELLS = 1_000_000  # patches far apart get coarser cells, not an unbounded grid
LEAST_ROOM_M = 3000.0
LEAST_ROOM_CELLS = 110  # where fewer metres, for a small fire
MOST_ROOM_CELLS = 220
MOST_HOT_SPOT_CELLS = 400  # how far beyond the burn a grid follows hot spots
SLACK = 1.3  # extra room in a new grid, so that it lasts a while


def grid_for(
    outlines: Sequence[Outline], crs: str, current: Grid | None, spots: HotSpots | None = None
) -> Grid:
    """`current` while it has room for 72 hours of growth and is not needlessly fine, else the next grid."""
    size = math.sqrt(outlines[-1].area_ha * 1e4)
    west, south, east, north = outlines[-1].shape.bounds
    cell = max(FINEST_CELL_M, math.floor(size / CELLS_ACROSS))
    if spots is not None and (unmapped := spots.hour > outlines[-1].hour).any():
        reach = MOST_HOT_SPOT_CELLS * cell
        x = spots.x[unmapped].clip(west - reach, east + reach)
        y = spots.y[unmapped].clip(south - reach, north + reach)
        west, south, east, north = (
            min(west, x.min()),
            min(south, y.min()),
            max(east, x.max()),
            max(north, y.max()),
        )
    least = min(LEAST_ROOM_M, LEAST_ROOM_CELLS * cell)
    room = min(max(size, least, _reach_in_72_hours(outlines)), MOST_ROOM_CELLS * cell)
    extent = (east - west + 2 * SLACK * room) * (north - south + 2 * SLACK * room)
    cell = max(cell, math.ceil(math.sqrt(extent / MOST_CELLS)))
    if current is not None and cell < 1.5 * current.cell:
        left, bottom, right, top = current.bounds
        if min(west - left, south - bottom, right - east, top - north) >= room:
            return current
    room *= SLACK
    left, right = math.floor((west - room) / cell), math.ceil((east + room) / cell)
    bottom, top = math.floor((south - room) / cell), math.ceil((north + room) / cell)
    return Grid(crs, float(left * cell), float(top * cell), float(cell), top - bottom, right - left)


def _reach_in_72_hours(outlines: Sequence[Outline]) -> float:
    """How far the fastest side of the fire's box would go at its pace of about the last day."""
    newest = outlines[-1]
    earlier = next((o for o in reversed(outlines) if newest.hour - o.hour >= 24), outlines[0])
    advance = max(abs(a - b) for a, b in zip(newest.shape.bounds, earlier.shape.bounds, strict=True))
    return advance * 72 / max(newest.hour - earlier.hour, 24)
