"""Arrival times of a front by first-order fast marching (Sethian 1996)."""

import numba
import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float64]


def arrival_time(
    start: NDArray, slowness: NDArray, not_before: NDArray | None = None, limit: float = np.inf
) -> Field:
    """Solves |∇T| = `slowness`, the time to cross a cell, outwards from the cells where `start` is finite.

    A cell holds the front back until its `not_before`. Infinite slowness is a wall. Cells that are not
    reached by `limit` are infinite, and cost next to nothing.
    """
    held = np.full(start.shape, -np.inf) if not_before is None else not_before
    if start.ndim != 2 or not start.shape == slowness.shape == held.shape:
        raise ValueError("the fields must share one two-dimensional shape")
    begin, pace, wait = (np.array(field, dtype=np.float64).ravel() for field in (start, slowness, held))
    seeds, times = np.flatnonzero(begin < np.inf), np.full(start.size, np.inf)
    march(
        times, np.zeros(start.size, np.int32), seeds, begin[seeds], pace, wait, start.shape[1], float(limit)
    )
    return times.reshape(start.shape)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def march(
    times: Field,
    place: NDArray[np.int32],
    seeds: NDArray[np.intp],
    seed_times: Field,
    slowness: Field,
    not_before: Field,
    columns: int,
    limit: float,
) -> None:
    """`arrival_time` on flat arrays. It writes only to the cells that it reaches.

    `times` must be infinite. `place` must be 0, and becomes a cell's place in the heap, then -1 once settled.
    """
    size = times.size
    heap, keys, count = np.empty(size + 1, np.int32), np.empty(size + 1), 0
    for seed in range(seeds.size):
        if seed_times[seed] <= limit:
            count += 1
            _rise(heap, keys, place, count, seeds[seed], seed_times[seed])
    while count:
        cell = heap[1]
        times[cell] = keys[1]
        count -= 1
        _sink(heap, keys, place, count, heap[count + 1], keys[count + 1])
        place[cell] = -1
        own_column = cell % columns
        for step, sideways in ((-1, -1), (1, 1), (-columns, 0), (columns, 0)):
            other, column = cell + step, own_column + sideways
            if not (0 <= other < size and 0 <= column < columns) or place[other] < 0:
                continue
            time = max(_upwind(times, other, column, columns, slowness[other]), not_before[other])
            if time > limit or time == np.inf:
                continue
            if place[other] == 0:
                count += 1
                _rise(heap, keys, place, count, other, time)
            elif time < keys[place[other]]:
                _rise(heap, keys, place, place[other], other, time)


@numba.njit(cache=True, inline="always", error_model="numpy")
def _upwind(times: Field, cell: int, column: int, columns: int, slowness: float) -> float:
    across = min(times[cell - 1] if column else np.inf, times[cell + 1] if column + 1 < columns else np.inf)
    above = times[cell - columns] if cell >= columns else np.inf
    down = min(above, times[cell + columns] if cell + columns < times.size else np.inf)
    gap = abs(across - down)
    if gap < slowness:
        return (across + down + np.sqrt(2 * slowness * slowness - gap * gap)) / 2
    return min(across, down) + slowness


@numba.njit(cache=True, inline="always")
def _rise(heap: NDArray, keys: Field, place: NDArray, at: int, cell: int, key: float) -> None:
    while at > 1 and keys[at >> 1] > key:
        heap[at], keys[at] = heap[at >> 1], keys[at >> 1]
        place[heap[at]] = at
        at >>= 1
    heap[at], keys[at], place[cell] = cell, key, at


@numba.njit(cache=True, inline="always")
def _sink(heap: NDArray, keys: Field, place: NDArray, count: int, cell: int, key: float) -> None:
    at = 1
    while 2 * at <= count:
        child = 2 * at
        child += keys[child + 1] < keys[child]  # one past the end is `key` itself, which ends the loop
        if keys[child] >= key:
            break
        heap[at], keys[at] = heap[child], keys[child]
        place[heap[at]] = at
        at = child
    heap[at], keys[at], place[cell] = cell, key, at
