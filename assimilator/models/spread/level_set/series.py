"""A fire's signed distances through time, and the few numbers of them that the likelihood needs.

Times are in steps of the autoregression, and speeds in lengths a step.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assimilator.inference.kalman import independent_modes
from assimilator.models.spread.level_set.lattice import Lattice
from state.arrays import Floats

SHORTEST_PERIOD = 0.75  # steps; over less, a correction of the map would pass for a run
SHORTEST_PART = 0.25  # of a period that is split at an unobserved time


@dataclass(frozen=True, eq=False)
class Series:
    lattice: Lattice
    times: Floats  # (time,) strictly ascending
    distances: NDArray[np.floating]  # (time, node)
    covariates: Mapping[str, NDArray[np.float32]] = field(default_factory=dict)  # each (node,)
    unobserved: float = np.inf  # a further time at which the speed may change

    @property
    def edges(self) -> Floats:
        """Bounds of the periods of constant speed. A lone perimeter has one period, of no length."""
        marks = period_marks(self.times)
        edges = self.times[marks]
        after = int(np.searchsorted(self.times, self.unobserved))
        # A period with perimeters inside stays whole: they could fix a speed from minutes of data.
        splits = (
            after in marks and after - 1 in marks and np.abs(edges - self.unobserved).min() >= SHORTEST_PART
        )
        return np.sort(np.r_[edges, self.unobserved]) if splits else edges

    def design(self, basis: int) -> Floats:
        """[Ψ X], as (node, column)."""
        return np.column_stack([self.lattice.basis(basis)[0], *self.covariates.values()])


class Summary(NamedTuple):
    """Advances of the front, rotated in space by U, where [Ψ X] = UR, and in time into independent modes."""

    nodes: int
    triangle: Floats  # (column, column) R
    coordinates: Floats  # (mode, column) the part within the span of U
    remainder: Floats  # (mode,) squared length of the rest: the diagonal of its rotated Gram matrix
    gain: Floats  # (mode,) the variance of a mode is process + gain · noise
    exposure: Floats  # (mode, period + 1) how long each period's ξ acts, then how long β does


def summarise(series: Series, basis: int) -> Summary:
    rotation, gain = independent_modes(series.times)
    span, triangle = np.linalg.qr(series.design(basis))
    advances = rotation @ -np.diff(series.distances.astype(np.float64), axis=0)
    coordinates = advances @ span
    remainder = ((advances - coordinates @ span.T) ** 2).sum(axis=1)
    steps = np.diff(elapsed(series.edges, series.times), axis=0)
    exposure = rotation @ np.column_stack([steps, np.diff(series.times)])
    return Summary(len(span), np.ascontiguousarray(triangle), coordinates, remainder, gain, exposure)


def period_marks(times: Floats) -> list[int]:
    """The observations at which the speed may change: the first, the newest, and some a step apart."""
    marks = [times.size - 1]
    for index in range(times.size - 2, 0, -1):
        if min(times[marks[-1]] - times[index], times[index] - times[0]) >= SHORTEST_PERIOD:
            marks.append(index)
    return [0, *reversed(marks)]


def elapsed(edges: Floats, times: Floats) -> Floats:
    """(time, period): how much of each period has passed."""
    return np.clip(times[:, None] - edges[:-1], 0, np.diff(edges))
