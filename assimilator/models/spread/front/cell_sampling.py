"""Which cells stand for the grid: a weighted sample to learn from, and a thinned grid to forecast on."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from assimilator.models.scene import Scene
from assimilator.models.spread.covariates.activity.heat import Heat
from state.grid import Grid

_FINE, _COARSE = 3, 12  # strides of the lattices
_NEAR_CELLS, _MIDDLE_CELLS = 4, 24
_SMOOTH_HEAT_CELL_M = 80.0  # on finer cells, the fine lattice resolves a hot spot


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


def heated_cells(grid: Grid, heat: Heat) -> NDArray[np.bool_]:
    """Those under the middle of a hot spot that lies beyond the outline."""
    west, south, east, north = grid.bounds
    x, y = heat.points[:, heat.unmapped & (heat.beyond > 0)]
    on_grid, heated = (x > west) & (x < east) & (y > south) & (y < north), np.zeros(grid.shape, bool)
    heated[cells_under(grid, x[on_grid], y[on_grid])] = True
    return heated


class Thinned:
    """Every unburnt cell near the front, and two ever coarser lattices for the smooth ground beyond."""

    def __init__(self, scene: Scene, heated: NDArray[np.bool_]) -> None:
        unburnt, held, cell = ~scene.burnt, held_cells(scene), scene.grid.cell
        edge = held & ndimage.maximum_filter(unburnt, 3)
        near = ndimage.maximum_filter(edge, 2 * _NEAR_CELLS + 1)
        if cell > _SMOOTH_HEAT_CELL_M and heated.any():
            near |= ndimage.maximum_filter(heated, 2 * int(np.ceil(400 / cell)) + 1)
        middle = ndimage.maximum_filter(edge | heated, 2 * _MIDDLE_CELLS + 1)
        coarse, fine = (
            [np.unique(np.r_[0:size:k, size - 1]) for size in held.shape] for k in (_COARSE, _FINE)
        )
        self._to_fine = [_interpolation(*pair) for pair in zip(coarse, fine, strict=True)]
        self._to_grid = [_interpolation(n, np.arange(size)) for n, size in zip(fine, held.shape, strict=True)]
        self._middle, self._near = np.nonzero(middle[np.ix_(*fine)]), np.nonzero(near & unburnt)
        far = tuple(index.ravel() for index in np.meshgrid(*coarse, indexing="ij"))
        between = fine[0][self._middle[0]], fine[1][self._middle[1]]
        weights = [
            (unburnt & ~middle)[far] * _COARSE**2,
            (unburnt & ~near)[between] * _FINE**2,
            np.ones(self._near[0].size),
        ]
        self._ends = np.cumsum([weight.size for weight in weights[:2]])
        rows, columns = (np.concatenate(index) for index in zip(far, between, self._near, strict=True))
        self.cells = Cells(rows, columns, np.concatenate(weights))

    def spread(self, values: NDArray) -> NDArray[np.float32]:
        """From (field, cell) to (field, y, x)."""
        far, between, near = np.split(values.astype(np.float32), self._ends, axis=1)
        (down, across), (all_down, all_across) = self._to_fine, self._to_grid
        lattice = down @ far.reshape(len(values), down.shape[1], -1) @ across.T
        lattice[:, self._middle[0], self._middle[1]] = between
        fields = all_down @ lattice @ all_across.T
        fields[:, self._near[0], self._near[1]] = near
        return fields


def _interpolation(nodes: NDArray, wanted: NDArray) -> NDArray[np.float32]:
    """(wanted, node) weights of linear interpolation."""
    position = np.interp(wanted, nodes, np.arange(nodes.size))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(nodes.size)), 0).astype(np.float32)
