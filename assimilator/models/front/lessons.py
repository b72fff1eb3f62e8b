"""A fire's history as examples for the prior: sampled cells, their features, and which of them burned."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.models.front import cells, clock
from assimilator.models.front.edges import Floats
from assimilator.models.front.history import History
from assimilator.models.front.model import outcome_on
from assimilator.models.scene import ChangeKind, Scene

SAMPLED_CELLS = 340
FURTHEST_HOURS = 80.0
ODD_GAP_WEIGHT = 0.3
# Sources map more often when a fire runs, so the next perimeter alone would understate three days' growth.
FURTHER_WEIGHT = 0.15


@dataclass(frozen=True, eq=False)
class Lesson:
    """What followed one perimeter."""

    features: dict[str, Floats]  # of the sampled cells
    whole_fire: dict[str, float]
    burned: NDArray[np.bool_]
    cells: NDArray[np.float64]  # how many each stands for
    spans: clock.Spans
    cell_ha: float
    area_ha: float
    is_next: bool  # or else a later perimeter
    origin: str

    @property
    def importance(self) -> float:
        usual_gap = 3 <= self.spans.hours[0] <= 72
        return FURTHER_WEIGHT if not self.is_next else 1.0 if usual_gap else ODD_GAP_WEIGHT

    @property
    def growth(self) -> float:
        """In cells."""
        return float(self.cells @ self.burned)


def stands(scenes: Iterable[tuple[ChangeKind, Scene]]) -> list[tuple[Scene, Scene]]:
    """For each perimeter, the scene at its arrival and the last scene before the next."""
    found: list[tuple[Scene, Scene]] = []
    for kind, scene in scenes:
        if kind == "perimeter" or not found:
            found.append((scene, scene))
        else:
            found[-1] = (scene if kind == "revision" else found[-1][0], scene)
    return found


def lessons_of(fire: list[tuple[Scene, Scene]], rng: Generator) -> Iterator[Lesson]:
    for number, (scene, last) in enumerate(fire):
        start, history = scene.outlines[-1].hour, History(scene)
        later = [(after.outlines[-1].hour, after) for after, _ in fire[number + 1 : number + 30]]
        if later and 0.5 <= later[0][0] - start <= clock.HORIZON_HOURS:
            yield _lesson(history, *later[0], True, rng)
        elif (quiet_until := clock.last_known_hour(last)) >= start + 3:
            yield _lesson(history, min(quiet_until, start + 72), scene, True, rng)
        if further := [pair for pair in later[1:] if pair[0] - start <= FURTHEST_HOURS]:
            yield _lesson(history, *further[-1], False, rng)


def _lesson(history: History, hour: float, after: Scene, is_next: bool, rng: Generator) -> Lesson:
    scene, newest = history.scene, history.newest
    outcome = outcome_on(scene, after)
    chosen = cells.sample(scene, outcome, SAMPLED_CELLS if is_next else SAMPLED_CELLS // 2, rng)
    return Lesson(
        history.places(scene.grid.x[chosen.columns], scene.grid.y[chosen.rows]).features,
        history.whole_fire,
        chosen.take(outcome),
        chosen.weight,
        clock.Spans.of(scene, newest.hour, hour),
        scene.grid.cell_ha,
        newest.area_ha,
        is_next,
        newest.origin,
    )
