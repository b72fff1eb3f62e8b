"""The landscape rasters in a store, and the part of each that a fire needs."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError
from rasterio.transform import Affine, array_bounds, rowcol, xy
from rasterio.warp import transform_bounds

from assimilator.storage.fires.record import FireRecord
from state import geometry, tables
from state.grid import Grid
from state.observations import Raster, SetAside
from state.store import Store
from state.writer import Commit

INDEX = "inputs/raster_index"
_NEARBY_DEGREES = 1.5


class Rasters:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._digests: set[str] = set()
        self._own: dict[str, list[tuple[int, str]]] = {}  # by fire: number and layer
        self._common: list[tuple[int, shapely.Geometry]] = []
        self.count = 0
        for row in tables.read_records(store, INDEX):
            self._remember(row)

    def add(self, rasters: Iterable[Raster], commit: Commit) -> list[SetAside]:
        """Returns those that cannot be placed on Earth."""
        refused = []
        for raster in rasters:
            identity = repr((raster.layer, raster.transform, raster.crs, raster.fire_id)).encode()
            digest = hashlib.sha256(identity + raster.values.tobytes()).hexdigest()[:20]
            if digest in self._digests:
                continue
            left, bottom, right, top = array_bounds(*raster.values.shape, Affine(*raster.transform))
            try:
                to_degrees = Transformer.from_crs(raster.crs, 4326, always_xy=True)
                box = to_degrees.transform_bounds(left, bottom, right, top, errcheck=True)
            except ProjError:
                refused.append(
                    SetAside(f"{raster.layer} raster", "its CRS does not place it on Earth", raster.crs)
                )
                continue
            row: dict[str, Any] = {"layer": raster.layer, "fire": raster.fire_id or "", "digest": digest}
            row |= dict(zip(("west", "south", "east", "north"), box, strict=True))
            commit.append(tables.raster_rows(path_of(self.count), raster))
            commit.append(tables.records(INDEX, [row]))
            self._remember(row)
        return refused

    def numbers_for(self, fire: FireRecord, known: int) -> tuple[int, ...]:
        """Of the first `known` rasters: the common ones near the fire, then its own newest of each layer."""
        place = shapely.Point(fire.lon, fire.lat)
        common = [
            number for number, box in self._common if number < known and box.dwithin(place, _NEARBY_DEGREES)
        ]
        own = {layer: number for number, layer in self._own.get(fire.id, ()) if number < known}
        return (*common, *sorted(own.values()))

    def around(self, number: int, grid: Grid) -> Raster:
        """The raster cut to a grid, with a margin."""
        raster = tables.read_raster(self._store, path_of(number))
        west, south, east, north = transform_bounds(grid.crs, raster.crs, *grid.bounds)
        if west > east or not np.isfinite([west, south, east, north]).all():
            return raster
        transform = Affine(*raster.transform)
        rows, columns = rowcol(transform, [west, west, east, east], [south, north, south, north])
        (top, bottom), (left, right) = _span(np.array(rows)), _span(np.array(columns))
        values = raster.values[top:bottom, left:right]
        if values.size == 0:
            return replace(raster, values=np.full((1, 1), np.nan, np.float32))
        x, y = map(float, xy(transform, top, left, offset="ul"))
        a, b, _, d, e, _ = raster.transform
        return replace(raster, values=values.copy(), transform=(a, b, x, d, e, y))

    def _remember(self, row: dict[str, Any]) -> None:
        self._digests.add(row["digest"])
        if row["fire"]:
            self._own.setdefault(row["fire"], []).append((self.count, row["layer"]))
        else:
            self._common.append(
                (self.count, geometry.box_shape((row["west"], row["south"], row["east"], row["north"])))
            )
        self.count += 1


def path_of(number: int) -> str:
    return f"inputs/rasters/{number}"


def _span(pixels: np.ndarray) -> tuple[int, int]:
    margin = 2 + np.ptp(pixels) / 4
    return max(int(pixels.min() - margin), 0), max(int(pixels.max() + margin), 0)
