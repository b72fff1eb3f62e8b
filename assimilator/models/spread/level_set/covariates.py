"""The landscape as standardised covariates of the speed."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.level_set.lattice import Lattice
from state.arrays import Floats
from state.grid import Grid

COVARIATES = ("slope", "northness", "eastness", "canopy", "vegetation", "burnable")
_LEAST_KNOWN = 0.05  # share of the nodes; a scrap of a raster would get a huge coefficient


def covariates_on(
    lattice: Lattice, grid: Grid, layers: Mapping[str, NDArray[np.float32]]
) -> dict[str, NDArray[np.float32]]:
    """Each has mean 0 and variance 1 where known, and is 0 elsewhere. Constant ones are left out."""
    fields = {**layers, **(terrain(layers["elevation"], grid.cell) if "elevation" in layers else {})}
    found = {}
    for name in filter(fields.__contains__, COVARIATES):
        values = _node_means(fields[name], grid, lattice)
        known = values[np.isfinite(values)]
        if known.size >= _LEAST_KNOWN * values.size and known.std() > 1e-4 * max(abs(known.mean()), 1):
            found[name] = np.nan_to_num((values - known.mean()) / known.std()).astype(np.float32)
    return found


def terrain(elevation: NDArray[np.float32], cell: float) -> dict[str, NDArray[np.float32]]:
    """Slope in degrees, and the cosine and sine of the bearing that it faces: both 0 on flat ground."""
    rise_south, rise_east = np.gradient(np.where(np.isfinite(elevation), elevation, np.nan), cell)
    rise = np.hypot(rise_south, rise_east)
    length = np.maximum(rise, 1e-6)
    return {
        "slope": np.degrees(np.arctan(rise)),
        "northness": rise_south / length,
        "eastness": -rise_east / length,
    }


def _node_means(values: NDArray[np.float32], grid: Grid, lattice: Lattice) -> Floats:
    """Means of the known cells around each node, with bilinear weights; NaN where there are none."""
    reach = max(lattice.spacing, grid.cell)
    down = np.maximum(1 - np.abs(lattice.y[:, None] - grid.y) / reach, 0)
    across = np.maximum(1 - np.abs(grid.x[:, None] - lattice.x) / reach, 0)
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return ((down @ np.where(known, values, 0) @ across) / (down @ known @ across)).ravel()
