"""A task's part: it corrects forecasts as it is told, keeps samples of them, and scores those."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assimilator.inference.random_streams import rng_for
from assimilator.models.interface import LEAD_HOURS
from assimilator.models.scene import Scene
from assimilator.models.spread.across_fires.cell_samples import DAILY_SPANS, Trial, trial_of
from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson, terms_of
from assimilator.models.spread.across_fires.pooled_corrections import DAY
from assimilator.storage.fires.steps import Step, is_mapping

MODEL = "front"
SHORTEST_SPAN_HOURS = 3.0
SILENCE_HOURS = 240.0  # with no perimeter for so long, a fire is taken not to have grown


@dataclass(frozen=True)
class Course:
    """What a fire's steps so far say of how it learns."""

    first_hour: float | None = None
    hour: float = 0.0  # of its latest release
    source: str = ""  # of its newest perimeter
    daily: bool = False  # it is listed or reissued, so days without growth are known too

    def after(self, step: Step) -> "Course":
        hour = max(step.released.timestamp() / 3600, self.hour)
        is_listed = bool(step.incidents) or not all(map(is_mapping, step.perimeters))
        return Course(
            hour if self.first_hour is None else self.first_hour,
            hour,
            step.perimeters[-1].origin if step.perimeters else self.source,
            self.daily or is_listed or step.reissue,
        )


@dataclass(frozen=True, eq=False)
class Notes:
    """What a fire keeps between tasks."""

    course: Course = field(default_factory=Course)
    trials: tuple[Trial, ...] = ()
    tried_day: float = -1
    tried_outline: float = -1


class Guidance(NamedTuple):
    fire_key: FireKey
    notes: Notes
    steps: Mapping[int, tuple[Course, Correction]]  # by number


class Learnt(NamedTuple):
    notes: Notes | None  # None if the stored ones will do
    lessons: list[Lesson]


class Learner:
    """With no guidance it corrects nothing and learns nothing."""

    def __init__(self, guidance: Guidance | None) -> None:
        self._guidance, self._lessons = guidance, list[Lesson]()
        self._notes = guidance.notes if guidance else Notes()
        self.correction = Correction()

    def observe(self, number: int, scene: Scene | None, is_retracted: bool) -> None:
        """After each step, and before its forecast."""
        if self._guidance is None:
            return
        course, self.correction = self._guidance.steps[number]
        trials = () if is_retracted else self._notes.trials
        waiting = tuple(trial for trial in trials if scene and not self._settle(trial, scene, course.hour))
        self._notes = replace(self._notes, course=course, trials=waiting)

    def note(self, chance: NDArray[np.float32], scene: Scene, hour: float) -> None:
        """Of `MODEL`. The first forecast from each outline is kept, and where days are known the first of each day."""
        notes, mapped = self._notes, scene.outlines[-1].hour
        if self._guidance is None or hour - mapped > SILENCE_HOURS:
            return
        due = {
            False: mapped != notes.tried_outline,
            True: notes.course.daily and hour // DAY != notes.tried_day,
        }
        if not any(due.values()):
            return
        rng = rng_for(self._guidance.fire_key.fire, "trial", hour)
        trial = trial_of(chance, scene, hour, notes.course.source, self.correction, rng)
        new = [replace(trial, daily=daily) for daily, is_due in due.items() if is_due] if trial else []
        day = hour // DAY if due[True] else notes.tried_day
        self._notes = Notes(notes.course, (*notes.trials, *new), day, mapped)

    def learnt(self) -> Learnt | None:
        if self._guidance is None:
            return None
        old, new = self._guidance.notes, self._notes
        is_idle = not (old.trials or new.trials) and replace(old.course, hour=new.course.hour) == new.course
        is_same = is_idle and (old.tried_day, old.tried_outline) == (new.tried_day, new.tried_outline)
        return Learnt(None if is_same else new, self._lessons)

    def _settle(self, trial: Trial, scene: Scene, hour: float) -> bool:
        """False while its outcome is open."""
        newest, is_over = scene.outlines[-1].hour, hour >= trial.issued + SILENCE_HOURS
        if trial.daily:
            if not (is_over or newest >= trial.issued + DAILY_SPANS[-1]):
                return False
            # Growth is known sooner than its absence, and must not count sooner.
            self._learn(trial, scene, DAILY_SPANS, max(hour, trial.issued + SILENCE_HOURS))
        elif newest == trial.mapped:
            return is_over
        elif SHORTEST_SPAN_HOURS <= newest - trial.issued <= LEAD_HOURS[-1]:
            self._learn(trial, scene, (newest - trial.issued,), hour)
        return True

    def _learn(self, trial: Trial, scene: Scene, spans: tuple[float, ...], known: float) -> None:
        assert self._guidance is not None
        terms = terms_of(trial.outcome(scene.outlines, spans), trial.stood)
        self._lessons.append(
            Lesson(self._guidance.fire_key, trial.source, trial.daily, trial.issued, known, terms)
        )
