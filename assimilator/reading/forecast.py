"""One forecast of one fire, found in a store and decoded on demand."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS
from assimilator.storage.fires.product import ARRIVAL_STEP, Product
from assimilator.storage.fires.record import FireRecord
from state.chunks import PROBABILITY_STEP, Packed
from state.errors import InputError
from state.grid import Grid
from state.observations import iso, to_datetime
from state.store import Store
from state.variable import Variable

if TYPE_CHECKING:
    import xarray as xr


class NoForecastError(InputError):
    """No forecast answers to the model and time asked for, or its maps were thinned away."""


@dataclass(frozen=True, eq=False)
class Forecast:
    fire_id: str
    model: str
    issued: datetime
    grid: Grid
    stored: Callable[[str], NDArray]  # a variable's row by name, still in its integer encoding
    path: str = ""  # of its dataset in a store
    row: int = 0

    @classmethod
    def of(cls, fire_id: str, model: str, issued: datetime, grid: Grid, product: Product) -> "Forecast":
        """One that is not stored, or not yet."""
        return cls(fire_id, model, issued, grid, lambda name: _only_row(product.variables[name]))

    @cached_property
    def burn_probability(self) -> NDArray[np.float32]:
        """(lead, y, x)"""
        return self.stored("burn_probability") / np.float32(1 / PROBABILITY_STEP)

    @cached_property
    def member_arrival_hour(self) -> NDArray[np.uint8]:
        """(member, y, x); `NEVER` past the last lead."""
        return self.stored("member_arrival_hour")

    @property
    def arrival_time_quantile(self) -> NDArray[np.float32]:
        """(quantile, y, x) in hours; NaN past the last lead."""
        coded = self.stored("arrival_time_quantile")
        hours = coded / np.float32(1 / ARRIVAL_STEP)
        return np.where(hours > LEAD_HOURS[-1], np.float32(np.nan), hours)

    @property
    def area_quantile(self) -> NDArray[np.float64]:
        """(lead, quantile): the whole burn in ha."""
        return self.stored("area_quantile")

    @property
    def perimeter_time(self) -> datetime | None:
        """Of the newest perimeter that it knew. None for a fire that was known only as a point."""
        time = self.stored("perimeter_time")
        return None if np.isnat(time) else to_datetime(time)  # type: ignore[arg-type]

    def probability_at(self, lead_hours: float) -> NDArray[np.float32]:
        """(y, x), linear between the stored leads, as it is scored."""
        if not 0 <= lead_hours <= LEAD_HOURS[-1]:
            raise InputError(f"a lead of {lead_hours:g} hours is not within 0 to {LEAD_HOURS[-1]}")
        position = float(np.interp(lead_hours, LEAD_HOURS, np.arange(LEAD_HOURS.size)))
        low, high = self.burn_probability[[int(position), int(np.ceil(position))]]
        return low + np.float32(position % 1) * (high - low)


def issue_times(store: Store, fire_id: str, model: str | None = None) -> list[datetime]:
    """Oldest first, with those whose maps were thinned away."""
    record = FireRecord.require(store, fire_id)
    return sorted(time for time, _, _ in issues_of(store, record, _model_of(store, record, model)))


def load_forecast(
    store: Store, fire_id: str, model: str | None = None, issued: datetime | None = None
) -> Forecast:
    """The newest, or the newest that was issued by a time. By default of the fire's default model."""
    record = FireRecord.require(store, fire_id)
    model = _model_of(store, record, model)
    subject = f"{store.location}: fire {fire_id} has no {model} forecast"
    if issued is None:
        newest = record.forecasts[model]
        found = [(datetime.fromisoformat(newest["issued"]), newest["path"], newest["row"])]
    elif not (found := [issue for issue in issues_of(store, record, model) if issue[0] <= issued]):
        raise NoForecastError(f"{subject} issued by {iso(issued)}")
    return forecast_in(store, fire_id, model, *max(found))


def forecast_in(store: Store, fire_id: str, model: str, time: datetime, path: str, row: int) -> Forecast:
    """The one in a known row of a dataset."""
    subject = f"{store.location}: fire {fire_id} has no {model} forecast"

    def stored(name: str) -> NDArray:
        if (packed := store.packed_row(path, row, [name]).get(name)) is None:
            raise NoForecastError(f"{subject} maps for {iso(time)}: retention has thinned them away")
        return _only_row(packed)

    return Forecast(fire_id, model, time, grid_of(store, path), stored, path, row)


def dataset_of(store: Store, forecast: Forecast) -> "xr.Dataset":
    """Its row of the stored dataset, loaded lazily."""
    forecast.stored("burn_probability")  # thinned maps are an error here too, not a dataset of NaN
    return store.open(forecast.path).isel(init_time=[forecast.row])


def _model_of(store: Store, record: FireRecord, model: str | None) -> str:
    model = model or record.default_model
    if model not in record.forecasts:
        others = (
            f" by {model!r}; it has {', '.join(sorted(record.forecasts))}" if record.forecasts else " yet"
        )
        raise NoForecastError(f"{store.location}: fire {record.id} has no forecast{others}")
    return model


def issues_of(store: Store, record: FireRecord, model: str) -> Iterator[tuple[datetime, str, int]]:
    for number in range(record.forecasts[model]["number"] + 1):
        path = f"fires/{record.id}/forecast/{model}/{number}"
        for row, time in enumerate(store.read(path, names=["init_time"]).get("init_time", ())):
            yield to_datetime(time), path, row


def grid_of(store: Store, path: str) -> Grid:
    if (layout := store.layout(path)) is None:
        raise NoForecastError(f"{store.location}: there is no dataset {path}")
    attrs = layout.attrs("spatial_ref")
    west, cell, _, north, _, _ = map(float, attrs["GeoTransform"].split())
    return Grid(attrs["crs_wkt"], west, north, cell, *layout.array("burn_probability")["shape"][-2:])


def _only_row(variable: Variable | Packed) -> NDArray:
    return (variable.unpack() if isinstance(variable, Packed) else variable).values[0]
