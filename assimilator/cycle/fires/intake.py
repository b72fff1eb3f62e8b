"""Gives each observation of a batch to its fire, and stores it."""

import logging
from bisect import bisect, insort
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import NamedTuple, cast

from assimilator.cycle.fires import known_times
from assimilator.cycle.fires.record_cache import RecordCache
from assimilator.cycle.fires.schedule import Schedule
from assimilator.storage import hot_spot_archive, set_aside
from assimilator.storage.fires import archive
from assimilator.storage.fires.overpasses import PolarHotSpots
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.steps import Observation, Step, group_steps, release_of, time_of
from assimilator.storage.poll_days import Polls
from assimilator.storage.rasters import Rasters
from assimilator.tracking import Identity, Routing, Tracker, TrackingOptions, seen_span
from assimilator.tracking.dormant import INDEX
from assimilator.tracking.identity import Status
from state import checkpoint, geometry, tables
from state.observations import Batch, Detections, Incident, Perimeter, Weather, iso
from state.store import Store
from state.writer import Commit

TRACKER = "tracker/checkpoint"
WEATHER_REACH_KM = 50.0
FAR_WEATHER_REACH_KM = 100.0  # for a fire with no place nearer; stations beyond it tell nothing of growth
WEATHER_LIFE = timedelta(days=7)
MOST_REISSUES = 100  # in one commit
_REBUILD_DAYS = 400
log = logging.getLogger(__name__)


class _Planned(NamedTuple):
    last_release: datetime | None  # before these steps
    steps: list[Step]
    held: Step | None


