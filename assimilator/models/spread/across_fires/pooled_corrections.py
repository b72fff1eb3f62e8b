"""The lessons of every source, and the correction that a fire takes from them at an hour."""

from collections.abc import Iterable, Mapping

from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.hyperparameters import Hyperparameters, shipped
from assimilator.models.spread.across_fires.lesson_log import DAY, LessonLog
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson
from assimilator.models.spread.across_fires.neighbours import NEARBY_DAYS, nearby_level, neighbours_of
from assimilator.models.spread.across_fires.posterior import region_of

WEEK = 168
_MONDAY = 96  # the first after 1970 began


def midnight_before(hour: float) -> float:
    return hour // DAY * DAY


def renewal_before(hour: float, first_hour: float) -> float:
    """A fire takes its region's posterior on its first day, and anew each Monday. In between it runs freely."""
    return max(midnight_before(min(first_hour, hour)), (hour - _MONDAY) // WEEK * WEEK + _MONDAY)


class Memory:
    def __init__(
        self, lessons: Iterable[Lesson] = (), kinds: Mapping[bool, Hyperparameters] | None = None
    ) -> None:
        self._kinds = kinds or shipped()
        self.logs: dict[tuple[str, bool], LessonLog] = {}  # by source, and whether scored daily
        self._seen: set[tuple[FireKey, bool, float]] = set()
        for lesson in lessons:
            self.add(lesson)

    def add(self, lesson: Lesson) -> bool:
        """False if that forecast has been learnt from already."""
        if (forecast := (lesson.fire_key, lesson.daily, lesson.issued)) in self._seen:
            return False
        self._seen.add(forecast)
        self._log(lesson.source, lesson.daily).add(lesson)
        return True

    def correction(
        self, fire: FireKey, source: str, daily: bool, first_hour: float, hour: float
    ) -> Correction:
        """Only a neighbour's next perimeter comes soon enough to tell of today.

        Growth may be why it was mapped, so it is held against what is usual at next perimeters.
        """
        renewal, mapped, today = renewal_before(hour, first_hour), self._log(source, False), int(hour // DAY)
        own = self._of_region(fire, source, daily, renewal)
        days = range(today - NEARBY_DAYS, today)
        if not (near := [lesson for day in days for lesson in neighbours_of(fire, *mapped.of_day(day))]):
            return own
        usual = self._of_region(fire, source, False, renewal) if daily else own
        level = own.level + nearby_level(near, usual, mapped.given, self._kinds[daily].nearby)
        return own._replace(level=round(level, 3))

    def _of_region(self, fire: FireKey, source: str, daily: bool, midnight: float) -> Correction:
        log = self._log(source, daily)
        return log.mean_at(midnight).correction(log.given, midnight, region_of(fire.lon, fire.lat))

    def _log(self, source: str, daily: bool) -> LessonLog:
        if (source, daily) not in self.logs:
            self.logs[source, daily] = LessonLog(self._kinds[daily])
        return self.logs[source, daily]
