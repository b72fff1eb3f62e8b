"""The chance that a fire has not stopped: that it will be mapped larger within the forecast's 72 hours."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.inference.network import Network, Weights, descend, draws

UNITS = 12
FITS = 4
STEPS = 1500
BATCH = 256
LEARNING_RATE = 1e-2
WEIGHT_DECAY = 0.3
NOISE = 0.25  # on standardised features, since one fire gives many rows that are much alike


def log_odds_alive(network: Network, features: Mapping[str, float]) -> float:
    return float(network.heads(features)[0, 0])


def fit_stopping(
    features: Sequence[Mapping[str, float]],
    alive: NDArray,
    weight: NDArray,
    rng: Generator,
    start: Network | None,
) -> Network:
    """`start` is adjusted in smaller steps, not replaced."""
    names = start.names if start else tuple(features[0])
    rows = np.array([[row[name] for name in names] for row in features], dtype="f4")
    network = Network.scaled_to(names, rows, Weights.random(len(names), UNITS, [0], rng))
    network = start.widened_to(network) if start else network
    inputs, outcome = network.standardised(rows), alive.astype("f4")[:, None]

    def fitted(first: Weights, rate: float, steps: int) -> Weights:
        chosen = draws(weight, steps, BATCH, rng)
        noise = NOISE * rng.standard_normal((20 * BATCH, len(names)), dtype=np.float32)

        def gradient(weights: Weights, step: int) -> Weights:
            batch = inputs[chosen[step]] + noise[rng.integers(19 * BATCH) :][:BATCH]
            units, heads = weights.forward(batch)
            return weights.backward(batch, units, (expit(heads) - outcome[chosen[step]]) / BATCH)

        return descend(first, gradient, rate, steps, WEIGHT_DECAY)

    if start:
        return replace(network, weights=fitted(start.weights, LEARNING_RATE / 10, min(STEPS, len(rows) + 1)))
    fits = [fitted(Weights.random(len(names), UNITS, [0], rng), LEARNING_RATE, STEPS) for _ in range(FITS)]
    return replace(network, weights=Weights.mean(fits))