class Intake:
    """Adds to the workload's records, and returns those that it changed, unsaved."""

    def __init__(self, store: Store, records: RecordCache, options: TrackingOptions, live: bool) -> None:
        self._store, self._records, self._live = store, records, live
        self.rasters = Rasters(store)
        self.polls = Polls(store)
        self._options, self._tracker = options, self._load_tracker(options)
        self._schedule = Schedule(timedelta(days=options.retire_days), live)
        self._polar: PolarHotSpots | None = None

    def assign_to_fires(
        self,
        feed: str,
        batch: Batch,
        now: datetime,
        commit: Commit,
        reissue_until: datetime | None = None,
        is_last: bool = False,
    ) -> list[FireRecord]:
        """`reissue_until` is for a replay, whose reissues must take their places among the observations."""
        now = now.replace(microsecond=0)
        batch = known_times.known_now(batch, now) if self._live else known_times.known_when_first_seen(batch)
        routing = self._route(feed, batch, now, commit, is_last)
        news: dict[str, list[Observation]] = {
            key: list(items) for key, items in routing.observations.items() if items
        }
        self._records.recall([*news, *routing.merged])
        if reissue_until or (batch.weather and not self._live):  # the past, which any fire may have a part in
            self._records.recall_all()
        for fire_id in news.keys() - self._records.keys():
            self._records[fire_id] = FireRecord(fire_id, *_place(news[fire_id][0]))
        for fire_id, items in news.items():
            shapes = [item.geometry for item in items if isinstance(item, Perimeter)]
            if self._live and shapes and not self._records[fire_id].done:  # for its place in the queue
                self._records[fire_id].area_ha = geometry.area_ha(shapes[-1])
        changed = {record.id: record for record in self._identify(routing.identities)}
        for fire_id in routing.merged.keys() & self._records.keys():
            record = self._records[fire_id]
            record.merged_at, record.scored_until = iso(routing.merged[fire_id]), None
        drawn = (item for items in news.values() for item in items if isinstance(item, Perimeter))
        self.polls.add(
            [now] if self._live else [*map(release_of, drawn), *map(release_of, routing.incidents)], commit
        )
        for fire_id, weather in self._share_weather(batch.weather, news):
            news.setdefault(fire_id, []).append(weather)
        steps = {key: self._steps(self._records[key], items, now) for key, items in news.items()}
        known = self.rasters.count
        set_aside.append(commit, feed, self.rasters.add(batch.rasters, commit), now)
        for fire_id in self._with_new_rasters(known):
            steps.setdefault(fire_id, [Step(now)])
        if self._live:  # a wrong time zone must not put the fire ahead of its own forecasts
            soon = now + timedelta(seconds=1)
            steps = {key: [replace(s, time=min(s.time, soon)) for s in own] for key, own in steps.items()}
        planned = {
            record.id: self._plan(record, steps.get(record.id, ()), reissue_until)
            for record in (self._records.values() if reissue_until else map(self._records.__getitem__, steps))
        }
        return list((changed | self._append(planned, routing.detections, commit)).values())

    def reissue(self, now: datetime, commit: Commit) -> list[FireRecord]:
        """Live: gives a step to the fires whose forecast is about to grow too old, some at a time."""
        now = now.replace(microsecond=0)
        due = (r for r in self._records.values() if r.done == r.steps and self._schedule.is_due(r, now))
        return self._reissue_at({record.id: now for record in islice(due, MOST_REISSUES)}, commit)

    def start_models(self, names: Set[str], now: datetime, commit: Commit) -> list[FireRecord]:
        """Gives a step to the fires that some model has never tried. A replay adds to their newest issue."""
        times = {
            r.id: now.replace(microsecond=0) if self._live else datetime.fromisoformat(r.issued)
            for r in self._records.values()
            if r.issued and r.mapped and r.done == r.steps and names - {*r.forecasts, *r.failures}
            if self._schedule.is_followed(r, now)
        }
        return self._reissue_at(times, commit)

    def _reissue_at(self, times: Mapping[str, datetime], commit: Commit) -> list[FireRecord]:
        planned = {}
        for fire_id, time in times.items():
            record = self._records[fire_id]
            planned[fire_id] = _Planned(_time(record.released), [Step(time, reissue=True)], None)
            record.released = iso(time) if self._live else record.released
        return list(self._append(planned, Detections.empty(), commit).values())

    def _route(self, feed: str, batch: Batch, now: datetime, commit: Commit, is_last: bool) -> Routing:
        seen = self._seen_around(batch.detections) if len(batch.detections) else None
        routing = self._tracker.route(feed, batch, now, seen, is_last)
        set_aside.append(commit, feed, routing.set_aside, now)
        if len(routing.detections):
            hot_spot_archive.append(commit, self._store, routing.detections)
        if routing.incidents:
            commit.append(tables.incident_rows(archive.INCIDENTS, routing.incidents))
        if (
            routing.observations
            or routing.identities
            or routing.incidents
            or len(routing.detections)
            or batch.scans
        ):
            commit.put(TRACKER, checkpoint.dumps(self._tracker.snapshot()))
        return routing

    def _seen_around(self, spots: Detections) -> Detections:
        """The archived hot spots that these could repeat."""
        seen = hot_spot_archive.between(self._store, *seen_span(spots))
        west, east = spots.lon.min() - 1, spots.lon.max() + 1
        return seen[(seen.lon - west) % 360 <= east - west] if east - west < 360 else seen

    def _steps(self, record: FireRecord, news: Sequence[Observation], now: datetime) -> list[Step]:
        """In a replay, earlier weather comes with the first perimeter: a point could not know that it would get one."""
        if self._live or record.mapped or not any(isinstance(item, Weather) for item in news):
            return group_steps(news, now if self._live else None)
        mapped = min(release_of(item) for item in news if isinstance(item, Perimeter))
        early = [item for item in news if isinstance(item, Weather) and release_of(item) < mapped]
        others = (item for item in news if not (isinstance(item, Weather) and release_of(item) < mapped))
        return sorted([*group_steps(early, mapped), *group_steps(others)], key=lambda step: step.released)

    def _plan(self, record: FireRecord, news: Sequence[Step], reissue_until: datetime | None) -> _Planned:
        return _Planned(_time(record.released), *self._schedule.steps(record, news, reissue_until))

    def _append(
        self, planned: Mapping[str, _Planned], detections: Detections, commit: Commit
    ) -> dict[str, FireRecord]:
        """Stores the steps, each with the overpasses that have become known since the one before."""
        earliest = min((step.released for plan in planned.values() for step in plan.steps), default=None)
        if earliest and self._polar is None:
            self._polar = PolarHotSpots(self._store, earliest)
        if self._polar is not None:
            self._polar.add(detections)
        for fire_id, (last, steps, held) in planned.items():
            record = self._records[fire_id]
            if steps and self._polar is not None:
                for n, step in enumerate(steps):
                    passes = self._polar.passes(record.lon, record.lat, last, step.released)
                    steps[n], last = replace(step, passes=passes), max(step.released, last or step.released)
                archive.append_steps(commit, record, steps, datetime.now(UTC), self.rasters.count)
            if held:
                archive.hold(commit, record, held)
        if not self._live:
            self._polar = None
        elif self._polar is not None and earliest:
            self._polar.forget_before(earliest)
        return {key: self._records[key] for key, plan in planned.items() if plan.steps or plan.held}

    def age(self, now: datetime, commit: Commit) -> list[FireRecord]:
        changed = self._identify(self._tracker.age(now))
        if dormant := self._tracker.set_dormant(now):
            commit.files |= dormant[0]
            self._tracker = Tracker(self._options, dormant[1], self._newest_of(dormant[0]))
        if changed or dormant:
            commit.put(TRACKER, checkpoint.dumps(self._tracker.snapshot()))
        return changed

    def _newest_of(self, files: Mapping[str, bytes | None]) -> Callable[[str], bytes | None]:
        """The index is read before its commit has landed."""
        unread = {INDEX: files[INDEX]}
        return lambda key: unread.pop(key, None) or self._store.get(key)

    def _identify(self, identities: Mapping[str, Identity]) -> list[FireRecord]:
        self._records.recall(identities)
        records = [self._records[fire_id] for fire_id in identities if fire_id in self._records]
        for record in records:
            identity = identities[record.id]
            record.name, record.status = identity.name, identity.status
            record.merged_into, record.aliases = identity.merged_into, list(identity.aliases)
            record.confirmed, record.withdrawn_at = identity.confirmed, identity.withdrawn_at
        return records

    def _share_weather(
        self, issues: Sequence[Weather], news: Mapping[str, Sequence[Observation]]
    ) -> list[tuple[str, Weather]]:
        """A fire takes each issue that is newer than its last, from the nearest place, while it is observed."""
        by_fire: dict[str | None, list[Weather]] = {}
        for weather in issues:
            if len(weather.time):
                by_fire.setdefault(weather.fire_id, []).append(weather)
        shared = []
        for record in self._records.values() if by_fire else ():
            drawn = [time_of(item) for item in news.get(record.id, ()) if isinstance(item, Perimeter)]
            if not (record.mapped or drawn):
                continue  # the forecast of a point has no use for it
            here = (record.lon, record.lat)
            offers = [(0.0, weather) for weather in by_fire.get(record.id, ())]
            seen = sorted(time_of(item) for item in news.get(record.id, ()) if not isinstance(item, Incident))
            if not record.mapped:
                seen = seen[seen.index(min(drawn)) :]
                record.weather_issued = iso(seen[0] - WEATHER_LIFE)
            elif record.last_observed:
                insort(seen, datetime.fromisoformat(record.last_observed))
            offers += [
                (geometry.distance_km(here, (weather.lon, weather.lat)), weather)
                for weather in by_fire.get(None, ())
                if not seen or weather.issued - seen[max(bisect(seen, weather.issued) - 1, 0)] <= WEATHER_LIFE
            ]
            is_near = any(distance <= WEATHER_REACH_KM for distance, _ in offers)
            reach = WEATHER_REACH_KM if is_near else FAR_WEATHER_REACH_KM
            for distance, weather in sorted(offers, key=lambda offer: (offer[1].issued, offer[0])):
                if distance <= reach and iso(weather.issued) > record.weather_issued:
                    record.weather_issued = iso(weather.issued)
                    shared.append((record.id, weather))
        return shared

    def _with_new_rasters(self, known: int) -> Iterator[str]:
        """Live, a new layer is news. In a replay it has no time, and serves the observations that follow."""
        for record in self._records.values() if self._live and self.rasters.count > known else ():
            numbers = self.rasters.numbers_for(record, self.rasters.count)
            if record.mapped and not record.has_ended and max(numbers, default=-1) >= known:
                yield record.id

    def _load_tracker(self, options: TrackingOptions) -> Tracker:
        saved = self._store.get(TRACKER)
        if saved is None and not self._records:
            return Tracker(options)
        try:
            return Tracker(options, checkpoint.loads(saved or b""), self._store.get)
        except checkpoint.CheckpointError as error:
            log.warning("rebuilding the tracker from the observations", extra={"cause": str(error)})
        self._records.recall_all()
        fires = (
            (
                _identity(r),
                archive.fire_perimeters(self._store, r.id),
                archive.fire_hot_spots(self._store, r.id),
            )
            for r in self._records.values()
        )
        spots = hot_spot_archive.newest(self._store, _REBUILD_DAYS)
        return Tracker.rebuild(options, fires, spots, tables.read_incidents(self._store, archive.INCIDENTS))


def _identity(r: FireRecord) -> Identity:
    status = cast(Status, r.status)
    return Identity(r.id, r.name, status, r.merged_into, tuple(r.aliases), r.confirmed, r.withdrawn_at)


def _time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _place(observation: Observation) -> tuple[float, float]:
    if isinstance(observation, Perimeter):
        return geometry.box_centre(geometry.box_of(observation.geometry))
    if isinstance(observation, Detections):
        return float(observation.lon[0]), float(observation.lat[0])
    return observation.lon, observation.lat
