"""The chance that a fire reaches a place, and when."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from shapely import Geometry

from assimilator.models.interface import LEAD_HOURS, QUANTILES
from assimilator.reading.forecast import Forecast
from assimilator.reading.places import Coverage, cells_of
from state.observations import iso

_NOTES = {
    "inside": "",
    "partly": "Part of the place is beyond the forecast's grid. The chances are those of the part on it.",
    "outside": "The place is beyond the forecast's grid, so this forecast says nothing of it.",
}


@dataclass(frozen=True)
class Reach:
    """Both mappings are empty for a place beyond the grid: unknown is not the same as safe."""

    fire_id: str
    model: str
    issued: datetime
    coverage: Coverage
    chance: dict[int, float]  # by lead in hours
    arrival_hours: dict[float, float | None]  # by quantile; None if later than the last lead, or never
    cell_m: float

    @property
    def note(self) -> str:
        return _NOTES[self.coverage]

    def chance_by(self, lead_hours: float) -> float | None:
        """Linear between leads."""
        if not self.chance or not 0 <= lead_hours <= LEAD_HOURS[-1]:
            return None
        return round(float(np.interp(lead_hours, list(self.chance), list(self.chance.values()))), 4)

    def as_json(self) -> dict[str, Any]:
        return {
            "fire": self.fire_id,
            "model": self.model,
            "issued": iso(self.issued),
            "coverage": self.coverage,
            "note": self.note,
            "cell_m": self.cell_m,
            "chance": [
                {"lead_hours": lead, "time": self._time(lead), "probability": chance}
                for lead, chance in self.chance.items()
            ],
            "arrival": [
                {"quantile": level, "hours": hours, "time": self._time(hours)}
                for level, hours in self.arrival_hours.items()
            ],
        }

    def _time(self, hours: float | None) -> str | None:
        return None if hours is None else iso(self.issued + timedelta(hours=hours))


def reach(forecast: Forecast, place: Geometry) -> Reach:
    """Of any cell that the place, a result of `place_of`, touches."""
    cells, coverage = cells_of(place, forecast.grid)
    return reach_from(forecast, _chance_of_any(forecast, cells) if cells.any() else None, coverage)


def reach_from(forecast: Forecast, curve: NDArray[np.float64] | None, coverage: Coverage) -> Reach:
    """From the chance at each lead."""
    chance, arrival = {}, {}
    if curve is not None:
        chance = dict(zip(LEAD_HOURS.tolist(), curve.tolist(), strict=True))
        arrival = {level: _first_hour(curve, level) for level in QUANTILES.tolist()}
    return Reach(
        forecast.fire_id, forecast.model, forecast.issued, coverage, chance, arrival, forecast.grid.cell
    )


def _chance_of_any(forecast: Forecast, cells: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The share of members that arrive, held within max p ≤ P(any cell) ≤ Σ p (Fréchet's bounds).

    A few members resolve a chance more coarsely than the map does. With the bounds, one cell gets the map's
    own value, and a place never gets less than a place inside it.
    """
    each = forecast.burn_probability[:, cells].astype(float)
    chance = each.max(axis=1)
    if each.shape[1] > 1:
        first = forecast.member_arrival_hour[:, cells].min(axis=1)
        chance = (first <= LEAD_HOURS[:, None]).mean(axis=1).clip(chance, each.sum(axis=1))
    return np.maximum.accumulate(chance).round(4)


def _first_hour(curve: NDArray[np.float64], level: float) -> float | None:
    if curve[-1] < level:
        return None
    upper = int(np.searchsorted(curve, level))
    span = slice(max(upper - 1, 0), upper + 1)
    return round(float(np.interp(level, curve[span], LEAD_HOURS[span])), 1)
