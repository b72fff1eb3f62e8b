"""From perimeters, hot spots and weather to frames of states, and from two frames to their transitions."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.models.scene import Outline, Scene
from assimilator.models.spread.automaton.lattice import BURNING, BURNT, CALM, UNBURNT, Wind
from assimilator.models.spread.automaton.stream_covariates import (
    BLOCK,
    NEAR,
    Fields,
    Surroundings,
    doubled,
    fields_of,
)
from assimilator.models.spread.automaton.transitions import Transitions
from assimilator.models.spread.front.wind_slope_fuel import barrier_shift
from state.grid import Grid

BURNING_HOURS = 30.0  # new ground counts as burning for this long, unless the source says what is in flames
HOT_SPOT_BURNING_HOURS = 12.0
WIND_VALID_HOURS = 6.0
MARGIN_CELLS = 40  # about the reach of the widest tier
BASIS_BLOCK = 4
SAMPLED_CELLS = {UNBURNT: 180, BURNING: 20}


@dataclass(frozen=True, eq=False)
class Frame:
    hour: float
    lattice: Grid  # cells of the scene's grid around the fire; it may overhang that grid
    states: NDArray[np.uint8]
    new_fire: bool  # the first perimeter still counts as burning, for all that is known

    @classmethod
    def of(cls, scene: Scene, hour: float) -> "Frame":
        states = states_at(scene, hour)
        return cls.on(lattice_around(states, scene.grid, MARGIN_CELLS), states, scene, hour)

    @classmethod
    def on(cls, lattice: Grid, states: NDArray[np.uint8], scene: Scene, hour: float) -> "Frame":
        """From states on the scene's grid."""
        on_lattice = np.zeros(lattice.shape, np.uint8)
        in_grid, in_lattice = overlap(scene.grid, lattice)
        on_lattice[in_lattice] = states[in_grid]
        return cls(hour, lattice, on_lattice, hour - scene.first_hour < BURNING_HOURS)

    @property
    def blocks(self) -> Grid:
        """Where bases are kept."""
        grid, side = self.lattice, BASIS_BLOCK
        return Grid(
            grid.crs, grid.west, grid.north, grid.cell * side, grid.rows // side, grid.columns // side
        )

    def surroundings(self, wind: Wind) -> Surroundings:
        return Surroundings.of(fields_of(self.states[None]), wind, self.lattice.cell, self.new_fire)


def states_at(scene: Scene, hour: float) -> NDArray[np.uint8]:
    """On the scene's grid, from what was observed by `hour`. At least one cell is not unburnt."""
    grid, newest = scene.grid, scene.outlines[-1]
    touched = scene.burnt_hour <= hour
    if scene.burning is not None and 0 <= hour - newest.hour < BURNING_HOURS:
        burning = touched & grid.mask(scene.burning)
    else:
        burning = touched & (scene.burnt_hour > hour - BURNING_HOURS)
    states = np.where(burning, np.uint8(BURNING), touched * np.uint8(BURNT))
    spots = scene.hot_spots
    outline = _outline_at(scene, hour)
    if spots.hour.size:
        known = spots.hour <= hour
        unmapped = _footprints(scene, known & (spots.hour > outline.hour))
        states[unmapped & ~touched] = BURNT
        states[_footprints(scene, known & (spots.hour > hour - HOT_SPOT_BURNING_HOURS)) & touched] = BURNING
        lately = known & (spots.hour > max(outline.hour, hour - BURNING_HOURS))
        states[_footprints(scene, lately) & ~touched] = BURNING
    if not touched.any():  # a fire smaller than a cell
        x, y = shapely.get_coordinates(outline.shape.representative_point())[0]
        state = BURNING if hour - scene.first_hour < BURNING_HOURS else BURNT
        states[abs(grid.y - y).argmin(), abs(grid.x - x).argmin()] = state
    return states


def states_on(grid: Grid, scene: Scene, hour: float) -> NDArray[np.uint8]:
    """On any grid of the fire. The cells of a coarser one would invent growth, so the outline decides that."""
    states = grid.resample(states_at(scene, hour), scene.grid, UNBURNT)
    if grid.cell == scene.grid.cell:
        return states
    inside = grid.mask(_outline_at(scene, hour).shape)
    return (inside * np.maximum(states, BURNING)).astype(np.uint8)


