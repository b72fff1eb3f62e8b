"""Elevation and fuel around each active fire, as windows of global tiles or of the operator's own rasters."""

import itertools
import math
from contextlib import AbstractContextManager
from datetime import timedelta
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pyproj
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window

from feeds.files.raster_values import LAYER_OF, Values
from feeds.files.rasters import crs_of, open_geotiff, read_layer
from feeds.http import Client, HttpError
from feeds.interface import FeedError, FireSite, Poll
from feeds.services.base import HttpFeed, fingerprint
from feeds.services.remote_raster import open_remote
from state import geometry
from state.errors import InputError
from state.geometry import Box
from state.grid import Grid
from state.observations import Batch, Raster, SetAside

PIXELS_A_SIDE = 400
FINEST_PIXEL_M = 10.0
MARGIN = 0.2  # of the fire's box, on each side
WINDOWS_A_POLL = 40
RETRY_AFTER = timedelta(minutes=10)


class OpenSea(FeedError):
    """No tile covers any of a window."""


class TileSet(NamedTuple):
    degrees: int
    places: tuple[tuple[str, str, str], ...]  # bucket, its host, and the path of a tile; first found wins


def _copernicus(metres: int) -> tuple[str, str, str]:
    name = f"Copernicus_DSM_COG_{metres // 3}_{{lat}}_00_{{lon}}_00_DEM"
    return f"copernicus-dem-{metres}m", "s3.amazonaws.com", f"{name}/{name}.tif"


_WORLDCOVER = "v200/2021/map/ESA_WorldCover_10m_2021_v200_{lat}{lon}_Map.tif"
TILE_SETS = {
    ("elevation", "copernicus"): TileSet(1, (_copernicus(30), _copernicus(90))),  # some land is only at 90 m
    ("land-cover", "worldcover"): TileSet(
        3, (("esa-worldcover", "s3.eu-central-1.amazonaws.com", _WORLDCOVER),)
    ),
}
_CREDITS = {
    "copernicus": "Elevation: Copernicus DEM, © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018, "
    "provided under COPERNICUS by the European Union and ESA",
    "worldcover": "Land cover: © ESA WorldCover project 2021, CC BY 4.0",
}


class TerrainFeed(HttpFeed, frozen=True):
    default_url: ClassVar[str] = "https://s3.amazonaws.com"
    follows_fires: ClassVar[bool] = True
    default_every: ClassVar[timedelta] = timedelta(minutes=2)  # asks nothing unless a fire needs a window

    elevation: str = "copernicus"
    land_cover: str = "worldcover"
    fuel: str = ""  # replaces `land_cover`
    canopy: str = ""

    @property
    def sources(self) -> dict[str, str]:
        ground = {"fuel": self.fuel} if self.fuel else {"land-cover": self.land_cover}
        named = {"elevation": self.elevation, **ground, "canopy": self.canopy}
        return {content: source for content, source in named.items() if source}

    def declared_credit(self) -> str:
        return "; ".join(_CREDITS[source] for source in self.sources.values() if source in _CREDITS)

    def poll(self, poll: Poll) -> Batch:
        """The cursor has, by source and fire, the box of the window held or the time of a failure."""
        rasters, set_aside, faults, cursor = [], [], [], {}
        with self.client() as client:
            for content, source in self.sources.items():
                mark, active = fingerprint(content, source), {fire.id for fire in poll.fires}
                held = cursor[mark] = {k: v for k, v in poll.cursor.get(mark, {}).items() if k in active}
                due = [fire for fire in poll.fires if _is_due(fire, held.get(fire.id), poll)]
                for fire in sorted(due, key=lambda fire: fire.id in held)[:WINDOWS_A_POLL]:
                    grid, box = window_for(fire.box)
                    try:
                        values = self._window(client, content, source, grid, poll.base)
                    except (InputError, RasterioError) as error:
                        faults.append(f"{content} for {fire.id}: {error}")
                        held[fire.id] = poll.now.timestamp()
                        if isinstance(error, HttpError) and (error.transient or not error.status):
                            break  # an outage: the other fires would only wait for it too
                        continue
                    held[fire.id] = list(box)
                    if np.isnan(values).all():
                        set_aside.append(
                            SetAside(f"terrain, {fire.id}", f"its {content} source has no data here")
                        )
                    else:
                        rasters.append(
                            Raster(LAYER_OF[content], values, grid.transform[:6], grid.crs, fire.id)
                        )
        if faults and not any(isinstance(box, list) for held in cursor.values() for box in held.values()):
            raise FeedError(faults[0])
        return Batch(
            rasters=tuple(rasters), set_aside=tuple(set_aside), degraded="; ".join(faults[:3]), cursor=cursor
        )

    def elevation_on(self, client: Client, grid: Grid, base: Path) -> Values:
        return self._window(client, "elevation", self.elevation, grid, base)

    def _window(self, client: Client, content: str, source: str, grid: Grid, base: Path) -> Values:
        if (content, source) in TILE_SETS:
            return self._mosaic(client, content, TILE_SETS[content, source], grid)
        opened: AbstractContextManager[DatasetReader] = (
            open_remote(client, source)
            if source.startswith(("http://", "https://"))
            else open_geotiff(base / source)
        )
        with opened as dataset:
            return _warped(dataset, content, grid)

    def _mosaic(self, client: Client, content: str, tiles: TileSet, grid: Grid) -> Values:
        lon, lat = geometry.projection(grid.crs)(*np.meshgrid(grid.x, grid.y), inverse=True)
        wests, souths = (np.floor(axis / tiles.degrees).astype(int) * tiles.degrees for axis in (lon, lat))
        values, sea = np.full(grid.shape, np.nan, dtype=np.float32), np.zeros(grid.shape, dtype=bool)
        for west, south in itertools.product(np.unique(wests).tolist(), np.unique(souths).tolist()):
            own = (wests == west) & (souths == south)
            tile = self._tile(client, content, tiles, west, south, grid) if own.any() else values
            if tile is None:
                sea |= own
            else:
                values = np.where(np.isnan(values) | (own & ~np.isnan(tile)), tile, values)
        if sea.all():
            raise OpenSea("there is no tile here: the place is open sea, or `url` is wrong")
        return np.where(sea, np.float32(0), values)  # 0 m, and nothing to burn

    def _tile(
        self, client: Client, content: str, tiles: TileSet, west: int, south: int, grid: Grid
    ) -> Values | None:
        """None if the service says that there is no such tile. No other failure is taken for sea."""
        corner = {"lat": f"{'SN'[south >= 0]}{abs(south):02}", "lon": f"{'WE'[west >= 0]}{abs(west):03}"}
        for bucket, host, path in tiles.places:
            root = f"{self.address.rstrip('/')}/{bucket}" if self.url else f"https://{bucket}.{host}"
            try:
                with open_remote(client, f"{root}/{path.format(**corner)}") as dataset:
                    return _warped(dataset, content, grid)
            except HttpError as error:
                if error.status != 404:
                    raise
        return None


