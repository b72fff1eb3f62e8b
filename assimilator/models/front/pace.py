"""How the coming weather changes the pace that a fire has shown."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.scene import Scene
from assimilator.models.sun import daylight_hours
from assimilator.models.weather import weather_effect

PACE_HOURS = 36.0  # a fire's known pace is about that of so long before it was last seen
_LEAST_ELASTICITY = 0.5


@dataclass(frozen=True, eq=False)
class WeatherPace:
    growth: NDArray[np.float64]  # (hour,) factors on the rate at which the area grows
    burning: NDArray[np.float64]  # (hour,) how much of a day's growth each hour holds
    hours_covered: int

    def odds_factors(self, edges: NDArray, elasticity: float) -> NDArray[np.float64]:
        """For each span between the edges, the factor on the odds that changes its growth as the weather does."""
        hours = np.arange(self.growth.size)
        within = (np.minimum(edges[1:, None], hours + 1) - np.maximum(edges[:-1, None], hours)).clip(0)
        weight = within * self.burning
        return (weight @ self.growth / weight.sum(axis=1)) ** (1 / max(elasticity, _LEAST_ELASTICITY))


def weather_of(scene: Scene, hour: float, log_odds_alive: float) -> WeatherPace | None:
    if scene.weather is None:
        return None
    seen = min(max(scene.outlines[-1].hour, scene.hot_spots.hour.max(initial=0)), hour)
    effect = weather_effect(scene.weather, scene.lon, (seen - PACE_HOURS, seen), hour)
    if not effect.covered.any():
        return None
    going_on = expit(log_odds_alive - effect.stop_log_odds) / expit(log_odds_alive)
    burning = 1 + daylight_hours(hour + np.arange(effect.covered.size), 1.0, scene.lon)
    return WeatherPace(np.exp(effect.log_growth) * going_on, burning, int(effect.covered.sum()))
