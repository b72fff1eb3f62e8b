"""The nodes on which the model is fitted, and the spatial basis of its speed."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from scipy import fft

from assimilator.inference.distance import signed_distance
from state.arrays import Floats

LEAST_SIDE_M = 200.0
SIDE_OVER_FIRE = 1.4
RANGE_OVER_SIDE = 1 / 3
_SPARE_VECTORS = 10  # iterated beside the wanted ones, which speeds convergence


@dataclass(frozen=True)
class Lattice:
    """`size` × `size` nodes from edge to edge. A field on it is flat, row by row from the north."""

    west: float
    south: float
    east: float
    north: float
    size: int

    @property
    def x(self) -> Floats:
        return np.linspace(self.west, self.east, self.size)

    @property
    def y(self) -> Floats:
        return np.linspace(self.north, self.south, self.size)

    @property
    def spacing(self) -> float:
        return max(self.east - self.west, self.north - self.south) / (self.size - 1)

    def distances(self, shape: shapely.Geometry) -> Floats:
        return signed_distance(shape, self.x, self.y).ravel()

    def basis(self, count: int) -> tuple[Floats, Floats]:
        """(node, count) basis functions with a mean square of 1, and each one's share of their variance."""
        return eigenbasis(self.size, round((self.north - self.south) / (self.east - self.west), 6), count)


def lattice_around(shape: shapely.Geometry, size: int) -> Lattice:
    """A square, so that all fires share one basis. Side and centre move in jumps, so that it lasts."""
    west, south, east, north = shape.bounds
    needed = max(SIDE_OVER_FIRE * max(east - west, north - south), LEAST_SIDE_M)
    side = 2 ** (math.ceil(2 * math.log2(needed)) / 2)
    x, y = (round(centre / (side / 8)) * side / 8 for centre in ((west + east) / 2, (south + north) / 2))
    return Lattice(x - side / 2, y - side / 2, x + side / 2, y + side / 2, size)


@lru_cache(maxsize=8)
def eigenbasis(size: int, height_over_width: float, count: int) -> tuple[Floats, Floats]:
    """Leading eigenvectors of the exponential correlation between nodes, by subspace iteration.

    The correlation depends on the offset alone, so multiplying by it is a convolution: no N × N matrix.
    """
    height = height_over_width * (
        1 + 1e-7
    )  # a square has tied eigenvalues, whose vectors rounding would pick
    offsets = np.abs(fft.fftfreq(2 * size, 1 / (2 * size))) / (size - 1)
    correlation = np.exp(-np.hypot(height * offsets[:, None], offsets) / (RANGE_OVER_SIDE * max(height, 1)))
    spectrum = fft.rfft2(correlation).real
    vectors = _cosines(size, height, count + _SPARE_VECTORS)
    for _ in range(100):
        vectors = np.linalg.qr(vectors)[0]
        waves = fft.rfft2(vectors.T.reshape(-1, size, size), correlation.shape)
        images = fft.irfft2(waves * spectrum)[:, :size, :size].reshape(-1, size * size).T
        values, rotation = np.linalg.eigh(vectors.T @ images)
        values, leading = values[::-1][:count], rotation[:, ::-1][:, :count]
        basis = vectors @ leading
        if np.linalg.norm(images @ leading - basis * values) < 1e-6 * values[-1]:
            break
        vectors = images
    ramp = np.linspace(0, 1, size)
    basis *= size * np.sign(np.exp(-3 * ramp[:, None] - 7 * ramp).ravel() @ basis)  # fixes each sign
    shares = values / values.sum()
    basis.flags.writeable = shares.flags.writeable = False
    return basis, shares


def _cosines(size: int, height: float, count: int) -> Floats:
    """(node, count) of the smoothest standing waves, which the eigenvectors resemble."""
    order = np.arange(size)
    rows, columns = np.divmod(
        np.argsort(np.hypot(order[:, None] / height, order), None, "stable")[:count], size
    )
    waves = np.cos(np.pi * (order[:, None] + 0.5) * order / size)
    return (waves[:, None, rows] * waves[None, :, columns]).reshape(size * size, -1)
