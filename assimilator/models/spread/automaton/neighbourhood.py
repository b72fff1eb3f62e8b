"""What each unburnt cell near a fire faces at one time of issue: the states and the heat around it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from assimilator.models.scene import HotSpots, Outline, Overpasses, Scene
from assimilator.models.spread.automaton.frames import BURNING_HOURS, Frame, lattice_around, mean_wind
from assimilator.models.spread.automaton.heat import blurred, heat_fields, unmapped_cells
from assimilator.models.spread.automaton.lattice import BURNING, BURNT, CALM, UNBURNT, WIND_THRESHOLD_M_S
from assimilator.models.spread.automaton.stream_covariates import NEAR, STEP_HOURS, Fields
from assimilator.models.spread.covariates.activity.indicators import signs_of
from assimilator.models.spread.covariates.sun import daylight_hours
from state.grid import Grid

LEAST_MARGIN_CELLS, MOST_MARGIN_CELLS, MARGIN_M = 48, 80, 2400.0
CLOSE_MARGIN_CELLS = 24
KNOTS = 24
UNSEEN_HOURS = 24.0  # the most that time since the perimeter adds to a gap
SIGNS = (
    "observed",
    "heat_for_size",
    "heat_latest_outside",
    "heat_reach",
    "scan_hours",
    "reported_excess",
    "reported_growth",
    "drawn_by_satellite",
    "listed",
    "stale",
)


@dataclass(frozen=True, eq=False)
class Cells:
    """Unburnt cells, with all that the rule and the hidden process need to know of them."""

    hour: float
    local: Mapping[str, Fields]  # (cell,); one that is 0 everywhere may be absent
    whole_fire: Mapping[str, float]
    anchors: Fields  # (cell, 2) the nearest point of the front, in metres
    knots: Fields  # (knot, 2) spread evenly along the front
    size_m: float  # √area

    def take(self, chosen: NDArray | slice) -> "Cells":
        local = {name: values[chosen] for name, values in self.local.items()}
        return replace(self, local=local, anchors=self.anchors[chosen])


@dataclass(frozen=True, eq=False)
class Setting:
    frame: Frame  # the states at the newest perimeter
    index: NDArray[np.int64]  # of the cells in the flattened lattice
    reach: Fields  # (cell,) distance from the burn or an unmapped hot spot, in cells
    margin: int
    cells: Cells
    front: Fields  # (point, 2) the distinct anchors
    stretch: NDArray[np.int64]  # (cell,) which of them is its own

    @classmethod
    def of(cls, scene: Scene, hour: float, far: bool = True) -> "Setting":
        """Without `far`, only ground close to the fire is looked at."""
        signs, grid, mapped = signs_of(scene, hour), scene.grid, scene.outlines[-1].hour
        margin = int(np.clip(MARGIN_M / grid.cell, LEAST_MARGIN_CELLS, MOST_MARGIN_CELLS))
        margin = margin if far else CLOSE_MARGIN_CELLS
        states, span = _mapped_states(scene)
        unmapped = signs.heat.unmapped.any() and unmapped_cells(signs.heat, grid)
        lattice = lattice_around((states != UNBURNT) | unmapped, grid, margin)
        frame = Frame.on(lattice, states, scene, mapped)
        touched, burning = frame.states != UNBURNT, frame.states == BURNING

        distance, nearest = ndimage.distance_transform_edt(~touched, return_indices=True)
        reach = distance
        if np.any(unmapped):
            reach = np.minimum(reach, _distance(unmapped_cells(signs.heat, lattice)))
        index = np.flatnonzero(~touched & (reach < margin))
        anchor = (nearest[0] * lattice.columns + nearest[1]).ravel()[index]
        is_anchor = np.zeros(touched.size, bool)
        is_anchor[anchor] = True
        stretch, points = np.cumsum(is_anchor)[anchor] - 1, _centres(lattice, np.flatnonzero(is_anchor))

        wind = mean_wind(scene, hour, hour + STEP_HOURS) or CALM
        near, heat = frame.surroundings(wind).near(), heat_fields(signs.heat, lattice)
        local = {name: field.ravel()[index] for name, field in (*zip(NEAR, near, strict=True), *heat.items())}
        local |= {f"front_{name}": heat[name].ravel()[anchor] for name in ("latest_near",) if name in heat}
        distance, reach = distance.ravel()[index], reach.ravel()[index]
        local["distance"] = np.log(distance - 0.5)
        if (speed := math.hypot(*wind)) > WIND_THRESHOLD_M_S:
            # As in the neighbourhood, fire reaches twice as far with the wind as against it.
            downwind = (_centres(lattice, index) - points[stretch]) @ wind / (speed * distance * lattice.cell)
            local["distance"] -= math.log(2) / 2 * downwind
        local["nearer_heat"] = np.log((distance + 1) / (reach + 1))
        size = math.sqrt(touched.sum())
        to_burning = _distance(burning).ravel()[index] if burning.any() else distance + size
        local["further_burning"] = np.log((to_burning + 0.5) / (distance + 0.5))

        front = touched & ~ndimage.binary_erosion(touched)
        depth = _depth(frame.states, front, size) * STEP_HOURS / span
        box, sums = ndimage.find_objects(touched.view(np.uint8))[0], np.zeros((2, *front.shape), np.float32)
        for name, share in (("depth_near", 0.04), ("depth_wide", 0.15)):
            sums[:, *box] = blurred(np.array([depth[box], front[box]]), max(share * size, 0.7))
            total, count = sums.reshape(2, -1)[:, anchor]
            local[name] = np.log(total / np.maximum(count, 1) + 0.1)

        whole_fire = {name: signs.features[name] for name in SIGNS} | {
            "cell": math.log(grid.cell / 100),
            "cells": math.log(size / 45),
            "burning_share": math.sqrt(burning.sum()) / size,
            "depth": math.log(depth[front].mean() + 0.1),
            "span": math.log(span / 48),
            "new_fire": float(not (frame.states == BURNT).any()),
        }
        anchors = points[stretch]
        local = {name: values.astype(np.float32, copy=False) for name, values in local.items()}
        cells = Cells(hour, local, whole_fire, anchors, _spread(anchors[distance < 1.1]), size * grid.cell)
        return cls(frame, index, reach.astype(np.float32), margin, cells, points, stretch)

    def sample(self, size: int, rng: Generator) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Cells, mostly near the fire, and how many each stands for. Any first few are a sample too."""
        weight = (self.reach + 1.0) ** -2
        priority = rng.standard_exponential(weight.size) / weight
        order = np.argpartition(priority, size)[: size + 1]
        order = order[np.argsort(priority[order])]
        return order[:-1], -1 / np.expm1(-weight[order[:-1]] * priority[order[-1]])

    def covered(self, chosen: NDArray[np.int64], outline: Outline) -> NDArray[np.bool_]:
        shapely.prepare(outline.shape)
        return shapely.intersects_xy(outline.shape, _centres(self.frame.lattice, self.index[chosen]))


