"""The writer's part: it holds the lessons, guides each task, and stores what comes back."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from assimilator.cycle.fires.learning import archive, notes
from assimilator.cycle.fires.learning.learner import MODEL, Guidance, Learnt
from assimilator.cycle.fires.learning.replay_order import ReplayOrder
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.task import Job
from assimilator.cycle.fires.task_input import MOST_STEPS_A_TASK, PLAIN_TRIES, suspects
from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson
from assimilator.models.spread.across_fires.pooled_corrections import Memory, renewal_before
from assimilator.storage.fires.record import FireRecord
from state.errors import InputError, StoreError
from state.store import Store
from state.writer import Commit

STARTED_FROM = "learning/started_from.json"


class Learning:
    """Live, no fire waits for another: each takes the lessons that are there."""

    def __init__(self, store: Store, model_set: ModelSet, live: bool, reissues: bool) -> None:
        self._store, self._model_set, self._reissues = store, model_set, live or reissues
        self._is_on = model_set.learning.enabled and MODEL in model_set.models
        self._takes_turns = self._is_on and not live
        self._memory = Memory(archive.read_lessons(store) if self._is_on else ())
        self._files = archive.LessonFiles(store)
        self._order: ReplayOrder | None = None
        self._old_store = model_set.learning.start_from if self._is_on else None
        self._inherited = self._read_old_store()

    def inherit(self, commit: Commit) -> None:
        if self._inherited is not None:
            self._add(self._inherited, commit)
            commit.put_json(STARTED_FROM, {"lessons": len(self._inherited)})
            self._inherited = None

    def expect(self) -> None:
        """A fire has been given new steps."""
        self._order = None

    def ready(self, waiting: list[FireRecord]) -> Iterable[str]:
        """Those that need no lesson that another has yet to give, in the same order."""
        if not self._takes_turns:
            return [fire.id for fire in waiting]
        if self._order is None:
            self._order = ReplayOrder(self._store, waiting)
            for fire in waiting:
                self.moved(fire)
        turns = self._order
        return (fire.id for fire in waiting if turns.may_run(fire))

    def free_steps(self, fire: FireRecord) -> int:
        return self._order.free_steps(fire, MOST_STEPS_A_TASK) if self._order else MOST_STEPS_A_TASK

    def guided(self, fire: FireRecord, job: Job) -> Job:
        if not self._is_on or fire.done < fire.published:
            return job
        fire_key = FireKey(fire.id, round(fire.lon, 4), round(fire.lat, 4))
        stored, steps = self._store.get(notes.key_of(fire.id)) or b"", {}
        issued = datetime.fromisoformat(fire.issued).timestamp() / 3600 if fire.issued else 0.0
        course = notes.course_in(stored)
        course = course._replace(hour=issued, daily=course.daily or self._reissues)
        if course.first_hour is None and fire.done:  # it began with learning off
            course = course._replace(first_hour=0.0)
        begins = course.after(job.entries[0].step).hour
        for entry in job.entries:
            course, correction = course.after(entry.step), Correction()
            if entry.issue and course.first_hour is not None:
                hour = entry.issue.timestamp() / 3600
                if self._takes_turns and renewal_before(hour, course.first_hour) > begins:
                    break  # the new posterior holds lessons that this task has yet to give
                correction = self._memory.correction(
                    fire_key, course.source, course.daily, course.first_hour, hour
                )
            steps[entry.number] = course, correction
        return replace(job, entries=job.entries[: len(steps)], guidance=Guidance(fire_key, stored, steps))

    def finish(self, fire: FireRecord, learnt: Learnt | None, commit: Commit) -> None:
        if learnt and learnt.notes:
            commit.put(notes.key_of(fire.id), learnt.notes)
        self._add(learnt.lessons if learnt else (), commit)
        self.moved(fire)

    def moved(self, fire: FireRecord) -> None:
        """No fire waits for one whose tasks keep failing."""
        if self._order:
            is_parked = suspects(fire, self._model_set) is None
            self._order.moved(fire, is_parked or fire.failures.get("task", {}).get("count", 0) >= PLAIN_TRIES)

    def _add(self, lessons: Iterable[Lesson], commit: Commit) -> None:
        self._files.add(commit, [lesson for lesson in lessons if self._memory.add(lesson)])

    def _read_old_store(self) -> list[Lesson] | None:
        if self._old_store is None or self._store.get(STARTED_FROM):
            return None
        try:
            lessons = list(archive.read_lessons(Store(self._old_store)))
        except StoreError as error:
            raise InputError(f"the store to learn from: {error}") from None
        if not lessons:
            raise InputError(f"{self._old_store}: this store has learnt nothing to start from")
        return lessons
