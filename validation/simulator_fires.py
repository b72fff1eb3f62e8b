"""Tubbs and Maria: what `front` is given, and the same ground and wind as a simulator needs them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.warp import Resampling, reproject, transform_bounds

from feeds.files import ReadOptions, read
from state import geometry
from state.grid import Grid
from state.observations import Detections, Perimeter, Raster, Weather, to_datetime, to_datetime64

TUBBS_WIND_START = datetime(
    2017, 10, 9, 4, tzinfo=UTC
)  # the files state no time; this is the ignition's hour
MPH_AT_20_FT = 0.447 * 1.15  # in m/s at 10 m
_TERRAIN_M = 30
# Tubbs has only the cover of its canopy. These stand in for the rest: m, m and kg/m³.
_ASSUMED_CANOPY = {"canopy_height": 15.0, "canopy_base_height": 2.0, "canopy_bulk_density": 0.1}
# LANDFIRE's files hold whole numbers, which these turn into the simulator's units.
_MARIA_CANOPY = {
    "canopy_cover": ("cover", 0.01),
    "canopy_height": ("height", 0.1),
    "canopy_base_height": ("base", 0.1),
    "canopy_bulk_density": ("density", 0.01),
}


@dataclass(frozen=True, eq=False)
class Fire:
    name: str
    perimeters: Sequence[Perimeter]
    inputs: dict[str, list]  # for `front`, by name: observations or rasters
    elevation: Path
    fuel: Path
    canopy: dict[str, tuple[Path, float]]
    cell: float  # metres, for the simulator and the scores
    wind: tuple[Path, Path] | None = None  # speed and direction, a band an hour from `TUBBS_WIND_START`

    def grid(self, crs: str) -> Grid:
        with rasterio.open(self.fuel) as source:
            west, south, east, north = transform_bounds(source.crs, crs, *source.bounds)
        return Grid(
            crs, west, north, self.cell, int((north - south) / self.cell), int((east - west) / self.cell)
        )

    def landscape(self, grid: Grid) -> dict[str, NDArray]:
        """By pyretechnics' names. Each cell takes the value at its centre, so that slopes keep their steepness."""
        stride = round(grid.cell / _TERRAIN_M)
        fine = replace(grid, cell=_TERRAIN_M, rows=grid.rows * stride, columns=grid.columns * stride)
        rises = np.gradient(on_grid(self.elevation, fine, Resampling.bilinear)[0], _TERRAIN_M)
        south, east = np.nan_to_num(rises)[:, stride // 2 :: stride, stride // 2 :: stride]
        canopy = {name: np.nan_to_num(on_grid(path, grid)[0]) * k for name, (path, k) in self.canopy.items()}
        wooded = canopy["canopy_cover"] > 0
        return {
            "slope": np.hypot(south, east),
            "aspect": np.degrees(np.arctan2(-east, south)) % 360,
            "fuel_model": on_grid(self.fuel, grid)[0],
            **{name: wooded * value for name, value in _ASSUMED_CANOPY.items()},
            **canopy,
        }


def on_grid(path: Path, grid: Grid, resampling: Resampling = Resampling.nearest) -> NDArray[np.float32]:
    """(band, y, x), NaN beyond the file."""
    with rasterio.open(path) as source:
        values = np.full((source.count, *grid.shape), np.nan, "f4")
        reproject(
            source.read(masked=True).astype("f4").filled(np.nan),
            values,
            src_transform=source.transform,
            src_crs=source.crs,
            src_nodata=np.nan,
            dst_transform=grid.transform,
            dst_crs=grid.crs,
            dst_nodata=np.nan,
            resampling=resampling,
        )
    return values


def maria(data: Path) -> Fire:
    folder = data / "maria"
    ground = folder / "elevation.tif", folder / "fuel.tif"
    canopy = {name: (folder / f"{stem}.tif", k) for name, (stem, k) in _MARIA_CANOPY.items()}
    perimeters = read(next(data.rglob("maria-ca-2019.geojson"))).perimeters
    return Fire("Maria", perimeters, _layers(*ground), *ground, canopy, 60)


def tubbs(data: Path) -> Fire:
    folder = data / "tubbs"
    ground = folder / "dem.tif", folder / "fuel_model.tif"
    wind = folder / "wind_speed.tif", folder / "wind_direction.tif"
    passes = _overpasses(read(folder / "viirs.csv").detections)
    inputs = {"hot spots": passes, "wind": [_mean_wind(*wind, passes[0])]} | _layers(*ground)
    canopy = {"canopy_cover": (folder / "canopy_cover.tif", 0.01)}
    return Fire("Tubbs", _outlines(passes), inputs, *ground, canopy, 120, wind)


def _layers(elevation: Path, fuel: Path) -> dict[str, list[Raster]]:
    return {
        "slope": list(read(elevation, ReadOptions(layer="elevation")).rasters),
        "unburnable ground": list(read(fuel, ReadOptions(layer="fuel")).rasters),
    }


def _overpasses(spots: Detections) -> list[Detections]:
    spots = spots[np.argsort(spots.time, kind="stable")]
    number = np.r_[0, np.cumsum(np.diff(spots.time) > np.timedelta64(20, "m"))]
    return [spots[number == n] for n in range(number[-1] + 1)]


def _outlines(passes: list[Detections]) -> list[Perimeter]:
    """Around the hot spots up to each overpass."""
    crs, burn = geometry.local_crs(passes[0].lon.mean(), passes[0].lat.mean()), shapely.Polygon()
    perimeters = []
    for spots in passes:
        points = shapely.points(*geometry.projection(crs)(spots.lon, spots.lat))
        burn = shapely.union_all([burn, *shapely.buffer(points, 700, quad_segs=3)])
        shape = geometry.to_degrees(burn.buffer(-500, quad_segs=2), crs)
        perimeters.append(Perimeter("tubbs", to_datetime(spots.time.max()), shape, origin="tracked"))
    return perimeters


def _mean_wind(speed_file: Path, direction_file: Path, near: Detections) -> Weather:
    with rasterio.open(speed_file) as speed, rasterio.open(direction_file) as direction:
        mph, angle = speed.read(masked=True).mean((1, 2)).data, np.radians(direction.read(masked=True))
    bearing = np.degrees(np.arctan2(np.sin(angle).mean((1, 2)), np.cos(angle).mean((1, 2)))).data % 360
    hours = to_datetime64(TUBBS_WIND_START) + np.arange(mph.size).astype("timedelta64[h]")
    place, unknown = (float(near.lon.mean()), float(near.lat.mean())), np.full(mph.size, np.nan, "f4")
    return Weather(
        TUBBS_WIND_START - timedelta(hours=1), *place, hours, mph * MPH_AT_20_FT, bearing, unknown, unknown
    )