def gaps(scene: Scene, hour: float, leads: NDArray) -> NDArray[np.float64]:
    """The hours of spread by each lead after `hour`. Afternoons count most, and a long silence little."""
    newest = scene.outlines[-1]
    unseen = UNSEEN_HOURS * math.tanh(max(hour - newest.hour, 0) / UNSEEN_HOURS)
    if newest.time_basis == "day" and hour <= newest.hour:
        return leads + 0.0
    return unseen + (leads + daylight_hours(hour, leads, scene.lon)) / 2


def as_mapped(scene: Scene, outlines: int) -> Scene:
    """The scene at the time of the last of its first so many outlines, as far as it still tells."""
    hour, latest = scene.outlines[outlines - 1].hour, outlines == len(scene.outlines)
    spots, passes = (
        {name: values[rows.hour <= hour] for name, values in vars(rows).items()}
        for rows in (scene.hot_spots, scene.overpasses)
    )
    return replace(
        scene,
        hour=hour,
        unchanged_hour=hour,
        outlines=scene.outlines[:outlines],
        burnt_hour=scene.burnt_hour
        if latest
        else np.where(scene.burnt_hour > hour, np.inf, scene.burnt_hour),
        burning=scene.burning if latest else None,
        contained=scene.contained if latest else None,
        hot_spots=HotSpots(**spots),
        overpasses=Overpasses(**passes),
        reports=tuple(report for report in scene.reports if report.hour <= hour),
    )


def _mapped_states(scene: Scene) -> tuple[NDArray[np.uint8], float]:
    """On the scene's grid, from perimeters alone; and the hours over which the burning ground was gained."""
    grid, newest = scene.grid, scene.outlines[-1]
    earlier = [o.hour for o in scene.outlines if o.hour <= newest.hour - BURNING_HOURS]
    since = earlier[-1] if earlier else scene.outlines[0].hour
    touched = scene.burnt
    states = touched * np.uint8(BURNING)
    if since < newest.hour:
        states += scene.burnt_hour <= since
    if not touched.any():  # a fire smaller than a cell
        x, y = shapely.get_coordinates(newest.shape.representative_point())[0]
        states[abs(grid.y - y).argmin(), abs(grid.x - x).argmin()] = BURNT if earlier else BURNING
    return states, max(newest.hour - since, 3.0) if since < newest.hour else 48.0


def _centres(lattice: Grid, index: NDArray[np.int64]) -> Fields:
    rows, columns = np.divmod(index, lattice.columns)
    return np.column_stack([lattice.x[columns], lattice.y[rows]]).astype(np.float32)


def _distance(cells: NDArray[np.bool_]) -> NDArray[np.float64]:
    return ndimage.distance_transform_edt(~cells)


def _depth(states: NDArray[np.uint8], front: NDArray[np.bool_], size: float) -> NDArray[np.float64]:
    """How many cells of burning ground lie behind each cell of the front."""
    if not (burnt := states == BURNT).any():
        return front * size / 2
    depth, box = np.zeros(states.shape), ndimage.find_objects(front.view(np.uint8))[0]
    depth[box] = _distance(burnt[box]) * front[box]
    return depth


def _spread(points: Fields) -> Fields:
    """Up to `KNOTS` of the points, each the furthest from those before it."""
    places = points[:, 0] + 1j * points[:, 1]
    apart, chosen = np.full(places.size, np.inf), list[int]()
    while len(chosen) < KNOTS and apart.max() > 0:
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, abs(places - places[chosen[-1]]))
    return points[chosen]
