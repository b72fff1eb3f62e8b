"""A regional model's forecast as a row of its dataset."""

from datetime import datetime

import numpy as np

from assimilator.models.regional import RegionForecast
from assimilator.storage.regions.cells import Cells
from assimilator.storage.regions.series import Series
from assimilator.verification.regional import SCORED_VARIABLES, Fields, Kind
from state import projection
from state.chunks import Packed
from state.observations import to_datetime64
from state.variable import Variable

INIT_TIME = "init_time"
Row = dict[str, Variable | Packed]


def scored_fields(forecast: RegionForecast) -> Fields:
    """At the precision that they are stored in."""
    present = [name for name in SCORED_VARIABLES if name in forecast.variables]
    return {name: np.asarray(forecast.variables[name].values, np.float32) for name in present}


def row_of(forecast: RegionForecast, kind: Kind, series: Series, period: int, issued: datetime | None) -> Row:
    """Raises if the model has diverged or broken its interface."""
    _check(forecast, kind, series.cells)
    start = series.start_of(period).astype("datetime64[s]")
    fields = {
        **{name: Variable((), np.array(value, float)) for name, value in forecast.diagnostics.items()},
        **forecast.variables,
        "issued": Variable((), np.array(to_datetime64(issued) if issued else start)),
        "lacked": Variable(
            (), np.array(",".join(forecast.lacked), "U160"), {"long_name": "what the model lacked"}
        ),
    }
    return {
        kind.axis: Variable((kind.axis,), kind.levels),
        **{name: _stored(name, field, series.cells) for name, field in fields.items()},
        **series.cells.coordinates(),
        INIT_TIME: Variable((INIT_TIME,), np.array([start]), {"standard_name": "forecast_reference_time"}),
    }


def _check(forecast: RegionForecast, kind: Kind, cells: Cells) -> None:
    main = forecast.variables[kind.variable]
    if (main.dims, main.values.shape) != ((kind.axis, "lat", "lon"), (kind.levels.size, *cells.shape)):
        raise ValueError("the forecast is not on the region's cells")
    given = main.values[:, ~np.isnan(main.values).all(axis=0)]
    if not given.size or not kind.is_valid(given):
        raise ValueError(f"the forecast has diverged: {kind.variable} is no distribution")


def _stored(name: str, field: Variable, cells: Cells) -> Variable | Packed:
    if field.dims == (name,):
        return field
    dims, values = (INIT_TIME, *field.dims), np.asarray(field.values)[None]
    if "lon" not in dims:
        return Variable(dims, values, field.attrs)
    values = values.astype(np.float32) if values.dtype.kind == "f" else values
    return Packed.of(
        Variable(dims, cells.to_stored(values, dims.index("lon")), projection.located(field.attrs))
    )
