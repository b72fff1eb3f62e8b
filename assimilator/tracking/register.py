"""All remembered fires, found by id, source or place, and the news about them."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime

import shapely

from assimilator.tracking.dormant import Dormant
from assimilator.tracking.fire import HANDED_OVER_S, Fire
from assimilator.tracking.hot_spots import DAY, Rows, split_overpasses, to_detections
from assimilator.tracking.identity import Identity, Routed, Status
from assimilator.tracking.options import TrackingOptions
from assimilator.tracking.sphere import BallIndex, Point
from state.observations import Incident, Perimeter

TRACKED = "tracked"
WAKES_WITHIN_DAYS = 90  # later, hot spots on the same ground are another fire
WITHDRAWN_KEPT_DAYS = 7


def source_key(source_id: str) -> str:
    """Feeds spell one GUID with and without braces, and in either case."""
    return source_id.strip("{} ").casefold()


class _Fires(dict[str, Fire]):
    """The id of a dormant fire is taken too."""

    def __init__(self, dormant: Dormant) -> None:
        self._dormant = dormant

    def __contains__(self, id: object) -> bool:
        return super().__contains__(id) or self._dormant.has_id(str(id))


class Register:
    def __init__(self, options: TrackingOptions, packed: Iterable[bytes], dormant: Dormant) -> None:
        self.options, self.dormant = options, dormant
        self.fires = _Fires(dormant)
        self._by_source: dict[str, set[str]] = {}
        self._places: BallIndex[str] = BallIndex(25_000)
        self._points: BallIndex[str] = BallIndex(25_000)  # those with no outline
        self.holding: set[str] = set()  # the fires that hold scans
        self._packed: dict[str, bytes] = {}
        self._changed: dict[str, Fire] = {}  # those to report, whatever their status
        self._observations: dict[str, list[Routed]] = {}
        self.release: datetime | None = None  # when the observations in hand became known
        self.merged: dict[str, datetime] = {}  # by fire id: the release that merged it
        for blob in packed:
            fire = Fire.unpack(blob)
            self.put(fire)
            self._packed[fire.id] = blob

    def put(self, fire: Fire) -> None:
        """Follows every change to a fire."""
        self.fires[fire.id] = fire
        self._packed.pop(fire.id, None)
        if fire.is_point:
            self._points.put(fire.id, *fire.ball)
        elif not fire.shape.is_empty:
            self._places.put(fire.id, *fire.ball)
            self._points.discard(fire.id)
        (self.holding.add if len(fire.held) else self.holding.discard)(fire.id)
        for alias in fire.aliases:
            self._by_source.setdefault(source_key(alias.partition(":")[2]), set()).add(fire.id)

    def with_source(self, source_id: str) -> list[Fire]:
        self._wake(self.dormant.wake_source(source_key(source_id)))
        return [self.fires[id] for id in sorted(self._by_source.get(source_key(source_id), ()))]

    def near(self, centre: Point, radius: float) -> list[Fire]:
        self._wake(self.dormant.wake_near(centre, radius))
        return [self.fires[id] for id in self._places.near(centre, radius)]

    def points_near(self, centre: Point, radius: float) -> list[Fire]:
        self._wake(self.dormant.wake_near(centre, radius))
        return [self.fires[id] for id in self._points.near(centre, radius)]

    def points(self) -> list[Fire]:
        return [self.fires[id] for id in self._points.balls]

    def neighbours(self, fire: Fire, days: float, time: int, metres: float = 0.0) -> list[Fire]:
        """The other unmerged fires that may touch this one, and were alive within so many days."""
        centre, radius = self._places.balls[fire.id]
        close = self.near(centre, radius + metres)
        return [f for f in close if f is not fire and not f.merged_into and f.idle_days(time) <= days]

    def merge(self, fire: Fire, into: Fire) -> None:
        if not fire.shape.is_empty:
            into.shape = shapely.union(into.shape, into.plane.from_plane(fire.shape, fire.plane))
        fire.merged_into, fire.recent, fire.held = into.id, fire.recent[:0], fire.held[:0]
        if self.release:
            self.merged[fire.id] = self.release
        self.announce(fire)
        self.put(fire)
        self.put(into)

    def announce(self, fire: Fire) -> None:
        self._changed[fire.id] = fire

    def deliver(self, fire: Fire, observation: Perimeter | Incident) -> None:
        """Whenever it was first seen, it is news to this fire only now."""
        self._observations.setdefault(fire.id, []).append(replace(observation, first_seen=self.release))

    def deliver_outline(self, fire: Fire, time: int) -> None:
        """A late overpass revises the newest perimeter: dated earlier, it would hold later growth."""
        if not (shape := fire.plane.to_degrees(fire.shape)).is_empty:
            fire.outlined = max(fire.outlined, time)
            when = datetime.fromtimestamp(fire.outlined, UTC)
            self.deliver(fire, Perimeter(fire.id, when, shape, fire.name, TRACKED))

    def deliver_rows(self, fire: Fire, rows: Rows) -> None:
        self._observations.setdefault(fire.id, []).append(to_detections(rows, self.release))

    def deliver_overpasses(self, fire: Fire, rows: Rows) -> None:
        for overpass in split_overpasses(rows):
            self.deliver_rows(fire, overpass)

    def take_observations(self) -> dict[str, list[Routed]]:
        observations, self._observations = self._observations, {}
        return observations

    def take_identities(self, now: int) -> dict[str, Identity]:
        """Those that are new or have changed, by observations or by the passing of time."""
        changed, self._changed = self._changed, {}
        for fire in [*map(self.fires.__getitem__, self._places.balls), *self.points(), *changed.values()]:
            status = self._status(fire, now)
            if status != fire.status:
                fire.status = status
                changed[fire.id] = fire
                self._packed.pop(fire.id, None)
        return {id: changed[id].identity for id in sorted(changed)}

    def _status(self, fire: Fire, now: int) -> Status:
        idle_days = (now - fire.active) / DAY
        if fire.merged_into:
            return "merged"
        if fire.is_withdrawn(now):
            return "withdrawn"
        if idle_days > self.options.retire_days or fire.is_out:
            return "retired"
        return "quiet" if idle_days > self.options.quiet_days else "active"

    def prune(self, time: int) -> None:
        """Of an old fire only what keeps a feed's id stable is kept: its id, aliases, place and times."""
        for fire in [*(self.fires[id] for id in self._places.balls), *self.points()]:
            if len(fire.recent) and time - fire.active > HANDED_OVER_S:
                fire.recent = fire.recent[:0]
                self._packed.pop(fire.id, None)
            kept_days = WAKES_WITHIN_DAYS if fire.confirmed else WITHDRAWN_KEPT_DAYS
            if time - max(fire.active, fire.listed) > kept_days * DAY:
                self._places.discard(fire.id)
                self._points.discard(fire.id)
                self.holding.discard(fire.id)
                self._packed.pop(fire.id, None)
                fire.shape = shapely.Polygon()
                if fire.status not in ("retired", "merged", "withdrawn"):
                    self.announce(fire)
                if not fire.aliases:
                    del self.fires[fire.id]

    def ended(self, now: int) -> list[tuple[Fire, int, set[str]]]:
        """Those that no feed lists any more, each with when its place is forgotten, and its sources."""
        return [
            (fire, last + WAKES_WITHIN_DAYS * DAY, {source_key(a.partition(":")[2]) for a in fire.aliases})
            for fire in self.fires.values()
            if fire.status not in ("active", "quiet")
            and now - (last := max(fire.active, fire.listed)) > self.options.retire_days * DAY
        ]

    def _wake(self, fires: Iterable[Fire]) -> None:
        for fire in fires:
            if self.fires.get(fire.id) is None:
                self.put(fire)

    def pack(self) -> list[bytes]:
        for id in self.fires.keys() - self._packed.keys():
            self._packed[id] = self.fires[id].pack()
        return [self._packed[id] for id in self.fires]
