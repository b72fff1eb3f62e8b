"""Hot spots as neighbours: how much heat lies near each cell of a lattice."""

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.automaton.stream_covariates import Fields
from assimilator.models.spread.covariates.activity.heat import USUAL_FRP, Heat
from state.grid import Grid

RADII_M = {"under": 0.0, "near": 400.0, "mid": 1500.0}  # each widened by the pixel and the cell
_FLOOR = 0.05  # of a sum of kernels whose peak is 1
_FIELDS = {
    "latest": ("under", "near", "mid"),
    "day": ("near",),
    "unmapped": ("under", "near", "mid"),
    "scan": ("mid",),
}
HEAT_FIELDS = tuple(f"{kind}_{scale}" for kind, scales in _FIELDS.items() for scale in scales)


def unmapped_cells(heat: Heat, grid: Grid) -> NDArray[np.bool_]:
    """Those that hold a hot spot which lies beyond the outline, and which is too new to be in it."""
    return _binned(heat, grid, heat.unmapped & (heat.beyond > heat.pixel / 4)) > 0


def heat_fields(heat: Heat, lattice: Grid) -> dict[str, Fields]:
    """(y, x) by name. Those that no hot spot contributes to are left out."""
    weights = {
        "latest": heat.latest * np.sqrt(heat.frp / USUAL_FRP),
        "day": heat.polar * np.exp(-heat.age / 24) * heat.extent,
        "unmapped": heat.unmapped * (heat.beyond / heat.pixel + 0.25).clip(0, 1) * heat.extent,
        "scan": _hourly_scans(heat) * np.sqrt(heat.frp / 50) * np.exp(-heat.age / 8),
    }
    fields = {}
    for kind, weight in weights.items():
        if (sums := _binned(heat, lattice, weight)).any():
            pixel = np.average(heat.pixel, weights=weight)
            for scale in _FIELDS[kind]:
                cells = np.linalg.norm([RADII_M[scale], pixel / 2, lattice.cell / 2]) / lattice.cell
                fields[f"{kind}_{scale}"] = np.log1p(blurred(sums, float(cells)) / _FLOOR) / 4
    return fields


def blurred(fields: NDArray, cells: float) -> Fields:
    """Sums under a Gaussian kernel with a peak of 1. As two matrix products, a wide one costs no more."""

    def kernel(size: int) -> Fields:
        steps = np.arange(size)
        line = np.exp(-0.5 * (steps / cells) ** 2) * (steps < 5 * cells)  # subnormal numbers are slow
        return line.astype(np.float32)[abs(steps[:, None] - steps)]

    return kernel(fields.shape[-2]) @ fields.astype(np.float32) @ kernel(fields.shape[-1])


def _hourly_scans(heat: Heat) -> NDArray[np.float64]:
    """Weights of geostationary rows that make an hour count the same, however many scans were fetched."""
    scans = np.unique(np.round(heat.age[~heat.polar] * 12)).astype(int) // 12
    hour = np.round(heat.age * 12).astype(int) // 12
    return ~heat.polar / np.maximum(np.bincount(scans, minlength=hour.max(initial=0) + 1), 1)[hour]


def _binned(heat: Heat, grid: Grid, weight: NDArray) -> NDArray[np.float64]:
    x, y = heat.points
    rows, columns = np.floor(np.array([grid.north - y, x - grid.west]) / grid.cell).astype(int)
    used = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns) & (weight > 1e-4)
    sums = np.bincount(rows[used] * grid.columns + columns[used], weight[used], grid.rows * grid.columns)
    return np.asarray(sums, float).reshape(grid.shape)
