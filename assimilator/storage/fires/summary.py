"""What the catalog and the feeds need to know of a scene."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from assimilator.models.scene import Scene
from state import geometry
from state.grid import Grid

GROWING_HOURS = 48


@dataclass(frozen=True)
class Summary:
    grid: Grid
    box: geometry.Box  # of the grid
    outline: dict[str, Any]  # GeoJSON, simplified to half a cell
    area_ha: float
    observed_hour: float  # of the newest perimeter or hot spot
    growing: bool
    contained: float | None
    has_perimeter: bool = True


def summarise(scene: Scene, hour: float) -> Summary:
    """At an hour that is no earlier than the scene's."""
    newest, crs = scene.outlines[-1], scene.grid.crs
    outline = geometry.to_degrees(newest.shape.simplify(scene.grid.cell / 2), crs)
    rounded = shapely.orient_polygons(shapely.set_precision(outline, 1e-6))
    before = [o.area_ha for o in scene.outlines if o.hour < hour - GROWING_HOURS]
    heat = float(scene.hot_spots.hour.max(initial=-np.inf))
    return Summary(
        grid=scene.grid,
        box=box_of_grid(scene.grid),
        outline=shapely.geometry.mapping(geometry.polygons_of(rounded)),
        area_ha=newest.area_ha,
        observed_hour=observed_hour(scene),
        growing=not before or newest.area_ha > 1.01 * before[-1] or heat > hour - GROWING_HOURS,
        contained=scene.contained,
    )


def observed_hour(scene: Scene) -> float:
    return float(scene.hot_spots.hour.max(initial=scene.outlines[-1].hour))


def box_of_grid(grid: Grid) -> geometry.Box:
    edge = shapely.box(*grid.bounds).segmentize(grid.cell * 20)
    x, y = shapely.get_coordinates(edge).T
    return geometry.box_of_points(*geometry.projection(grid.crs)(x, y, inverse=True))
