"""The default hidden process: how much keener than the rule the whole fire is, and each stretch of its front.

Y holds a level and a value at each knot of the front. A cell takes that of the front's nearest point. Each
has a lasting part, which is autoregressive and moves with the front, and a part that is new in every frame.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from state.arrays import Floats


@dataclass(frozen=True)
class Process:
    """Variances are on the link's scale."""

    level: float  # variance of the lasting part
    level_hours: float  # in which its correlation falls to 1 / e
    passing_level: float  # variance of the part that is new in every frame
    stretch: float
    stretch_hours: float
    passing_stretch: float
    width: float  # of a basis function, as a share of the distance between knots

    def __post_init__(self) -> None:
        if not all(0 < value < math.inf for value in vars(self).values()):
            raise ValueError("the hidden process's constants must be positive")

    @property
    def sharpness(self) -> float:
        """The ratio of a predictor given Y to one with Y averaged out. Between knots, stretches average."""
        return math.sqrt(
            1 + self.passing_level + self.level / 2 + (self.passing_stretch + self.stretch / 2) / 3
        )

    def scaled(self, factor: float) -> "Process":
        names = "level", "passing_level", "stretch", "passing_stretch"
        return replace(self, **{name: getattr(self, name) * factor**2 for name in names})

    def basis(self, knots: NDArray, points: NDArray) -> Floats:
        """(point, 1 + knot). The knots' weights add up to 1, so ground beyond the front continues it."""
        squared = _squared_distances(points, knots)
        apart = np.sort(_squared_distances(knots, knots), axis=1)[:, min(1, len(knots) - 1)].mean() + 1
        weights = np.exp(
            np.maximum((squared.min(axis=1, keepdims=True) - squared) / (2 * self.width**2 * apart), -20)
        )
        return np.column_stack([np.ones(len(points)), weights / weights.sum(axis=1, keepdims=True)])

    def lasting(self, knots: int) -> Floats:
        return np.r_[self.level, np.full(knots, self.stretch)]

    def passing(self, knots: int) -> Floats:
        return np.r_[self.passing_level, np.full(knots, self.passing_stretch)]

    def propagator(self, old: NDArray, new: NDArray, hours: float) -> tuple[Floats, Floats]:
        """M and the diagonal of Q, from the knots of one front to those of a later one."""
        matrix = np.zeros((1 + len(new), 1 + len(old)))
        if len(old):
            matrix[0, 0] = math.exp(-hours / self.level_hours)
            matrix[1:, 1:] = math.exp(-hours / self.stretch_hours) * self.basis(old, new)[:, 1:]
        return matrix, self.lasting(len(new)) - matrix**2 @ self.lasting(len(old))


def _squared_distances(points: NDArray, knots: NDArray) -> Floats:
    return (points[:, :1] - knots[:, 0]) ** 2 + (points[:, 1:] - knots[:, 1]) ** 2
