"""How a file is read, in a few figures."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from feeds.files import ReadOptions, read
from feeds.files.problems import ZoneNeeded
from feeds.files.shapes import to_lon_lat
from state.geometry import area_ha, box_of_points, unwrap
from state.observations import Batch, Gridded, Raster, to_datetime64

_NO_TIMES = np.array([], "datetime64[s]")


@dataclass(frozen=True)
class _Content:
    kind: str
    records: int
    times: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    details: dict[str, Any] = field(default_factory=dict)


def summarise(path: Path, options: ReadOptions) -> dict[str, Any]:
    """A file whose times have no zone is still described: by `stated_time`, with null UTC times."""
    try:
        return summary_of(read(path, options))
    except ZoneNeeded as error:
        summary = summary_of(read(path, options.model_copy(update={"timezone": "UTC"})))
        stated = summary["first_time"].removesuffix("Z")
        return summary | {"first_time": None, "last_time": None, "stated_time": stated, "note": str(error)}


def summary_of(batch: Batch) -> dict[str, Any]:
    """The first kind of content gives the top-level keys; any others are under `also`."""
    nothing = _Content("empty", 0, _NO_TIMES, np.array([]), np.array([]))
    main, *others = [_described(content) for content in list(_contents(batch)) or [nothing]]
    if batch.unused_columns:
        main["unused_columns"] = list(batch.unused_columns)
    return main | ({"also": others} if others else {}) | {"set_aside": [asdict(s) for s in batch.set_aside]}


def _described(content: _Content) -> dict[str, Any]:
    times = content.times.astype("datetime64[s]")
    return {
        "kind": content.kind,
        "records": content.records,
        "first_time": f"{times.min()}Z" if times.size else None,
        "last_time": f"{times.max()}Z" if times.size else None,
        "bbox": _bbox(content) if content.lon.size else None,
        **content.details,
    }


def _bbox(content: _Content) -> list[float]:
    lon, lat = content.lon, content.lat
    box = (lon.min(), lat.min(), lon.max(), lat.max())
    if np.ptp(lon) > 180 and np.ptp(lon % 360) < 45:  # one cluster, not places the world over
        box = box_of_points(lon, lat)
    return [round(float(value), 6) for value in box]


def _contents(batch: Batch) -> Iterator[_Content]:
    if batch.perimeters:
        yield _perimeters(batch)
    if batch.scans:
        yield _scans(batch)
    elif len(spots := batch.detections):
        satellites = [name.decode() for name in np.unique(spots.satellite) if name]
        details = {"satellites": satellites, "with_frp": int(np.isfinite(spots.frp).sum())}
        yield _Content("detections", len(spots), spots.time, spots.lon, spots.lat, details)
    if listed := batch.incidents:
        times = np.array([to_datetime64(incident.time) for incident in listed])
        lon, lat = np.array([(incident.lon, incident.lat) for incident in listed]).T
        fires = sorted({incident.source_id for incident in listed})
        yield _Content("incidents", len(listed), times, lon, lat, {"fires": fires})
    if batch.weather:
        times = np.concatenate([series.time for series in batch.weather])
        places = np.unique([(series.lon, series.lat) for series in batch.weather], axis=0)
        yield _Content("weather", times.size, times, places[:, 0], places[:, 1], {"places": len(places)})
    for kind in ("burned_area", "frp", "weather", "static"):
        if grids := [grid for grid in batch.grids if grid.kind == kind]:
            yield _grids(grids)
    if batch.indices:
        months, nowhere = np.concatenate([index.month for index in batch.indices]), np.array([])
        names = {"indices": sorted({index.name for index in batch.indices})}
        yield _Content("climate_index", months.size, months, nowhere, nowhere, names)
    if batch.rasters:
        lon, lat = np.concatenate([_corners(raster) for raster in batch.rasters], axis=1)
        layers = {"layers": [raster.layer for raster in batch.rasters]}
        yield _Content("raster", len(batch.rasters), _NO_TIMES, lon, lat, layers)


def _scans(batch: Batch) -> _Content:
    """A scan has its time even if it saw no fire."""
    spots = batch.detections
    times = np.r_[spots.time, [to_datetime64(scan.time) for scan in batch.scans]]
    clear, cloud = np.sum([scan.counts() for scan in batch.scans], axis=0).tolist()
    details = {
        "satellites": sorted({scan.satellite for scan in batch.scans}),
        "with_frp": int(np.isfinite(spots.frp).sum()),
        "scans": len(batch.scans),
        "clear_pixels": clear,
        "cloudy_pixels": cloud,
    }
    return _Content("detections", len(spots), times, spots.lon, spots.lat, details)


def _perimeters(batch: Batch) -> _Content:
    shapes = [perimeter.geometry for perimeter in batch.perimeters]
    details = {
        "fires": sorted({perimeter.source_id for perimeter in batch.perimeters}),
        "polygons": int(shapely.get_num_geometries(shapes).sum()),
        "largest_ha": round(max(map(area_ha, shapes)), 1),
    }
    times = np.array([to_datetime64(perimeter.time) for perimeter in batch.perimeters])
    lon, lat = shapely.get_coordinates(shapes).T
    return _Content("perimeter", len(shapes), times, lon, lat, details)


def _grids(grids: list[Gridded]) -> _Content:
    from feeds.files.grids import cell_area_m2

    sets = [grid.data for grid in grids]
    stamps = [data["time"].values.astype("datetime64[s]") for data in sets if "time" in data.dims]
    times = np.unique(np.concatenate([_NO_TIMES, *stamps]))
    lon, lat = (np.concatenate([data[axis].values for data in sets]) for axis in ("lon", "lat"))
    details: dict[str, Any] = {"variables": sorted({str(name) for data in sets for name in data.data_vars})}
    if grids[0].kind == "burned_area":
        areas = (d["burned_fraction"].values * cell_area_m2(d["lat"].values, d["lon"].values) for d in sets)
        details["burned_km2"] = round(float(sum(np.nansum(area) for area in areas)) / 1e6, 1)
    return _Content(
        grids[0].kind, times.size or 1, times, np.where(lon > 180, unwrap(lon, 0), lon), lat, details
    )


def _corners(raster: Raster) -> np.ndarray:
    a, b, c, d, e, f = raster.transform
    height, width = raster.values.shape
    column, row = np.array([0, width, width, 0]), np.array([0, 0, height, height])
    return np.array(to_lon_lat(a * column + b * row + c, d * column + e * row + f, raster.crs))
