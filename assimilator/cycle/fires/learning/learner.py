"""A task's part: it corrects forecasts as it is told, keeps samples of them, and scores those."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from assimilator.cycle.fires.learning.notes import Course, Notes, line_of, notes_in, packed
from assimilator.inference.random_streams import rng_for
from assimilator.models.interface import LEAD_HOURS, FireForecast
from assimilator.models.scene import Scene
from assimilator.models.spread.across_fires.cell_samples import DAILY_SPANS, Trial, trial_of
from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lesson_log import DAY
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson

MODEL = "front"
SHORTEST_SPAN_HOURS = 3.0
SETTLED_HOURS = 96.0  # growth that no perimeter has shown so long after an issue is taken for none
SILENCE_HOURS = 240.0  # with no perimeter for so long, a fire's forecasts are sampled no more


class Guidance(NamedTuple):
    fire_key: FireKey
    notes: bytes
    steps: Mapping[int, tuple[Course, Correction]]  # by number


class Learnt(NamedTuple):
    notes: bytes | None  # None if the stored ones will do
    lessons: list[Lesson]


class Learner:
    """With no guidance it corrects nothing and learns nothing."""

    def __init__(self, guidance: Guidance | None) -> None:
        self._guidance, self._lessons, self._course = guidance, list[Lesson](), Course()
        self._notes = self._stored = notes_in(guidance.notes, guidance.fire_key.fire) if guidance else Notes()
        self.correction = Correction()

    def observe(self, number: int, scene: Scene | None, is_retracted: bool) -> None:
        """After each step, and before its forecast."""
        if self._guidance is None:
            return
        self._course, self.correction = self._guidance.steps[number]
        trials = () if is_retracted else self._notes.trials
        waiting = tuple(trial for trial in trials if scene and not self._settle(trial, scene))
        self._notes = replace(self._notes, trials=waiting)

    def is_due(self, scene: Scene, hour: float) -> bool:
        """Whether it would sample a forecast."""
        return any(self._due(scene, hour))

    def note(self, forecast: FireForecast, scene: Scene, hour: float) -> None:
        """Of `MODEL`."""
        if self._guidance is None or forecast.uncorrected is None or not self.is_due(scene, hour):
            return
        is_first_of_outline, is_first_of_day = self._due(scene, hour)
        rng = rng_for(self._guidance.fire_key.fire, "trial", hour)
        trial = trial_of(forecast.uncorrected, scene, hour, self._course.source, rng)
        new = [trial] * is_first_of_outline + [trial.as_daily()] * is_first_of_day if trial else []
        day = hour // DAY if is_first_of_day else self._notes.tried_day
        self._notes = Notes((*self._notes.trials, *new), day, scene.outlines[-1].hour)

    def learnt(self) -> Learnt | None:
        if self._guidance is None:
            return None
        is_same = self._notes == self._stored and self._guidance.notes.startswith(line_of(self._course))
        return Learnt(None if is_same else packed(self._course, self._notes), self._lessons)

    def _due(self, scene: Scene, hour: float) -> tuple[bool, bool]:
        """The first forecast from each outline is kept, and where days are known the first of each day."""
        notes, mapped = self._notes, scene.outlines[-1].hour
        if self._guidance is None or hour - mapped > SILENCE_HOURS:
            return False, False
        return mapped != notes.tried_outline, self._course.daily and hour // DAY != notes.tried_day

    def _settle(self, trial: Trial, scene: Scene) -> bool:
        """False while its outcome is open."""
        hour, newest, due = self._course.hour, scene.outlines[-1].hour, trial.issued + SETTLED_HOURS
        if trial.daily:
            if hour < due and newest < trial.issued + DAILY_SPANS[-1]:
                return False
            # Growth is known sooner than its absence, and must not count sooner.
            self._learn(trial, scene, max(hour, due))
        elif newest == trial.mapped:
            return hour >= due
        elif SHORTEST_SPAN_HOURS <= newest - trial.issued <= LEAD_HOURS[-1]:
            self._learn(trial, scene, hour)
        return True

    def _learn(self, trial: Trial, scene: Scene, known: float) -> None:
        assert self._guidance is not None
        about = self._guidance.fire_key, trial.source, trial.daily, trial.issued, known
        self._lessons.append(Lesson(*about, trial.traits, trial.counts(scene.outlines)))
