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

from assimilator.models.interface import LEAD_HOURS, NEVER
from assimilator.models.scene import Scene
from assimilator.models.spread.front.cell_sampling import cells_under
from assimilator.models.spread.front.marching import march
from assimilator.models.spread.front.predictor import Chances

_NOISE_WIDTHS = (2.5, 8.0)  # cells
_FINE_SHARE, _FINE_CELLS = 0.6, 5.0  # fine noise fades with distance, so that long runs are broad
_CARRIED = 0.94  # a cell takes its noise from this much of the way back to the front
_FASTEST = 30_000.0  # m/h
_NOISE_AT_ONCE = 4_000_000  # values; bounds the memory that scattered patches take


def members_of(
    scene: Scene, chances: Chances, shared: float, count: int, rng: Generator
) -> NDArray[np.uint8]:
    """(member, y, x) whole hours until arrival, from the members that have stopped to the fastest."""
    arrival = np.repeat(np.where(scene.burnt, 0, NEVER).astype(np.uint8)[None], count, axis=0)
    if moving := min(int(chances.alive * count + rng.random()), count):
        _move(arrival[-moving:].reshape(moving, -1), scene, chances, shared, rng)
    return arrival


def _move(arrival: NDArray[np.uint8], scene: Scene, chances: Chances, shared: float, rng: Generator) -> None:
    grid, burnt, count, from_front = scene.grid, scene.burnt, len(arrival), chances.from_front()
    x, y = grid.x - _CARRIED * from_front[0], grid.y[:, None] - _CARRIED * from_front[1]
    rows, columns = cells_under(grid, x, y)
    rows, columns = rows - rows.min(), columns - columns.min()
    box = rows.max() + 1, columns.max() + 1
    fine = _FINE_SHARE / (1 + (from_front**2).sum(axis=0).ravel() / (_FINE_CELLS * grid.cell) ** 2)
    levels = ndtri(1 - (np.arange(count) + rng.uniform(0.01, 0.99, count)) / count) * math.sqrt(shared)
    common = (
        (rows * box[1] + columns).ravel(),
        np.sqrt((1 - shared) * np.column_stack([fine, 1 - fine])),
        np.ascontiguousarray(chances.if_alive.reshape(LEAD_HOURS.size, -1).T),
        np.flatnonzero(ndimage.maximum_filter(chances.sources, 3) & ~burnt),
        np.full(burnt.size, grid.cell / _FASTEST),
        grid.columns,
    )
    batches = min(math.ceil(count * box[0] * box[1] / _NOISE_AT_ONCE), count)
    for batch, level in zip(np.array_split(arrival, batches), np.array_split(levels, batches), strict=True):
        noise = np.stack([_smooth_noise((len(batch), *box), width, rng) for width in _NOISE_WIDTHS], axis=-1)
        _fronts(batch, level, noise.reshape(len(batch), -1, 2), *common)


def _smooth_noise(shape: tuple[int, int, int], width: float, rng: Generator) -> NDArray[np.float32]:
    """Independent fields with a variance of exactly 1 at each cell."""
    down, across = (_bumps(size, width) for size in shape[1:])
    return down @ rng.standard_normal((shape[0], down.shape[1], across.shape[1]), dtype=np.float32) @ across.T


def _bumps(size: int, width: float) -> NDArray[np.float32]:
    """(cell, node) Gaussian bumps, scaled to unit length at each cell."""
    apart = (np.arange(size)[:, None] - np.arange(-width, size + 2 * width, 1.3 * width)) / width
    bumps = np.exp(-(apart**2) / 2) * (np.abs(apart) < 5)
    return (bumps / np.linalg.norm(bumps, axis=1, keepdims=True)).astype(np.float32)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _fronts(
    arrival: NDArray,
    levels: NDArray,
    noise: NDArray,
    noise_at: NDArray,
    loading: NDArray,
    curves: NDArray,
    seeds: NDArray,
    slowness: NDArray,
    columns: int,
) -> None:
    """Fills `arrival`. A flood from the seeds finds a member's hours, so it costs only what it burns."""
    size = slowness.size
    not_before, times, place = np.full(size, np.inf), np.full(size, np.inf), np.zeros(size, np.int32)
    queue, seen_by = np.empty(size, np.intp), np.full(size, -1, np.int32)
    for member in range(len(noise)):
        queue[: seeds.size], seen_by[seeds] = seeds, member
        done, count = 0, seeds.size
        while done < count:
            cell = queue[done]
            done += 1
            fine, broad = noise[member, noise_at[cell], 0], noise[member, noise_at[cell], 1]
            value = levels[member] + loading[cell, 0] * fine + loading[cell, 1] * broad
            rank = 0.5 * math.erfc(-value / math.sqrt(2))
            if rank >= curves[cell, -1]:
                continue
            not_before[cell] = _hour_of(curves, cell, rank)
            for other in (cell - 1, cell + 1, cell - columns, cell + columns):
                if 0 <= other < size and seen_by[other] != member and arrival[member, other]:
                    queue[count], seen_by[other] = other, member
                    count += 1
        march(times, place, seeds, not_before[seeds], slowness, not_before, columns, float(LEAD_HOURS[-1]))
        for cell in queue[:count]:
            arrival[member, cell] = np.ceil(min(max(times[cell], 0.0), NEVER))
            not_before[cell], times[cell], place[cell] = np.inf, np.inf, 0


@numba.njit(cache=True, inline="always", error_model="numpy")
def _hour_of(curves: NDArray, cell: int, rank: float) -> float:
    """When the cell's probability, linear between leads, reaches a `rank` below its last."""
    if rank <= curves[cell, 0]:
        return -1.0  # before the issue time, with an hour to get there
    lead = 1
    while curves[cell, lead] < rank:
        lead += 1
    low, high = curves[cell, lead - 1], curves[cell, lead]
    return LEAD_HOURS[lead - 1] + (LEAD_HOURS[lead] - LEAD_HOURS[lead - 1]) * (rank - low) / (high - low)
