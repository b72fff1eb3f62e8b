"""A fire's history as examples to fit and score the rule on: sampled cells, and which of them then burned."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.models.scene import Outline, Scene
from assimilator.models.spread.automaton.neighbourhood import Cells, Setting, as_mapped, gaps
from assimilator.models.spread.automaton.prior import LONGEST_GAP_HOURS
from assimilator.models.spread.front.training_data import Outcome, Update, issues_of, outcome_of
from state.arrays import Floats

SAMPLED_CELLS = 400
MOST_ISSUES = 40  # of one fire, beside its perimeters
LEAST_LEAD_HOURS = 0.5


@dataclass(frozen=True, eq=False)
class Example:
    cells: Cells
    gap: Floats  # (cell,) hours of spread
    ignited: NDArray[np.bool_]
    hectares: Floats  # (cell,) that each stands for
    known_at: (
        float | None
    )  # the hour of the perimeter that ends it, if it runs from one perimeter to the next
    trains: bool
    growth_ha: float


def examples_of(history: Sequence[Update], end: float, rng: Generator) -> list[Example]:
    """In time order. `end` is the last hour of which the fire's source has told."""
    outcome = outcome_of([update.scene for update in history], end)
    examples = []
    for before, after in pairwise(history):
        first, second = before.scene.outlines[-1], after.scene.outlines[-1]
        if after.kind == "perimeter" and 0 < second.hour - first.hour <= LONGEST_GAP_HOURS:
            scene = as_mapped(before.scene, len(before.scene.outlines))
            # A watched fire is mapped when it has grown, so that such a span overstates the pace.
            examples.append(_transition(scene, second, not outcome.watched, rng))
    issues = [
        (scene, hour)
        for scene, hour in issues_of(history, outcome, rng)
        if outcome.grows(scene, hour) and (outcome.watched or hour > scene.outlines[-1].hour)
    ]
    for index in rng.permutation(len(issues))[:MOST_ISSUES]:
        scene, hour = issues[index]
        examples.append(_issue(scene, hour, outcome, rng))
    return sorted(examples, key=lambda example: example.cells.hour)


def _transition(scene: Scene, following: Outline, trains: bool, rng: Generator) -> Example:
    setting = Setting.of(scene, scene.hour)
    chosen, cells = setting.sample(SAMPLED_CELLS, rng)
    gap = gaps(scene, scene.hour, np.full(chosen.size, following.hour - scene.hour))
    ignited, hectares = setting.covered(chosen, following), cells * scene.grid.cell_ha
    growth = following.area_ha - scene.outlines[-1].area_ha
    return Example(setting.cells.take(chosen), gap, ignited, hectares, following.hour, trains, growth)


def _issue(scene: Scene, hour: float, outcome: Outcome, rng: Generator) -> Example:
    """Each cell has a lead of its own. New ground burns at a random time between the mappings around it."""
    setting = Setting.of(scene, hour)
    chosen, cells = setting.sample(SAMPLED_CELLS, rng)
    leads = np.minimum([LEAST_LEAD_HOURS, rng.uniform(2, 16), 24, 48, 72], outcome.until - hour)
    which = rng.choice(leads.size, chosen.size, p=[0.08, 0.12, 0.35, 0.3, 0.15])
    ignited = np.zeros(chosen.size, bool)
    for index, lead in enumerate(leads):
        before, after, passed = outcome.at(hour + lead)
        due = which == index
        lately = setting.covered(chosen[due], after) & (rng.random(due.sum()) < passed)
        ignited[due] = setting.covered(chosen[due], before) | lately
    hectares = cells * scene.grid.cell_ha
    gap = gaps(scene, hour, leads)[which]
    return Example(setting.cells.take(chosen), gap, ignited, hectares, None, True, float(hectares @ ignited))
