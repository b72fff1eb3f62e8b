"""From chances of areas to chances of places, for a fire whose direction and exact place are not known."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import i0e

from assimilator.models.interface import LEAD_HOURS, NEVER, QUANTILES, whole_hours
from assimilator.models.spread.early_growth.growth import GROWTH_HA
from state.arrays import Floats
from state.grid import Grid

LENGTH_TO_BREADTH = 2.0  # of an ellipse that grows from its rear focus; a guess
MEMBERS = 20
RINGS = 640  # each a cell wide

PlaceDoubt = tuple[tuple[float, float], ...]
"""A mixture of circular normal errors: the share of each, and its standard deviation in metres."""

_ECCENTRICITY = np.sqrt(1 - LENGTH_TO_BREADTH**-2)
_LATUS = (1 - _ECCENTRICITY**2) * np.sqrt(LENGTH_TO_BREADTH / np.pi)
HEAD = _LATUS / (1 - _ECCENTRICITY)  # how far the head has run, in units of √area


def _radius(angle: Floats) -> Floats:
    """Of the ellipse of unit area, at an angle from its head."""
    return _LATUS / (1 - _ECCENTRICITY * np.cos(angle))


_RADII = np.linspace(0, HEAD, 200)
_SHARE_WITHIN = np.pi * (np.minimum(_RADII[:, None], _radius(np.arange(0.5, 360) * np.pi / 360)) ** 2).mean(
    axis=1
)


@dataclass(frozen=True, eq=False)
class Spread:
    size_ha: float
    chances: Floats  # (lead, class) of adding each of `GROWTH_HA`
    doubt: PlaceDoubt

    def by_distance(self, cell_m: float) -> Floats:
        """(lead, ring) chances of burning. Summed over the ground they give the expected area."""
        area_m2 = (self.size_ha + GROWTH_HA[:, None]) * 1e4
        within = np.interp(np.arange(RINGS + 1) * cell_m / np.sqrt(area_m2 + 1e-9), _RADII, _SHARE_WITHIN)
        return (self.chances @ (area_m2 * np.diff(within)) @ _blur(cell_m, self.doubt)).clip(0, 1)

    def growth_at(self, levels: Floats) -> Floats:
        """(lead, level) quantiles in hectares."""
        return GROWTH_HA[(self.chances.cumsum(axis=1)[:, :-1, None] < levels).sum(axis=1)]

    def area_quantiles(self) -> Floats:
        return self.size_ha + self.growth_at(QUANTILES)

    def members(self, grid: Grid, x: float, y: float, count: int, rng: Generator) -> NDArray[np.uint8]:
        """Arrival hours at evenly spaced quantiles of growth, each with a random place and heading."""
        arrival = np.full((count, *grid.shape), NEVER, np.uint8)
        shares, spreads = np.array(self.doubt).T
        areas = (self.size_ha + self.growth_at(np.arange(0.5, count) / count).T) * 1e4
        for hours, area in zip(arrival, areas, strict=True):
            east, north = rng.normal((x, y), rng.choice(spreads, p=shares))
            heading, reach = rng.uniform(0, 2 * np.pi), HEAD * np.sqrt(area[-1])
            rows, columns = (
                np.flatnonzero(abs(grid.y - north) < reach),
                np.flatnonzero(abs(grid.x - east) < reach),
            )
            dx, dy = grid.x[columns] - east, grid.y[rows, None] - north
            needed = (np.hypot(dx, dy) / _radius(np.arctan2(dy, dx) - heading)) ** 2
            rising = area + np.arange(area.size) * 1e-6
            hours[np.ix_(rows, columns)] = whole_hours(np.interp(needed, rising, LEAD_HOURS, right=np.inf))
        return arrival


def on_grid(by_distance: Floats, grid: Grid, x: float, y: float) -> NDArray[np.float32]:
    ring = (np.hypot(grid.x - x, grid.y[:, None] - y) / grid.cell).astype(np.intp)
    return by_distance.astype(np.float32).take(ring, axis=1, mode="clip")


@lru_cache(maxsize=16)
def _blur(cell_m: float, doubt: PlaceDoubt) -> Floats:
    """(ring, ring) densities at which ground in one ring around the fire lies in another around its point."""
    r = (np.arange(RINGS) + 0.5) * cell_m
    density = np.zeros((RINGS, RINGS))
    for share, spread in doubt:
        variance = max(spread, cell_m) ** 2
        density += (
            share
            * np.exp(-((r - r[:, None]) ** 2) / (2 * variance))
            * i0e(r * r[:, None] / variance)
            / variance
        )
    return density / (2 * np.pi)
