"""What had burned by a time, to set beside a forecast."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import shapely
from shapely import MultiPolygon

from assimilator.models.interface import LEAD_HOURS
from state import geometry
from state.observations import Perimeter


class Burns:
    def __init__(self, perimeters: Iterable[Perimeter]) -> None:
        ordered = sorted(perimeters, key=lambda perimeter: perimeter.time)
        self._mapped = ordered[:1] + [p for p in ordered[1:] if p.time_basis != "unchanged"]
        self._unions = {0: MultiPolygon()}  # by the number of perimeters in them

    def by(self, time: datetime | None) -> MultiPolygon:
        """All ground that any perimeter up to then has covered, in longitude and latitude."""
        count = (
            sum(perimeter.time.replace(microsecond=0) <= time for perimeter in self._mapped) if time else 0
        )
        done = max(known for known in self._unions if known <= count)
        shapes = [self._unions[done], *(perimeter.geometry for perimeter in self._mapped[done:count])]
        self._unions[count] = geometry.polygons_of(shapely.union_all(shapes))
        return self._unions[count]

    def mapped_after(self, issued: datetime, within_hours: float = int(LEAD_HOURS[-1])) -> list[datetime]:
        """The times of the perimeters that can verify a forecast."""
        times = {perimeter.time.replace(microsecond=0) for perimeter in self._mapped}
        return sorted(time for time in times if issued < time <= issued + timedelta(hours=within_hours))
