"""Scores the forecast that stood at a midnight against the fire some days later, on ground not yet burnt."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.verification import reliability
from assimilator.verification.scored_days import Occasion, outcome
from state import geometry
from state.grid import Grid

_MASKS_KEPT = 8


class History:
    """A fire's burn after each number of mappings, in one projection."""

    def __init__(self, times: Sequence[int], shapes: Sequence[shapely.MultiPolygon], crs: str) -> None:
        self.times, self._shapes, self._crs = times, shapes, crs
        self._burns: dict[int, shapely.Geometry] = {0: shapely.Polygon()}
        self._masks: dict[tuple[int, Grid], NDArray[np.bool_]] = {}

    def count(self, time: int) -> int:
        return bisect_right(self.times, time)

    def burn(self, count: int) -> shapely.Geometry:
        if count not in self._burns:
            start = max(earlier for earlier in self._burns if earlier < count)
            later = [geometry.to_metres(shape, self._crs) for shape in self._shapes[start:count]]
            self._burns[count] = shapely.union_all([self._burns[start], *later])
        return self._burns[count]

    def mask(self, count: int, grid: Grid) -> NDArray[np.bool_]:
        if (count, grid) not in self._masks:
            self._masks = dict([*self._masks.items()][-_MASKS_KEPT:])
            self._masks[count, grid] = grid.mask(self.burn(count))
        return self._masks[count, grid]


@dataclass(frozen=True, eq=False)
class DailyScore:
    growth_ha: float
    stated_ha: float
    error_ha: float
    off_grid_ha: float
    reliability: reliability.Counts


@dataclass(frozen=True, eq=False)
class Truth:
    unburnt: NDArray[np.bool_]  # (y, x)
    grew: NDArray[np.float64]  # for each unburnt cell, from 0 to 1
    off_grid_ha: float  # new ground beyond the grid: always a miss
    cell_ha: float

    def score(self, chance: NDArray[np.float64]) -> DailyScore:
        """`chance` is by unburnt cell."""
        matters = (chance > 0) | (self.grew > 0)
        said, grew = chance[matters], self.grew[matters]
        counts = reliability.counts_of(said, grew)
        counts[0, 0] += chance.size - said.size
        return DailyScore(
            growth_ha=float(grew.sum()) * self.cell_ha + self.off_grid_ha,
            stated_ha=float(said.sum()) * self.cell_ha,
            error_ha=float((said**2 - 2 * said * grew + grew).sum()) * self.cell_ha + self.off_grid_ha,
            off_grid_ha=self.off_grid_ha,
            reliability=counts,
        )


class Verifier:
    """Ground that a neighbour had burnt cannot burn again, so it is left out too."""

    def __init__(self, fire: History, nearby: Sequence[History]) -> None:
        whole = fire.burn(len(fire.times)) if nearby else None
        self._fire = fire
        self._all = [fire, *(other for other in nearby if other.burn(len(other.times)).intersects(whole))]
        self._last: tuple[list[int], shapely.Geometry] = ([], shapely.Polygon())

    def burnt(self, day: int) -> shapely.Geometry:
        counts = [history.count(day) for history in self._all]
        if counts != self._last[0]:
            burns = [history.burn(count) for history, count in zip(self._all, counts, strict=True)]
            self._last = counts, shapely.union_all(burns) if len(burns) > 1 else burns[0]
        return self._last[1]

    def truth(self, occasion: Occasion, grid: Grid) -> Truth:
        unburnt = ~np.any([history.mask(history.count(occasion.day), grid) for history in self._all], axis=0)
        grew = np.zeros(np.count_nonzero(unburnt))
        for count, weight in outcome(self._fire.times, occasion.until).items():
            grew += weight * self._fire.mask(count, grid)[unburnt]
        return Truth(unburnt, grew, self._growth_ha(occasion, shapely.box(*grid.bounds)), grid.cell_ha)

    def without_forecast(self, occasion: Occasion) -> DailyScore:
        """All growth is missed."""
        growth = self._growth_ha(occasion, shapely.Polygon())
        return DailyScore(growth, 0.0, growth, growth, np.zeros((3, reliability.BINS)))

    def _growth_ha(self, occasion: Occasion, outside: shapely.Geometry) -> float:
        return (
            sum(
                weight * after.difference(outside).difference(self.burnt(occasion.day)).area / 1e4
                for count, weight in outcome(self._fire.times, occasion.until).items()
                if not outside.contains((after := self._fire.burn(count)).envelope)
            )
            + 0.0
        )
