"""A sample of a forecast's cells, kept until it is known which of them burned."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import logit

from assimilator.models.interface import LEAD_HOURS
from assimilator.models.scene import Outline, Scene
from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lessons import Sample

SAMPLED_CELLS = 400
DAILY_SPANS = (24.0, 48.0)
_DAY = list(LEAD_HOURS).index(24)
_NEXT_TO_NONE = 1e-7


@dataclass(frozen=True, eq=False)
class Trial:
    issued: float
    mapped: float  # the hour of the outline that the forecast began from
    source: str
    daily: bool
    level: float  # of the correction that stood
    slope: float
    points: NDArray[np.float32]  # (2, cell) x and y
    cells: NDArray[np.float32]  # how many each stands for
    chance: NDArray[np.float16]  # (lead, cell)

    @property
    def stood(self) -> Correction:
        return Correction(self.level, self.slope)

    def outcome(self, outlines: Sequence[Outline], spans: Sequence[float]) -> Sample:
        """From the ground that had burned so many hours after the issue."""
        chance = np.concatenate([self._chance_after(span) for span in spans])
        burned = np.concatenate([self._burned_by(outlines, self.issued + span) for span in spans])
        log_odds = self.stood.undone(logit(chance.clip(_NEXT_TO_NONE, 1 - _NEXT_TO_NONE)))
        return Sample(log_odds, burned, np.tile(self.cells / len(spans), len(spans)).astype(float))

    def _chance_after(self, span: float) -> NDArray[np.float64]:
        position = np.interp(span, LEAD_HOURS, np.arange(LEAD_HOURS.size))
        return np.maximum(1 - np.abs(position - np.arange(LEAD_HOURS.size)), 0) @ self.chance

    def _burned_by(self, outlines: Sequence[Outline], hour: float) -> NDArray[np.float64]:
        """Ground that only the next mapping shows counts by the share of the gap that has passed."""
        index = bisect_left(outlines, hour - 1e-6, key=lambda outline: outline.hour)
        if index in (0, len(outlines)):
            return self._covered_by(outlines[max(index - 1, 0)])
        before, after = outlines[index - 1 : index + 1]
        passed = (hour - before.hour) / (after.hour - before.hour)
        burned = passed * self._covered_by(after)
        return burned if passed > 0.999 else np.maximum(burned, self._covered_by(before))

    def _covered_by(self, outline: Outline) -> NDArray[np.float64]:
        if outline.hour <= self.mapped:
            return np.zeros(self.cells.size)
        return shapely.intersects_xy(outline.shape, *self.points.astype(float)).astype(float)


def trial_of(
    chance: NDArray[np.float32], scene: Scene, hour: float, source: str, stood: Correction, rng: Generator
) -> Trial | None:
    """Cells are drawn by the forecast alone, so weighted sums over them are unbiased. None if it says nothing."""
    interest = np.sqrt(np.where(scene.burnt, 0, chance[_DAY])).ravel()
    running = np.cumsum(interest, dtype=float)
    if not running[-1] > 0:
        return None
    step = running[-1] / SAMPLED_CELLS
    drawn = np.searchsorted(running, (np.arange(SAMPLED_CELLS) + rng.uniform(0.001, 0.999)) * step)
    chosen, times = np.unique(drawn, return_counts=True)
    rows, columns = np.divmod(chosen, scene.grid.columns)
    return Trial(
        hour,
        scene.outlines[-1].hour,
        source,
        False,
        *stood,
        points=np.array([scene.grid.x[columns], scene.grid.y[rows]], np.float32),
        cells=(times * step / interest[chosen]).astype(np.float32),
        chance=chance[:, rows, columns].astype(np.float16),
    )
