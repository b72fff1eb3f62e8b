"""A model's forecast as a row of the contract's dataset."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS, NEVER, QUANTILES, REASONS, FireForecast
from assimilator.models.scene import Scene
from state import projection
from state.chunks import PROBABILITY_STEP, Order, Packed
from state.grid import Grid
from state.observations import to_datetime64
from state.variable import Variable

ARRIVAL_STEP = 0.1
_MISSING = np.iinfo(np.uint16).max
_COARSER_STEPS = {20: 5, 50: 10}
"""From a chance upwards, the step that it is rounded to. Both are in units of `PROBABILITY_STEP`."""
_DAY = list(LEAD_HOURS).index(24)


@dataclass(frozen=True, eq=False)
class Product:
    variables: Mapping[str, Variable | Packed]
    layout: str  # differs when the row would not fit the dataset of the last one
    growth_ha: float  # expected within 24 hours
    diagnostics: Mapping[str, float]
    lacked: tuple[str, ...]
    is_kept: bool = True  # if not, it has only what scores need


def check(forecast: FireForecast, grid: Grid) -> None:
    """Raises if a model has diverged or broken its interface."""
    chance, members = forecast.burn_probability, forecast.arrival_hour
    if chance.shape != (LEAD_HOURS.size, *grid.shape) or members.shape[1:] != grid.shape or not len(members):
        raise ValueError("the forecast is not on the fire's grid")
    if not -1e-4 <= chance.min() <= chance.max() <= 1 + 1e-4:
        raise ValueError("the forecast has diverged: its probabilities are not within 0 to 1")


def product_of(
    forecast: FireForecast, scene: Scene, issued: datetime, most_members: int | None = None
) -> Product:
    grid, chance = scene.grid, forecast.burn_probability
    areas = _area_quantiles(forecast, scene) if forecast.area_quantiles is None else forecast.area_quantiles
    fields = {
        **_scored_fields(forecast, most_members),
        "arrival_time_quantile": Variable(
            ("quantile", "y", "x"),
            _arrival_quantiles(chance),
            _described("hours until the fire arrives; missing if over 72", "h", ARRIVAL_STEP),
        ),
        "area_quantile": Variable(
            ("lead_time", "quantile"),
            areas.astype(float),
            {"long_name": "area of the whole burn", "units": "ha"},
        ),
        "perimeter_time": Variable((), np.array(round(scene.outlines[-1].hour * 3600), "datetime64[s]")),
        "lacked": Variable(
            (), np.array(",".join(forecast.lacked), "U160"), {"long_name": "what the model lacked"}
        ),
        **_diagnostic_fields(forecast.diagnostics),
        **forecast.extra,
    }
    variables = _coordinates(grid, issued) | {
        name: _row(name, field, grid, tight=True) for name, field in fields.items()
    }
    shapes = sorted(
        (name, np.shape(field.values), np.asarray(field.values).dtype.str) for name, field in fields.items()
    )
    return Product(
        variables,
        layout=hashlib.sha256(repr((grid, shapes)).encode()).hexdigest()[:12],
        growth_ha=float(chance[_DAY][~scene.burnt].sum(dtype=float) * grid.cell_ha),
        diagnostics=_finite(forecast.diagnostics),
        lacked=forecast.lacked,
    )


def product_to_score(
    forecast: FireForecast, scene: Scene, issued: datetime, most_members: int | None, with_extra: bool
) -> Product:
    """Of a model whose maps are not kept. It scores just as `product_of` would."""
    fields = _scored_fields(forecast, most_members)
    if with_extra:
        fields |= {name: Variable((), np.array(value, float)) for name, value in forecast.diagnostics.items()}
        fields |= {name: field for name, field in forecast.extra.items() if field.dims != (name,)}
    rows = {name: _row(name, field, scene.grid) for name, field in fields.items()}
    packed = {name: row if isinstance(row, Packed) else Packed.of(row) for name, row in rows.items()}
    variables: dict[str, Variable | Packed] = {**packed, "init_time": init_time_of(issued)}
    return Product(variables, "", 0.0, _finite(forecast.diagnostics), forecast.lacked, is_kept=False)


def init_time_of(issued: datetime) -> Variable:
    attrs = {"standard_name": "forecast_reference_time"}
    return Variable(("init_time",), np.array([to_datetime64(issued)]), attrs)


def _diagnostic_fields(diagnostics: Mapping[str, float]) -> dict[str, Variable]:
    """The reasons share one array, since each array costs three files a grid."""
    fields = {name: Variable((), np.array(value, float)) for name, value in diagnostics.items()}
    if all(name in fields for name in REASONS):
        values = np.array([fields.pop(name).values for name in REASONS])
        fields["why"] = Variable(("reason",), values, {"long_name": "why the forecast is high or low"})
        fields["reason"] = Variable(("reason",), np.array(REASONS))
    return fields


def _finite(diagnostics: Mapping[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in diagnostics.items() if np.isfinite(value)}


def _scored_fields(forecast: FireForecast, most_members: int | None) -> dict[str, Variable]:
    return {
        "burn_probability": Variable(
            ("lead_time", "y", "x"),
            coded_chance(forecast.burn_probability),
            _described("chance that fire has reached the middle of the cell", "1", PROBABILITY_STEP),
        ),
        "member_arrival_hour": Variable(
            ("member", "y", "x"),
            _thinned(forecast.arrival_hour.astype(np.uint8, copy=False), most_members),
            {
                "long_name": f"hours until the fire arrives, rounded up; {NEVER} if over 72",
                "_FillValue": NEVER - 1,
            },
        ),
    }


def _thinned(members: NDArray[np.uint8], most: int | None) -> NDArray[np.uint8]:
    """Members at even steps of their area a day ahead, which keeps its distribution."""
    if most is None or len(members) <= most:
        return members
    sizes = [(np.count_nonzero(member <= 24), np.count_nonzero(member < NEVER)) for member in members]
    ranked = np.array(sorted(range(len(members)), key=sizes.__getitem__))
    return members[np.sort(ranked[((np.arange(most) + 0.5) * len(members) / most).astype(int)])]


@cache
def _rounding() -> NDArray[np.uint16]:
    """The stored value for each exact one. It never falls, and only a certainty becomes 1."""
    certain = round(1 / PROBABILITY_STEP)
    exact = np.arange(certain + 1)
    step = np.array([1, *_COARSER_STEPS.values()])[np.digitize(exact, list(_COARSER_STEPS))]
    rounded = np.round(exact / step) * step  # a half goes to the even side, so that the mean stays
    return np.where((rounded == certain) & (exact < certain), certain - 10, rounded).astype(np.uint16)


def coded_chance(chance: NDArray[np.float32]) -> NDArray[np.uint16]:
    exact = (chance.clip(0, 1) * np.float32(1 / PROBABILITY_STEP) + np.float32(0.5)).astype(np.uint16)
    return _rounding().take(exact)


def _described(long_name: str, units: str, step: float) -> dict[str, object]:
    return {"long_name": long_name, "units": units, "scale_factor": step, "_FillValue": _MISSING}


def _row(name: str, field: Variable, grid: Grid, tight: bool = False) -> Variable | Packed:
    if field.dims == (name,):
        return field
    dims, values = ("init_time", *field.dims), np.asarray(field.values)[None]
    if field.dims[-2:] != ("y", "x"):
        return Variable(dims, values, field.attrs)
    order: Order = "F" if name == "burn_probability" else "C"  # a quarter smaller
    return Packed.of(Variable(dims, values, projection.located(field.attrs)), order, tight and order == "F")


def _coordinates(grid: Grid, issued: datetime) -> dict[str, Variable | Packed]:
    geotransform = " ".join(map(str, grid.transform.to_gdal()))
    return {
        "init_time": init_time_of(issued),
        "lead_time": Variable(
            ("lead_time",), LEAD_HOURS, {"standard_name": "forecast_period", "units": "hours"}
        ),
        "quantile": Variable(("quantile",), QUANTILES),
        "y": Variable(
            ("y",), grid.y, {"standard_name": "projection_y_coordinate", "units": "m", "axis": "Y"}
        ),
        "x": Variable(
            ("x",), grid.x, {"standard_name": "projection_x_coordinate", "units": "m", "axis": "X"}
        ),
        projection.GRID_MAPPING: projection.grid_mapping(grid.crs, GeoTransform=geotransform),
    }


def _arrival_quantiles(chance: NDArray[np.float32]) -> NDArray[np.uint16]:
    """Inverts each cell's burn probability, taken as linear between leads."""
    coded = np.full((QUANTILES.size, *chance.shape[1:]), _MISSING, dtype=np.uint16)
    for level, hours in zip(QUANTILES, coded, strict=True):
        already = chance[0] >= level
        hours[already] = 0
        later = (chance[-1] >= level) & ~already
        curves = chance[:, later]
        upper, cells = (curves >= level).argmax(axis=0), np.arange(curves.shape[1])
        low, high = curves[upper - 1, cells], curves[upper, cells]
        arrival = LEAD_HOURS[upper - 1] + (level - low) / (high - low) * np.diff(LEAD_HOURS)[upper - 1]
        step = np.select([arrival < 3, arrival < 12], [ARRIVAL_STEP, 0.5], 1.0)
        hours[later] = np.round(np.round(arrival / step) * step / ARRIVAL_STEP)
    return coded


def _area_quantiles(forecast: FireForecast, scene: Scene) -> NDArray[np.float64]:
    reached = forecast.arrival_hour[:, (forecast.arrival_hour.min(axis=0) < NEVER) & ~scene.burnt]
    cells = np.array([np.bincount(member, minlength=NEVER + 1).cumsum()[LEAD_HOURS] for member in reached])
    return scene.outlines[-1].area_ha + np.quantile(cells, QUANTILES, axis=0).T * scene.grid.cell_ha
