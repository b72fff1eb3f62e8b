"""The fires of Yoo and Wikle's experiments, on their lattices.

The paper gives the domains and the numbers of steps, but shows its simulated fronts only as figures.
"""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from assimilator.models.spread.level_set.lattice import Lattice
from assimilator.models.spread.level_set.series import Series
from state import geometry
from state.observations import Perimeter


def series_of(lattice: Lattice, times: np.ndarray, shapes: list[Geometry]) -> Series:
    return Series(lattice, times, np.stack([lattice.distances(shape) for shape in shapes]))


def merging_circles(size: int = 30) -> Series:
    """Two circles, 6 apart, whose radii grow by 0.1 a step. They first overlap at the 27th."""
    radii = 0.45 + 0.1 * np.arange(27)
    shapes = [shapely.MultiPoint([(-3, 3), (3, 3)]).buffer(radius, quad_segs=32) for radius in radii]
    return series_of(Lattice(-7, -1, 7, 7, size), np.arange(27.0), shapes)


def v_shape() -> Series:
    """A V that spreads by 0.1 a step, and by 0.2 more to the north. It is a heart by the 15th."""
    arms = [np.array([(0, 1), (side * 5, 5)]) for side in (-1, 1)]
    shapes = [
        shapely.union_all(
            [shapely.MultiPoint([*arm, *(arm + np.array([0, 0.2 * step]))]).convex_hull for arm in arms]
        ).buffer(0.3 + 0.1 * step)
        for step in range(15)
    ]
    return series_of(Lattice(-10, -1, 10, 10, 31), np.arange(15.0), shapes)


def perimeters(folder: Path, fire: str) -> list[Perimeter]:
    features = json.loads((folder / f"{fire}.geojson").read_text())["features"]
    return [
        Perimeter(
            fire,
            datetime.fromisoformat(feature["properties"]["time"]),
            geometry.repair(shapely.geometry.shape(feature["geometry"])),
            time_basis="day" if feature["properties"].get("time_precision") == "day" else "mapped",
        )
        for feature in features
    ]


def thomas(folder: Path, chosen: Sequence[int]) -> tuple[Series, int]:
    """Some of the 13 perimeters, as mapped, and the place among them of the one that the paper holds out.

    One that has only a date is put at midnight, as GeoMAC has it.
    """
    everything = perimeters(folder, "thomas-ca-2017")
    crs = geometry.local_crs(-119.3, 34.45)
    x, y = geometry.projection(crs)([-119.8, -119.3, -118.8, -119.3], [34.45, 34.2, 34.45, 34.7])
    kept = [everything[index] for index in chosen]
    days = np.array([(p.time.replace(hour=0) if p.time_basis == "day" else p.time).timestamp() for p in kept])
    shapes = [geometry.to_metres(p.geometry, crs) for p in kept]
    held_out = [p.time for p in kept].index(datetime.fromisoformat("2017-12-08T00:20:00-08:00"))
    return series_of(Lattice(x[0], y[1], x[2], y[3], 30), days / 86400, shapes), held_out
