"""Extends the speed from the front to the ground around it, and moves the signed distance by it.

The speed is computed on a coarse lattice over the window that the fire could reach.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from assimilator.models.interface import LEAD_HOURS, NEVER
from assimilator.models.scene import Scene
from assimilator.models.spread.edges import Edge, as_points
from assimilator.models.spread.front.marching import arrival_time
from assimilator.models.spread.level_set.local.band import KNEE, Band
from state.arrays import Floats, Floats32

LEAST_CHANCE = 5e-4  # a smaller one is stored as 0
SMOOTHING = 4.0  # units
USUAL_BURNABLE, LEAST_BURNABLE = 0.5, 0.005  # guesses; the prior's fires had ordinary gaps in their fuel
_MOST_NODES = 2500
_TABLE_END, _TABLE_STEP = 5.0, 1 / 32


@dataclass(frozen=True, eq=False)
class Speeds:
    """A cell burns when mean + sd × noise exceeds its latent distance."""

    means: Floats  # (node, lead), which never fall with the lead
    sd: Floats  # (node,)
    alive: float  # the chance that the fire moves at all
    noise: Floats  # (node, member) normal, with a variance of 1
    living: int  # the first members, in which the fire moves


def weights_at(band: Band, points: Floats) -> Floats32:
    """(point, node) weights that sum to 1. A distant point draws on a wider stretch of the front."""
    nearness = cdist(points, band.points, "sqeuclidean").astype(np.float32)
    nearness += np.float32((SMOOTHING * band.unit) ** 2)
    np.divide(nearness.min(axis=1, keepdims=True), nearness, out=nearness)
    nearness *= nearness
    nearness *= nearness
    nearness /= nearness.sum(axis=1, keepdims=True)
    return nearness


def burn(band: Band, speeds: Speeds, scene: Scene) -> tuple[Floats32, NDArray[np.uint8]]:
    """(lead, y, x) burn probability and (member, y, x) arrival hours."""
    grid, burnt = scene.grid, scene.burnt
    probability = np.repeat(burnt[None].astype(np.float32), LEAD_HOURS.size, axis=0)
    arrival = np.repeat(np.where(burnt, 0, NEVER).astype(np.uint8)[None], speeds.noise.shape[1], axis=0)
    if speeds.alive <= 2 * LEAST_CHANCE:
        return probability, arrival
    least_score = ndtri(LEAST_CHANCE / speeds.alive)
    farthest = np.minimum(speeds.means[:, -1] - least_score * speeds.sd, 20)
    reach = (KNEE * band.unit * np.expm1(farthest).clip(0) + band.width)[:, None]
    (west, south), (east, north) = (band.points - reach).min(axis=0), (band.points + reach).max(axis=0)
    rows = np.flatnonzero((south <= grid.y) & (grid.y <= north))
    columns = np.flatnonzero((west <= grid.x) & (grid.x <= east))
    if not rows.size or not columns.size:
        return probability, arrival

    stride = math.ceil(math.sqrt(rows.size * columns.size / _MOST_NODES))
    x = grid.x[columns[0]] + grid.cell * stride * np.arange((columns.size - 1) // stride + 2)
    y = grid.y[rows[0]] - grid.cell * stride * np.arange((rows.size - 1) // stride + 2)
    nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    edge = Edge.of(scene.outlines[-1].shape, band.unit)
    coarse = edge.distance(as_points(*nodes.T / band.unit)).reshape(y.size, x.size)
    distance = _stretcher(rows.size, y.size, stride) @ coarse @ _stretcher(columns.size, x.size, stride).T
    cut = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    window = burnt[cut]
    near = np.nonzero((distance < 1.5 * stride * grid.cell / band.unit) & ~window)
    distance[near] = edge.distance(
        as_points(grid.x[columns[near[1]]], grid.y[rows[near[0]]]) / np.float32(band.unit)
    )
    if "burnable" in scene.layers:
        distance *= _detour(
            scene.layers["burnable"][cut], window if window.any() else distance == distance.min()
        )
    needed = np.log1p(distance / np.float32(KNEE))
    needed[window] = np.inf

    scores, noise = (field.reshape(y.size, x.size, -1) for field in _fields(band, speeds, nodes))
    table = speeds.alive * ndtr(np.arange(-_TABLE_END, _TABLE_END + 0.1, _TABLE_STEP))
    table = np.where(table < LEAST_CHANCE, 0, table).astype(np.float32)
    hours = LEAD_HOURS.astype(np.float32)
    _fill(scores, noise, needed, stride, rows[0], columns[0], table, hours, probability, arrival)
    return probability, arrival


def _detour(burnable: Floats32, sources: NDArray[np.bool_]) -> Floats32 | float:
    """By how many times ground with little fuel lengthens the way to each cell."""
    slowness = USUAL_BURNABLE / np.nan_to_num(burnable, nan=1.0).clip(LEAST_BURNABLE, USUAL_BURNABLE).astype(
        float
    )
    if slowness.max() <= 1:
        return 1.0
    start = np.where(sources, 0.0, np.inf)
    hindered, direct = arrival_time(start, slowness), arrival_time(start, np.ones(start.shape))
    return ((hindered + 0.1) / (direct + 0.1)).astype(np.float32)


def _stretcher(cells: int, nodes: int, stride: int) -> Floats32:
    """(cell, node) linear interpolation."""
    return np.maximum(1 - np.abs(np.arange(cells)[:, None] / stride - np.arange(nodes)), 0).astype(np.float32)


def _fields(band: Band, speeds: Speeds, nodes: Floats) -> tuple[Floats32, Floats32]:
    """By node: each lead's mean over sd, 1 / sd and the greatest noise; and the living members' noise."""
    values = np.column_stack([speeds.means, speeds.sd, speeds.noise]).astype(np.float32)
    means, sd, noise = np.split(
        weights_at(band, nodes) @ values, [LEAD_HOURS.size, LEAD_HOURS.size + 1], axis=1
    )
    # Averaging has shrunk the noise.
    noise = noise[:, : speeds.living] / np.sqrt(np.einsum("nm,nm->n", noise, noise) / noise.shape[1])[:, None]
    return np.column_stack([means / sd, 1 / sd, noise.max(axis=1, initial=-1e3)]), np.ascontiguousarray(noise)


@njit(cache=True, error_model="numpy")
def _fill(
    scores: Floats32,
    noise: Floats32,
    needed: Floats32,
    stride: int,
    top: int,
    left: int,
    table: Floats32,
    hours: Floats32,
    probability: Floats32,
    arrival: NDArray[np.uint8],
) -> None:
    leads = hours.size
    row_scores, row_noise = np.empty(scores.shape[1:], np.float32), np.empty(noise.shape[1:], np.float32)
    score = np.empty(leads + 2, np.float32)
    for y in range(needed.shape[0]):
        i, down = y // stride, np.float32(y % stride / stride)
        _mix(scores[i].ravel(), scores[i + 1].ravel(), down, row_scores.ravel())
        _mix(noise[i].ravel(), noise[i + 1].ravel(), down, row_noise.ravel())
        for x in range(needed.shape[1]):
            if needed[y, x] == np.inf:
                continue
            j, east = x // stride, np.float32(x % stride / stride)
            for k in range(leads + 2):
                score[k] = row_scores[j, k] + east * (row_scores[j + 1, k] - row_scores[j, k])
            for lead in range(leads):
                score[lead] -= needed[y, x] * score[leads]
            for lead in range(leads - 1, -1, -1):
                place = (min(score[lead], _TABLE_END) + _TABLE_END) / _TABLE_STEP
                if not place > 0 or table[int(place) + 1] == 0:
                    break
                k = int(place)
                probability[lead, top + y, left + x] = table[k] + (place - k) * (table[k + 1] - table[k])
            if score[leads - 1] + score[leads + 1] < 0:
                continue
            for member in range(noise.shape[2]):
                own = row_noise[j, member] + east * (row_noise[j + 1, member] - row_noise[j, member])
                if score[leads - 1] + own >= 0:
                    arrival[member, top + y, left + x] = _hour_reached(score, own, hours)


@njit(cache=True, fastmath=True)
def _mix(first: Floats32, second: Floats32, share: np.float32, result: Floats32) -> None:
    for k in range(result.size):
        result[k] = first[k] + share * (second[k] - first[k])


@njit(cache=True, error_model="numpy", inline="always")
def _hour_reached(score: Floats32, noise: float, hours: Floats32) -> int:
    lead = 0
    while score[lead] + noise < 0:
        lead += 1
    if lead == 0:
        return 0
    before, after = max(score[lead - 1] + noise, -2.0), score[lead] + noise  # at no time the score is -∞
    return int(hours[lead - 1]) + math.ceil(before / (before - after) * (hours[lead] - hours[lead - 1]))
