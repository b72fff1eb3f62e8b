"""Places from columns or features: each row's position in degrees, or why it has none."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from feeds.files.columns import signed
from feeds.files.headers import Column, columns_of
from feeds.files.options import ReadOptions
from feeds.files.problems import Unsettled, option
from feeds.files.shapes import in_degree_range, polygons_in, to_lon_lat
from feeds.files.tables import Table
from feeds.files.text import key
from state.errors import InputError

MOST_VERTICES = 100_000
_SHAPE_COLUMNS = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt", "shape")


@dataclass(eq=False)
class Places:
    """A row has a point, or else a shape, or else a fault."""

    columns: dict[str, list[Any]]
    lon: NDArray[np.float64]
    lat: NDArray[np.float64]
    shapes: NDArray[np.object_]
    is_table: bool  # so its columns state the position
    faults: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lon)

    def reject(self, rows: Iterable[int], cause: str) -> None:
        for row in rows:
            self.faults.setdefault(int(row), cause)
            self.lon[row], self.lat[row], self.shapes[row] = np.nan, np.nan, None

    def geometries(self) -> NDArray[np.object_]:
        """None for a row with no position."""
        shapes, points = self.shapes.copy(), np.isfinite(self.lat)
        shapes[points] = shapely.points(self.lon[points], self.lat[points])
        return shapes

    @classmethod
    def joined(cls, parts: Mapping[str, "Places"], label: str) -> "Places":
        """With a column that names each row's part."""
        each = list(parts.values())
        names = dict.fromkeys(name for part in each for name in part.columns)
        while label in names:
            label += "_"
        columns = {label: [name for name, part in parts.items() for _ in range(len(part))]}
        for name in names:
            columns[name] = [cell for part in each for cell in part.columns.get(name, [None] * len(part))]
        starts = np.cumsum([0, *map(len, each)]).tolist()
        faults = {starts[n] + row: why for n, part in enumerate(each) for row, why in part.faults.items()}
        lon, lat, shapes = (
            np.concatenate([getattr(p, name) for p in each]) for name in ("lon", "lat", "shapes")
        )
        return cls(columns, lon, lat, shapes, all(part.is_table for part in each), faults)


def position_columns(header: Sequence[str]) -> dict[str, Column]:
    """Those of `lon` and `lat`, or else that of a `shape`, or none."""
    roles = columns_of(header, None, strict=False)
    pair = {role: roles[role] for role in ("lon", "lat") if role in roles}
    shapes = [Column.named(name, n) for n, name in enumerate(header) if key(name) in _SHAPE_COLUMNS]
    found = pair if len(pair) == 2 else {}
    return found | ({"shape": min(shapes, key=lambda c: _SHAPE_COLUMNS.index(c.key))} if shapes else {})


def from_columns(columns: dict[str, list[Any]], options: ReadOptions) -> Places:
    """Where a row has both a shape and a point, the shape counts."""
    header = list(columns)
    if not (found := position_columns(header)):
        raise InputError("it has no latitude and longitude columns, nor one of WKT")
    count = len(columns[header[0]])
    x, y, shapes = np.full(count, np.nan), np.full(count, np.nan), np.full(count, None, object)
    if "shape" in found:
        shapes[:] = [_geometry(cell) for cell in columns[header[found.pop("shape").index]]]
    if found and count:
        cells = {role: _as_text(columns[header[column.index]]) for role, column in found.items()}
        table = Table("", header, found, cells, np.arange(count), [], np.ones(count, bool))
        x, y = signed(table, "lon", "west"), signed(table, "lat", "south")
    names_degrees = bool(found) and found["lat"].key.startswith("lat")
    return _placed(Places(columns, x, y, shapes, True), None, options.crs, names_degrees)


def from_features(features: Sequence[Any], crs: str | None, fallback_crs: str | None = None) -> Places:
    """Of GeoJSON or Esri JSON, whose geometries may also be shapely's."""
    rows, shapes = [], np.full(len(features), None, object)
    for number, item in enumerate(features):
        feature = item if isinstance(item, Mapping) else {}
        own = feature.get("properties") or feature.get("attributes")
        row = dict(own) if isinstance(own, Mapping) else {}
        rows.append({"id": feature["id"]} | row if "id" in feature else row)
        shapes[number] = _geometry(feature.get("geometry"))
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {str(name): [_plain(row.get(name)) for row in rows] for name in names}
    nowhere = np.full(len(rows), np.nan)
    return _placed(Places(columns, nowhere, nowhere.copy(), shapes, False), crs, fallback_crs, False)


