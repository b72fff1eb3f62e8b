"""One gridded variable on a region's cells, by month, by year or for all time."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from assimilator.storage.regions.coverage import first_day

STATIC, MONTH, YEAR = 0, 1, 12  # how many months a record spans
WHOLE = 2**31 - 1
ENOUGH_DAYS = 25

Key = tuple[int, int]  # the first month, counted from 1970, and the span


@dataclass(frozen=True, eq=False)
class Record:
    values: NDArray[np.float32]
    days: int = WHOLE  # a bit for each day of the month that is in the mean


@dataclass
class Layer:
    records: dict[Key, Record] = field(default_factory=dict)
    unsaved: set[Key] = field(default_factory=set)

    def add(self, key: Key, values: NDArray[np.float32]) -> None:
        """A revision replaces the old values where it has any, so tiles fit together too."""
        old = self.records.get(key)
        if old is not None:
            values = np.where(np.isnan(values), old.values, values)
            if old.days == WHOLE and np.array_equal(values, old.values, equal_nan=True):
                return
        if not np.isnan(values).all():
            self._put(key, Record(values))

    def add_day(self, month: int, day: int, values: NDArray[np.float32]) -> None:
        """Joins the month's mean, once."""
        old = self.records.get((month, MONTH), Record(values, 0))
        if not old.days >> day & 1 and not np.isnan(values).all():
            mean = old.values + (values - old.values) / np.float32(old.days.bit_count() + 1)
            mean = np.where(np.isnan(mean), np.fmax(old.values, values), mean)
            self._put((month, MONTH), Record(mean, old.days | 1 << day))

    def get(self, first: int, span: int) -> NDArray[np.float32] | None:
        record = self.records.get((first, span))
        return record.values if record and record.days.bit_count() >= ENOUGH_DAYS else None

    def months_of(self, year: int) -> list[NDArray[np.float32]] | None:
        """All twelve, or none."""
        found = [values for month in range(12) if (values := self.get(12 * year + month, MONTH)) is not None]
        return found if len(found) == 12 else None

    def total(self, year: int) -> NDArray | None:
        months = self.months_of(year)
        return np.sum(months, axis=0, dtype=float) if months else self.get(12 * year, YEAR)

    def mean(self, period: int, span: int) -> NDArray | None:
        """Over a month or a year, from nothing later. A yearly value serves the months from its last on."""
        months = self.months_of(period) if span == YEAR else None
        choices = (
            np.mean(months, axis=0, dtype=float) if months else self.get(period * span, span),
            self.get((period + 1) // 12 * 12 - 12, YEAR) if span == MONTH else None,
            self.get(0, STATIC),
        )
        return next((values for values in choices if values is not None), None)

    def _put(self, key: Key, record: Record) -> None:
        self.records[key] = record
        self.unsaved.add(key)

    def add_series(self, time: NDArray[np.datetime64], values: NDArray[np.float32], period: str) -> None:
        """Stamps that share a day, a month or a year are averaged."""
        unit = {"year": "Y", "month": "M"}.get(period, "D")
        for start, mean in _means(time.astype(f"datetime64[{unit}]"), values):
            month = int(start.astype("datetime64[M]").astype(int))
            if unit == "D":
                self.add_day(month, int(start.astype(int) - first_day(month)), mean)
            else:
                self.add((month, YEAR if unit == "Y" else MONTH), mean)


def _means(
    stamps: NDArray[np.datetime64], values: NDArray[np.float32]
) -> Iterator[tuple[np.datetime64, NDArray]]:
    for stamp in np.unique(stamps):
        group = values[stamps == stamp]
        with np.errstate(invalid="ignore"):
            yield stamp, (np.nansum(group, axis=0) / np.isfinite(group).sum(axis=0)).astype(np.float32)
