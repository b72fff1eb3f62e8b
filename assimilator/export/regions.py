"""A region's forecast as GIS files and as a picture."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pyproj
import shapely
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch
from rasterio.transform import Affine

from assimilator.export import coastlines, gis, legend
from assimilator.export.map_layout import FAINT, Sheet, degrees
from assimilator.export.options import Choice
from assimilator.reading.contours import feature
from assimilator.reading.regions import RegionMaps, load_maps
from assimilator.storage import credits
from state import geometry
from state.geometry import METRES_A_DEGREE
from state.store import Store

_CRS = "EPSG:4326"
_SCALES = {
    "fire_days": ("Expected days with fire", 1, (0, 0.1, 0.5, 1, 2, 5, 10, 20, 31)),
    "burned_fraction": ("Expected share burned, %", 100, (0, 0.1, 0.5, 1, 2, 5, 10, 25, 100)),
}


def geotiff(store: Store, choice: Choice, path: Path) -> None:
    found = _chosen(store, choice)
    (west, _, _, north), step = _edges(found), found.cells.step
    bands = {name: values[::-1] for name, values in found.maps.items()}
    gis.write_geotiff(
        path, bands, _CRS, Affine(step, 0, west, 0, -step, north), found.tags | credits.tags(store)
    )


def geojson(store: Store, choice: Choice, path: Path) -> None:
    found = _chosen(store, choice)
    half, features = found.cells.step / 2, []
    for row, column in np.argwhere(np.isfinite(list(found.maps.values())).all(axis=0)):
        lon, lat = found.cells.lon[column], found.cells.lat[row]
        cell = geometry.repair(shapely.box(lon - half, max(lat - half, -90), lon + half, min(lat + half, 90)))
        values = {name: round(float(values[row, column]), 6) for name, values in found.maps.items()}
        features.append(feature(cell, found.tags | values))
    gis.write_geojson(path, {"type": "FeatureCollection", "features": features}, credits.of_store(store))


def netcdf(store: Store, choice: Choice, path: Path) -> None:
    """Longitudes run on past 180°, since GDAL cannot place a grid with a jump."""
    found = _chosen(store, choice)
    dataset = store.open(found.path).isel(
        init_time=[found.row], lon=found.cells.from_stored(np.arange(found.cells.lon.size))
    )
    dataset = dataset.assign_coords(
        lon=("lon", found.cells.lon, dataset.lon.attrs), spatial_ref=((), 0, pyproj.CRS(_CRS).to_cf())
    )
    for variable in dataset.data_vars.values():
        if "lon" in variable.dims:
            variable.attrs["grid_mapping"] = "spatial_ref"
    gis.write_netcdf(path, dataset.assign_attrs(found.tags), credits.of_store(store))


def png(store: Store, choice: Choice, path: Path) -> None:
    found = _chosen(store, choice)
    title, factor, edges = _SCALES[found.target]
    period = f"{found.start:%B %Y}" if found.target == "fire_days" else f"{found.start:%Y}"
    sheet = Sheet(found.region, f"Forecast by {found.model} for {period}")
    colours = legend.colours("YlOrRd", 0, 0.95, len(edges) - 1)
    west, south, east, north = _edges(found)
    narrowing = float(np.cos(np.radians((south + north) / 2)))
    sheet.axes.imshow(
        factor * next(iter(found.maps.values())),
        ListedColormap(colours).with_extremes(bad=legend.BURNT),
        BoundaryNorm(edges, len(colours), clip=True),
        aspect=1 / narrowing,
        origin="lower",
        extent=(west, east, south, north),
        interpolation="nearest",
    )
    coasts = LineCollection(coastlines.lines((west, south, east, north)), colors=FAINT, linewidths=0.6)
    sheet.axes.add_collection(coasts, autolim=False)
    sheet.axes.xaxis.set_major_formatter(lambda value, _: degrees(value, "WE"))
    sheet.axes.yaxis.set_major_formatter(lambda value, _: degrees(value, "SN"))
    labels = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    swatches = [Patch(facecolor=colour, label=label) for colour, label in zip(colours, labels, strict=True)]
    sheet.add_legend(title, [*reversed(swatches), Patch(facecolor=legend.BURNT, label="No forecast")])
    skill = (
        ["Not known yet"]
        if found.skill is None
        else [f"{found.skill:.3f}", "0 equals climatology; 1 is perfect"]
    )
    if found.fair_skill is not None:
        skill.append(f"Fair skill, over a long record: {found.fair_skill:.3f}")
    sheet.add_note("Skill in this region", skill)
    sheet.add_note("Coasts and borders", ["GSHHG (Wessel and Smith 1996)"])
    if north - south <= 45:  # beyond that no one scale is true
        sheet.add_scale_bar(METRES_A_DEGREE * narrowing)
    sheet.image(credits.of_store(store)).save(path, "PNG")


def _chosen(store: Store, choice: Choice) -> RegionMaps:
    return load_maps(store, choice.region or "", choice.target, choice.model, choice.issued)


def _edges(found: RegionMaps) -> tuple[float, float, float, float]:
    lon, lat, half = found.cells.lon, found.cells.lat, found.cells.step / 2
    return lon[0] - half, lat[0] - half, lon[-1] + half, lat[-1] + half
