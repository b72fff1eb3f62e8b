"""Moves the newest outline by draws of the speed, on the scene's own grid."""

import math

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.inference.distance import signed_distance
from assimilator.models.interface import LEAD_HOURS, NEVER
from assimilator.models.scene import Scene
from assimilator.models.spread.level_set.predict import future_weights, travel
from assimilator.models.spread.level_set.sampler import Draws
from assimilator.models.spread.level_set.series import Series
from state.arrays import Floats

MEMBERS = 32
Field = NDArray[np.float32]


def spread(
    series: Series, draws: Draws, scene: Scene, leads: Floats, rng: Generator
) -> tuple[Field, NDArray[np.uint8]]:
    """(lead, y, x) burn probability from all draws, and the (member, y, x) arrival hours of some.

    `leads` are `LEAD_HOURS` as steps since the series' end.
    """
    lattice, grid = series.lattice, scene.grid
    drift, noise = _advances(series, draws, leads, rng)
    # Interpolated noise is rescaled, by up to 2, to keep its variance between the nodes.
    reach = np.maximum(drift + 2 * noise, drift).max(axis=(2, 3))
    distance = signed_distance(
        scene.outlines[-1].shape, grid.x, grid.y, max(float(reach.max()), 0) + grid.cell
    )
    # The outline is simplified, so the scene decides what has burnt.
    needed = np.where(scene.burnt, np.inf, np.maximum(distance, grid.cell / 100)).astype(np.float32)
    rows = np.interp(-grid.y, -lattice.y, np.arange(lattice.size))
    columns = np.interp(grid.x, lattice.x, np.arange(lattice.size))
    probability = np.repeat(scene.burnt[None].astype(np.float32), leads.size, axis=0)
    arrival = np.repeat(np.where(scene.burnt, 0, NEVER).astype(np.uint8)[None], MEMBERS, axis=0)
    _burn(drift, noise, reach, needed, rows, columns, LEAD_HOURS.astype(np.float64), probability, arrival)
    return probability, arrival


def _advances(series: Series, draws: Draws, leads: Floats, rng: Generator) -> tuple[Field, Field]:
    """How far the front has moved at each node, by its speed and by noise, as (row, column, lead, draw)."""
    steps = math.ceil(leads[-1])
    shape = (series.lattice.size, series.lattice.size, leads.size, len(draws))
    travelled = travel(future_weights(draws, steps, rng), draws.coefficients, np.arange(steps + 1.0), leads)
    design = series.design(draws.weights.shape[2]).astype(np.float32)
    drift = design @ travelled.T.reshape(design.shape[1], -1).astype(np.float32)
    half = rng.standard_normal((*shape[:3], len(draws) // 2), dtype=np.float32)
    noise = np.concatenate([half, -half], axis=3)  # antithetic pairs halve the dearest step
    noise *= np.sqrt(np.diff(leads, prepend=0)[:, None] * draws.process).astype(np.float32)
    for lead in range(1, leads.size):
        noise[:, :, lead] += noise[:, :, lead - 1]
    return drift.reshape(shape), noise


@njit(cache=True, error_model="numpy")
def _burn(
    drift: Field,
    noise: Field,
    reach: Field,
    distance: Field,
    rows: Floats,
    columns: Floats,
    hours: Floats,
    probability: Field,
    arrival: NDArray[np.uint8],
) -> None:
    """A cell burns when the advance there first equals its distance, and never unburns."""
    advance = np.zeros(drift.shape[2:], np.float32)
    farthest = np.zeros(drift.shape[2:], np.float32)
    row = column = -1.0
    for y in range(rows.size):
        i = min(int(rows[y]), drift.shape[0] - 2)
        for x in range(columns.size):
            j = min(int(columns[x]), drift.shape[1] - 2)
            needed = distance[y, x]
            if needed > max(reach[i, j], reach[i, j + 1], reach[i + 1, j], reach[i + 1, j + 1]):
                continue
            if (
                rows[y] != row or columns[x] != column
            ):  # beyond the lattice, neighbours share its edge's value
                row, column = rows[y], columns[x]
                _interpolate(drift, noise, i, j, row - i, column - j, advance)
                _running_maximum(advance, farthest)
            for lead in range(hours.size):
                probability[lead, y, x] = _share_reaching(farthest[lead], needed)
            for member in range(arrival.shape[0]):
                if farthest[hours.size - 1, member] >= needed:
                    arrival[member, y, x] = _hour_reached(farthest, member, needed, hours)


@njit(cache=True, fastmath=True)
def _interpolate(
    drift: Field, noise: Field, i: int, j: int, down: float, east: float, advance: Field
) -> None:
    a, b = np.float32((1 - down) * (1 - east)), np.float32((1 - down) * east)
    c, d = np.float32(down * (1 - east)), np.float32(down * east)
    boost = np.float32(1 / np.sqrt(a * a + b * b + c * c + d * d))
    for lead in range(drift.shape[2]):
        for draw in range(drift.shape[3]):
            advance[lead, draw] = (
                a * (drift[i, j, lead, draw] + boost * noise[i, j, lead, draw])
                + b * (drift[i, j + 1, lead, draw] + boost * noise[i, j + 1, lead, draw])
                + c * (drift[i + 1, j, lead, draw] + boost * noise[i + 1, j, lead, draw])
                + d * (drift[i + 1, j + 1, lead, draw] + boost * noise[i + 1, j + 1, lead, draw])
            )


@njit(cache=True, fastmath=True)
def _running_maximum(advance: Field, farthest: Field) -> None:
    for lead in range(advance.shape[0]):
        earlier, now, result = farthest[lead - 1] if lead else advance[0], advance[lead], farthest[lead]
        for draw in range(now.size):
            result[draw] = earlier[draw] if earlier[draw] > now[draw] else now[draw]


@njit(cache=True, fastmath=True)
def _share_reaching(farthest: Field, needed: float) -> float:
    count = np.float32(0)
    for draw in range(farthest.size):
        count += np.float32(1) if farthest[draw] >= needed else np.float32(0)
    return float(count) / farthest.size


@njit(cache=True, error_model="numpy", inline="always")
def _hour_reached(farthest: Field, member: int, needed: float, hours: Floats) -> int:
    lead = 0
    while farthest[lead, member] < needed:
        lead += 1
    if lead == 0:
        return 0
    before, after = farthest[lead - 1, member], farthest[lead, member]
    return int(hours[lead - 1]) + math.ceil(
        (needed - before) / (after - before) * (hours[lead] - hours[lead - 1])
    )
