"""A change to the log-odds that a cell burns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

KNOTS = np.array([-6.0, -3.5, -1.2, 0.0, 2.5])  # log-odds: chances of 0.2%, 3%, 23%, 50% and 92%
TRAITS = ("boldness", "size", "mappings", "heat")
MOST_LEVEL = 2.0
_LEAST_SLOPE = 0.25
_FAINT = np.float32(1 / (1 + np.exp(-KNOTS[0])))


class Correction(NamedTuple):
    level: float = 0.0
    shape: tuple[float, ...] = (0.0,) * KNOTS.size  # added at each knot, and linear between them
    by_trait: tuple[float, ...] = (0.0,) * len(TRAITS)  # added to the level, for each unit of a trait

    def for_traits(self, traits: NDArray) -> "Correction":
        """As it applies to one forecast."""
        level = self.level + float(np.dot(self.by_trait, traits))
        return Correction(min(max(level, -MOST_LEVEL), MOST_LEVEL), self.shape)

    def of_log_odds(self, log_odds: NDArray) -> NDArray:
        return log_odds + np.interp(log_odds, KNOTS, self._changes())

    def of_chance(self, chance: NDArray[np.float32]) -> NDArray[np.float32]:
        """Keeps the order of chances, and 0 and 1."""
        flat = chance.ravel()
        bent = np.flatnonzero(flat > _FAINT)
        own = np.minimum(np.append(flat[bent], _FAINT), 1)
        with np.errstate(divide="ignore"):
            odds = own * np.exp(np.interp(np.log(own / (1 - own)), KNOTS, self._changes()), dtype=np.float32)
        own = odds / (odds + (1 - own))
        # Most of a grid is far from the fire, and there a factor on the chance is as good as one on the odds.
        corrected = flat * (own[-1] / _FAINT)
        corrected[bent] = own[:-1]
        return corrected.reshape(chance.shape)

    def _changes(self) -> NDArray[np.float64]:
        """At the knots, raised where the curve would be flatter than `_LEAST_SLOPE`."""
        slack = (1 - _LEAST_SLOPE) * KNOTS
        return np.maximum.accumulate(slack + self.shape) - slack + self.level


NO_CORRECTION = Correction()


def knot_weights(log_odds: NDArray) -> NDArray[np.float64]:
    """(..., knot) what each part of the shape multiplies."""
    return np.stack([np.interp(log_odds, KNOTS, row) for row in np.eye(KNOTS.size)], axis=-1)
