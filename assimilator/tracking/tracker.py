"""Routes observations to fires, in the order that they became known and without looking ahead."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.tracking import hot_spots
from assimilator.tracking.candidates import WAITS_S, Candidates
from assimilator.tracking.dormant import FIRES_A_SEGMENT, Dormant, Get
from assimilator.tracking.fire import Fire
from assimilator.tracking.following import Follower
from assimilator.tracking.hot_spots import COARSE_PIXEL_M, DAY, ROW, Rows
from assimilator.tracking.identity import Identity, Routing, is_safe
from assimilator.tracking.listings import Listings, prefix_of
from assimilator.tracking.matching import Mapping, Matcher
from assimilator.tracking.non_wildfire_heat import FLAGGED_DAYS, Sources
from assimilator.tracking.options import TrackingOptions
from assimilator.tracking.points import DARK_S, Points
from assimilator.tracking.register import TRACKED, Register
from assimilator.tracking.sphere import Plane
from state.geostationary import Scan
from state.observations import Batch, Detections, Incident, Perimeter, SetAside, iso

CLOCK_SLACK_S = DAY  # a record with only a date may be timed some hours ahead
_IN_THE_FUTURE = "dated more than a day in the future"


class Tracker:
    """Holds no past hot spots but those that may yet start a fire: `route` is told the ones already seen."""

    def __init__(
        self, options: TrackingOptions, snapshot: dict[str, Any] | None = None, get: Get | None = None
    ) -> None:
        """`get` reads the files that `set_dormant` gave."""
        saved = snapshot or {}
        packed = bytes(saved.get("fires", b""))
        edges = pairwise([0, *saved.get("fire_ends", ())])
        dormant = Dormant(get, saved.get("dormant", 0), ((saved.get("pruned_day") or 0) - 1) * DAY)
        self._register = Register(options, (packed[start:end] for start, end in edges), dormant)
        self._candidates = Candidates(np.frombuffer(bytes(saved.get("candidates", b"")), ROW))
        self._sources = Sources(options.fixed_sources, saved.get("sources"))
        self._points = Points(self._register, self._sources)
        self._listings = Listings(self._register, self._points, saved.get("listings", {}))
        self._matcher = Matcher(
            self._register, self._candidates, self._sources, self._listings, saved.get("perimeters", b"")
        )
        self._follower = Follower(
            self._register, self._candidates, self._sources, self._listings, self._points
        )
        self._pruned_day: int | None = saved.get("pruned_day")

    def route(
        self, feed: str, batch: Batch, now: datetime, seen: Detections | None = None, is_last: bool = False
    ) -> Routing:
        """`seen` holds the hot spots of earlier routings within `seen_span(batch.detections)`.

        After the last batch no scans are held back.
        """
        clock = int(now.timestamp())
        mappings, sound, set_aside = _usable(feed, batch, clock + CLOCK_SLACK_S)
        spots, earlier = batch.detections[sound], hot_spots.to_rows(seen or Detections.empty())
        fresh = hot_spots.distinct_by_release(hot_spots.to_rows(spots), spots.first_seen, earlier)
        reported: dict[datetime | None, list[tuple[int, Mapping | Incident | Scan]]] = defaultdict(list)
        for mapping in mappings:
            reported[mapping.perimeter.first_seen].append((mapping.time, mapping))
        for incident in sorted(batch.incidents, key=lambda incident: (incident.source_id, repr(incident))):
            if (time := int(incident.time.timestamp())) <= clock + CLOCK_SLACK_S:
                reported[incident.first_seen].append((time, replace(incident, feed=incident.feed or feed)))
        for scan in batch.scans:
            if (time := int(scan.time.timestamp())) <= clock:
                reported[scan.time].append((time, scan))
        listed = []
        for release in sorted({*fresh, *reported}, key=lambda time: time.timestamp() if time else -np.inf):
            self._register.release = release
            self._follower.pass_on_overdue(min(int(release.timestamp()), clock) if release else 0)
            passes = hot_spots.overpasses(fresh[release]) if release in fresh else ()
            events: Iterable[tuple[int, Any]] = heapq.merge(
                sorted(reported[release], key=lambda event: event[0]), passes, key=lambda event: event[0]
            )
            for time, event in events:
                self._prune(min(time, clock))
                if isinstance(event, Incident):
                    listed += [event] if self._listings.take(event) else []
                elif isinstance(event, Scan):
                    self._points.look(event)
                elif not isinstance(event, Mapping):
                    self._follower.follow(time, event)
                elif refusal := self._matcher.match(event):
                    set_aside.append(refusal)
        self._follower.pass_on_overdue(clock, everything=is_last)
        merged, self._register.merged = self._register.merged, {}
        return Routing(
            self._register.take_observations(),
            self.age(now),
            Detections.concatenate(hot_spots.to_detections(rows, release) for release, rows in fresh.items()),
            tuple(set_aside),
            tuple(listed),
            merged,
        )

    def age(self, now: datetime) -> dict[str, Identity]:
        """The fires whose status has changed. Routing goes by the observations' times, never by status."""
        return self._register.take_identities(int(now.timestamp()))

    def set_dormant(self, now: datetime) -> tuple[dict[str, bytes | None], dict[str, Any]] | None:
        """Once many fires have ended: files that hold them, and the snapshot for a tracker to replace this one."""
        register = self._register
        if len(ended := register.ended(int(now.timestamp()))) < FIRES_A_SEGMENT:
            return None
        files, segments = register.dormant.files_with(ended, bytes(self._matcher.keys))
        for fire, _, _ in ended:
            del register.fires[fire.id]
        return files, self.snapshot() | {"dormant": segments, "perimeters": b""}

    def snapshot(self) -> dict[str, Any]:
        packed = self._register.pack()
        return {
            "fires": np.frombuffer(b"".join(packed), np.uint8),
            "fire_ends": np.cumsum([len(blob) for blob in packed], dtype=np.int64),
            "candidates": self._candidates.rows().view(np.uint8),
            "sources": self._sources.table(),
            "perimeters": bytes(self._matcher.keys),
            "listings": self._listings.snapshot(),
            "pruned_day": self._pruned_day,
            "dormant": self._register.dormant.segments,
        }

    @classmethod
    def rebuild(
        cls,
        options: TrackingOptions,
        fires: Iterable[tuple[Identity, list[Perimeter], Detections]],
        archive: Detections,
        incidents: Iterable[Incident] = (),
    ) -> "Tracker":
        """From what the store holds. Fixed sources that no archive flagged are learnt anew."""
        tracker, rows = cls(options), hot_spots.to_rows(archive)
        newest = int(rows["time"].max(initial=0))
        attached, incidents = [np.empty(0, ROW)], list(incidents)
        first_listed = {prefix_of(item.feed) + item.source_id: item for item in reversed(incidents)}
        for identity, perimeters, detections in fires:
            spots = hot_spots.to_rows(detections)
            attached.append(spots[spots["time"] >= newest - WAITS_S])
            if perimeters:
                tracker._restore(identity, perimeters, spots)
            else:
                listings = (first_listed[alias] for alias in identity.aliases if alias in first_listed)
                tracker._restore_point(identity, next(listings, None), spots)
        for incident in incidents:
            tracker._listings.take(incident, may_start=False)
        tracker._register.take_observations()
        flagged = rows[(rows["source_type"] > 0) & (rows["time"] >= newest - FLAGGED_DAYS * DAY)]
        points, pixels = hot_spots.points_of(flagged), hot_spots.pixel_sizes(flagged)
        tracker._sources.add_fixed(points, pixels, newest, FLAGGED_DAYS)
        recent = rows[(rows["source_type"] <= 0) & (rows["time"] >= newest - WAITS_S)]
        tracker._candidates.add(recent, hot_spots.points_of(recent))
        tracker._candidates.remove(np.concatenate(attached, dtype=ROW))
        return tracker

    def _restore(self, identity: Identity, perimeters: list[Perimeter], spots: Rows) -> None:
        mappings = sorted((Mapping("", perimeter) for perimeter in perimeters), key=lambda m: m.time)
        drawn = [m for m in mappings if m.perimeter.time_basis != "unchanged"] or mappings[:1]
        mapped = [m for m in drawn if m.perimeter.origin != TRACKED or m.perimeter.source_id != identity.id]
        first, last = drawn[0], drawn[-1]
        fire = Fire(identity.id, first.plane, shapely.Polygon(), first.time, last.time, outlined=last.time)
        fire.name, fire.aliases, fire.status = identity.name, tuple(identity.aliases), identity.status
        for mapping in mapped:
            own = [alias for alias in fire.aliases if alias.partition(":")[2] == mapping.perimeter.source_id]
            for owner in (fire.id, *own):
                self._matcher.is_news(mapping.key(owner))
        if mapped:
            self._matcher.reshape(fire, mapped[-1])
            fire.listed = mappings[-1].time
        if last not in mapped:
            fire.shape = fire.plane.from_degrees(last.perimeter.geometry)
        fire.note_growth(last.time)
        self._put_back(fire, identity, spots)

    def _restore_point(self, identity: Identity, listing: Incident | None, spots: Rows) -> None:
        if listing:
            place, first = (listing.lon, listing.lat), int(listing.time.timestamp())
        elif len(spots):
            place, first = (float(spots["lon"][0]), float(spots["lat"][0])), int(spots["time"][0])
        else:
            return
        fire = Fire(identity.id, Plane(*place), shapely.Polygon(), first, first, identity.name)
        fire.aliases, fire.status = tuple(identity.aliases), identity.status
        self._put_back(fire, identity, spots)

    def _put_back(self, fire: Fire, identity: Identity, spots: Rows) -> None:
        fire.merged_into, fire.confirmed = identity.merged_into, identity.confirmed
        fire.active = int(spots["time"].max(initial=fire.active))
        if identity.withdrawn_at:
            fire.expires = int(datetime.fromisoformat(identity.withdrawn_at).timestamp())
        elif not fire.confirmed:
            fire.on_trial, fire.expires = fire.first, fire.active + DARK_S
        fine = hot_spots.pixel_sizes(spots) <= COARSE_PIXEL_M
        fire.finely_seen = int(spots["time"][fine].max(initial=fire.finely_seen))
        fire.remember(spots)
        self._register.put(fire)

    def _prune(self, time: int) -> None:
        """Once for each day of data. It spares a further day, for overpasses that come late."""
        if time // DAY != self._pruned_day:
            self._pruned_day = time // DAY
            self._register.dormant.prune((self._pruned_day - 1) * DAY)
            for memory in (self._register, self._candidates, self._sources, self._listings):
                memory.prune(time - DAY)


