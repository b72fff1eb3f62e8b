"""Follows fires from overpass to overpass: attaches hot spots, starts and merges fires, draws perimeters."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.tracking import outline, scans
from assimilator.tracking.candidates import Candidates, is_fire, is_fixed
from assimilator.tracking.fire import HANDED_OVER_S, NEVER, Fire
from assimilator.tracking.hot_spots import (
    COARSE_PIXEL_M,
    DAY,
    FINE_LINK_M,
    ROW,
    Cluster,
    Rows,
    pixel_sizes,
    points_of,
)
from assimilator.tracking.listings import Listings
from assimilator.tracking.non_wildfire_heat import LEARNT_DAYS, Sources
from assimilator.tracking.points import Points
from assimilator.tracking.register import WAKES_WITHIN_DAYS, Register

ACTIVE_REACH_M, IDLE_REACH_M = 2500.0, 1000.0  # from a perimeter to its hot spots, as in NASA FEDS
LONGEST_RUN_M = 10_000.0  # between two sightings of a mapped fire; a guess
RUNS_WITHIN_DAYS = 2
STILL_DAYS = 10  # a fire that is alight on so many days without growing is a fixed source

Seen = dict[Fire, list[Rows]]  # in one overpass


@dataclass
class Follower:
    register: Register
    candidates: Candidates
    sources: Sources
    listings: Listings
    points: Points

    def follow(self, time: int, clusters: list[Cluster]) -> None:
        """Takes in one overpass."""
        seen: Seen = {}
        unexplained = [c for cluster in clusters if (c := self.sources.without_fixed(cluster, time))]
        loose = [cluster for cluster in unexplained if not self._attach(cluster, time, seen)]
        for fire, parts in seen.items():
            self._extend(fire, _joined(parts), time)
        for cluster in loose:
            self._place(cluster, time, seen)
        for fire in list(seen):
            self._merge_touching(fire, time, seen)
        for fire, parts in seen.items():
            self._report(fire, _joined(parts))

    def pass_on_overdue(self, now: int, everything: bool = False) -> None:
        """Each fire's held scans, as of the time that they fell due."""
        release = self.register.release
        for fire in [self.register.fires[id] for id in sorted(self.register.holding)]:
            if (due := scans.overdue_at(fire)) < now or everything:
                self.register.release = datetime.fromtimestamp(min(due, now), UTC)
                self._pass_on(fire, min(due, now))
        self.register.release = release

    def _attach(self, cluster: Cluster, time: int, seen: Seen) -> bool:
        """Gives each hot spot to the nearest of the fires that reach its cluster, active ones first."""
        if not self.register.near(cluster.centre, cluster.radius + LONGEST_RUN_M):
            return False
        options = self.register.options
        fires = self._reaching(cluster, time, options.quiet_days, ACTIVE_REACH_M)
        fires = fires or self._reaching(cluster, time, options.retire_days, IDLE_REACH_M)
        fires = fires or self._running_to(cluster, time)
        if len(fires) == 1:
            seen.setdefault(fires[0], []).append(cluster.rows)
        elif fires:
            nearest = np.argmin([fire.distances(cluster.points) for fire in fires], axis=0)
            for index in np.unique(nearest):
                seen.setdefault(fires[index], []).append(cluster.rows[nearest == index])
        return bool(fires)

    def _reaching(
        self, cluster: Cluster, time: int, days: float, reach: float, confirmed: bool = True
    ) -> list[Fire]:
        """Those that a feed maps come first, so that they win a tie."""
        fires = [
            fire
            for fire in self.register.near(cluster.centre, cluster.radius + reach)
            if not fire.merged_into
            and (fire.confirmed or not confirmed)
            and fire.idle_days(time) <= days
            and fire.first - time <= (HANDED_OVER_S if fire.aliases else DAY)
            and _within(fire, cluster.points, reach).any()
        ]
        return sorted(fires, key=lambda fire: (not fire.aliases, -fire.active))

    def _running_to(self, cluster: Cluster, time: int) -> list[Fire]:
        """A large mapped fire can run its own width beyond a stale perimeter between two overpasses."""
        return [
            fire
            for fire in self._reaching(cluster, time, RUNS_WITHIN_DAYS, LONGEST_RUN_M)
            if fire.is_mapped and _within(fire, cluster.points, fire.shape.area**0.5).any()
        ]

    def _place(self, cluster: Cluster, time: int, seen: Seen) -> None:
        """A loose cluster joins a fire that has just reached it, starts or wakes one, or waits."""
        reached: Seen = {}
        if not (seen and self._attach(cluster, time, reached)):
            if self.sources.is_prescribed(cluster, time):
                return
            earlier = self.candidates.near(cluster.centre, cluster.radius + FINE_LINK_M, time)
            if is_fire(cluster, earlier):
                reached[self._start(cluster, earlier, time)] = [cluster.rows]
            elif is_fixed(earlier, time) and not any(f.confirmed for f in self.points.at(cluster, time)):
                self.sources.add_fixed(cluster.points, pixel_sizes(cluster.rows), time, LEARNT_DAYS)
            else:
                self.candidates.add(cluster.rows, cluster.points)
                if point := self.points.take_heat(cluster, earlier, time):
                    seen.setdefault(point, []).append(cluster.rows)
        for fire, parts in reached.items():
            self._extend(fire, _joined(parts), time)
            seen.setdefault(fire, []).extend(parts)

    def _start(self, cluster: Cluster, earlier: Rows, time: int) -> Fire:
        self.candidates.remove(earlier)
        if retired := self._reaching(cluster, time, WAKES_WITHIN_DAYS, IDLE_REACH_M, confirmed=False):
            fire, earlier = retired[0], earlier[:0]
        else:
            fire = next(iter(self.points.at(cluster, time)), None) or self.points.start_tracked(
                cluster, earlier
            )
        if not (retired and fire.confirmed):
            fire.on_trial = time
            self.points.confirm(fire)
        if len(earlier):
            self._extend(fire, earlier, time)
            self.register.deliver_overpasses(fire, unseen := fire.unseen(earlier))
            fire.remember(unseen)
        return fire

    def _extend(self, fire: Fire, rows: Rows, time: int) -> None:
        """Coarse pixels blur an outline, so they shape it only after a day without fine ones."""
        last, pixel = int(rows["time"].max()), pixel_sizes(rows)
        if last // DAY > fire.active // DAY:
            fire.still_days += 1
        fire.active = max(fire.active, last)
        fine = pixel <= COARSE_PIXEL_M
        if fine.any():
            fire.finely_seen = max(fire.finely_seen, last)
        if time - fire.finely_seen <= DAY:
            rows, pixel = rows[fine], pixel[fine]
        points = points_of(rows)
        # A pixel astride a mapped perimeter is no sign that the fire has crossed it.
        outside = ~_within(fire, points, pixel if fire.is_mapped else 0.0)
        fire.shape = outline.grow(fire.shape, fire.plane.flatten(points[outside]), pixel[outside])
        self.register.put(fire)

    def _merge_touching(self, fire: Fire, time: int, seen: Seen) -> None:
        """Of two active fires that touch, the mapped or else the larger goes on. Mapped fires stay apart."""
        if fire.merged_into or fire.is_point:
            return
        for point in self.points.near(fire.ball[0], fire.ball[1] + ACTIVE_REACH_M, time):
            centre, radius = point.ball
            if not point.aliases and _within(fire, np.array([centre]), radius + ACTIVE_REACH_M).any():
                self.register.merge(point, fire)
                seen.pop(point, None)
        for other in self.register.neighbours(fire, self.register.options.quiet_days, time):
            if (fire.aliases and other.aliases) or other.first > time or not other.confirmed:
                continue
            smaller, larger = sorted([fire, other], key=lambda f: (bool(f.aliases), f.shape.area))
            if larger.shape.intersects(larger.plane.from_plane(smaller.shape, smaller.plane)):
                larger.active = max(larger.active, smaller.active)
                if larger.is_mapped:
                    self.register.deliver_overpasses(larger, smaller.recent)
                self.register.merge(smaller, larger)
                if smaller in seen:
                    seen.setdefault(larger, []).extend(seen.pop(smaller))
                fire = larger

    def _report(self, fire: Fire, rows: Rows) -> None:
        time = int(rows["time"].max())
        now = int(self.register.release.timestamp()) if self.register.release else time
        fire.remember(rows)
        if scans.gather(fire, rows, now) or (fire.outlined == NEVER and not fire.is_point):
            self._pass_on(fire, now)
        else:
            self.register.put(fire)

    def _pass_on(self, fire: Fire, now: int) -> None:
        """Its hot spots, and its outline if that is news."""
        rows = scans.take(fire, now)
        time = int(rows["time"].max())
        self.register.deliver_rows(fire, rows)
        self.points.withdraw_if_fixed(fire, time)
        if not fire.is_point:
            self._draw(fire, rows, time)
        self.register.put(fire)

    def _draw(self, fire: Fire, rows: Rows, time: int) -> None:
        grew = fire.note_growth(time)
        if fire.still_days >= STILL_DAYS:
            self.sources.add_fixed(points_of(rows), pixel_sizes(rows), time, LEARNT_DAYS)
        if fire.is_mapped:
            outlined = grew and self.listings.is_dropped(fire, time)
        else:
            outlined = grew or fire.outlined == NEVER or not time - DAY <= fire.finely_seen < time
        if outlined:
            self.register.deliver_outline(fire, time)


def _joined(parts: list[Rows]) -> Rows:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=ROW)


def _within(fire: Fire, points: NDArray[np.float64], metres: float | NDArray) -> NDArray[np.bool_]:
    shapely.prepare(fire.shape)
    return shapely.dwithin(fire.shape, shapely.points(fire.plane.flatten(points)), metres)
