"""Fits the prior's network to the examples of fires that grew, by their weighted log-loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.inference.network import Network, Weights, descend, draws
from assimilator.models.spread.front.arrival import loss_slopes
from assimilator.models.spread.front.training_data import Example, Truth
from state.arrays import Floats32

UNITS = 48
FITS = 3
STEPS = 5000
BATCH = 512
LEARNING_RATE = 6e-3
WEIGHT_DECAY = 0.2
# There are far fewer fires than cells, so features of a whole fire are blurred lest they name the fire.
HISTORY_NOISE, SIGNS_NOISE = 1.0, 0.8
# Most of these features' spread is between fires with heat and without, so more would hide how much there is.
OWN_NOISE = {
    "heat_latest_pixel": 0.15,
    "heat_latest": 0.3,
    "heat_day": 0.3,
    "heat_night": 0.3,
    "scan_hours": 0.4,
}
_INPUT_STEP = np.float32(1 / 16)
_FIRST_BIAS = (-3, 0, 0, 0, -4)


@dataclass(frozen=True, eq=False)
class Table:
    """A row for each sampled cell, and what the rows of an example share."""

    names: tuple[str, ...]
    local: NDArray[np.float16]  # (row, feature)
    burned: Floats32  # (row, span)
    cells: Floats32  # (row,)
    example: NDArray[np.intp]  # (row,)
    whole_fire: Floats32  # (example, feature)
    clocks: Floats32  # (example, 2, span)
    head_start: Floats32  # (example,)
    noise: Floats32  # (feature,) of the whole fire

    @classmethod
    def of(cls, examples: Sequence[Example]) -> "Table":
        truths, first = [cast(Truth, example.truth) for example in examples], examples[0]
        whole_names = tuple(first.whole_fire)
        return cls(
            (*first.local_names, *whole_names),
            np.concatenate([cast(Floats32, example.local).T.copy() for example in examples]),
            np.concatenate([truth.burned.T.copy() for truth in truths]),
            np.concatenate([truth.cells for truth in truths]).astype("f4"),
            np.arange(len(truths)).repeat([truth.cells.size for truth in truths]),
            np.array([list(example.whole_fire.values()) for example in examples], dtype="f4"),
            np.array([[truth.spans.even, truth.spans.daylight] for truth in truths], dtype="f4"),
            np.array([truth.spans.head_start for truth in truths], dtype="f4"),
            np.array(
                [OWN_NOISE.get(n, SIGNS_NOISE if n in first.signs else HISTORY_NOISE) for n in whole_names],
                "f4",
            ),
        )

    def inputs(self, rows: NDArray) -> Floats32:
        return np.hstack([self.local[rows], self.whole_fire[self.example[rows]]], dtype="f4")


def train(
    examples: Sequence[Example], weight: NDArray, rng: Generator, start: Network | None = None
) -> Network:
    """`weight` is by example and span, for one cell. `start` is adjusted, in steps that suit a few fires."""
    table = Table.of(examples)
    if start is not None and start.names != table.names:
        raise ValueError("the shipped prior has other features than this version")
    # Far cells that did not burn teach little, so they are drawn less often and count for more.
    chance = np.where(table.burned[:, -1] > 0, 1, np.minimum(1, 1.5 / table.cells**0.8)).astype("f4")
    drawn_as = table.cells * chance * weight.sum(axis=1)[table.example]
    shares = (weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-30)).astype("f4")
    untrained = [Weights.random(len(table.names), UNITS, _FIRST_BIAS, rng) for _ in range(FITS)]
    network = Network.scaled_to(
        table.names, table.inputs(draws(drawn_as**0.5, 1, 20_000, rng)[0]), untrained[0]
    )
    network = start.widened_to(network) if start else network
    local, whole_fire = _standardised(table, network)
    inputs, split = np.empty((BATCH, len(table.names)), "f4"), local.shape[1]
    noise = table.noise * rng.standard_normal((20 * BATCH, table.noise.size), dtype=np.float32)

    def fitted(first: Weights, rate: float, steps: int) -> Weights:
        chosen = draws(drawn_as, steps, BATCH, rng)

        def gradient(weights: Weights, step: int) -> Weights:
            rows = chosen[step]
            example = table.example[rows]
            np.multiply(local.take(rows, axis=0), _INPUT_STEP, out=inputs[:, :split])
            np.add(
                whole_fire.take(example, axis=0),
                noise[rng.integers(19 * BATCH) :][:BATCH],
                out=inputs[:, split:],
            )
            units, heads = weights.forward(inputs)
            even, daylight = np.ascontiguousarray(table.clocks[example].transpose(1, 2, 0))
            share = shares[example].T.copy() / (chance[rows] * BATCH)
            slopes = loss_slopes(
                heads,
                even,
                daylight,
                table.head_start[example],
                table.burned.take(rows, axis=0).T.copy(),
                share,
            )
            return weights.backward(inputs, units, slopes)

        return descend(first, gradient, rate, steps, WEIGHT_DECAY)

    if start is not None:
        return replace(
            network, weights=fitted(start.weights, LEARNING_RATE / 10, min(STEPS, 30 + 2 * len(examples)))
        )
    return replace(
        network, weights=Weights.mean([fitted(first, LEARNING_RATE, STEPS) for first in untrained])
    )


def _standardised(table: Table, network: Network) -> tuple[NDArray[np.int8], Floats32]:
    """The cells' features in a byte each, since fetching them is most of a step's time."""
    split, local = table.local.shape[1], np.empty(table.local.shape, np.int8)
    for first in range(0, len(local), 2048):
        rows = network.standardised(table.local[first : first + 2048].astype("f4"), slice(split))
        local[first : first + 2048] = np.rint(rows / _INPUT_STEP).clip(-127, 127)
    return local, network.standardised(table.whole_fire, slice(split, None))
