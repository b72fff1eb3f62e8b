"""Gives each observation of a batch to its fire, and stores it."""

import logging
from bisect import bisect, insort
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from assimilator import set_aside
from assimilator.fires import archive, hot_spot_archive
from assimilator.fires.rasters import Rasters
from assimilator.fires.record import FireRecord
from assimilator.fires.steps import Observation, Step, group_steps, time_of
from assimilator.tracking import Identity, Tracker, TrackingOptions, seen_span
from state import checkpoint, geometry
from state.observations import Batch, Detections, Perimeter, Weather, iso
from state.store import Store
from state.writer import Commit

TRACKER = "tracker/checkpoint"
WEATHER_REACH_KM = 50.0
FAR_WEATHER_REACH_KM = 100.0  # for a fire with no place nearer; stations beyond it tell nothing of growth
WEATHER_LIFE = timedelta(days=7)
_REBUILD_DAYS = 400
log = logging.getLogger(__name__)


class Intake:
    """Adds to the desk's records, and returns those that it changed, unsaved."""

    def __init__(
        self, store: Store, records: dict[str, FireRecord], options: TrackingOptions, live: bool
    ) -> None:
        self._store, self._records, self._live = store, records, live
        self.rasters = Rasters(store)
        self._tracker = self._load_tracker(options)

    def accept(self, feed: str, batch: Batch, now: datetime, commit: Commit) -> list[FireRecord]:
        span = seen_span(batch.detections) if len(batch.detections) else None
        seen = hot_spot_archive.between(self._store, *span) if span else None
        routing = self._tracker.route(feed, batch, now, seen)
        set_aside.append(commit, feed, routing.set_aside, now)
        if len(routing.detections):
            hot_spot_archive.append(commit, self._store, routing.detections)
        if routing.observations or routing.identities or len(routing.detections):
            commit.put(TRACKER, checkpoint.dumps(self._tracker.snapshot()))
        news: dict[str, list[Observation]] = {
            key: list(items) for key, items in routing.observations.items() if items
        }
        for fire_id in news.keys() - self._records.keys():
            self._records[fire_id] = FireRecord(fire_id, *_place(news[fire_id][0]))
        changed = {record.id: record for record in self._identify(routing.identities)}
        for fire_id, weather in self._share_weather(batch.weather, news):
            news.setdefault(fire_id, []).append(weather)
        steps = {fire_id: group_steps(observations) for fire_id, observations in news.items()}
        known = self.rasters.count
        set_aside.append(commit, feed, self.rasters.add(batch.rasters, commit), now)
        for fire_id in self._with_new_rasters(known):
            steps.setdefault(fire_id, [Step(now.replace(microsecond=0))])
        for fire_id, fresh in steps.items():
            if self._live:  # a wrong time zone must not put the fire ahead of its own forecasts
                soon = now.replace(microsecond=0) + timedelta(seconds=1)
                fresh = [replace(step, time=min(step.time, soon)) for step in fresh]
            archive.append_steps(commit, fire_id, fresh, datetime.now(UTC), self.rasters.count)
            changed[fire_id] = self._records[fire_id]
            changed[fire_id].steps += len(fresh)
        return list(changed.values())

    def age(self, now: datetime, commit: Commit) -> list[FireRecord]:
        changed = self._identify(self._tracker.age(now))
        if changed:
            commit.put(TRACKER, checkpoint.dumps(self._tracker.snapshot()))
        return changed

    def _identify(self, identities: Mapping[str, Identity]) -> list[FireRecord]:
        records = [self._records[fire_id] for fire_id in identities if fire_id in self._records]
        for record in records:
            identity = identities[record.id]
            record.name, record.status = identity.name, identity.status
            record.merged_into, record.aliases = identity.merged_into, list(identity.aliases)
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
            here = (record.lon, record.lat)
            offers = [(0.0, weather) for weather in by_fire.get(record.id, ())]
            seen = sorted(map(time_of, news.get(record.id, ())))
            if record.steps == 0:
                record.weather_issued = iso(seen[0] - WEATHER_LIFE)
            if record.last_observed:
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
            if record.status in ("active", "quiet") and max(numbers, default=-1) >= known:
                yield record.id

    def _load_tracker(self, options: TrackingOptions) -> Tracker:
        saved = self._store.get(TRACKER)
        if saved is None and not self._records:
            return Tracker(options)
        try:
            return Tracker(options, checkpoint.loads(saved or b""))
        except checkpoint.CheckpointError as error:
            log.warning("rebuilding the tracker from the observations", extra={"cause": str(error)})
        fires = (
            (
                Identity(r.id, r.name, r.status, r.merged_into, tuple(r.aliases)),  # type: ignore[arg-type]
                archive.fire_perimeters(self._store, r.id),
                archive.fire_hot_spots(self._store, r.id),
            )
            for r in self._records.values()
        )
        return Tracker.rebuild(options, fires, hot_spot_archive.newest(self._store, _REBUILD_DAYS))


def _place(observation: Observation) -> tuple[float, float]:
    if isinstance(observation, Perimeter):
        return geometry.box_centre(geometry.box_of(observation.geometry))
    if isinstance(observation, Detections):
        return float(observation.lon[0]), float(observation.lat[0])
    return observation.lon, observation.lat