def window_for(box: Box) -> tuple[Grid, Box]:
    """A grid in local metres around a fire's box, which spares the antimeridian any thought, and its box."""
    west, south, east, north = box
    width, height = (east - west) % 360, north - south
    lons = np.linspace(west - MARGIN * width, west + (1 + MARGIN) * width, 9)
    lats = np.linspace(max(south - MARGIN * height, -90), min(north + MARGIN * height, 90), 9)
    crs = geometry.local_crs(*geometry.box_centre(box))
    x, y = geometry.projection(crs)(*np.meshgrid(geometry.unwrap(lons, 0), lats))
    cell = max(FINEST_PIXEL_M, math.ceil(math.sqrt(np.ptp(x) * np.ptp(y)) / PIXELS_A_SIDE))
    rows, columns = (math.ceil(np.ptp(axis) / cell) + 1 for axis in (y, x))
    left, right = geometry.unwrap(lons[[0, -1]], 0).tolist()
    return Grid(crs, float(x.min()), float(y.max()), cell, rows, columns), (
        left,
        float(lats[0]),
        right,
        float(lats[-1]),
    )


def _is_due(fire: FireSite, held: list[float] | float | None, poll: Poll) -> bool:
    if isinstance(held, list):
        west, south, east, north = held
        return not geometry.box_shape((west, south, east, north)).covers(geometry.box_shape(fire.box))
    return held is None or held <= (poll.now - RETRY_AFTER).timestamp()


def _warped(dataset: DatasetReader, content: str, grid: Grid) -> Values:
    """Codes become numbers before they are averaged, so a river that half fills a pixel half stops it."""
    crs, values = crs_of(dataset), np.full(grid.shape, np.nan, dtype=np.float32)
    west, south, east, north = grid.bounds
    to_source = pyproj.Transformer.from_crs(grid.crs, crs, always_xy=True)
    x, y = to_source.transform(*np.meshgrid(np.linspace(west, east, 9), np.linspace(south, north, 9)))
    if not np.isfinite([x, y]).all():
        return values
    if dataset.crs.is_geographic:
        x = geometry.unwrap(x, (dataset.bounds.left + dataset.bounds.right) / 2)
    columns, rows = ~dataset.transform @ (x, y)
    left, right = np.clip([math.floor(columns.min()) - 2, math.ceil(columns.max()) + 2], 0, dataset.width)
    top, bottom = np.clip([math.floor(rows.min()) - 2, math.ceil(rows.max()) + 2], 0, dataset.height)
    if left == right or top == bottom:
        return values
    window = Window(left, top, right - left, bottom - top)
    finer = (np.ptp(rows) / grid.rows, np.ptp(columns) / grid.columns)
    # Two source pixels to one of ours are enough, and let GDAL read an overview.
    shape = tuple(
        math.ceil(size / max(1, times / 2))
        for size, times in zip((window.height, window.width), finer, strict=True)
    )
    reproject(
        read_layer(dataset, content, window, (shape[0], shape[1])),
        values,
        src_transform=dataset.window_transform(window)
        @ Affine.scale(window.width / shape[1], window.height / shape[0]),
        src_crs=crs,
        src_nodata=np.nan,
        dst_transform=grid.transform,
        dst_crs=grid.crs,
        dst_nodata=np.nan,
        resampling=Resampling.average if min(finer) > 1.5 else Resampling.bilinear,
    )
    return values
