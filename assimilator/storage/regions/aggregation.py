"""Turns hot spots, grids and rasters into a region's series. Knows no store."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from assimilator.inference.regrid import regrid, regrid_raster
from assimilator.models.regional import History, Target
from assimilator.storage.regions.cells import Cells
from assimilator.storage.regions.coverage import DAY, Coverage, Span, merged
from assimilator.storage.regions.indices import Indices
from assimilator.storage.regions.layers import STATIC, Layer
from assimilator.storage.regions.series import BurnedFraction, FireDays, Series
from assimilator.tracking.identity import slug
from state.errors import InputError
from state.geometry import Box, box_shape
from state.observations import Batch, Raster, to_datetime64

if TYPE_CHECKING:
    import xarray as xr

NEARBY_CELLS = 10  # a detection within 5° shows that a table was still being kept


@dataclass
class Region:
    box: Box
    fire_days: FireDays
    burned_fraction: BurnedFraction | None = None  # its cells are those of the first grid to arrive

    @classmethod
    def empty(cls, box: Box) -> "Region":
        return cls(box, FireDays(Cells.half_degree(box)))

    @property
    def indices(self) -> Indices:
        """Both series share them."""
        return self.fire_days.indices

    @property
    def series(self) -> dict[Target, Series]:
        """Those that have observations."""
        found: dict[Target, Series] = {}
        if self.fire_days.coverage.first_month is not None:
            found["fire_days"] = self.fire_days
        if self.burned_fraction is not None:
            found["burned_fraction"] = self.burned_fraction
        return found

    def lies_in(self, area: Box | None) -> bool:
        west, south, east, north = self.box
        box = (
            (west, south, east - 360 * (east > 180), north)
            if east - west < 360
            else (-180, south, 180, north)
        )
        return area is None or box_shape(area).covers(box_shape(box))

    def take(self, batch: Batch, now: datetime | None = None, live: bool = False) -> None:
        """Whatever bears on this region and is dated up to `now`. Taking it again changes nothing."""
        latest = np.datetime64("9999", "s") if now is None else to_datetime64(now)
        grids = [(grid.kind, _until(grid.data, latest)) for grid in batch.grids]
        grids = [(kind, data) for kind, data in grids if all(data.sizes.values())]
        before = self.series
        self._take_hot_spots(batch, latest, looks_past=not live)
        for index in batch.indices:
            self.indices.add(index, latest, live)
        for kind, data in sorted(grids, key=lambda grid: _coarseness(grid[1])):
            if kind == "frp":
                self._take_frp(data)
            elif kind == "burned_area":
                self._take_burned_area(data)
        for target, series in self.series.items():
            if target not in before and (
                other := self.burned_fraction if target == "fire_days" else self.fire_days
            ):
                series.adopt_covariates(other)
        for series in self.series.values() or [self.fire_days]:
            for kind, data in grids:
                if kind in ("weather", "static"):
                    _take_covariates(series, data)
            for raster in batch.rasters:
                if raster.fire_id is None:
                    _take_raster(series, raster)

    def _take_hot_spots(self, batch: Batch, latest: np.datetime64, looks_past: bool) -> None:
        spots, cells = batch.detections, self.fire_days.cells
        if batch.scans:  # 288 looks a day find fire on days that a history of polar passes would not have
            spots = spots[~spots.geostationary]
        day, dated = spots.time.astype(np.int64) // DAY, spots.time <= latest
        burning = dated & (spots.source_type <= 0)
        row, column, inside = cells.locate(spots.lon[burning], spots.lat[burning])
        self.fire_days.add(day[burning][inside], row, column)
        end = int(latest.astype(np.int64))
        if self.lies_in(batch.covered_area):
            self._cover(
                watched=[(int(a.timestamp()), min(int(b.timestamp()), end)) for a, b in batch.covered]
            )
        if not batch.covered and not batch.degraded and self.fire_days.masks:
            nearby = cells.locate(spots.lon, spots.lat, NEARBY_CELLS)[2]
            # In a replay that is cut short, the next detection shows that the table goes on past the cut.
            heard = np.r_[np.unique(day[nearby & dated]), np.unique(day[nearby & ~dated])[: int(looks_past)]]
            self._cover(heard=[(d, d + 1) for d in heard.tolist()])

    def _take_frp(self, data: "xr.Dataset") -> None:
        """A cell has a fire day if a finer cell centred in it, or a coarser one over it, has power."""
        cells, power = self.fire_days.cells, data["frp"].values
        lat, lon = data["lat"].values, data["lon"].values
        if _coarseness(data) > 1.01 * cells.step:
            power = regrid(power, lat, lon, cells.lat, cells.lon, "area", cells.step)
            lat, lon = cells.lat, cells.lon
        row, _, rows = cells.locate(np.full(lat.size, cells.lon[0]), lat)
        _, column, columns = cells.locate(lon, np.full(lon.size, cells.lat[0]))
        power, days = (
            power[:, rows][:, :, columns],
            data["time"].values.astype("datetime64[D]").astype(np.int64),
        )
        when, y, x = np.nonzero(power > 0)
        self.fire_days.add(days[when], row[y], column[x])
        self._cover(
            watched=[(d * DAY, (d + 1) * DAY) for d in days[np.isfinite(power).any(axis=(1, 2))].tolist()]
        )

    def _take_burned_area(self, data: "xr.Dataset") -> None:
        lat, lon = data["lat"].values, data["lon"].values
        if self.burned_fraction is None and (cells := Cells.within(self.box, lat, lon)):
            self.burned_fraction = BurnedFraction(cells, indices=self.indices)
        if series := self.burned_fraction:
            values = series.cells.take(data["burned_fraction"].values, lat, lon)
            series.burned.add_series(data["time"].values, values, data.attrs["period"])

    def _cover(self, watched: list[Span] | None = None, heard: list[Span] | None = None) -> None:
        old = self.fire_days.coverage
        self.fire_days.coverage = Coverage(
            merged(old.watched + (watched or [])), merged(old.heard + (heard or []))
        )


def history_from(batch: Batch, box: Box, target: Target, *, lagged: bool = True) -> History:
    """All the closed periods in a batch. With `lagged=False` each has its own covariates, for analysis."""
    region = Region.empty(box)
    region.take(batch)
    series, history = region.series.get(target), None
    if isinstance(series, BurnedFraction):
        history = series.history(series.passed(), lagged)
    elif isinstance(series, FireDays):
        history = series.history(series.coverage.passed(), lagged)
    if history is None:
        wanted = "month of hot spots" if target == "fire_days" else "year of burned area"
        raise InputError(f"there is no complete {wanted} within {','.join(f'{edge:g}' for edge in box)}")
    return history


def _until(data: "xr.Dataset", latest: np.datetime64) -> "xr.Dataset":
    if "time" not in data.dims:
        return data
    dated = data["time"].values.astype("datetime64[s]") <= latest
    return data if dated.all() else data.isel(time=dated)


def _coarseness(data: "xr.Dataset") -> float:
    return max(float(np.diff(data[axis].values).max(initial=0)) for axis in ("lat", "lon"))


def _take_covariates(series: Series, data: "xr.Dataset") -> None:
    for name, variable in data.data_vars.items():
        values = series.cells.take(variable.values, data["lat"].values, data["lon"].values)
        layer = series.covariates.setdefault(slug(str(name)) or "covariate", Layer())
        if "time" in variable.dims:
            layer.add_series(data["time"].values, values, data.attrs["period"])
        else:
            layer.add((0, STATIC), values)


def _take_raster(series: Series, raster: Raster) -> None:
    cells = series.cells
    values = regrid_raster(raster, cells.lat, cells.lon, cells.step).astype(np.float32)
    name = "tree_cover" if raster.layer == "canopy" else raster.layer
    series.covariates.setdefault(name, Layer()).add((0, STATIC), values)