def mean_wind(scene: Scene, start: float, end: float) -> Wind | None:
    """The mean vector between two hours, else the nearest in time if that is close."""
    weather = scene.weather
    if weather is None:
        return None
    hours = weather.time.astype("datetime64[s]").astype(np.int64) / 3600
    outside = np.maximum(np.maximum(start - hours, hours - end), 0)
    outside[~np.isfinite(weather.wind_speed + weather.wind_from)] = np.inf
    if outside.min(initial=np.inf) > WIND_VALID_HOURS:
        return None
    used = outside == outside.min()
    speed, source = weather.wind_speed[used], np.radians(weather.wind_from[used])
    return -float(np.mean(speed * np.sin(source))), -float(np.mean(speed * np.cos(source)))


def barriers(scene: Scene, lattice: Grid) -> Fields | None:
    """(y, x) log-odds that unburnable ground takes from the cells of a lattice; None if there is none."""
    if (burnable := scene.layers.get("burnable")) is None:
        return None
    burnt_hour, burnable = (
        lattice.resample(values, scene.grid, fill)
        for values, fill in ((scene.burnt_hour, np.inf), (burnable, 1))
    )
    return barrier_shift(replace(scene, grid=lattice, burnt_hour=burnt_hour, layers={"burnable": burnable}))


def observed_transitions(
    frame: Frame, basis: Fields, scene: Scene, hour: float, rng: Generator
) -> Transitions:
    """What became of a sample of the frame's cells by `hour`.

    Neighbouring cells mostly repeat each other's evidence. The sample favours cells near the fire, and never
    looks at the outcome, so its likelihood needs no weights.
    """
    surroundings = frame.surroundings(mean_wind(scene, frame.hour, hour) or CALM)
    near, before = surroundings.near().reshape(len(NEAR), -1), frame.states.ravel()
    weight = 0.005 + near[NEAR.index("touched_2")] ** 2 + near[NEAR.index("burning_4")] ** 2
    order = rng.standard_exponential(before.size) / weight
    chosen = []
    for state, most in SAMPLED_CELLS.items():
        candidates = np.flatnonzero(before == state)
        if candidates.size > most:
            candidates = candidates[np.argpartition(order[candidates], most)[:most]]
        chosen.append(candidates)
    cells = np.concatenate(chosen)
    covariates = surroundings.covariates(near[:, cells], before[cells], hour - frame.hour)
    functions = doubled(doubled(basis)).reshape(len(basis), before.size)[:, cells] * (
        before[cells] == UNBURNT
    )
    after = states_on(frame.lattice, scene, hour).ravel()[cells]
    if frame.lattice.cell != scene.grid.cell:  # new ground may share a coarser cell with old
        after = np.minimum(after, before[cells] + 1)
    return Transitions.of(covariates, functions.T, before[cells], after)


def overlap(grid: Grid, lattice: Grid) -> tuple[tuple[slice, slice], tuple[slice, slice]]:
    """The cells that two grids of one cell size share, as an index into each."""
    top, left = round((grid.north - lattice.north) / grid.cell), round((lattice.west - grid.west) / grid.cell)
    rows = slice(max(top, 0), min(top + lattice.rows, grid.rows))
    columns = slice(max(left, 0), min(left + lattice.columns, grid.columns))
    moved = slice(rows.start - top, rows.stop - top), slice(columns.start - left, columns.stop - left)
    return (rows, columns), moved


def _outline_at(scene: Scene, hour: float) -> Outline:
    return next((outline for outline in reversed(scene.outlines) if outline.hour <= hour), scene.outlines[0])


def lattice_around(states: NDArray, grid: Grid, margin: int) -> Grid:
    spans = []
    for axis in (1, 0):
        used = np.flatnonzero(states.any(axis=axis))
        length = int(used[-1] - used[0]) + 1
        padded = -(-(length + 2 * margin) // BLOCK) * BLOCK
        spans.append((int(used[0]) - (padded - length) // 2, padded))
    (top, rows), (left, columns) = spans
    return Grid(
        grid.crs, grid.west + left * grid.cell, grid.north - top * grid.cell, grid.cell, rows, columns
    )


def _footprints(scene: Scene, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The cells whose centre is in the pixel of a chosen hot spot, or which hold its centre."""
    grid, spots = scene.grid, scene.hot_spots
    half = np.maximum(np.nan_to_num(spots.pixel_m[chosen]), grid.cell) / 2
    down, across = grid.north - spots.y[chosen], spots.x[chosen] - grid.west
    edges = np.array([down - half, down + half, across - half, across + half])
    covered = np.zeros(grid.shape, bool)
    for top, bottom, left, right in np.maximum(np.ceil(edges / grid.cell - 0.5), 0).astype(int).T.tolist():
        covered[top:bottom, left:right] = True
    return covered
