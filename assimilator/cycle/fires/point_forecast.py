"""The forecast of a fire that has no perimeter. It needs no scene, and leaves nothing in one."""

import math
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import shapely
from numpy.random import Generator

from assimilator.cycle.fires.point_history import PointFire
from assimilator.models.interface import LEAD_HOURS, FireForecast
from assimilator.models.scene import Outline, Scene
from assimilator.models.spread.early_growth import maps
from assimilator.models.spread.early_growth.growth import EDGES_HA, GROWTH_HA, class_chances, shipped
from assimilator.models.spread.early_growth.inputs import heat_features
from assimilator.storage.fires.product import Product, product_of
from assimilator.storage.fires.summary import GROWING_HOURS, Summary, box_of_grid
from state import geometry
from state.arrays import Floats
from state.grid import Grid
from state.variable import Variable

FINEST_CELL_M, CELLS_ACROSS = 30.0, 40  # across √area, or across the doubt of its place if that is wider
RUNNING_REACH_M, STILL_REACH_M = 5500.0, 1200.0  # beyond the fire
RUNS_WITHIN_HOURS = 5 * 24.0
WORTH_STATING = 1e-3
MOST_REACH_CELLS = 400
PLACED_WITHIN_M = 100.0  # the doubt of a point that is never corrected; a guess
_BLOCK = 50  # cells: a grid's place and size are whole blocks, so that it seldom changes
_SMALLEST_OUTLINE_HA = 0.05
_DAY = list(LEAD_HOURS).index(24)


@dataclass(frozen=True, eq=False)
class PointOutlook:
    fire: PointFire
    hour: float
    exceedance: Floats  # (lead, edge)
    spread: maps.Spread
    by_distance: Floats
    grid: Grid

    @classmethod
    def of(cls, fire: PointFire, hour: float, grows: bool = True) -> "PointOutlook":
        hour, fitted = max(hour, fire.hour), shipped()
        exceedance = np.zeros((LEAD_HOURS.size, EDGES_HA.size))
        # Reports and heat were never seen together in fitting, so the one that promises more counts.
        evidence = [(fitted.heat, heat_features(fire.hot_spots, hour))]
        evidence += [(fitted.reports, fire.reports.features(hour))] if fire.reports else []
        for regression, features in evidence if grows and not fire.is_out else ():
            if features is not None:
                exceedance[1:] = np.maximum(exceedance[1:], regression.exceedance(features, LEAD_HOURS[1:]))
        reported = ((1 - fitted.moved_share, PLACED_WITHIN_M), (fitted.moved_share, fitted.moved_m))
        doubt = ((1.0, fire.seen_within_m),) if fire.seen_within_m else reported
        spread = maps.Spread(fire.size_ha, class_chances(exceedance), doubt)
        width = max(math.sqrt(fire.size_ha * 1e4), 4 * fire.seen_within_m) / CELLS_ACROSS
        cell = FINEST_CELL_M * 2 ** math.floor(math.log2(max(width / FINEST_CELL_M, 1)))
        by_distance = spread.by_distance(cell)
        return cls(fire, hour, exceedance, spread, by_distance, _grid(fire, hour, cell, by_distance))

    def product(self, issued: datetime, rng: Generator, most_members: int | None = None) -> Product:
        fire, grid = self.fire, self.grid
        forecast = FireForecast(
            maps.on_grid(self.by_distance, grid, fire.x, fire.y),
            self.spread.members(grid, fire.x, fire.y, min(most_members or maps.MEMBERS, maps.MEMBERS), rng),
            self.spread.area_quantiles(),
            extra={"perimeter_time": Variable((), np.array("NaT", "datetime64[s]"))},
            diagnostics={
                "place_doubt_m": math.sqrt(sum(share * metres**2 for share, metres in self.spread.doubt)),
                "chance_of_10_ha": float(np.interp(10, EDGES_HA, self.exceedance[LEAD_HOURS == 48][0])),
            },
            lacked=("perimeter",) if fire.reports else ("perimeter", "report"),
        )
        nothing = (Outline(fire.hour, shapely.MultiPolygon(), fire.size_ha),)
        unburnt = np.full(grid.shape, np.inf)
        scene = Scene(grid, fire.lon, fire.lat, fire.hour, unburnt, nothing, fire.hour, fire.hour)
        growth_ha = float(self.spread.chances[_DAY] @ GROWTH_HA)
        return replace(product_of(forecast, scene, issued), growth_ha=growth_ha)

    def summary(self) -> Summary:
        """The outline is a circle of the reported size."""
        fire = self.fire
        radius = math.sqrt(max(fire.size_ha, _SMALLEST_OUTLINE_HA) * 1e4 / math.pi)
        circle = geometry.to_degrees(shapely.Point(fire.x, fire.y).buffer(radius, quad_segs=4), self.grid.crs)
        rounded = shapely.orient_polygons(shapely.set_precision(circle, 1e-6))
        return Summary(
            grid=self.grid,
            box=box_of_grid(self.grid),
            outline=shapely.geometry.mapping(geometry.polygons_of(rounded)),
            area_ha=fire.size_ha,
            observed_hour=fire.hour,
            growing=self.hour - fire.hour <= GROWING_HOURS and not fire.is_out,
            contained=fire.reports.contained or None if fire.reports else None,
            has_perimeter=False,
        )


def _grid(fire: PointFire, hour: float, cell: float, by_distance: Floats) -> Grid:
    stopped = fire.reports is not None and (
        fire.reports.status in ("controlled", "out") or fire.reports.contained >= 1
    )
    is_free = fire.reports is not None and fire.reports.status == "active"
    has_heat = heat_features(fire.hot_spots, hour) is not None
    may_run = has_heat or (not stopped and (is_free or hour - fire.hour <= RUNS_WITHIN_HOURS))
    room = maps.HEAD * math.sqrt(fire.size_ha * 1e4) + (RUNNING_REACH_M if may_run else STILL_REACH_M)
    worth = np.flatnonzero(by_distance[-1] >= WORTH_STATING).max(initial=0)
    half = math.ceil(min(max(room / cell, worth), MOST_REACH_CELLS) / _BLOCK) * _BLOCK + _BLOCK // 2
    x, y = (round(metres / cell / _BLOCK) * _BLOCK for metres in (fire.x, fire.y))
    return Grid(
        geometry.local_crs(fire.lon, fire.lat), (x - half) * cell, (y + half) * cell, cell, 2 * half, 2 * half
    )
