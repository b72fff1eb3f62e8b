"""On which days a fire is scored. None is chosen by whether the fire then grew. Times are seconds since 1970."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass

DAY = 86_400
LEADS = (24, 48, 72)
WATCHED = 10 * DAY  # after a fire's newest perimeter


@dataclass(frozen=True)
class Occasion:
    day: int  # a midnight, UTC
    lead_hours: int

    @property
    def until(self) -> int:
        return self.day + 3600 * self.lead_hours


def occasions(mapped: Sequence[int], polled: Set[int], ends: bool) -> Iterator[Occasion]:
    """`polled` has the past midnights at which the feeds were up. `ends` if nothing can follow the last mapping."""
    for day in range(-(-mapped[0] // DAY) * DAY, mapped[-1] + WATCHED + 1, DAY):
        if day in polled and day - mapped[bisect_right(mapped, day) - 1] <= WATCHED:
            for occasion in (Occasion(day, lead) for lead in LEADS):
                if occasion.until in polled and not (ends and occasion.until > mapped[-1]):
                    yield occasion


def outcome(mapped: Sequence[int], time: int) -> dict[int, float]:
    """Weights that add up to 1, by the number of mappings that have come in.

    Ground that only the next mapping shows counts by the share of the gap that has passed.
    """
    known = bisect_right(mapped, time)
    if known == len(mapped):
        return {known: 1.0}
    passed = (time - mapped[known - 1]) / (mapped[known] - mapped[known - 1])
    return {known: 1 - passed, known + 1: passed}
