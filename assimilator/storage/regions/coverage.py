"""When somebody was watching, so that a month without detections can be told from a month without data."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

DAY = 86_400
FIRST_DAYS, LAST_DAYS = 7, 3  # an archive that starts or ends this close to a month's edge has all of it
SHORTEST_GAP_DAYS = 5  # cloud hides a region for less
ALWAYS_A_GAP_DAYS = 365
UNUSUAL = 4  # times as long as any other silence at that time of year
SEASON_DAYS = 45  # how far a season may shift from year to year
YEAR_DAYS = 365.25

Span = tuple[int, int]  # the end is not included


def merged(spans: Iterable[Span]) -> list[Span]:
    result: list[Span] = []
    for start, end in sorted((start, end) for start, end in spans if end > start):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(result[-1][1], end)
        else:
            result.append((start, end))
    return result


def month_of(day: int) -> int:
    """Days and months count from 1970."""
    return int(np.datetime64(day, "D").astype("datetime64[M]").astype(int))


def first_day(month: int | NDArray) -> NDArray[np.int64]:
    return np.asarray(month).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


@dataclass(frozen=True)
class Coverage:
    watched: list[Span] = field(default_factory=list)  # seconds for which a feed or a daily grid vouches
    heard: list[Span] = field(
        default_factory=list
    )  # days with a detection in tables, which vouch for nothing

    @property
    def first_month(self) -> int | None:
        starts = [start // DAY for start, _ in self.watched[:1]] + [start for start, _ in self.heard[:1]]
        return month_of(min(starts)) if starts else None

    def passed(self) -> int:
        """The first month whose end the data has not reached."""
        ends = [end // DAY for _, end in self.watched[-1:]]
        ends += [end - 1 + LAST_DAYS for _, end in self.heard[-1:]]
        return month_of(max(ends, default=0))

    def complete(self, first: int, stop: int) -> NDArray[np.bool_]:
        """Which months lack less than a day. Silences are judged as they looked when the last ended."""
        edges = first_day(np.arange(first, stop + 1)) * DAY
        tabled = [(start * DAY, end * DAY) for start, end in self._tabled(int(edges[-1]) // DAY)]
        starts, ends = np.array(merged([*self.watched, *tabled]), dtype=np.int64).reshape(-1, 2).T
        covered = (
            (np.minimum(ends, edges[1:, None]) - np.maximum(starts, edges[:-1, None])).clip(0).sum(axis=1)
        )
        return np.diff(edges) - covered < DAY

    def _tabled(self, until: int) -> list[Span]:
        """The days that the tables span, less the silences that a lack of fire does not explain."""
        if not self.heard or self.heard[0][0] >= until:
            return []
        origin, end = self.heard[0][0], self.heard[-1][1]
        month_start, month_end = int(first_day(month_of(origin))), int(first_day(month_of(end - 1) + 1))
        spans = [(month_start, origin)] if origin - month_start < FIRST_DAYS else []
        spans += [(end, month_end)] if month_end - end < LAST_DAYS else []
        starts, ends = np.array(self.heard).T
        silences = np.column_stack([ends[:-1], starts[1:]])[ends[:-1] < until]
        gaps = _are_gaps(silences[:, 0], silences[:, 1].clip(max=until), min(end, until) - origin)
        gaps |= np.diff(silences)[:, 0] >= ALWAYS_A_GAP_DAYS  # an absent file is absent from its first day
        spans += self.heard
        for (silent, again), is_gap in zip(silences.tolist(), gaps, strict=True):
            spans += _fringes(silent, again) if is_gap else [(silent, again)]
        return spans


def _fringes(start: int, end: int) -> list[Span]:
    """The ends of a gap that reach too briefly into another month to count there."""
    first_edge, last_edge = int(first_day(month_of(start) + 1)), int(first_day(month_of(end)))
    ends = [(start, first_edge), (last_edge, end)] if first_edge <= end else []
    return [(low, high) for low, high in ends if high - low < SHORTEST_GAP_DAYS]


def _are_gaps(starts: NDArray[np.int64], ends: NDArray[np.int64], record_days: int) -> NDArray[np.bool_]:
    """Which silences are far longer than any other in their season. One that comes back is the season."""
    days, middle = ends - starts, (starts + ends) / 2
    gaps = days >= ALWAYS_A_GAP_DAYS
    comparable = np.where(gaps, 0, days)
    for this in np.flatnonzero((days >= SHORTEST_GAP_DAYS) & ~gaps):
        others = np.arange(days.size) != this
        if record_days - days[this] >= YEAR_DAYS:
            apart = np.abs((middle - middle[this] + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2)
            others &= apart <= (days + days[this]) / 2 + SEASON_DAYS
        elif days[others].sum() > 0.1 * (record_days - days[this] - SEASON_DAYS):
            continue  # with no other year to go by, only months of fire nearly every day make it suspect
        gaps[this] = days[this] > UNUSUAL * comparable[others].max(initial=0)
    return gaps
