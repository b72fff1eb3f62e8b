"""Schedules and stores the work on single fires."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, cast

from assimilator.cycle.fires import retention, task, task_input, task_output
from assimilator.cycle.fires.catalog import Catalog
from assimilator.cycle.fires.intake import Intake
from assimilator.cycle.fires.learning.coordinator import Learning
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.record_cache import RecordCache
from assimilator.cycle.fires.retention import Retention
from assimilator.cycle.fires.urgency import head_start_s
from assimilator.cycle.transport import Shared
from assimilator.storage.fires.record import FireRecord
from assimilator.tracking import TrackingOptions
from feeds.interface import FireSite
from state.chunks import DamagedChunkError
from state.geometry import Box, box_centre
from state.grid import Grid
from state.observations import Batch
from state.store import Store
from state.writer import Commit

_AGEING_S = 60.0
_REISSUE_S = 10.0
_THINNING_S, _SWEEP_S = 3600.0, 86_400.0  # of the fires in memory, and of all
_THINNED_A_TIDY = 5
log = logging.getLogger(__name__)

Listener = Callable[[FireRecord, task.Outcome, float, Commit], None]
"""Told of each new forecast inside its commit, with the seconds since the observations were accepted."""


class FireWorkload:
    def __init__(
        self,
        store: Store,
        model_set: ModelSet,
        live: bool,
        tracking: TrackingOptions | None = None,
        policy: Retention | None = None,
        listeners: Sequence[Listener] = (),
        reissue_until: datetime | None = None,
        is_last: bool = False,
    ) -> None:
        """Live, forecasts are always reissued on the clock; in a replay, up to `reissue_until` if given.

        `is_last` is for a replay that runs to the end of its files, so that no later scan is waited for.
        """
        self._reissue_until, self._is_last = reissue_until, is_last
        self._store, self._live, self._policy, self._listeners = store, live, policy, listeners
        self._model_set = replace(model_set, models=Shared(model_set.models))
        self.records = RecordCache(store)
        self._intake = Intake(store, self.records, tracking or TrackingOptions(), live)
        self._catalog = Catalog(store, self.records)
        self._learning = Learning(store, model_set, live, reissues=reissue_until is not None)
        self._waiting: dict[str, float] = {}  # since when
        self._is_in_order = False  # live, `_waiting` is sorted only after a fire has joined it
        self._raster_requests: dict[str, Grid] = {}
        self._to_thin: list[str] = []
        self._ended_to_thin: list[str] = []
        self._next_sweep = time.monotonic() + _THINNING_S
        self._next_ageing = self._next_thinning = self._next_reissue = 0.0
        self._models_started = False
        self.polls = self._intake.polls
        for record in self.records.values():
            self._enqueue(record)

    def store_observations(self, feed: str, batch: Batch, now: datetime, commit: Commit) -> None:
        self._learning.inherit(commit)
        self._learning.expect()
        steps_before = {fire_id: record.steps for fire_id, record in self.records.items()}
        for record in self._intake.assign_to_fires(
            feed, batch, now, commit, self._reissue_until, self._is_last
        ):
            if record.steps > steps_before.get(record.id, 0):
                self._enqueue(record)
            self._save(record, commit)
        self.records.save(commit)

    def due(self, now: datetime) -> Iterable[str]:
        if self._live:
            if not self._is_in_order:
                turns = {key: since - head_start_s(self.records[key]) for key, since in self._waiting.items()}
                self._waiting = {key: self._waiting[key] for key in sorted(turns, key=turns.__getitem__)}
                self._is_in_order = True
            return list(self._waiting)
        # Longest first, so that a replay does not end with one worker busy.
        waiting = (self.records[key] for key in self._waiting)
        return self._learning.ready(sorted(waiting, key=lambda fire: fire.done - fire.steps))

    def backlog(self, now: datetime) -> int:
        return sum(self.records[fire_id].steps - self.records[fire_id].done for fire_id in self._waiting)

    def job(self, subject: str, now: datetime) -> Callable[[], Any]:
        record, wanted = self.records[subject], self._raster_requests.pop(subject, None)
        job = task_input.job_for(
            self._store,
            record,
            self._model_set,
            self._intake.rasters,
            wanted,
            now if self._live else None,
            self._learning.free_steps(record),
        )
        return partial(task.run, self._learning.guided(record, job))

    def finish(self, subject: str, outcome: Any, commit: Commit) -> None:
        record = self.records[subject]
        if isinstance(outcome, task.NeedsRasters):
            self._raster_requests[subject] = outcome.grid
            return
        if isinstance(outcome, task.NeedsRebuild):
            if record.done < record.published or record.done == 0:
                raise ValueError(f"a new checkpoint cannot be read back: {outcome.cause}")
            log.warning("rebuilding a checkpoint", extra={"fire": subject, "cause": outcome.cause})
            record.done, record.unsaved, record.rebuilds = 0, 0, record.rebuilds + 1
        else:
            self._publish(record, outcome, commit)
            self._learning.finish(record, outcome.learnt, commit)
        self._save(record, commit)

    def fail(self, subject: str, cause: str, commit: Commit) -> None:
        record = self.records[subject]
        record.failures["task"] = {
            "count": record.failures.get("task", {}).get("count", 0) + 1,
            "cause": cause,
        }
        self._learning.moved(record)
        if task_input.suspects(record, self._model_set) is None:
            record.waiting_since = None
            self._waiting.pop(subject, None)  # parked until its next observation, or a restart
        self._save(record, commit)

    def tidy(self, now: datetime, commit: Commit) -> None:
        self._learning.inherit(commit)
        self._reissue(now, commit)
        idle = not self._waiting
        if time.monotonic() >= self._next_ageing:
            self._next_ageing = time.monotonic() + _AGEING_S
            for record in self._intake.age(now, commit):
                if self._live and record.status == "retired":
                    task_output.stop_scoring(record, commit)
                self._save(record, commit)
        if self._policy:
            self._thin(self._policy, now, commit)
        self.records.save(commit)
        self._catalog.write(commit, at_once=idle)
        if self._live and self._catalog.is_whole_due():
            self._catalog.write_whole(commit)

    def flush(self, commit: Commit) -> None:
        if self._catalog.trails or not (self._live and self.records.is_partial):
            self._catalog.write_whole(commit)

    def sites(self) -> tuple[FireSite, ...]:
        """The fires worth fetching weather and terrain for."""
        boxes = {
            r.id: cast(Box, tuple(r.box))
            for r in self.records.values()
            if r.status == "active" and r.box and r.mapped
        }
        return tuple(FireSite(fire_id, *box_centre(box), box) for fire_id, box in boxes.items())

    def longest_wait(self) -> float:
        return max(time.time() - min(self._waiting.values()), 0) if self._waiting else 0.0

    def is_parked(self, record: FireRecord) -> bool:
        return record.done < record.steps and record.id not in self._waiting

    def _reissue(self, now: datetime, commit: Commit) -> None:
        fires = [] if self._models_started else self._intake.start_models(self._model_set.kept, now, commit)
        self._models_started = True
        if self._live and time.monotonic() >= self._next_reissue:
            due = self._intake.reissue(now, commit)
            self._next_reissue = time.monotonic() + (0 if due else _REISSUE_S)
            fires += due
        for record in fires:
            self._learning.expect()
            self._enqueue(record)
            self._save(record, commit)

    def _enqueue(self, record: FireRecord) -> None:
        if record.done < record.steps:
            record.waiting_since = self._waiting[record.id] = record.waiting_since or time.time()
            self._is_in_order = False
            while (
                task_input.suspects(record, self._model_set) is None
            ):  # a parked fire gets its last try again
                record.failures["task"]["count"] -= 1

    def _publish(self, record: FireRecord, outcome: task.Outcome, commit: Commit) -> None:
        for name, model_state in outcome.failures.items():
            if model_state.failures > record.failures.get(name, {}).get("count", 0):
                log.warning(
                    "model failed", extra={"fire": record.id, "model": name, "cause": model_state.cause}
                )
        task_output.publish(record, outcome, commit)
        if outcome.issued or record.done == record.steps:
            waited, record.waiting_since = max(time.time() - self._waiting.pop(record.id, 0), 0), None
            self._enqueue(record)
            for listener in self._listeners if outcome.issued else ():
                listener(record, outcome, waited, commit)

    def _thin(self, policy: Retention, now: datetime, commit: Commit) -> None:
        if not self._to_thin and time.monotonic() >= self._next_thinning:
            self._to_thin, self._next_thinning = list(self.records), time.monotonic() + _THINNING_S
        if not self._ended_to_thin and self.records.is_partial and time.monotonic() >= self._next_sweep:
            self._ended_to_thin, self._next_sweep = self._store.fire_ids(), time.monotonic() + _SWEEP_S
        if not (queue := self._to_thin or self._ended_to_thin):
            return
        # A clock that has jumped ahead must not age every forecast at once.
        observed = max((record.last_observed or "" for record in self.records.values()), default="")
        ids = [queue.pop() for _ in range(min(_THINNED_A_TIDY, len(queue)) if observed else 0)]
        records = FireRecord.load_all(self._store, [key for key in ids if key not in self.records])
        for record in (*records.values(), *(self.records[key] for key in ids if key in self.records)):
            try:
                retention.thin(
                    self._store, record, policy, min(now, datetime.fromisoformat(observed)), commit
                )
            except (DamagedChunkError, ValueError) as error:
                log.warning("a fire cannot be thinned", extra={"fire": record.id, "cause": str(error)})

    def _save(self, record: FireRecord, commit: Commit) -> None:
        if self._live and record.status == "merged" and record.done == record.steps:
            task_output.stop_scoring(record, commit)
        record.save(commit)
        self._catalog.update(record)
