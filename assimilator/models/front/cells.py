"""Which cells stand for the grid: a weighted sample to learn from, and a thinned grid to forecast on."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from assimilator.models.scene import Scene
from state.grid import Grid

_STRIDE = 4
_NEAR_CELLS = 5


@dataclass(frozen=True, eq=False)
class Cells:
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    weight: NDArray[np.float64]  # how many unburnt cells each stands for

    def take(self, field: NDArray) -> NDArray:
        return field[self.rows, self.columns]


def cells_under(grid: Grid, x: NDArray, y: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Rows and columns. A point off the grid gets the nearest cell."""
    rows = ((grid.north - y) / grid.cell).clip(0, grid.rows - 1)
    return rows.astype(np.intp), ((x - grid.west) / grid.cell).clip(0, grid.columns - 1).astype(np.intp)


def held_cells(scene: Scene) -> NDArray[np.bool_]:
    """Burnt cells, and those under the outline's corners: a patch may cover no cell's centre."""
    held = scene.burnt
    held[cells_under(scene.grid, *shapely.get_coordinates(scene.outlines[-1].shape).T)] = True
    return held


def sample(scene: Scene, outcome: NDArray[np.bool_], size: int, rng: Generator) -> Cells:
    """About `size` unburnt cells, mostly near the front or in `outcome`. Weighted sums are unbiased."""
    unburnt = np.flatnonzero(~scene.burnt)
    reach = 1.0 + np.maximum(ndimage.distance_transform_cdt(~held_cells(scene)).ravel()[unburnt], 1)
    near, burned = reach**-1.6, outcome.ravel()[unburnt] / np.sqrt(reach)
    chance = np.maximum(0.75 * near / near.sum(), 0.3 * burned / max(burned.sum(), 1e-9))
    chance = np.minimum(size * chance, 1)
    chosen = np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0) > 0
    rows, columns = np.divmod(unburnt[chosen], scene.grid.columns)
    return Cells(rows, columns, 1 / chance[chosen])


class Thinned:
    """Every unburnt cell near the front, and a lattice for the smooth ground beyond."""

    def __init__(self, scene: Scene) -> None:
        burnt = scene.burnt
        near = ndimage.maximum_filter(held_cells(scene), 2 * _NEAR_CELLS + 1)
        nodes = [np.unique(np.r_[0:size:_STRIDE, size - 1]) for size in burnt.shape]
        self._down, self._across = (
            _interpolation(n, size) for n, size in zip(nodes, burnt.shape, strict=True)
        )
        self._near = np.nonzero(near & ~burnt)
        rows, columns = (index.ravel() for index in np.meshgrid(*nodes, indexing="ij"))
        weight = np.r_[np.ones(self._near[0].size), ~near[rows, columns] * _STRIDE**2]
        self.cells = Cells(np.r_[self._near[0], rows], np.r_[self._near[1], columns], weight)

    def spread(self, values: NDArray) -> NDArray[np.float32]:
        """From (field, cell) to (field, y, x)."""
        near, lattice = np.split(values.astype(np.float32), [self._near[0].size], axis=1)
        fields = self._down @ lattice.reshape(len(values), self._down.shape[1], -1) @ self._across.T
        fields[:, self._near[0], self._near[1]] = near
        return fields


def _interpolation(nodes: NDArray, size: int) -> NDArray[np.float32]:
    """(size, node) weights of linear interpolation."""
    position = np.interp(np.arange(size), nodes, np.arange(nodes.size))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(nodes.size)), 0).astype(np.float32)
