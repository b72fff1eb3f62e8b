"""Fits the prior's network to lessons, by AdamW on their weighted log-loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.front.edges import Floats
from assimilator.models.front.lessons import Lesson
from assimilator.models.front.network import HEADS, Network, Weights, arrival_logit, arrival_logit_slopes

UNITS = 32
STEPS = 4000
BATCH = 512
LEARNING_RATE = 6e-3
WEIGHT_DECAY = 0.2
POOLED_SHARE = 0.25  # of the weight goes to all cells alike; the rest to all fires alike
# There are far fewer fires than cells, so features of a whole fire are blurred lest they name the fire.
WHOLE_FIRE_NOISE = 1.0


@dataclass(frozen=True, eq=False)
class Table:
    """A row for each sampled cell."""

    inputs: Floats  # (row, feature); those of the whole fire come last
    whole_fire_count: int
    burned: Floats
    cells: Floats
    weight: NDArray[np.float64]
    even: Floats
    daylight: Floats

    @classmethod
    def of(cls, fires: Sequence[Sequence[Lesson]]) -> "Table":
        lessons = [lesson for fire in fires for lesson in fire]
        sizes = [lesson.burned.size for lesson in lessons]
        local = np.hstack([np.array(list(lesson.features.values()), dtype="f4") for lesson in lessons]).T
        whole = np.array([list(lesson.whole_fire.values()) for lesson in lessons], dtype="f4")
        clocks = np.array(
            [[lesson.spans.even[0], lesson.spans.daylight[0]] for lesson in lessons], dtype="f4"
        )
        cells = np.concatenate([lesson.cells for lesson in lessons])
        return cls(
            np.ascontiguousarray(np.hstack([local, whole.repeat(sizes, axis=0)])),
            whole.shape[1],
            np.concatenate([lesson.burned for lesson in lessons]).astype("f4"),
            cells.astype("f4"),
            cells * _lesson_weights(fires).repeat(sizes),
            *clocks.T.repeat(sizes, axis=1),
        )


def _lesson_weights(fires: Sequence[Sequence[Lesson]]) -> NDArray[np.float64]:
    """Weighting fires alike serves the typical fire; weighting cells alike keeps the great runs in view."""
    lessons = [lesson for fire in fires for lesson in fire]
    growth = np.array([lesson.growth * lesson.is_next + 1e-6 for lesson in lessons])
    by_fire = np.concatenate(
        [np.array([lesson.cell_ha for lesson in fire]) / _growth_ha(fire) for fire in fires]
    )
    by_fire = np.minimum(by_fire, np.quantile(by_fire, 0.98))
    mixed = (1 - POOLED_SHARE) * by_fire / (by_fire @ growth) + POOLED_SHARE / growth.sum()
    return mixed * [lesson.importance for lesson in lessons]


def _growth_ha(fire: Sequence[Lesson]) -> float:
    """With a floor, so that a fire that stood still does not outweigh the rest."""
    total = sum(lesson.growth * lesson.cell_ha * lesson.importance for lesson in fire if lesson.is_next)
    return max(total, 0.2 * fire[-1].area_ha, 1.0)


def train(fires: Sequence[Sequence[Lesson]], rng: Generator, start: Network | None = None) -> Network:
    """With `start`, from that network's weights and in smaller steps, which suits a store of few fires."""
    table, first = Table.of(fires), fires[0][0]
    network = _untrained((*first.features, *first.whole_fire), table.inputs, rng)
    rate, steps = LEARNING_RATE, STEPS
    if start is not None:
        network = replace(
            start, low=np.minimum(start.low, network.low), high=np.maximum(start.high, network.high)
        )
        rate, steps = LEARNING_RATE / 10, min(STEPS, 20 * len(fires))
    table = replace(table, inputs=network.standardised(table.inputs))
    return replace(network, weights=_descend(table, network.weights, rate, steps, rng))


def _untrained(names: tuple[str, ...], inputs: Floats, rng: Generator) -> Network:
    some, count = inputs[:: max(len(inputs) // 50_000, 1)], len(names)
    low, high = np.quantile(some, [0.0005, 0.9995], axis=0).astype("f4")
    hidden = rng.normal(0, 0.7 / count**0.5, (count, UNITS))
    arrays = (
        hidden,
        np.zeros(UNITS),
        np.zeros((UNITS, HEADS)),
        np.zeros((count, HEADS)),
        -3 * np.eye(HEADS)[0],
    )
    weights = Weights(*(values.astype("f4") for values in arrays))
    return Network(names, some.mean(axis=0), np.maximum(some.std(axis=0), 0.05), low, high, weights)


def _descend(table: Table, start: Weights, rate: float, steps: int, rng: Generator) -> Weights:
    # Far cells that did not burn teach little, so they are drawn less often and count for more.
    keenness = np.where(table.burned > 0, 1, np.minimum(1, 1.5 / table.cells**0.8)).astype("f4")
    total = np.cumsum(table.weight * keenness)
    draws = np.searchsorted(total, (np.arange(steps * BATCH) + 0.5) * total[-1] / (steps * BATCH))
    noise = WHOLE_FIRE_NOISE * rng.standard_normal((20 * BATCH, table.whole_fire_count), dtype=np.float32)
    weights = Weights(*(values.copy() for values in start))
    means, squares = ([np.zeros_like(values) for values in weights] for _ in range(2))
    for step, rows in enumerate(rng.permutation(draws).reshape(steps, BATCH), 1):
        inputs = table.inputs[rows]
        inputs[:, -table.whole_fire_count :] += noise[rng.integers(19 * BATCH) :][:BATCH]
        clocks, share = (table.even[rows], table.daylight[rows]), 1 / (keenness[rows] * BATCH)
        slopes = gradient(weights, inputs, clocks, table.burned[rows], share)
        pace = rate * min(step / 50, 1) * (1 - step / steps)
        for values, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            decay = WEIGHT_DECAY * values if values.ndim == 2 else 0
            values -= pace * (mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8) + decay)
    return weights


def gradient(
    weights: Weights, inputs: Floats, clocks: tuple[Floats, Floats], burned: Floats, share: Floats
) -> Weights:
    """Of the log-loss, summed with the weights `share`."""
    units, heads = weights.forward(inputs)
    miss = (expit(arrival_logit(heads, *clocks)) - burned) * share
    by_head = arrival_logit_slopes(heads, *clocks) * miss[:, None]
    by_unit = (by_head @ weights.output.T) * (units > 0)
    return Weights(
        inputs.T @ by_unit, by_unit.sum(axis=0), units.T @ by_head, inputs.T @ by_head, by_head.sum(axis=0)
    )
