"""The page that a map is drawn on: a heading, the map, and a column for its legend."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from PIL import Image

from assimilator.printable import printable
from state import geometry

INK, FAINT, PAPER = "#1f2328", "#59636e", "#f7f6f3"
_SIZE = (9.6, 7.2)  # inches
_MAP = (0.075, 0.055, 0.615, 0.82)  # a square, as shares of the page
_COLUMN, _LINE = 0.715, 0.0345
_LONGEST_TITLE = 60
_CREDIT_CHARACTERS, _CREDIT_LINE_INCHES = 150, 0.14


class Sheet:
    def __init__(self, title: str, subtitle: str, dpi: int = 150) -> None:
        self._figure = Figure(_SIZE, dpi)
        self.axes = self._figure.add_axes(_MAP, facecolor=PAPER, aspect="equal", anchor="NE")
        self.axes.tick_params(labelsize=8, colors=FAINT, length=3)
        self.axes.spines[:].set(color=FAINT, linewidth=0.6)
        self._top = _MAP[1] + _MAP[3]
        self._text(_MAP[0], 0.975, printable(title)[:_LONGEST_TITLE], 16, weight="bold")
        self._text(_MAP[0], 0.922, subtitle, 10, color=FAINT)

    def add_shape(self, shape: shapely.Geometry, **style: Any) -> None:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(geometry.polygons_of(shape))))
        outline = Path.make_compound_path(*(Path(np.asarray(ring.coords), closed=True) for ring in rings))
        self.axes.add_artist(PathPatch(outline, joinstyle="round", **style))

    def add_legend(self, title: str, handles: Sequence[Artist]) -> None:
        self._text(_COLUMN, self._top, title, 9.5, weight="bold")
        legend = self._figure.legend(
            handles=handles,
            loc="upper left",
            bbox_to_anchor=(_COLUMN, self._top - _LINE * (1 + title.count("\n") * 0.7)),
            frameon=False,
            fontsize=9,
            labelcolor=INK,
            borderpad=0,
            borderaxespad=0,
            handleheight=1.2,
        )
        box = legend.get_window_extent(FigureCanvasAgg(self._figure).get_renderer())
        self._top = box.y0 / self._figure.bbox.height - _LINE

    def add_note(self, title: str, lines: Sequence[str]) -> None:
        self._text(_COLUMN, self._top, title, 9.5, weight="bold")
        self._text(_COLUMN, self._top - _LINE, "\n".join(lines), 9, linespacing=1.5)
        self._top -= _LINE * (1.8 + 0.78 * len(lines))

    def add_scale_bar(self, metres_a_unit: float) -> None:
        """A round length, up to a quarter of the map's width."""
        width_m = float(np.ptp(self.axes.get_xlim())) * metres_a_unit
        power = 10 ** math.floor(math.log10(width_m / 4))
        length = max(step * power for step in (1, 2, 5) if step * power <= width_m / 4)
        ends = [0.04, 0.04 + length / width_m]
        place: dict[str, Any] = {"transform": self.axes.transAxes, "zorder": 10}
        self.axes.plot(
            ends, [0.04] * 2, color=INK, lw=2.5, solid_capstyle="butt", path_effects=halo(4.5), **place
        )
        label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
        self.axes.text(
            np.mean(ends), 0.052, label, ha="center", size=9, color=INK, path_effects=halo(2.5), **place
        )

    def image(self, credits: Sequence[str] = ()) -> Image.Image:
        """Credits go in a strip below the page, which is as tall as they need."""
        parts = [_pixels(self._figure)]
        if lines := textwrap.wrap(printable("; ".join(credits)), _CREDIT_CHARACTERS):
            strip = Figure((_SIZE[0], _CREDIT_LINE_INCHES * (len(lines) + 0.5)), self._figure.dpi)
            strip.text(_MAP[0], 0.95, "\n".join(lines), size=7, color=FAINT, va="top", parse_math=False)
            parts.append(_pixels(strip))
        return Image.fromarray(np.concatenate(parts)).convert("RGB")

    def _text(self, x: float, y: float, text: str, size: float, color: str = INK, **style: Any) -> None:
        self._figure.text(x, y, text, size=size, color=color, va="top", parse_math=False, **style)


def _pixels(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def halo(width: float) -> list:
    return [withStroke(linewidth=width, foreground="white")]


def degrees(value: float, sides: str) -> str:
    """`sides` is "WE" or "SN"."""
    value = round((float(value) + 180) % 360 - 180, 6)
    return f"{abs(value):.9g}°" + ("" if value in (0, -180) else sides[value > 0])
