"""Schedules and stores the work on regions. A subject is one model of one region: `region/target/model`."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, cast

import numpy as np

from assimilator import plugins
from assimilator.cycle.regions import closed_periods, missing_reasons, task
from assimilator.cycle.regions.options import RegionOptions
from assimilator.cycle.workload import short_cause
from assimilator.models.regional import RegionModel, Target
from assimilator.storage.regions import archive
from assimilator.storage.regions.aggregation import Region
from assimilator.storage.regions.product import INIT_TIME
from assimilator.storage.regions.record import Progress, RegionRecord
from assimilator.storage.regions.series import Series
from assimilator.verification.regional import BASELINE, KINDS, SCORED_VARIABLES, Fields
from state import changes, tables
from state.datasets import Append
from state.errors import InputError
from state.observations import Batch, iso, to_datetime
from state.store import Store
from state.variable import Variable
from state.writer import Commit

TASK_TRIES = 3
CATCHING_UP_S = 3600.0
log = logging.getLogger(__name__)


@dataclass(eq=False)
class OpenRegion:
    options: RegionOptions
    record: RegionRecord
    region: Region
    earliest: dict[Target, int]  # the first period that has a history and is not before `forecast_from`


@dataclass(frozen=True, eq=False)
class Subject:
    opened: OpenRegion
    target: Target
    name: str
    model: RegionModel

    @property
    def series(self) -> Series:
        return self.opened.region.series[self.target]

    @property
    def progress(self) -> Progress:
        return self.opened.record.progress.get(f"{self.target}/{self.name}", Progress())

    def path(self, folder: str) -> str:
        return f"regions/{self.opened.record.id}/{folder}/{self.target}/{self.name}"

    def save(self, progress: Progress, commit: Commit) -> None:
        self.opened.record.progress[f"{self.target}/{self.name}"] = progress
        self.opened.record.save(commit)


class RegionWorkload:
    def __init__(
        self,
        store: Store,
        regions: Sequence[RegionOptions],
        model_options: Mapping[str, Mapping[str, Any]],
        live: bool,
    ) -> None:
        self._store, self._live, self._started = store, live, time.monotonic()
        self._regions = [_open(store, options) for options in regions]
        self._resting: dict[Subject, int] = {}  # with the period that was open when it gave up
        self._subjects = {
            f"{opened.record.id}/{target}/{name}": Subject(
                opened, target, name, plugins.build_model(KINDS[target].group, name, model_options)
            )
            for opened in self._regions
            for target, name in model_names(opened.options)
        }

    def store_observations(self, feed: str, batch: Batch, now: datetime, commit: Commit) -> None:
        if not (len(batch.detections) or batch.covered or batch.grids or batch.rasters or batch.indices):
            return
        for opened in self._regions:
            if batch.covered and not opened.region.lies_in(batch.covered_area) and not opened.record.watched:
                log.warning(
                    "a feed's area does not hold a region", extra={"feed": feed, "region": opened.record.id}
                )
            opened.region.take(batch, now, self._live)
            archive.save(opened.region, opened.record, commit)
            if not self._live and "fire_days" in opened.region.series:
                _close(opened, "fire_days", closed_periods.in_replay(opened.region.fire_days, batch, now))
            if burned := opened.region.burned_fraction:
                _close(opened, "burned_fraction", burned.passed())
            self._close_by_clock(opened, now)
            _take_stock(opened)
            opened.record.save(commit)

    def due(self, now: datetime) -> Iterable[str]:
        return [key for key, subject in self._subjects.items() if self._periods(subject)]

    def backlog(self, now: datetime) -> int:
        return sum(len(self._periods(subject)) for subject in self._subjects.values())

    def job(self, subject: str, now: datetime) -> Callable[[], Any]:
        it = self._subjects[subject]
        job = task.Job(
            subject,
            it.target,
            it.model,
            plugins.build_model(KINDS[it.target].group, BASELINE, {}),
            it.series.copy(),
            self._periods(it),
            self._store.get(it.path("checkpoints")),
            self._standing(it),
            now if self._live else None,
        )
        return partial(task.advance, job)

    def finish(self, subject: str, outcome: task.Outcome, commit: Commit) -> None:
        it = self._subjects[subject]
        for row in outcome.rows:
            number = commit.append(Append(it.path("forecast"), INIT_TIME, row))
            issued = iso(to_datetime(cast(Variable, row[INIT_TIME]).values[0]))
            whose = {"region": it.opened.record.id, "target": it.target, "model": it.name}
            place = {"path": it.path("forecast"), "row": number}
            changes.append(commit, {"kind": "region", "issued": issued, **whose, **place})
        if outcome.scores:
            commit.append(tables.records(it.path("scores"), outcome.scores))
        if outcome.checkpoint is None:
            commit.delete(it.path("checkpoints"))
        else:
            commit.put(it.path("checkpoints"), outcome.checkpoint)
        failures = len(outcome.causes) + (0 if outcome.rows else it.progress.failures)
        cause = short_cause(outcome.causes[-1]) if outcome.causes else ""
        if cause:
            log.warning("model failed", extra={"subject": subject, "cause": cause})
        it.save(Progress(outcome.tried, outcome.standing, failures, cause), commit)

    def fail(self, subject: str, cause: str, commit: Commit) -> None:
        """After a few tries the model rests until another period closes, or until a restart."""
        it = self._subjects[subject]
        failures, standing = it.progress.failures + 1, it.progress.standing
        if failures >= TASK_TRIES:
            self._resting[it], standing = it.opened.record.closed[it.target], None
        if failures > 1:  # a worker may die once through no fault of the model's
            commit.delete(it.path("checkpoints"))
        it.save(Progress(it.progress.tried, standing, failures, short_cause(cause)), commit)

    def tidy(self, now: datetime, commit: Commit) -> None:
        for opened in self._regions:
            if self._close_by_clock(opened, now):
                _take_stock(opened)
                opened.record.save(commit)

    def _close_by_clock(self, opened: OpenRegion, now: datetime) -> bool:
        if not self._live or "fire_days" not in opened.region.series:
            return False
        caught_up = time.monotonic() - self._started > CATCHING_UP_S
        month = closed_periods.when_live(opened.region.fire_days, now, opened.options.close_after, caught_up)
        return _close(opened, "fire_days", month)

    def _periods(self, subject: Subject) -> range:
        """Those to forecast. A live region skips periods that are closed, unless told where to start."""
        opened, tried = subject.opened, subject.progress.tried
        if subject.target not in opened.earliest:
            return range(0)
        first, newest = opened.earliest[subject.target], opened.record.closed[subject.target]
        if self._resting.get(subject) == newest:
            return range(0)
        if self._live and opened.options.forecast_from is None:
            first = max(first, newest)
        return range(first if tried is None else max(first, tried + 1), newest + 1)

    def _standing(self, subject: Subject) -> tuple[int, Fields] | None:
        path, period = subject.path("forecast"), subject.progress.standing
        if period is None or (layout := self._store.layout(path)) is None:
            return None
        row = self._store.read(path, -1, names=[name for name in SCORED_VARIABLES if name in layout.names])
        return period, {name: subject.series.cells.from_stored(values[0]) for name, values in row.items()}


def model_names(options: RegionOptions) -> list[tuple[Target, str]]:
    """Raises `InputError` for a name that is no regional model."""
    known = [(target, name) for target, kind in KINDS.items() for name in plugins.names(kind.group)]
    names = {name for _, name in known}
    for name in options.models or ():
        if name not in names:
            raise InputError(f"region {options.name}: {plugins.unknown('regional model', name, names)}")
    return [(target, name) for target, name in known if options.models is None or name in options.models]


def _open(store: Store, options: RegionOptions) -> OpenRegion:
    record = RegionRecord.load(store, options.name) or RegionRecord(options.name, list(options.box))
    if record.box != list(options.box):
        edges = ",".join(f"{edge:g}" for edge in record.box)
        raise InputError(f"region {options.name}: the store has it as {edges}; give another box another name")
    opened = OpenRegion(options, record, archive.load(store, record), {})
    _take_stock(opened)
    return opened


def _close(opened: OpenRegion, target: Target, first_open: int) -> bool:
    """A closed period stays closed."""
    moved = target not in opened.record.closed or first_open > opened.record.closed[target]
    if moved:
        opened.record.closed[target] = first_open
    return moved


def _take_stock(opened: OpenRegion) -> None:
    start = opened.options.forecast_from
    for target, series in opened.region.series.items():
        if observed := series.observed(opened.record.closed[target]):
            opened.earliest[target] = observed[0] + 1
            if start is not None:
                before = int((np.datetime64(start) - 1).astype(series.unit).astype(int))
                opened.earliest[target] = max(observed[0], before) + 1
    modelled = {target for target, _ in model_names(opened.options)}
    opened.record.note = missing_reasons.note_on(
        opened.region, modelled, opened.record.closed, opened.earliest
    )
