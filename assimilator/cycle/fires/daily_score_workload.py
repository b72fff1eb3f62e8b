"""Schedules and stores the daily scores, which are worked out from the store, apart from the cycle."""

import logging
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice
from typing import Any

import shapely
from shapely.geometry import shape

from assimilator.cycle.fires import daily_score_task
from assimilator.cycle.fires.daily_score_task import Forecast, Mappings, Question
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.storage.fires import archive, daily_table
from assimilator.storage.fires.daily_table import Key, Row
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.steps import is_mapping
from assimilator.tracking import TRACKED
from assimilator.verification import totals
from assimilator.verification.scored_days import DAY, LEADS, WATCHED, Occasion, occasions, outcome
from state import projection
from state.grid import Grid
from state.observations import Batch, iso
from state.store import Store
from state.writer import Commit

MOST_DAYS_A_TASK = 32
_OPEN_FOR = timedelta(seconds=WATCHED, hours=LEADS[-1])  # after a mapping, new days can be scored
_NEARBY_DEGREES = 0.01  # more than an outline in the catalog is simplified by
log = logging.getLogger(__name__)


class DailyScoreWorkload:
    """A fire is scored once a day. A replay waits for all forecasts, so that no score depends on their order."""

    def __init__(self, store: Store, fires: FireWorkload, models: Set[str], live: bool) -> None:
        """`models` are those whose maps are still being stored."""
        self._store, self._fires, self._models, self._live = store, fires, models, live
        self._records: dict[str, FireRecord] = fires.records
        self._waiting: dict[str, FireRecord] = {}
        self._listed_day: int | None = None
        self._under_way: dict[str, tuple[dict[Key, Row], list[Row], bool]] = {}

    def store_observations(self, feed: str, batch: Batch, now: datetime, commit: Commit) -> None:
        if not self._live:
            self._listed_day = None

    def due(self, now: datetime) -> Iterable[str]:
        if not self._live and self._fires.backlog(now):
            return ()
        if self._listed_day != self._fires.polls.last_day:
            self._listed_day = self._fires.polls.last_day
            if not self._live:  # an earlier replay may have left a neighbour out of memory
                self._fires.records.recall_all()
                self._records = dict(self._fires.records)
            self._waiting |= {key: fire for key, fire in self._records.items() if self._is_behind(fire)}
        return [key for key, fire in self._waiting.items() if fire.done == fire.steps]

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
        stale: dict[int, dict[str, dict[Occasion, Row | None]]] = defaultdict(lambda: defaultdict(dict))
        for occasion in sorted(wanted, key=lambda occasion: (occasion.day, occasion.lead_hours)):
            for model in sorted(fire.forecasts):
                row = stored.get((occasion, model))
                is_dropped = (
                    model not in self._models and iso(_time(occasion.day)) > fire.forecasts[model]["issued"]
                )
                if not is_dropped and (
                    row is None or row["mappings"] != max(outcome(own[0], occasion.until))
                ):
                    stale[occasion.day][model][occasion] = row
        self._under_way[subject] = stored, withdrawn, len(stale) <= MOST_DAYS_A_TASK
        if not stale:
            return list
        issues = {model: _Issues(self._store, fire, model) for model in fire.forecasts}
        days = {
            day: [Question(model, issues[model].standing(day), earlier) for model, earlier in models.items()]
            for day, models in islice(stale.items(), MOST_DAYS_A_TASK)
        }
        nearby = [self._mappings(other) for other in self._nearby(fire)]
        return partial(daily_score_task.score, next(iter(issues.values())).crs, own, nearby, days)

    def finish(self, subject: str, outcome: Any, commit: Commit) -> None:
        if subject not in self._under_way:  # the workload was opened anew meanwhile
            return
        fire, (stored, withdrawn, is_last) = self._record(subject), self._under_way.pop(subject)
        if rows := [*outcome, *withdrawn]:
            commit.append(daily_table.rows_of(subject, rows))
            fire.daily_scores = totals.of_fire(daily_table.standing([*stored.values(), *rows]).values())
        if is_last:
            fire.scored_until = iso(_time(self._fires.polls.last_day * DAY))
            self._waiting.pop(subject, None)
        fire.save(commit)

    def fail(self, subject: str, cause: str, commit: Commit) -> None:
        """It is tried again the next day, or in the next replay."""
        log.warning("a fire's daily scores failed", extra={"fire": subject, "cause": cause})
        self._waiting.pop(subject, None)
        self._under_way.pop(subject, None)

    def tidy(self, now: datetime, commit: Commit) -> None:
        pass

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
        outline = shape(fire.outline)
        for other in self._records.values():
            if other is fire or not (other.box and other.outline) or (fire.aliases and not other.aliases):
                continue
            is_level = other.box[1] <= fire.box[3] and fire.box[1] <= other.box[3]
            if is_level and shapely.dwithin(outline, shape(other.outline), _NEARBY_DEGREES):
                yield other


class _Issues:
    """One model's forecasts of one fire."""

    def __init__(self, store: Store, fire: FireRecord, model: str) -> None:
        self._store, self._grids = store, dict[str, Grid]()
        paths = [f"fires/{fire.id}/forecast/{model}/{n}" for n in range(fire.forecasts[model]["number"] + 1)]
        self._rows = sorted(
            (time, path, row)
            for path in paths
            for row, time in enumerate(
                store.read(path, names=["init_time"])["init_time"].astype("i8").tolist()
            )
        )

    @property
    def crs(self) -> str:
        return self._grid(self._rows[0][1]).crs

    def standing(self, time: int) -> Forecast | None:
        if not (count := bisect_right(self._rows, time, key=lambda row: row[0])):
            return None
        issued, path, row = self._rows[count - 1]
        maps = self._store.packed_row(path, row, ["burn_probability"])
        return Forecast(issued, self._grid(path), maps.get("burn_probability"))

    def _grid(self, path: str) -> Grid:
        if path not in self._grids:
            layout = self._store.layout(path)
            assert layout is not None
            about = layout.attrs(projection.GRID_MAPPING)
            west, cell, _, north, *_ = map(float, about["GeoTransform"].split())
            rows, columns = layout.array("burn_probability")["shape"][-2:]
            self._grids[path] = Grid(about["crs_wkt"], west, north, cell, rows, columns)
        return self._grids[path]


def _time(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
