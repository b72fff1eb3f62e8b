"""A region's climate indices, with every revision, and what had been published of them at a given time."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from state.indices import ClimateIndex

STALE_MONTHS = 4  # from a value's last month; an older one says little of the period ahead
FEWEST_VALUES = 12  # to standardise by

Release = tuple[int, int, float]  # when it became known, in seconds since 1970; its last month; its value


@dataclass
class Indices:
    releases: dict[str, list[Release]] = field(default_factory=dict)
    unsaved: list[tuple[str, Release]] = field(default_factory=list)

    def add(self, index: ClimateIndex, now: np.datetime64, live: bool) -> None:
        """Another value for a month is a revision. Unless it is dated later, it is known from `now`."""
        held, second = self.releases.setdefault(index.name, []), int(now.astype(np.int64))
        seen = {(month, value) for _, month, value in held}
        earlier = {month: known for known, month, _ in sorted(held)}
        columns = index.published.astype(np.int64), index.month.astype(np.int64), index.value
        for published, month, value in sorted(zip(*(column.tolist() for column in columns), strict=True)):
            if (month, value) in seen:
                continue
            known = min(published, second) if live else published
            if month in earlier and known <= earlier[month]:
                known = max(second, earlier[month] + 1)
            held.append((known, month, value))
            self.unsaved.append((index.name, held[-1]))
            seen.add((month, value))
            earlier[month] = known

    def known_at(self, starts: NDArray[np.datetime64]) -> dict[str, NDArray[np.float64]]:
        """The newest value at each start, in standard deviations of those first released by then."""
        found = {name: _standardised(held, starts) for name, held in sorted(self.releases.items()) if held}
        return {name: values for name, values in found.items() if np.isfinite(values).any()}

    def copy(self) -> "Indices":
        return Indices({name: list(held) for name, held in self.releases.items()})


def _standardised(releases: list[Release], starts: NDArray[np.datetime64]) -> NDArray[np.float64]:
    known, month, value = (np.array(column) for column in zip(*sorted(releases), strict=True))
    first = np.zeros(len(month), bool)
    first[np.unique(month, return_index=True)[1]] = True
    count, total, squares = (np.cumsum(first * value**power) for power in range(3))
    # The last release of the latest month so far: a revision of an older month must not take its place.
    newest = np.maximum.accumulate(np.where(month == np.maximum.accumulate(month), np.arange(len(month)), 0))
    at = np.searchsorted(known, starts.astype("datetime64[s]").astype(np.int64), side="right") - 1
    mean = total[at] / count[at]
    spread = np.sqrt(np.maximum(squares[at] / count[at] - mean**2, 0))
    age = starts.astype("datetime64[M]").astype(int) - month[newest[at]]
    usable = (at >= 0) & (count[at] >= FEWEST_VALUES) & (age <= STALE_MONTHS) & (spread > 1e-6 * abs(mean))
    return (value[newest[at]] - mean) / np.where(usable, spread, np.nan)
