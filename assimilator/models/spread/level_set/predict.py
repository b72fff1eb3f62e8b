"""Draws of the speed and of the signed distance, at times observed or not."""

import math

import numpy as np
from numpy.random import Generator

from assimilator.inference.kalman import smooth
from assimilator.models.spread.level_set.sampler import Draws
from assimilator.models.spread.level_set.series import Series, elapsed
from state.arrays import Floats

CREDIBLE = (0.025, 0.5, 0.975)


def stabilised(memory: Floats) -> Floats:
    """M with its singular values cut to 1, so that no step raises the expected speed's mean square.

    Bounding the eigenvalues alone would leave a full M free to surge for some steps.
    """
    diagonal = np.eye(memory.shape[-1], dtype=bool)
    if not memory[:, ~diagonal].any():
        return memory.clip(-1, 1)
    left, values, right = np.linalg.svd(memory)
    return left * np.minimum(values, 1)[:, None] @ right


def future_weights(draws: Draws, steps: int, rng: Generator) -> Floats:
    """(draw, step, basis) ξ after the newest observation."""
    memory = stabilised(draws.memory)
    shocks = rng.standard_normal((*draws.memory.shape[:2], steps))
    path = np.linalg.solve(np.linalg.cholesky(draws.precision).mT, shocks)
    weights = draws.weights[:, -1]
    for step in range(steps):
        path[:, :, step] += np.einsum("dij,dj->di", memory, weights)
        weights = path[:, :, step]
    return path.mT


def travel(weights: Floats, coefficients: Floats, edges: Floats, times: Floats) -> Floats:
    """(draw, time, column): the integral of the speed from `edges[0]`, as multiples of [Ψ X]."""
    passed = elapsed(edges, times)
    return np.concatenate([passed @ weights, passed.sum(axis=1)[:, None] * coefficients[:, None]], axis=2)


def predict_distances(series: Series, draws: Draws, time: float, rng: Generator) -> Floats:
    """(draw, node) signed distances that would be observed at a time between the perimeters or after them."""
    steps = max(math.ceil(time - series.times[-1]), 0)
    edges = np.r_[series.edges, series.times[-1] + 1 + np.arange(steps)]
    weights = np.concatenate([draws.weights, future_weights(draws, steps, rng)], axis=1)
    travelled = travel(weights, draws.coefficients, edges, np.r_[series.times, time])
    # Without its travel, each node's distance is a local-level series.
    blend, variance = smooth(series.times, time, draws.process, draws.noise)
    ahead = travelled[:, -1] - np.einsum("dt,dtc->dc", blend, travelled[:, :-1])
    mean = blend @ series.distances - ahead @ series.design(weights.shape[2]).T
    return mean + np.sqrt(variance + draws.noise)[:, None] * rng.standard_normal(mean.shape)


def threat_score(predicted: Floats, observed: Floats) -> float:
    """Area burnt in both over area burnt in either, averaged over draws of the signed distance."""
    said, seen = predicted <= 0, observed <= 0
    either = (said | seen).sum(axis=-1)
    return float(np.where(either, (said & seen).sum(axis=-1) / np.maximum(either, 1), 1).mean())
