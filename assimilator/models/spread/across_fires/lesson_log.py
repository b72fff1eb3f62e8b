"""One source's lessons of one kind, and its posterior as of any midnight."""

from bisect import bisect_left, insort
from collections import deque

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.across_fires.hyperparameters import Hyperparameters
from assimilator.models.spread.across_fires.lessons import Lesson
from assimilator.models.spread.across_fires.posterior import Mean, Posterior

DAY = 24
_POSTERIORS_KEPT = 16  # a lesson that is later than so many updates means starting afresh


class LessonLog:
    """A day's lessons update the posterior together and in a fixed order, whatever order they came in."""

    def __init__(self, given: Hyperparameters) -> None:
        self.given, self._initial = given, Posterior.initial(given)
        self._by_day: dict[int, list[Lesson]] = {}
        self._places: dict[int, NDArray] = {}
        self._days: list[int] = []  # those with lessons
        self._means: list[Mean] = []  # after each of the first of them
        self._newest = deque[Posterior](maxlen=_POSTERIORS_KEPT)  # after the last of those

    def add(self, lesson: Lesson) -> None:
        day = int(lesson.known // DAY)
        if day not in self._by_day:
            insort(self._days, day)
        insort(self._by_day.setdefault(day, []), lesson, key=lambda each: (each.fire_key, each.issued))
        self._places.pop(day, None)
        valid = bisect_left(self._days, day)
        while len(self._means) > valid and self._newest:
            self._means.pop()
            self._newest.pop()
        if not self._newest:
            self._means.clear()

    def lessons(self) -> list[Lesson]:
        return [lesson for day in self._days for lesson in self._by_day[day]]

    def of_day(self, day: int) -> tuple[list[Lesson], NDArray]:
        """Those that became known on it, and their (2, lesson) longitudes and latitudes."""
        lessons = self._by_day.get(day, [])
        if lessons and day not in self._places:
            self._places[day] = np.array([lesson.fire_key[1:] for lesson in lessons]).T
        return lessons, self._places.get(day, np.empty((2, 0)))

    def mean_at(self, midnight: float) -> Mean:
        """From what was known before it."""
        count = bisect_left(self._days, midnight // DAY)
        self._take(count)
        return self._means[count - 1] if count else self._initial.mean

    def latest(self) -> Posterior:
        self._take(len(self._days))
        return self._newest[-1] if self._newest else self._initial

    def _take(self, count: int) -> None:
        for day in self._days[len(self._means) : count]:
            last = self._newest[-1] if self._newest else self._initial
            self._newest.append(last.updated(self._by_day[day], (day + 1) * DAY))
            self._means.append(self._newest[-1].mean)
