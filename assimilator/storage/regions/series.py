"""What has been observed of a region, and the `History` that its models may see at a period's start."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from assimilator.models.regional import LATE_DAYS, LATE_MONTHS, History
from assimilator.storage.regions.cells import Cells
from assimilator.storage.regions.coverage import Coverage, first_day
from assimilator.storage.regions.indices import Indices
from assimilator.storage.regions.layers import MONTH, YEAR, Layer, Record


@dataclass
class Series(ABC):
    """Periods are months or years, counted from 1970."""

    span: ClassVar[int]
    unit: ClassVar[str]

    cells: Cells
    covariates: dict[str, Layer] = field(default_factory=dict)
    indices: Indices = field(default_factory=Indices)

    @abstractmethod
    def observed(self, stop: int) -> list[int]:
        """The periods before `stop` that are not missing, in order."""

    @abstractmethod
    def values(self, period: int) -> NDArray:
        """Of a period that is not missing."""

    @abstractmethod
    def late(self, period: int) -> NDArray | None:
        """The part of `values` that came at the period's end, if that is known."""

    @abstractmethod
    def copy(self) -> "Series":
        """One that later observations leave alone. Arrays are shared, since none is ever changed."""

    @property
    @abstractmethod
    def has_fire(self) -> bool: ...

    def start_of(self, period: int) -> np.datetime64:
        return np.array([period]).astype(self.unit)[0]

    def history(self, stop: int, lagged: bool = True) -> History | None:
        """The periods before `stop`. Each has the covariates of the one before it, or else its own."""
        observed = self.observed(stop)
        if not observed:
            return None
        first = observed[0]
        values = np.full((stop - first, *self.cells.shape), np.nan)
        late = values.copy()
        for period in observed:
            values[period - first] = self.values(period)
            if (part := self.late(period)) is not None:
                late[period - first] = part
        covariates = {}
        for name, layer in sorted(self.covariates.items()):
            means = [layer.mean(period - lagged, self.span) for period in range(first, stop + 1)]
            if any(mean is not None for mean in means):
                blank = np.full(self.cells.shape, np.nan)
                covariates[name] = np.array([blank if mean is None else mean for mean in means], dtype=float)
        starts = np.arange(first, stop + 1).astype(self.unit)
        indices = self.indices.known_at(starts)
        return History(self.cells.lat, self.cells.lon, starts[:-1], values, covariates, late, indices)

    def adopt_covariates(self, other: "Series") -> None:
        """Those that came before this series had any observation."""
        for name, layer in other.covariates.items():
            own = self.covariates.setdefault(name, Layer())
            for key in layer.records.keys() - own.records.keys():
                values = self.cells.take(layer.records[key].values, other.cells.lat, other.cells.lon)
                own.records[key] = Record(values, layer.records[key].days)
                own.unsaved.add(key)

    def _copied_inputs(self) -> dict[str, Any]:
        covariates = {name: Layer(dict(layer.records)) for name, layer in self.covariates.items()}
        return {"covariates": covariates, "indices": self.indices.copy()}


@dataclass
class FireDays(Series):
    span = MONTH
    unit = "datetime64[M]"

    masks: dict[int, NDArray[np.uint32]] = field(default_factory=dict)  # by month: a bit for each day
    coverage: Coverage = field(default_factory=Coverage)
    unsaved: list[NDArray[np.int64]] = field(default_factory=list)  # (3, n) day, row and column

    def add(self, day: NDArray[np.int64], row: NDArray, column: NDArray) -> None:
        rows, columns = self.cells.shape
        day, cell = np.divmod(np.unique((day * rows + row) * columns + column), rows * columns)
        months, starts = np.unique(
            day.astype("datetime64[D]").astype(self.unit).astype(int), return_index=True
        )
        for month, part in zip(months.tolist(), np.split(np.arange(day.size), starts)[1:], strict=True):
            mask = self.masks.get(month, np.zeros(self.cells.shape, np.uint32)).flatten()
            bit = (1 << (day[part] - first_day(month))).astype(np.uint32)
            new = part[mask[cell[part]] & bit == 0]
            if new.size:
                np.bitwise_or.at(mask, cell[part], bit)
                self.masks[month] = mask.reshape(self.cells.shape)
                self.unsaved.append(np.array([day[new], *np.divmod(cell[new], columns)]))

    def observed(self, stop: int) -> list[int]:
        first = self.coverage.first_month
        if first is None or first >= stop:
            return []
        return (first + np.flatnonzero(self.coverage.complete(first, stop))).tolist()

    def values(self, period: int) -> NDArray:
        return np.bitwise_count(self.masks.get(period, np.zeros(self.cells.shape, np.uint32)))

    def late(self, period: int) -> NDArray:
        earlier = int(first_day(period + 1) - first_day(period)) - LATE_DAYS
        return np.bitwise_count(self.masks.get(period, np.zeros(self.cells.shape, np.uint32)) >> earlier)

    def copy(self) -> "FireDays":
        return replace(self, **self._copied_inputs(), masks=dict(self.masks), unsaved=[])

    @property
    def has_fire(self) -> bool:
        return bool(self.masks)


@dataclass
class BurnedFraction(Series):
    span = YEAR
    unit = "datetime64[Y]"

    burned: Layer = field(default_factory=Layer)

    def observed(self, stop: int) -> list[int]:
        years = sorted({month // 12 for month, _ in self.burned.records if month // 12 < stop})
        return [year for year in years if self._is_complete(year)]

    def values(self, period: int) -> NDArray:
        return np.clip(np.asarray(self.burned.total(period)), 0, 1)

    def late(self, period: int) -> NDArray | None:
        if months := self.burned.months_of(period):
            return np.asarray(np.sum(months[-LATE_MONTHS:], axis=0, dtype=np.float32))
        return self.burned.get(*_late_key(period))

    def copy(self) -> "BurnedFraction":
        """With whole years and their ends in place of months, since every task is sent one."""
        years = self.observed(self.passed())
        totals = {(12 * year, YEAR): Record(self.values(year)) for year in years}
        ends = {_late_key(year): Record(late) for year in years if (late := self.late(year)) is not None}
        return replace(self, **self._copied_inputs(), burned=Layer(totals | ends))

    @property
    def has_fire(self) -> bool:
        return any((record.values > 0).any() for record in self.burned.records.values())

    def passed(self) -> int:
        """The first year that is neither complete nor followed by another."""
        last = max((month // 12 for month, _ in self.burned.records), default=0)
        return last + self._is_complete(last)

    def _is_complete(self, year: int) -> bool:
        return (12 * year, YEAR) in self.burned.records or self.burned.months_of(year) is not None


def _late_key(year: int) -> tuple[int, int]:
    return 12 * (year + 1) - LATE_MONTHS, LATE_MONTHS
