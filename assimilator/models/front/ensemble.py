"""Members: connected fronts whose share at each cell follows its burn probability.

A member draws a Gaussian field: one number for its whole front, quiet or running, and smooth noise that
is carried outwards from the front. A cell's value there picks an hour from the cell's own law of arrival,
and the front marches on from the outline, entering no cell before its hour.
"""

import math

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage
from scipy.special import ndtri

from assimilator.models.front.cells import cells_under
from assimilator.models.front.marching import march
from assimilator.models.front.predictor import Chances
from assimilator.models.interface import LEAD_HOURS, NEVER
from assimilator.models.scene import Scene

_NOISE_SCALES = ((2.5, 0.5), (8.0, 0.5))  # width in cells, and share of the variance
_CARRIED = 0.85  # a cell takes its noise from this much of the way back to the front
_FASTEST = 30_000.0  # m/h


def members_of(
    scene: Scene, chances: Chances, sources: NDArray[np.bool_], shared: float, count: int, rng: Generator
) -> NDArray[np.uint8]:
    """(member, y, x) whole hours until arrival, from the quietest member to the fastest.

    Fronts set out from the cells in and beside `sources`.
    """
    grid, burnt = scene.grid, scene.burnt
    x, y = grid.x - _CARRIED * chances.from_front[0], grid.y[:, None] - _CARRIED * chances.from_front[1]
    rows, columns = cells_under(grid, x, y)
    rows, columns = rows - rows.min(), columns - columns.min()
    noise = _smooth_noise((count, rows.max() + 1, columns.max() + 1), rng) * np.float32(math.sqrt(1 - shared))
    levels = ndtri(1 - (np.arange(count) + rng.uniform(0.01, 0.99, count)) / count) * math.sqrt(shared)
    noise += levels.astype(np.float32)[:, None, None]
    curves = chances.burned.reshape(LEAD_HOURS.size, -1)
    arrival = _fronts(
        noise.reshape(count, -1),
        (rows * noise.shape[2] + columns).ravel(),
        curves,
        np.where(burnt.ravel(), np.float32(-np.inf), ndtri(curves[-1])),
        ndimage.maximum_filter(sources, 3).ravel(),
        np.full(burnt.size, grid.cell / _FASTEST),
        grid.columns,
    ).reshape(count, *grid.shape)
    arrival *= ~burnt
    return arrival


def _smooth_noise(shape: tuple[int, int, int], rng: Generator) -> NDArray[np.float32]:
    """Independent fields with a variance of exactly 1 at each cell."""
    total = np.zeros(shape, dtype=np.float32)
    for width, share in _NOISE_SCALES:
        down, across = (_bumps(size, width) for size in shape[1:])
        white = rng.standard_normal((shape[0], down.shape[1], across.shape[1]), dtype=np.float32)
        total += (np.float32(math.sqrt(share)) * down) @ white @ across.T
    return total


def _bumps(size: int, width: float) -> NDArray[np.float32]:
    """(cell, node) Gaussian bumps, scaled to unit length at each cell."""
    apart = (np.arange(size)[:, None] - np.arange(-width, size + 2 * width, 1.3 * width)) / width
    bumps = np.exp(-(apart**2) / 2) * (np.abs(apart) < 5)
    return (bumps / np.linalg.norm(bumps, axis=1, keepdims=True)).astype(np.float32)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _fronts(
    noise: NDArray,
    noise_at: NDArray,
    curves: NDArray,
    threshold: NDArray,
    seeds: NDArray,
    slowness: NDArray,
    columns: int,
) -> NDArray[np.uint8]:
    arrival = np.empty((noise.shape[0], threshold.size), np.uint8)
    not_before, times = np.empty(threshold.size), np.empty(threshold.size)
    for member in range(noise.shape[0]):
        not_before[:] = np.inf
        times[:] = np.inf
        for cell in range(threshold.size):
            value = noise[member, noise_at[cell]]
            if value < threshold[cell]:
                not_before[cell] = _hour_of(curves, cell, 0.5 * math.erfc(-value / math.sqrt(2)))
                if seeds[cell]:
                    times[cell] = not_before[cell]
        march(times, slowness, not_before, columns, float(LEAD_HOURS[-1]))
        for cell in range(threshold.size):
            arrival[member, cell] = np.ceil(min(max(times[cell], 0.0), NEVER))
    return arrival


@numba.njit(cache=True, inline="always", error_model="numpy")
def _hour_of(curves: NDArray, cell: int, rank: float) -> float:
    """When the cell's probability, linear between leads, reaches `rank`."""
    if rank <= curves[0, cell]:
        return -1.0  # before the issue time, with an hour to get there
    for lead in range(1, LEAD_HOURS.size):
        low, high = curves[lead - 1, cell], curves[lead, cell]
        if rank <= high:
            return LEAD_HOURS[lead - 1] + (LEAD_HOURS[lead] - LEAD_HOURS[lead - 1]) * (rank - low) / (
                high - low
            )
    return np.inf
