"""A small regression network with named inputs, and its fit by AdamW (Loshchilov and Hutter 2019)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from state.arrays import Floats32

_LIMITS = ("centre", "scale", "low", "high")


class Weights(NamedTuple):
    """One hidden layer of rectified units, beside a linear path."""

    hidden: Floats32  # (feature, unit)
    hidden_bias: Floats32
    output: Floats32  # (unit, head)
    linear: Floats32  # (feature, head)
    bias: Floats32

    def forward(self, inputs: Floats32) -> tuple[Floats32, Floats32]:
        """The units and the heads, each with a row for a row of inputs."""
        units = np.maximum(inputs @ self.hidden + self.hidden_bias, 0)
        return units, units @ self.output + inputs @ self.linear + self.bias

    def backward(self, inputs: Floats32, units: Floats32, by_head: Floats32) -> "Weights":
        """The gradient of a loss, from its (row, head) derivatives by the heads."""
        by_unit = (by_head @ self.output.T) * (units > 0)
        return Weights(
            inputs.T @ by_unit,
            by_unit.sum(axis=0),
            units.T @ by_head,
            inputs.T @ by_head,
            by_head.sum(axis=0),
        )

    @classmethod
    def random(cls, features: int, units: int, bias: Sequence[float], rng: Generator) -> "Weights":
        hidden = rng.normal(0, 0.7 / features**0.5, (features, units))
        arrays = hidden, np.zeros(units), np.zeros((units, len(bias))), np.zeros((features, len(bias))), bias
        return cls(*(np.array(values, dtype="f4") for values in arrays))

    @classmethod
    def mean(cls, fits: Sequence["Weights"]) -> "Weights":
        """One wide network whose heads are the mean of theirs."""
        hidden, hidden_bias, output, linear, bias = zip(*fits, strict=True)
        return cls(
            np.hstack(hidden),
            np.hstack(hidden_bias),
            np.vstack(output) / len(fits),
            np.mean(linear, axis=0),
            np.mean(bias, axis=0),
        )


@dataclass(frozen=True, eq=False)
class Network:
    names: tuple[str, ...]  # of the features
    centre: Floats32
    scale: Floats32
    low: Floats32  # features are held within the range that the fit saw
    high: Floats32
    weights: Weights

    @classmethod
    def scaled_to(cls, names: Sequence[str], rows: Floats32, weights: Weights) -> "Network":
        some = rows[:: max(len(rows) // 50_000, 1)].astype("f4")
        low, high = np.quantile(some, [0.0005, 0.9995], axis=0).astype("f4")
        return cls(tuple(names), some.mean(axis=0), np.maximum(some.std(axis=0), 0.05), low, high, weights)

    def widened_to(self, other: "Network") -> "Network":
        return replace(self, low=np.minimum(self.low, other.low), high=np.maximum(self.high, other.high))

    def standardised(self, rows: Floats32, columns: Any = slice(None)) -> Floats32:
        return (rows.clip(self.low[columns], self.high[columns]) - self.centre[columns]) / self.scale[columns]

    def heads(self, features: Mapping[str, Floats32 | float]) -> Floats32:
        """(point, head). A feature that is one number for all points costs next to nothing."""
        varies = np.array([isinstance(features[name], np.ndarray) for name in self.names])
        columns = [[features[n] for n, v in zip(self.names, varies, strict=True) if v == k] for k in (0, 1)]
        shared = self.standardised(np.array(columns[0], "f4"), ~varies)
        own = (
            self.standardised(np.array(columns[1], "f4").T, varies)
            if varies.any()
            else np.empty((1, 0), "f4")
        )
        hidden, hidden_bias, output, linear, bias = self.weights
        hidden_bias, bias = hidden_bias + shared @ hidden[~varies], bias + shared @ linear[~varies]
        return Weights(hidden[varies], hidden_bias, output, linear[varies], bias).forward(own)[1]

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _LIMITS} | self.weights._asdict()
        return {"features": self.names} | {k: v.astype(float).round(4).tolist() for k, v in arrays.items()}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], heads: int) -> "Network":
        """Raises `ValueError`, `KeyError` or `TypeError` for anything else."""
        arrays = [np.array(content[name], dtype=np.float32) for name in (*_LIMITS, *Weights._fields)]
        features, units = len(content["features"]), len(arrays[5])
        shapes = [
            *[(features,)] * 4,
            (features, units),
            (units,),
            (units, heads),
            (features, heads),
            (heads,),
        ]
        centre, scale, low, high, *weights = arrays
        if (
            [a.shape for a in arrays] != shapes
            or not all(np.isfinite(a).all() for a in arrays)
            or scale.min() <= 0
        ):
            raise ValueError("not a network")
        return cls(tuple(content["features"]), centre, scale, low, high, Weights(*weights))


def descend(
    start: Weights, gradient: Callable[[Weights, int], Weights], rate: float, steps: int, decay: float
) -> Weights:
    """`gradient` is given the step's number. The rate falls evenly to 0."""
    weights = Weights(*(values.copy() for values in start))
    means, squares = ([np.zeros_like(values) for values in weights] for _ in range(2))
    for step in range(1, steps + 1):
        pace = rate * min(step / 50, 1) * (1 - step / steps)
        slopes = gradient(weights, step - 1)
        for values, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            shrink = decay * values if values.ndim == 2 else 0
            values -= pace * (mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8) + shrink)
    return weights


def draws(weight: NDArray, steps: int, batch: int, rng: Generator) -> NDArray[np.intp]:
    """(step, batch) rows, by systematic sampling in proportion to their weights."""
    total = np.cumsum(weight, dtype=float)
    rows = np.searchsorted(total, (np.arange(steps * batch) + rng.random()) * total[-1] / (steps * batch))
    return rng.permutation(rows).reshape(steps, batch)
