"""When somebody was watching, so that a month without detections can be told from a month without data."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

DAY = 86_400
FIRST_DAYS, LAST_DAYS = 7, 3  # an archive that starts or ends this close to a month's edge has all of it
SHORTEST_GAP_DAYS = 5  # cloud hides a region for less
ALWAYS_A_GAP_DAYS = 365
SURPRISE = 12.0  # −log of a silence's chance; far out, since quiet days come in spells
SEASON_DAYS = 15  # either side of a date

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

    def passed(self, tables_ended: bool) -> int:
        """The first month whose end the data has not reached."""
        ends = [end // DAY for _, end in self.watched[-1:]]
        ends += [end - 1 + LAST_DAYS * tables_ended for _, end in self.heard[-1:]]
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
        lit = np.zeros(min(end, until) - origin)  # NaN in gaps
        for (start, silent), (again, _) in zip(self.heard, [*self.heard[1:], (end, end)], strict=True):
            if start >= until:
                break
            lit[start - origin : silent - origin] = 1
            is_gap = _is_gap(lit, silent - origin, min(again, until) - origin)
            lit[silent - origin : again - origin] = np.nan if is_gap else 0
            spans += [(start, silent), *_fringes(silent, again)] if is_gap else [(start, again)]
        return spans


def _fringes(start: int, end: int) -> list[Span]:
    """The ends of a gap that reach too briefly into another month to count there."""
    first_edge, last_edge = int(first_day(month_of(start) + 1)), int(first_day(month_of(end)))
    ends = [(start, first_edge), (last_edge, end)] if first_edge <= end else []
    return [(low, high) for low, high in ends if high - low < SHORTEST_GAP_DAYS]


def _is_gap(lit: NDArray[np.float64], start: int, end: int) -> bool:
    """Whether a silence would have been all but impossible even in the quietest earlier year."""
    if end - start < SHORTEST_GAP_DAYS or end - start >= ALWAYS_A_GAP_DAYS:
        return end - start >= ALWAYS_A_GAP_DAYS
    past = lit[:start]
    lit_before, known_before = (np.r_[0, np.cumsum(days)] for days in (past == 1, ~np.isnan(past)))
    dates = np.arange(start, end) - np.round(365.25 * np.arange(1, end // 365 + 2)).astype(int)[:, None]
    low, high = (dates - SEASON_DAYS).clip(0, start), (dates + SEASON_DAYS + 1).clip(0, start)
    known = known_before[high] - known_before[low]
    share = np.where(known > SEASON_DAYS, (lit_before[high] - lit_before[low]) / (known + 1), np.inf).min(
        axis=0
    )
    # With no earlier year to go by, only fire on nearly every day so far makes a silence suspect.
    so_far = lit_before[-1] / (known_before[-1] + 1)
    share[np.isinf(share)] = so_far if so_far >= 0.9 else 0
    return bool(-np.log1p(-share).sum() > SURPRISE)
