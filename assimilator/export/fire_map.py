"""Draws one forecast of one fire."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from shapely import MultiPolygon

from assimilator.export import legend
from assimilator.export.map_layout import FAINT, PAPER, Sheet, degrees, halo
from assimilator.reading.contours import LEVELS, at_least
from state import geometry
from state.grid import Grid

View = tuple[float, float, float, float]
"""West, south, east and north in the grid's metres."""
_MARGIN = 1.12
_BEYOND = {"facecolor": "white", "edgecolor": "#c8ccd1", "hatch": "////", "linewidth": 0}


@dataclass(frozen=True, eq=False)
class Frame:
    title: str
    model: str
    issued: datetime
    grid: Grid
    lead_hours: float
    arrival: float | None  # the quantile, in a map of arrival times
    chance: NDArray[np.float32]  # (lead, y, x): every lead for arrival times, else only `lead_hours`
    burnt: MultiPolygon  # in metres, as the forecast knew it
    burnt_time: datetime | None  # None for a fire with no perimeter
    outcome: MultiPolygon | None  # the newest burn within the lead
    outcome_time: datetime | None
    skill: float | None  # over all of this fire's scored forecasts
    scored: int


def view_of(frames: Sequence[Frame]) -> View:
    """A square around all that they show. One fire's grids share a projection."""
    shown = [
        shape
        for frame in frames
        for shape in (
            frame.burnt,
            frame.outcome,
            at_least(frame.chance[-1], frame.arrival or LEVELS[0], frame.grid),
        )
    ]
    bounds = shapely.total_bounds(shown)
    west, south, east, north = bounds if all(map(math.isfinite, bounds)) else frames[-1].grid.bounds
    half = max(east - west, north - south, 10 * frames[0].grid.cell) * _MARGIN / 2
    x, y = (west + east) / 2, (south + north) / 2
    return x - half, y - half, x + half, y + half


def draw(frame: Frame, view: View, dpi: int = 150) -> Sheet:
    sheet = Sheet(frame.title, f"Forecast by {frame.model}, issued {legend.when(frame.issued)}", dpi)
    sheet.axes.set(xlim=view[::2], ylim=view[1::2])
    _draw_forecast(sheet, frame)
    sheet.add_legend("Mapped (UTC)", _draw_burns(sheet, frame) + _draw_edge(sheet, frame.grid, view))
    _add_figures(sheet, frame)
    _label_degrees(sheet, frame.grid, view)
    sheet.add_scale_bar(1)
    return sheet


def _draw_forecast(sheet: Sheet, frame: Frame) -> None:
    """Widest first, each contour over the last."""
    if frame.arrival is None:
        key = legend.chance(frame.lead_hours)
        layers = [(frame.chance[0], level, band) for level, band in key.bands.items()]
    else:
        key = legend.arrival(frame.arrival)
        layers = [
            (chance, frame.arrival, band)
            for chance, band in zip(frame.chance, key.bands.values(), strict=True)
        ]
        layers.reverse()
    for chance, level, band in layers:
        sheet.add_shape(at_least(chance, level, frame.grid), facecolor=band.colour, linewidth=0)
    swatches = [Patch(facecolor=band.colour, label=band.label) for _, _, band in reversed(layers)]
    rest = f"under {LEVELS[0]:.0%}" if frame.arrival is None else f"not within {frame.lead_hours:g} h"
    swatches.append(Patch(facecolor=PAPER, edgecolor=FAINT, linewidth=0.4, label=rest))
    sheet.add_legend(key.title.replace(" reaches", "\nreaches"), swatches)


def _draw_burns(sheet: Sheet, frame: Frame) -> list[Artist]:
    filled = {"facecolor": legend.BURNT, "edgecolor": FAINT, "linewidth": 0.7}
    handles: list[Artist] = []
    if frame.burnt_time:
        sheet.add_shape(frame.burnt, **filled)
        handles.append(Patch(label=f"Before: {_short(frame.burnt_time)}", **filled))  # type: ignore[arg-type]
    if frame.outcome is not None and frame.outcome_time:
        sheet.add_shape(
            frame.outcome, fill=False, edgecolor=legend.OUTCOME, linewidth=1.4, path_effects=halo(2.6)
        )
        label = f"Then burned: {_short(frame.outcome_time)}"
        handles.append(Line2D([], [], color=legend.OUTCOME, linewidth=1.6, label=label))
    return handles


def _draw_edge(sheet: Sheet, grid: Grid, view: View) -> list[Artist]:
    beyond = shapely.box(*view).difference(shapely.box(*grid.bounds))
    if beyond.is_empty:
        return []
    sheet.add_shape(beyond, zorder=0, **_BEYOND)
    return [Patch(label="Beyond the forecast's grid", **_BEYOND)]  # type: ignore[arg-type]


def _add_figures(sheet: Sheet, frame: Frame) -> None:
    expected = float(frame.chance[-1][~frame.grid.mask(frame.burnt)].sum(dtype=float)) * frame.grid.cell_ha
    lines = [f"Before: {_hectares(frame.burnt.area / 1e4)}" if frame.burnt_time else "No perimeter yet"]
    lines.append(f"Expected in {round(frame.lead_hours, 1):g} h: +{_hectares(expected)}")
    if frame.outcome is not None and frame.outcome_time:
        hours = (frame.outcome_time - frame.issued).total_seconds() / 3600
        lines.append(
            f"Burned in {round(hours, 1):g} h: +{_hectares(max(frame.outcome.area - frame.burnt.area, 0) / 1e4)}"
        )
    sheet.add_note("Area", lines)
    if frame.skill is None:
        sheet.add_note("Skill on this fire", ["Not known yet"])
    else:
        score = f"Brier skill {frame.skill:.2f}, {frame.scored} forecast{'s' * (frame.scored != 1)}"
        sheet.add_note("Skill on this fire", [score, "0 equals “no growth”; 1 is perfect"])


def _label_degrees(sheet: Sheet, grid: Grid, view: View) -> None:
    """Where round meridians cross the bottom edge, and round parallels the left one."""
    west, south, east, north = view
    x, y, project = np.linspace(west, east, 20), np.linspace(south, north, 20), geometry.projection(grid.crs)
    lon, lat = project(x, np.full(20, south), inverse=True)[0], project(np.full(20, west), y, inverse=True)[1]
    for axis, metres, angles, sides in (
        (sheet.axes.xaxis, x, geometry.unwrap(lon, lon[0]), "WE"),
        (sheet.axes.yaxis, y, lat, "SN"),
    ):
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(angles[0], angles[-1])
        inside = [tick for tick in ticks if angles[0] <= tick <= angles[-1]]
        axis.set_ticks(np.interp(inside, angles, metres), [degrees(tick, sides) for tick in inside])


def _short(time: datetime) -> str:
    return f"{time.day} {time:%b, %H:%M}"


def _hectares(area: float) -> str:
    return f"{area:,.{int(area < 10)}f} ha"
