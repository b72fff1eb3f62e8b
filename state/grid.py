"""A fire's grid: square cells in a local projection."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.transform import Affine


@dataclass(frozen=True)
class Grid:
    """Arrays on it are (y, x) and north up: row 0 is the northern edge, so y falls as the row rises."""

    crs: str
    west: float  # edges, in metres
    north: float
    cell: float
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def x(self) -> NDArray[np.float64]:
        return self.west + (np.arange(self.columns) + 0.5) * self.cell

    @property
    def y(self) -> NDArray[np.float64]:
        return self.north - (np.arange(self.rows) + 0.5) * self.cell

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.west, self.north - self.rows * self.cell, self.west + self.columns * self.cell, self.north

    @property
    def transform(self) -> Affine:
        return Affine(self.cell, 0, self.west, 0, -self.cell, self.north)

    @property
    def cell_ha(self) -> float:
        return self.cell**2 / 1e4

    def mask(self, shape: shapely.Geometry) -> NDArray[np.bool_]:
        """The cells whose centre lies in a shape given in this grid's metres."""
        inside = np.zeros(self.shape, dtype=bool)
        if shape.is_empty:
            return inside
        west, south, east, north = shape.bounds
        x, y = self.x, self.y
        columns, rows = np.flatnonzero((x >= west) & (x <= east)), np.flatnonzero((y >= south) & (y <= north))
        shapely.prepare(shape)
        inside[np.ix_(rows, columns)] = shapely.intersects_xy(shape, x[columns], y[rows, None])
        return inside

    def resample(self, values: NDArray, source: "Grid", fill: float) -> NDArray:
        """Nearest-cell values of a (..., y, x) array on another grid of the same projection."""
        rows = np.floor((source.north - self.y) / source.cell).astype(int)
        columns = np.floor((self.x - source.west) / source.cell).astype(int)
        covered = ((rows >= 0) & (rows < source.rows))[:, None] & (columns >= 0) & (columns < source.columns)
        taken = values.take(rows, axis=-2, mode="clip").take(columns, axis=-1, mode="clip")
        return np.where(covered, taken, values.dtype.type(fill))
