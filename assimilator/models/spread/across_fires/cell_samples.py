"""A sample of a forecast's cells, kept until it is known which of them burned."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS
from assimilator.models.scene import Outline, Scene
from assimilator.models.spread.across_fires.lessons import counts_of
from assimilator.models.spread.across_fires.traits import DAY_LEAD, traits_of

SAMPLED_CELLS = 256
LEAST_STATED_CELLS = 2.0  # in a day. A forecast of less would weigh next to nothing
DAILY_SPANS = (24.0, 48.0)


@dataclass(frozen=True, eq=False)
class Trial:
    issued: float
    mapped: float  # the hour of the outline that the forecast began from
    source: str
    daily: bool
    traits: NDArray[np.float32]
    points: NDArray[np.float32]  # (2, cell) x and y
    cells: NDArray[np.float32]  # how many each stands for
    chance: NDArray[np.float16]  # (lead, cell) uncorrected; if daily, only after `DAILY_SPANS`

    def as_daily(self) -> "Trial":
        return replace(self, daily=True, chance=self.chance[np.isin(LEAD_HOURS, DAILY_SPANS)])

    def counts(self, outlines: Sequence[Outline]) -> NDArray[np.float32]:
        """Against the burn after `DAILY_SPANS` if it is daily, and else against the newest outline."""
        spans = DAILY_SPANS if self.daily else (outlines[-1].hour - self.issued,)
        chance = self.chance if self.daily else between_leads(self.chance, spans[0])
        burned = np.concatenate([self._burned_by(outlines, self.issued + span) for span in spans])
        return counts_of(chance.ravel().astype(float), burned, np.tile(self.cells / len(spans), len(spans)))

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


def between_leads(chance: NDArray, hours: float) -> NDArray[np.float64]:
    """From (lead, cell) to (cell,)."""
    position = np.interp(hours, LEAD_HOURS, np.arange(LEAD_HOURS.size))
    return np.maximum(1 - np.abs(position - np.arange(LEAD_HOURS.size)), 0) @ chance


def trial_of(
    chance: NDArray[np.float32], scene: Scene, hour: float, source: str, rng: Generator
) -> Trial | None:
    """Cells are drawn by the forecast alone, so weighted sums over them are unbiased. None if it says too little."""
    in_a_day = np.where(scene.burnt, 0, chance[DAY_LEAD]).ravel()
    if not in_a_day.sum() >= LEAST_STATED_CELLS:
        return None
    interest = np.sqrt(in_a_day)
    running = np.cumsum(interest, dtype=float)
    step = running[-1] / SAMPLED_CELLS
    drawn = np.searchsorted(running, (np.arange(SAMPLED_CELLS) + rng.uniform(0.001, 0.999)) * step)
    chosen, times = np.unique(drawn, return_counts=True)
    rows, columns = np.divmod(chosen, scene.grid.columns)
    return Trial(
        hour,
        scene.outlines[-1].hour,
        source,
        False,
        traits=traits_of(chance, scene, hour).astype(np.float32),
        points=np.array([scene.grid.x[columns], scene.grid.y[rows]], np.float32),
        cells=(times * step / interest[chosen]).astype(np.float32),
        chance=chance[:, rows, columns].astype(np.float16),
    )
