"""What one fire has taught: a normal distribution, carried from frame to frame by Laplace's approximation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.automaton.hidden import Process
from assimilator.models.spread.automaton.links import Link
from assimilator.models.spread.automaton.posterior import Conditional
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

MEMORY = 0.985  # the correlation of a fire's own coefficients from one frame to the next


@dataclass(frozen=True, eq=False)
class FilterState:
    """Over β, the lasting part of Y, and λ."""

    mean: Floats
    covariance: Floats
    knots: NDArray[np.float32]  # (knot, 2); none before the first transition, or with no hidden process
    hour: float  # the middle of the newest transition


@dataclass(frozen=True, eq=False)
class Expectation:
    """A posterior moved on to a frame that has yet to be seen."""

    belief: FilterState
    passing: Floats  # the variance that this frame alone adds to each unknown
    propagator: Floats  # from the earlier posterior's unknowns to these

    @property
    def covariance(self) -> Floats:
        return self.belief.covariance + np.diag(self.passing)

    @classmethod
    def of(
        cls, posterior: FilterState, pooled: FilterState, process: Process | None, knots: NDArray, hour: float
    ) -> "Expectation":
        count = pooled.mean.size - 1
        moved, noise, passing, knots = (
            np.zeros((0, 0)),
            np.zeros(0),
            np.zeros(0),
            knots if process else knots[:0],
        )
        if process:
            moved, noise = process.propagator(posterior.knots, knots, max(hour - posterior.hour, 0))
            moved, passing = moved[:, : posterior.mean.size - 1 - count], process.passing(len(knots))
        old, new = np.r_[:count, posterior.mean.size - 1], np.r_[:count, count + noise.size]
        matrix = np.zeros((new[-1] + 1, old[-1] + 1))
        matrix[new, old], matrix[count:-1, count:-1] = MEMORY, moved
        mean, covariance = matrix @ posterior.mean, matrix @ posterior.covariance @ matrix.T
        mean[new] += (1 - MEMORY) * pooled.mean
        covariance[np.ix_(new, new)] += (1 - MEMORY**2) * pooled.covariance
        covariance[count:-1, count:-1] += np.diag(noise)
        return cls(FilterState(mean, covariance, knots, hour), np.r_[np.zeros(count), passing, 0], matrix)

    def given(self, link: Link, rows: Transitions, hour: float) -> FilterState:
        """The rows' design has a column for each unknown but λ."""
        before, expected = self.belief, self.covariance
        precision = np.linalg.inv(expected).astype(float)
        mode, information = Conditional(link, rows, precision, precision @ before.mean).mode(before.mean)
        # The frame shows the sum of both parts of Y, and the lasting one takes its share.
        gain = before.covariance @ precision
        learnt = expected - np.linalg.inv(precision + information)
        covariance = before.covariance - gain @ learnt @ gain.T
        mean = before.mean + gain @ (mode - before.mean)
        return FilterState(mean, (covariance + covariance.T) / 2, before.knots, hour)
