"""What a regional model is: a frozen dataclass of options, with three pure methods over a frozen state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from state.variable import Variable

State = TypeVar("State")
Target = Literal["fire_days", "burned_fraction"]

LATE_DAYS, LATE_MONTHS = 7, 3


@dataclass(frozen=True, eq=False)
class History:
    """A region's closed months or years. The period to forecast is the one after the last."""

    lat: NDArray[np.float64]  # cell centres, ascending
    lon: NDArray[np.float64]  # ascending, so past 180 across the antimeridian
    periods: NDArray[np.datetime64]  # consecutive, in `datetime64[M]` or `datetime64[Y]`
    values: NDArray[np.float64]  # (period, lat, lon) fire days or burned fraction; NaN is missing, not 0
    covariates: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """(period + 1, lat, lon): what was known at each period's start, the one to forecast included. NaN is missing."""
    late: NDArray[np.float64] | None = None
    """The part of `values` in each month's last `LATE_DAYS`, or each year's last `LATE_MONTHS`. NaN is unknown."""
    indices: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """(period + 1,): each climate index as last published at each period's start, standardised. NaN is missing."""

    def between(self, first: int, stop: int) -> "History":
        """Its periods at these positions."""
        return History(
            self.lat,
            self.lon,
            self.periods[first:stop],
            self.values[first:stop],
            {name: values[first : stop + 1] for name, values in self.covariates.items()},
            None if self.late is None else self.late[first:stop],
            {name: values[first : stop + 1] for name, values in self.indices.items()},
        )

    @property
    def unknown_now(self) -> tuple[str, ...]:
        """The covariates and indices that have no value for the period to forecast."""
        inputs = [*sorted(self.covariates.items()), *sorted(self.indices.items())]
        return tuple(name for name, values in inputs if not np.isfinite(values[-1]).any())


@dataclass(frozen=True, eq=False)
class RegionForecast:
    variables: Mapping[str, Variable]  # the contract's variable and any others, without `init_time`
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # the same names every time
    lacked: tuple[str, ...] = ()


class RegionModel(Protocol[State]):
    def start(self, history: History, rng: Generator) -> State:
        """A cold fit to one period or more."""

    def update(self, state: State, history: History, rng: Generator) -> State:
        """A warm-started fit to a history that is one period longer. Covariates may have come or gone."""

    def forecast(self, state: State, history: History, rng: Generator) -> RegionForecast: ...
