"""How the coming weather changes the pace that a fire has shown."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit

from assimilator.models.scene import Scene
from assimilator.models.spread.covariates.sun import daylight_hours
from assimilator.models.spread.covariates.weather import weather_effect

PACE_HOURS = 36.0  # a fire's known pace is about that of so long before it was last seen
_LEAST_ELASTICITY = 0.4  # of growth to the odds; less means that the grid is nearly full


@dataclass(frozen=True, eq=False)
class WeatherPace:
    growth: NDArray[np.float64]  # (hour,) factors on the rate at which the area grows
    burning: NDArray[np.float64]  # (hour,) how much of a day's growth each hour holds
    hours_covered: int

    def odds_factors(self, edges: NDArray, elasticity: float) -> NDArray[np.float64]:
        """For each span between the edges, about the factor on the odds that changes its growth as the weather does."""
        return self._growth_factors(edges) ** (1 / max(elasticity, _LEAST_ELASTICITY))

    def applied(self, odds: NDArray, cells: NDArray, leads: NDArray) -> NDArray:
        """(lead, cell) odds under which each span adds the weather's multiple of its growth. `cells` are weights."""

        def excess(factor: float, so_far: NDArray, added: NDArray, wanted: float) -> float:
            return float(cells @ (1 - 1 / (1 + so_far + factor * added))) - wanted

        usual, factors = odds.astype(float), self._growth_factors(leads)
        growth = (usual / (1 + usual)) @ cells
        totals = growth[0] + np.cumsum(np.diff(growth) * factors)
        limits = np.maximum.accumulate(np.maximum(factors, 1)) ** (1 / _LEAST_ELASTICITY)
        rows = [usual[0]]
        for added, wanted, limit in zip(np.diff(usual, axis=0), totals, limits, strict=True):
            span = rows[-1], added, wanted
            if excess(limit, *span) <= 0:
                factor = limit
            else:
                factor = brentq(excess, 0, limit, span, xtol=1e-6) if excess(0, *span) < 0 else 0
            rows.append(rows[-1] + factor * added)
        return np.array(rows, odds.dtype)

    def _growth_factors(self, edges: NDArray) -> NDArray[np.float64]:
        hours = np.arange(self.growth.size)
        within = (np.minimum(edges[1:, None], hours + 1) - np.maximum(edges[:-1, None], hours)).clip(0)
        weight = within * self.burning
        beyond = (np.diff(edges) - within.sum(axis=1)) * self.burning.mean()  # hours with no weather
        return (weight @ self.growth + beyond) / (weight.sum(axis=1) + beyond)


def weather_of(scene: Scene, hour: float, log_odds_alive: float) -> WeatherPace | None:
    if scene.weather is None:
        return None
    seen = min(max(scene.outlines[-1].hour, scene.hot_spots.hour.max(initial=0)), hour)
    effect = weather_effect(scene.weather, scene.lon, (seen - PACE_HOURS, seen), hour)
    if not effect.covered.any():
        return None
    going_on = expit(log_odds_alive - effect.stop_log_odds) / expit(log_odds_alive)
    burning = 1 + daylight_hours(hour + np.arange(effect.covered.size), 1.0, scene.lon)
    return WeatherPace(np.exp(effect.log_growth) * going_on, burning, effect.hours_covered)