def _placed(places: Places, crs: str | None, fallback_crs: str | None, names_degrees: bool) -> Places:
    """Brings the positions into degrees, and rejects those that are not on Earth."""
    shapes = places.shapes
    shapes[shapely.is_empty(shapes)] = None
    points = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    x, y = np.array(places.lon), np.array(places.lat)
    x[points], y[points], shapes[points] = shapely.get_x(shapes[points]), shapely.get_y(shapes[points]), None
    shaped = np.flatnonzero(~shapely.is_missing(shapes))
    x[shaped], y[shaped] = shapely.bounds(shapes[shaped])[:, :2].T
    stated, unset = np.isfinite(x) & np.isfinite(y), (x == 0) & (y == 0)
    unset[shaped] = False
    if crs is None:
        crs = _crs_of_numbers(x[stated & ~unset], y[stated & ~unset], fallback_crs, names_degrees)
    lon, lat = to_lon_lat(x, y, crs)
    if crs:
        shapes[shaped] = shapely.transform(
            shapes[shaped], lambda p: np.column_stack(to_lon_lat(p[:, 0], p[:, 1], crs))
        )
    shapes[shaped] = shapely.force_2d(shapes[shaped])
    on_earth = in_degree_range(lon, lat)
    vertices, owner = shapely.get_coordinates(shapes[shaped], return_index=True)
    on_earth[shaped] = np.bincount(owner, ~(np.abs(vertices) <= (360, 90)).all(axis=1), shaped.size) == 0
    places.lon, places.lat = np.where(lon > 180, lon - 360, lon), lat
    places.lon[shaped] = places.lat[shaped] = np.nan
    places.reject(np.flatnonzero(~stated), "its position is missing or cannot be read")
    places.reject(np.flatnonzero(unset), "0, 0 stands for no position")
    places.reject(np.flatnonzero(~on_earth), "its position is out of range")
    too_long = shapely.get_num_coordinates(shapes) > MOST_VERTICES
    places.reject(np.flatnonzero(too_long), f"it has over {MOST_VERTICES:,} vertices")
    return places


def _crs_of_numbers(x: NDArray, y: NDArray, given: str | None, names_degrees: bool) -> str | None:
    """A fault in most rows is in the others too, where it cannot be seen, so the file is refused."""
    outside = ~in_degree_range(x, y)
    if 2 * outside.sum() <= outside.size:
        return None
    first = int(outside.argmax())
    example = f"longitude {x[first]:.10g}, latitude {y[first]:.10g}"
    if 2 * in_degree_range(y, x)[outside].sum() > outside.size and outside.size > 2:
        raise InputError(f"latitude and longitude look swapped, as in {example}")
    if not names_degrees and np.median(np.abs(y[outside])) > 1000 and given is None:
        raise Unsettled(f"the coordinates are not degrees and have no CRS; {option('crs', 'EPSG:32611')}")
    return given


def _geometry(given: Any) -> shapely.Geometry | None:
    """From shapely, WKT, hexadecimal WKB, GeoJSON or Esri JSON. None if it cannot be read."""
    if given is None or isinstance(given, shapely.Geometry):
        return given
    try:
        if isinstance(given, str):
            text = given.strip()
            if text.startswith("{"):
                return _geometry(json.loads(text))
            parse = shapely.from_wkb if text[:2] in ("00", "01") else shapely.from_wkt
            return parse(text.removeprefix("SRID=4326;"), on_invalid="fix")
        given = getattr(given, "__geo_interface__", given)
        if "rings" in given:
            return polygons_in(given)
        if "paths" in given:
            return shapely.MultiLineString([[point[:2] for point in path] for path in given["paths"]])
        if "points" in given:
            return shapely.MultiPoint([point[:2] for point in given["points"]])
        if "x" in given:
            return shapely.Point(float(given["x"]), float(given["y"]))
        return shapely.geometry.shape(given)
    except (shapely.errors.ShapelyError, InputError, ValueError, TypeError, LookupError, AttributeError):
        return None
    except (OverflowError, RecursionError, NotImplementedError):  # the last is of curves
        return None


def _as_text(cells: Sequence[Any]) -> pa.ChunkedArray:
    return pa.chunked_array([["" if cell is None else str(cell) for cell in cells]], pa.string())


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
