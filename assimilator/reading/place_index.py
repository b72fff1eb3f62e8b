"""Many places, and the chance that one fire reaches each. It gives what `reach` gives, in bulk."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS
from assimilator.reading.forecast import Forecast
from assimilator.reading.places import EDGE_DEGREES, MARGIN_DEGREES, TURNS, place_of
from assimilator.reading.reach import reach
from state import geometry

_SMALL_CELLS = 400  # around a shape that is held against each cell; a larger one is rasterised
_SHAPES_AT_ONCE = 1000


class Reached(NamedTuple):
    """The places that touch a forecast's grid."""

    rows: NDArray[np.intp]
    chance: NDArray[np.float64]  # (place, lead)
    whole: NDArray[np.bool_]  # all of the place is on the grid


class PlaceIndex:
    def __init__(
        self, lon: NDArray[np.float64], lat: NDArray[np.float64], shapes: NDArray[np.object_]
    ) -> None:
        """In degrees. A row has a point, or else a shape, or neither: NaN and None."""
        self._lon, self._lat, self._shapes = lon, lat, shapes.copy()
        self._by_lat = np.argsort(lat)
        self._sorted_lat, self._sorted_lon = lat[self._by_lat], lon[self._by_lat]
        shaped = np.flatnonzero(~shapely.is_missing(shapes))
        west, _, east, _ = shapely.bounds(shapes[shaped]).T
        odd = (
            (east - west > 180)
            | ~shapely.is_valid(shapes[shaped])
            | (shapely.get_type_id(shapes[shaped]) == 7)
        )
        for row in shaped[odd]:
            self._shapes[row] = place_of(shapes[row])
        self.has_position = np.isfinite(lat) | ~shapely.is_missing(shapes)
        self._is_plain = np.zeros(len(lon), bool)
        self._is_plain[shaped[~odd]] = True
        self._tree = shapely.STRtree(self._shapes)

    def __len__(self) -> int:
        return len(self._lon)

    def within(self, box: geometry.Box, margin: float = 0.0) -> NDArray[np.intp]:
        """The rows that touch a box."""
        west, south, east, north = np.add(box, (-margin, -margin, margin, margin))
        east += 360 * (box[0] > box[2])
        low, high = (
            np.searchsorted(self._sorted_lat, south),
            np.searchsorted(self._sorted_lat, north, "right"),
        )
        points = self._by_lat[low:high][(self._sorted_lon[low:high] - west) % 360 <= east - west]
        if not len(self._tree):
            return points
        boxes = [shapely.box(west + turn, south, east + turn, north) for turn in TURNS]
        return np.union1d(points, self._tree.query(boxes, "intersects")[1])

    def near(self, box: geometry.Box) -> NDArray[np.intp]:
        """All rows that may touch the grid in that box."""
        return self.within(box, MARGIN_DEGREES)

    def reached(self, forecast: Forecast, rows: NDArray[np.intp]) -> Reached:
        """Of some rows that are `near` it."""
        is_point = np.isfinite(self._lat[rows])
        parts = [self._points(forecast, rows[is_point])]
        plain, others = rows[self._is_plain[rows]], rows[~is_point & ~self._is_plain[rows]].tolist()
        for start in range(0, plain.size, _SHAPES_AT_ONCE):
            part, left = self._small_shapes(forecast, plain[start : start + _SHAPES_AT_ONCE])
            parts.append(part)
            others += left
        for row in others:
            shape = self._shapes[row]
            if (one := reach(forecast, place_of(shape) if self._is_plain[row] else shape)).chance:
                curve = np.array([list(one.chance.values())])
                parts.append(Reached(np.array([row]), curve, np.array([one.coverage == "inside"])))
        return Reached(*map(np.concatenate, zip(*parts, strict=True)))

    def _points(self, forecast: Forecast, rows: NDArray[np.intp]) -> Reached:
        grid = forecast.grid
        x, y = geometry.projection(grid.crs)(self._lon[rows], self._lat[rows])
        down, across = np.floor([(grid.north - y) / grid.cell, (x - grid.west) / grid.cell])
        on = (down >= 0) & (down < grid.rows) & (across >= 0) & (across < grid.columns)
        chance = forecast.burn_probability[:, down[on].astype(int), across[on].astype(int)]
        return Reached(rows[on], _rising(chance), np.ones(on.sum(), bool))

    def _small_shapes(self, forecast: Forecast, rows: NDArray[np.intp]) -> tuple[Reached, list[int]]:
        """Also the rows that are too large, or not wholly on the grid."""
        grid, project = forecast.grid, geometry.projection(forecast.grid.crs)

        def in_cells(points: NDArray) -> NDArray:
            x, y = project(*points.T)
            return np.column_stack([x - grid.west, grid.north - y]) / grid.cell

        west, south, east, north = shapely.bounds(self._shapes[rows]).T
        local = np.maximum(east - west, north - south) < 1
        shapes = shapely.transform(shapely.segmentize(self._shapes[rows[local]], EDGE_DEGREES), in_cells)
        left, top, right, bottom = np.floor(shapely.bounds(shapes)).astype(int).T
        widths = right - left + 1
        counts = widths * (bottom - top + 1)
        small = (left >= 0) & (top >= 0) & (right < grid.columns) & (bottom < grid.rows)
        small &= counts <= _SMALL_CELLS
        done, counts = rows[local][small], counts[small]
        rest = np.setdiff1d(rows, done).tolist()
        chance = np.zeros((LEAD_HOURS.size, done.size))
        owner = np.repeat(np.arange(done.size), counts)
        down, across = np.divmod(
            np.arange(owner.size) - (counts.cumsum() - counts)[owner], widths[small][owner]
        )
        down, across = down + top[small][owner], across + left[small][owner]
        at_risk = np.bincount(owner, forecast.burn_probability[-1, down, across], done.size) > 0
        touched = at_risk[owner]
        shapely.prepare(shapes)
        cells = shapely.box(across[touched], down[touched], across[touched] + 1, down[touched] + 1)
        touched[touched] = shapely.intersects(shapes[small][owner[touched]], cells)
        if touched.any():
            owners, starts = np.unique(owner[touched], return_index=True)
            each = forecast.burn_probability[:, down[touched], across[touched]].astype(float)
            first = np.minimum.reduceat(
                forecast.member_arrival_hour[:, down[touched], across[touched]], starts, 1
            )
            share = (first <= LEAD_HOURS[:, None, None]).mean(axis=1)
            chance[:, owners] = share.clip(
                np.maximum.reduceat(each, starts, 1), np.add.reduceat(each, starts, 1)
            )
        return Reached(done, _rising(chance), np.ones(done.size, bool)), rest


def _rising(chance: NDArray) -> NDArray[np.float64]:
    return np.maximum.accumulate(chance.astype(float)).round(4).T
