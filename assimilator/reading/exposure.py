"""The chance that any known fire reaches each of many places. Fires combine as if independent."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS
from assimilator.reading import mosaic
from assimilator.reading.fires_at_time import KnownFire, current_records, known_at, known_now, lead_weights
from assimilator.reading.forecast import NoForecastError
from assimilator.reading.place_index import PlaceIndex
from state.errors import StoreError
from state.store import Store

COVERAGES = ("outside", "partly", "inside", "no_forecast", "no_position")
HOURS = np.arange(LEAD_HOURS[-1] + 1)
_OUTSIDE, _PARTLY, _INSIDE, _NO_FORECAST, _NO_POSITION = range(len(COVERAGES))
_DAEMONS_KEY = "service.json"
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Exposure:
    time: datetime
    coverage: NDArray[np.int8]  # by place: an index into `COVERAGES`
    fires: Sequence[KnownFire]
    likeliest: NDArray[np.int32]  # by place: an index into `fires`, or -1
    at_risk: NDArray[np.intp]  # the places with any chance
    curves: NDArray[np.float32]  # (place at risk, hour)

    def chance(self, hours: int) -> NDArray[np.float64]:
        """By place. NaN if it is unknown, which is not the same as safe."""
        chance = np.zeros(self.coverage.size)
        chance[self.at_risk] = self.curves[:, hours].astype(float).round(4)
        return np.where((self.coverage >= _NO_FORECAST) & (chance == 0), np.nan, chance)

    def arrival(self, level: float) -> NDArray[np.float64]:
        """By place: the hours until the chance reaches a level. NaN if it does not."""
        reached = self.curves >= np.float32(level - 1e-6)
        rows, upper = np.flatnonzero(reached[:, -1]), reached.argmax(axis=1)[reached[:, -1]]
        low, high = self.curves[rows, np.maximum(upper - 1, 0)], self.curves[rows, upper]
        hours = np.full(self.coverage.size, np.nan)
        early_by = ((high - level) / np.maximum(high - low, 1e-9)).clip(0, 1) * (upper > 0)
        hours[self.at_risk[rows]] = (upper - early_by).round(1)
        return hours


def present(store: Store, issues: Iterable[datetime | None] | None = None) -> datetime:
    """Now, if a daemon has run on the store. Otherwise the time at which its replay ended.

    `issues` are the newest of each fire that has not ended. They spare reading every record.
    """
    now = datetime.now(UTC).replace(microsecond=0)
    if store.get(_DAEMONS_KEY) is not None:
        return now
    if ended := mosaic.newest_time(store):
        return ended
    if issues is None:
        issues = (datetime.fromisoformat(record.issued) for record in current_records(store) if record.issued)
    return max(filter(None, issues), default=now)


def exposure_at(store: Store, places: PlaceIndex, time: datetime | None = None) -> Exposure:
    """By default, at the store's `present`."""
    now = present(store)
    if time is not None and time < now:
        return exposure_to(store, places, known_at(store, time), time)
    return exposure_to(store, places, known_now(current_records(store), time or now), time or now)


def exposure_to(store: Store, places: PlaceIndex, known: Iterable[KnownFire], time: datetime) -> Exposure:
    fires = list(known)
    coverage = np.where(places.has_position, _OUTSIDE, _NO_POSITION).astype(np.int8)
    likeliest, best = np.full(len(places), -1, np.int32), np.zeros(len(places))
    risks = []
    for number, fire in enumerate(fires):
        if not (near := places.near(fire.box)).size:
            continue
        try:
            forecast = fire.forecast(store)
            reached = places.reached(forecast, near) if forecast else None
        except (NoForecastError, StoreError, ValueError) as error:  # thinned away, or damaged
            if not isinstance(error, NoForecastError):
                log.warning("a forecast cannot be read", extra={"fire": fire.id, "cause": str(error)})
            forecast = reached = None
        if reached is None or fire.lacks_forecast:
            unknown = places.within(fire.box)
            coverage[unknown] = _NO_FORECAST
            likeliest[unknown[best[unknown] == 0]] = number
        if forecast is None or reached is None:
            continue
        coverage[reached.rows] = np.maximum(coverage[reached.rows], _PARTLY + reached.whole)
        some = reached.chance[:, -1] > 0
        rows, chance = reached.rows[some], reached.chance[some].astype(np.float32)
        weights = lead_weights(forecast.issued, time, HOURS)
        risks.append((rows, chance, weights))
        # Of two fires that are as likely, the earlier.
        rank = chance[:, -1] + 1e-5 * (chance @ weights.mean(axis=0)).astype(float)
        likeliest[rows[rank > best[rows]]] = number
        best[rows] = np.maximum(best[rows], rank)
    at_risk = np.flatnonzero(best)
    curves = np.zeros((at_risk.size, HOURS.size), np.float32)
    for rows, chance, weights in risks:
        slots = np.searchsorted(at_risk, rows)
        curves[slots] += (1 - curves[slots]) * (chance @ weights.T)
    return Exposure(time, coverage, fires, likeliest, at_risk, curves)
