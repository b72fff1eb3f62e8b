"""The lessons of every source, and the correction that a fire takes from them at an hour."""

from collections.abc import Iterable
from functools import lru_cache

from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson
from assimilator.models.spread.across_fires.posterior import Estimate, Posterior, region_of
from assimilator.models.spread.across_fires.variance_components import Spreads, shipped

DAY, WEEK = 24, 168
_MONDAY = 96  # the first after 1970 began
_ESTIMATES_KEPT = 16_384


def midnight_before(hour: float) -> float:
    return hour // DAY * DAY


def renewal_before(hour: float, first_hour: float) -> float:
    """A fire takes its region's posterior on its first day, and anew each Monday. In between it runs freely."""
    return max(midnight_before(min(first_hour, hour)), (hour - _MONDAY) // WEEK * WEEK + _MONDAY)


class Memory:
    def __init__(self, lessons: Iterable[Lesson] = (), spreads: Spreads | None = None) -> None:
        self._spreads = spreads or shipped()
        self.posteriors: dict[tuple[str, bool], Posterior] = {}  # by source, and whether scored daily
        self._seen: set[tuple[FireKey, bool, float]] = set()
        self._estimate = lru_cache(_ESTIMATES_KEPT)(self._new_estimate)
        for lesson in lessons:
            self.add(lesson)

    def add(self, lesson: Lesson) -> bool:
        """False if that forecast has been learnt from already."""
        if (forecast := (lesson.fire_key, lesson.daily, lesson.issued)) in self._seen:
            return False
        self._seen.add(forecast)
        self._posterior(lesson.source, lesson.daily).add(lesson)
        return True

    def correction(
        self, fire: FireKey, source: str, daily: bool, first_hour: float, hour: float
    ) -> Correction:
        """From other fires alone: its own model has learnt from this one.

        Only a neighbour's next perimeter comes soon enough to tell of today. Growth may be why it was mapped,
        so it is held against what is usual at next perimeters.
        """
        renewal = renewal_before(hour, first_hour)
        usual = self._estimate(fire, source, False, renewal)
        nearby = self._posterior(source, False).nearby_level(midnight_before(hour), fire, usual)
        return self._estimate(fire, source, daily, renewal).correction(nearby)

    def _new_estimate(self, fire: FireKey, source: str, daily: bool, hour: float) -> Estimate:
        return self._posterior(source, daily).estimate(hour, region_of(fire.lon, fire.lat), without=fire)

    def _posterior(self, source: str, daily: bool) -> Posterior:
        if (source, daily) not in self.posteriors:
            self.posteriors[source, daily] = Posterior(self._spreads)
        return self.posteriors[source, daily]
