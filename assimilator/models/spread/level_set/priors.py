"""The paper's conjugate priors, scaled to the fire."""

from typing import NamedTuple

import numpy as np

from assimilator.models.spread.level_set.series import Series, period_marks
from state.arrays import Floats


class Priors(NamedTuple):
    noise_shape: float  # σ²_d ~ inverse gamma
    noise_scale: float
    process_shape: float  # σ²_p ~ inverse gamma
    process_scale: float
    coefficient_variance: float  # β ~ N(0, c I)
    first_variance: Floats  # (basis,) ξ₀ ~ N(0, diag)
    memory_mean: float  # M's free entries are normal, around this multiple of I
    memory_variance: float
    innovation_degrees: float  # Σ ~ inverse Wishart, with a diagonal scale
    innovation_scale: Floats  # (basis,)


def priors_for(series: Series, basis: int, full: bool, guessed_speed: float) -> Priors:
    """Proper and free of units: each is worth a few observations of the fire's typical speed."""
    variance = _mean_square_speed(series, guessed_speed)
    by_function = variance * series.lattice.basis(basis)[1]
    return Priors(
        noise_shape=2.0,
        noise_scale=variance / 100,
        process_shape=2.0,
        process_scale=variance / 4,
        coefficient_variance=variance,
        first_variance=by_function,
        memory_mean=0.5,
        memory_variance=0.25 / basis if full else 0.25,
        innovation_degrees=basis + 2.0,
        innovation_scale=by_function,
    )


def _mean_square_speed(series: Series, guessed_speed: float) -> float:
    """The guess fills in for as much of one step as has not been seen."""
    marks = period_marks(series.times)
    lengths = np.diff(series.times[marks])
    advances = np.diff(series.distances[marks].astype(np.float64), axis=0)
    seen = (advances**2).mean(axis=1) @ (1 / np.maximum(lengths, 1))
    span = lengths.sum()
    least = 1e-3 * series.lattice.spacing  # keeps the priors proper for a fire that has never moved
    return float(seen / max(span, 1) + guessed_speed**2 * max(1 - span, 0) + least**2)