def _usable(feed: str, batch: Batch, latest: int) -> tuple[list[Mapping], NDArray[np.bool_], list[SetAside]]:
    """Perimeters in an order that ignores the given one, the sound hot spots, and what cannot be true."""
    mappings = [Mapping(perimeter.feed or feed, perimeter) for perimeter in batch.perimeters]
    # Of ids that give one slug, the one that already is that slug comes first and keeps it.
    mappings.sort(
        key=lambda m: (m.time, not is_safe(m.perimeter.source_id), m.alias, m.perimeter.geometry.area)
    )
    set_aside = [
        SetAside(m.alias, _IN_THE_FUTURE, iso(m.perimeter.time)) for m in mappings if m.time > latest
    ]
    set_aside += [
        SetAside(f"{feed}:{incident.source_id}", _IN_THE_FUTURE, iso(incident.time))
        for incident in batch.incidents
        if incident.time.timestamp() > latest
    ]
    rows = hot_spots.to_rows(batch.detections)
    placed = np.isfinite(rows["lon"]) & (np.abs(rows["lat"]) <= 90) & ~np.isnat(batch.detections.time)
    future = rows["time"] > latest
    for bad, reason in ((~placed, "without a valid place or time"), (placed & future, _IN_THE_FUTURE)):
        if bad.any():
            set_aside.append(SetAside(feed, f"{bad.sum()} hot spots {reason}"))
    return [m for m in mappings if m.time <= latest], placed & ~future, set_aside
