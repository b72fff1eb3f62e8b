"""When a fire needs a new grid, and which."""

import math
from collections.abc import Sequence

from assimilator.models.scene import HotSpots, Outline, Scene
from assimilator.models.spread.covariates.activity.indicators import containment
from state.grid import Grid

CELLS_ACROSS = 40  # across √area: the store's contract
FINEST_CELL_M = 30.0
MOST_CELLS = 1_000_000  # patches far apart get coarser cells, not an unbounded grid
RUNNING_ROOM_M = 5200.0  # a fire that may be running answers for every place within 5 km
STILL_ROOM_M = 1200.0
STILL_HOURS = 96.0  # with no growth, heat or larger reported size for so long, a fire is still
MOST_ROOM_CELLS = 220
MOST_HOT_SPOT_CELLS = 400  # how far beyond the burn a grid follows hot spots
SLACK_CELLS = 20  # extra room in a new grid, so that it lasts a while
RUNNING_SLACK_CELLS = 35  # for one that is not its first, unless it is still


def grid_for(
    outlines: Sequence[Outline],
    crs: str,
    current: Grid | None,
    spots: HotSpots | None = None,
    still: bool = False,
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
    room = min(max(size, RUNNING_ROOM_M, _reach_in_72_hours(outlines)), MOST_ROOM_CELLS * cell)
    room = max(size / 2, STILL_ROOM_M) if still else room

    def extent(slack: int) -> float:
        return (east - west + 2 * (room + slack * cell)) * (north - south + 2 * (room + slack * cell))

    needed = extent(SLACK_CELLS)
    cell, slack = max(cell, math.ceil(math.sqrt(needed / MOST_CELLS))), SLACK_CELLS
    if current is not None and cell < 1.5 * current.cell:
        left, bottom, right, top = current.bounds
        has_room = min(west - left, south - bottom, right - east, top - north) >= room
        if has_room and not (still and (right - left) * (top - bottom) > 3 * needed):
            return current
    if current is not None and not still and extent(RUNNING_SLACK_CELLS) <= MOST_CELLS * cell**2:
        slack = RUNNING_SLACK_CELLS
    room += slack * cell
    left, right = math.floor((west - room) / cell), math.ceil((east + room) / cell)
    bottom, top = math.floor((south - room) / cell), math.ceil((north + room) / cell)
    return Grid(crs, float(left * cell), float(top * cell), float(cell), top - bottom, right - left)


def is_still(scene: Scene) -> bool:
    """Such a fire needs little room, which makes its forecasts cheap to issue and to store."""
    area = scene.outlines[-1].area_ha
    sizes = [(report.hour, report.reported_ha) for report in scene.reports if report.reported_ha]
    active = max(
        next(outline.hour for outline in scene.outlines if outline.area_ha >= 0.99 * area),
        next((hour for hour, size in sizes if size >= 0.99 * sizes[-1][1]), 0),
    )
    is_cold = scene.hour - scene.hot_spots.hour.max(initial=0) >= STILL_HOURS
    return is_cold and scene.hour - active >= STILL_HOURS * (1 - containment(scene) ** 2)


def _reach_in_72_hours(outlines: Sequence[Outline]) -> float:
    """How far the fastest side of the fire's box would go at its pace of about the last day."""
    newest = outlines[-1]
    earlier = next((o for o in reversed(outlines) if newest.hour - o.hour >= 24), outlines[0])
    advance = max(abs(a - b) for a, b in zip(newest.shape.bounds, earlier.shape.bounds, strict=True))
    return advance * 72 / max(newest.hour - earlier.hour, 24)
