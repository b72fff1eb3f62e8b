"""A change to the log-odds that a cell burns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

PIVOT = -2.0  # the log-odds that the slope leaves as they are
# The slope stops here, as the faint chances of a whole grid would otherwise add up to much.
_LOWEST, _HIGHEST = -2.5, 3.0
_CERTAIN = 40.0


class Correction(NamedTuple):
    level: float = 0.0
    slope: float = 0.0  # above 0 it sharpens the map, and below 0 it blurs it

    def of_log_odds(self, log_odds: NDArray) -> NDArray:
        return log_odds + self.level + self.slope * leverage(log_odds)

    def of_chance(self, chance: NDArray) -> NDArray:
        """Keeps the order of chances, and 0 and 1."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / (1 + np.exp(-self.of_log_odds(np.log(chance / (1 - chance)))))

    def undone(self, log_odds: NDArray) -> NDArray[np.float64]:
        knots = np.array([-_CERTAIN, PIVOT + _LOWEST, PIVOT + _HIGHEST, _CERTAIN])
        return np.interp(log_odds, self.of_log_odds(knots), knots)


NO_CORRECTION = Correction()


def leverage(log_odds: NDArray) -> NDArray:
    """What the slope multiplies."""
    return np.clip(log_odds - PIVOT, _LOWEST, _HIGHEST)
