"""A fire's burn at each time that it was mapped, as GeoJSON light enough for a browser."""

import threading
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from assimilator.reading import Burns
from assimilator.reading.contours import feature
from state import geometry
from state.observations import Perimeter, iso

_LONG_AGO, _FOR_EVER_HOURS = datetime.min.replace(tzinfo=UTC), 8e7
_DETAIL = 2000  # the tolerance is this fraction of the burn's width


class Outlines:
    def __init__(self, perimeters: Iterable[Perimeter]) -> None:
        self._burns, self._lock = Burns(perimeters), threading.Lock()
        self._features: dict[datetime, dict[str, Any]] = {}
        self.times = self._burns.mapped_after(_LONG_AGO, _FOR_EVER_HOURS)

    def at(self, time: datetime) -> dict[str, Any]:
        with self._lock:
            if time not in self._features:
                burn = self._burns.by(time)
                properties = {"time": iso(time), "area_ha": round(geometry.area_ha(burn), 2)}
                self._features[time] = feature(burn.simplify(burn.area**0.5 / _DETAIL), properties)
            return self._features[time]
