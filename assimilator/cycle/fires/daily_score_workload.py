"""Schedules and stores the daily scores, which are worked out from the store, apart from the cycle."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple, cast

import shapely
from shapely.geometry import shape

from assimilator.cycle.fires import daily_score_task
from assimilator.cycle.fires.daily_score_input import ModelIssues
from assimilator.cycle.fires.daily_score_task import Mappings, Question
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.storage.fires import archive, daily_table, pending
from assimilator.storage.fires.daily_table import Key, Row
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.steps import is_mapping
from assimilator.tracking import TRACKED
from assimilator.verification import totals
from assimilator.verification.scored_days import DAY, LEADS, WATCHED, Occasion, occasions, outcome
from state import geometry
from state.observations import Batch, iso
from state.store import Store
from state.writer import Commit

MOST_DAYS_A_TASK = 32
_OPEN_FOR = timedelta(seconds=WATCHED, hours=LEADS[-1])  # after a mapping, new days can be scored
_SWEEP_S = 60.0
_NEARBY_DEGREES = 0.01  # more than an outline in the catalog is simplified by
log = logging.getLogger(__name__)


class _UnderWay(NamedTuple):
    stored: dict[Key, Row]
    withdrawn: list[Row]
    settled: int | None  # scores of leads that end before it are final; None if more days are waiting
    steps: int


class DailyScoreWorkload:
    """A fire is scored once a day. A replay waits for all forecasts, so that no score depends on their order."""

    def __init__(self, store: Store, fires: FireWorkload, models: Set[str], live: bool) -> None:
        """`models` are those that still run, kept or not."""
        self._store, self._fires, self._models, self._live = store, fires, models, live
        self._records: dict[str, FireRecord] = fires.records
        self._waiting: dict[str, FireRecord] = {}
        self._listed_day: int | None = None
        self._under_way: dict[str, _UnderWay] = {}
        self._grids: tuple[list[FireRecord], shapely.STRtree] | None = None  # as they were on that day
        self._next_sweep = 0.0

    def store_observations(self, feed: str, batch: Batch, now: datetime, commit: Commit) -> None:
        if not self._live:
            self._listed_day, self._next_sweep = None, 0.0

    def due(self, now: datetime) -> Iterable[str]:
        if not self._live and self._fires.backlog(now):
            return ()
        if self._listed_day != self._fires.polls.last_day:
            self._listed_day, self._grids = self._fires.polls.last_day, None
            if not self._live:  # an earlier replay may have left a neighbour out of memory
                self._fires.records.recall_all()
                self._records = dict(self._fires.records)
            self._waiting |= {key: fire for key, fire in self._records.items() if self._is_behind(fire)}
        return (key for key, fire in list(self._waiting.items()) if fire.done == fire.steps)

    def backlog(self, now: datetime) -> int:
        return len(self._waiting)

    def job(self, subject: str, now: datetime) -> Callable[[], Any]:
        fire, polls = self._record(subject), self._fires.polls
        own, stored = self._mappings(fire), daily_table.read(self._store, subject)
        polled = {day * DAY for day in polls.midnights if day <= polls.last_day}
        wanted = set(occasions(own[0], polled, ends=bool(fire.merged_into and not fire.aliases)))
        withdrawn = [
            row | {"withdrawn": True} for (occasion, _), row in stored.items() if occasion not in wanted
        ]
        files = cache(lambda key: pending.rows_in(self._store.get(key)))
        issues = {
            model: ModelIssues(self._store, fire, model, files)
            for model in sorted({*fire.forecasts, *(fire.unkept_turns if fire.forecasts else ())})
        }
        stale: dict[int, dict[str, dict[Occasion, Row | None]]] = defaultdict(lambda: defaultdict(dict))
        for occasion in sorted(wanted, key=lambda occasion: (occasion.day, occasion.lead_hours)):
            for model, own_issues in issues.items():
                row = stored.get((occasion, model))
                if model not in self._models and occasion.day > own_issues.newest:
                    continue
                if row is None and own_issues.is_gone(occasion.day):
                    continue
                if row is None or row["mappings"] != max(outcome(own[0], occasion.until)):
                    stale[occasion.day][model][occasion] = row
        settled = min(own[0][-1], polls.last_day * DAY + 1) if len(stale) <= MOST_DAYS_A_TASK else None
        self._under_way[subject] = _UnderWay(stored, withdrawn, settled, fire.steps)
        if not stale:
            return daily_score_task.Outcome
        days = {
            day: [Question(model, issues[model].standing(day), earlier) for model, earlier in models.items()]
            for day, models in islice(stale.items(), MOST_DAYS_A_TASK)
        }
        nearby = [self._mappings(other) for other in self._nearby(fire)]
        uncut = pending.uncut_keys(fire, settled) if settled and not _is_past_scoring(fire, now) else ()
        to_cut = {key: self._store.get(key) or b"" for key in uncut}
        return partial(daily_score_task.run, issues[min(fire.forecasts)].crs, own, nearby, days, to_cut)

    def finish(self, subject: str, outcome: Any, commit: Commit) -> None:
        if subject not in self._under_way:  # the workload was opened anew meanwhile
            return
        fire, (stored, withdrawn, settled, steps) = self._record(subject), self._under_way.pop(subject)
        if rows := [*outcome.rows, *withdrawn]:
            commit.append(daily_table.rows_of(subject, rows))
            fire.daily_scores = totals.of_fire(daily_table.standing([*stored.values(), *rows]).values())
        if settled is not None:
            fire.scored_until = iso(_time(self._fires.polls.last_day * DAY))
            self._waiting.pop(subject, None)
            if fire.steps == steps:  # else news has come that these scores did not see
                pending.settle(fire, settled, outcome.pending, commit)
            self._next_sweep = 0.0
        fire.save(commit)

    def fail(self, subject: str, cause: str, commit: Commit) -> None:
        """It is tried again the next day, or in the next replay."""
        log.warning("a fire's daily scores failed", extra={"fire": subject, "cause": cause})
        self._waiting.pop(subject, None)
        self._under_way.pop(subject, None)

    def tidy(self, now: datetime, commit: Commit) -> None:
        """Deletes the files of unkept models that no score can need any more."""
        if time.monotonic() < self._next_sweep or any(f.done == f.steps for f in self._waiting.values()):
            return
        if not self._live and (self._fires.backlog(now) or self._listed_day != self._fires.polls.last_day):
            return
        self._next_sweep = time.monotonic() + _SWEEP_S
        for fire in self._fires.records.values():
            if fire.done == fire.steps and (before := pending.keys_of(fire)):
                is_past = _is_past_scoring(fire, now) and not self._is_behind(fire)
                with pending.tracking(fire, commit):
                    fire.daily_pending = [] if is_past else fire.daily_pending
                    if not self._live:  # a server's clock may have jumped ahead
                        pending.expire(fire, now)
                    elif is_past:
                        fire.standing = []
                if pending.keys_of(fire) != before:
                    fire.save(commit)

    def _record(self, fire_id: str) -> FireRecord:
        """The writer's own copy, so that saving it undoes nothing."""
        if self._live:
            self._fires.records.recall([fire_id])
        return self._fires.records.get(fire_id) or self._records[fire_id]

    def _is_behind(self, fire: FireRecord) -> bool:
        if not fire.mapped or not (fire.forecasts or fire.done < fire.steps):
            return False
        if fire.scored_until is None:
            return True
        last = min(_time(self._fires.polls.last_day * DAY), datetime.fromisoformat(fire.mapped) + _OPEN_FOR)
        return fire.scored_until < iso(last)

    def _mappings(self, fire: FireRecord) -> Mappings:
        """A fire that an agency maps is held against its perimeters alone."""
        perimeters = archive.fire_perimeters(self._store, fire.id)
        perimeters = [p for p in perimeters if not (fire.aliases and p.origin == TRACKED)] or perimeters
        drawn = [p for p in perimeters[1:] if is_mapping(p)]
        ordered = sorted([*perimeters[:1], *drawn], key=lambda perimeter: perimeter.time)
        return [int(p.time.timestamp()) for p in ordered], [p.geometry for p in ordered]

    def _nearby(self, fire: FireRecord) -> Iterator[FireRecord]:
        if not (fire.box and fire.outline):
            return
        if self._grids is None:
            placed = [other for other in self._records.values() if other.box]
            self._grids = placed, shapely.STRtree([_extent(other) for other in placed])
        (placed, tree), outline = self._grids, shape(fire.outline)
        for other in (placed[index] for index in sorted(tree.query(_extent(fire), "intersects"))):
            if other.id == fire.id or not other.outline or (fire.aliases and not other.aliases):
                continue
            if shapely.dwithin(outline, shape(other.outline), _NEARBY_DEGREES):
                yield other


def _extent(fire: FireRecord) -> shapely.MultiPolygon:
    return geometry.box_shape(cast(geometry.Box, fire.box))


def _is_past_scoring(fire: FireRecord, now: datetime) -> bool:
    """It has ended, and no new day can be scored."""
    is_watched = fire.mapped and now < datetime.fromisoformat(fire.mapped) + _OPEN_FOR + timedelta(days=1)
    return fire.has_ended and not is_watched


def _time(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
