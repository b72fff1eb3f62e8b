"""The daily cycle of burning."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

PEAK_SOLAR_HOUR = 16.0


def solar_angle(hour: ArrayLike, lon: float) -> NDArray[np.float64]:
    """Radians past the afternoon peak of burning."""
    return (np.asarray(hour) + lon / 15 - PEAK_SOLAR_HOUR) * (np.pi / 12)


def daylight_hours(start: NDArray | float, hours: ArrayLike, lon: float) -> NDArray[np.float64]:
    """The integral of (1 + cos)² / 1.5, which counts afternoons most and gives a whole day 24."""

    def swing(angle: NDArray[np.float64]) -> NDArray[np.float64]:
        return (2 * np.sin(angle) + np.sin(2 * angle) / 4) * (12 / np.pi) / 1.5

    span = np.asarray(hours, dtype=float)
    return np.maximum(span + swing(solar_angle(start + span, lon)) - swing(solar_angle(start, lon)), 0)
