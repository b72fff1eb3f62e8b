"""Fires with no outline: those that an agency reports as a point, and provisional ones from strong heat."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from assimilator.tracking import fixed_heat
from assimilator.tracking.fire import HANDED_OVER_S, NEVER, Fire
from assimilator.tracking.hot_spots import DAY, Cluster, Rows, pixel_sizes, points_of
from assimilator.tracking.identity import free_id, place_name, slug
from assimilator.tracking.non_wildfire_heat import LEARNT_DAYS, Sources
from assimilator.tracking.register import Register
from assimilator.tracking.sphere import Plane, Point, on_sphere
from state.geostationary import Scan
from state.observations import Incident

# All guesses, but for the first: nine in ten reported points are corrected by less.
POINT_REACH_M = 1000.0
APART_M = 5000.0  # heat that is nearer to a burning outline is that fire's, seen askew, or its spot fire
UNDOUBTED_MW = 300.0  # seen twice, it confirms a fire
DARK_S = DAY  # without heat, after which a provisional fire is withdrawn
CLEAR_S = 6 * 3600  # the same, under a clear sky that a geostationary satellite watches
TRIAL_S = 2 * DAY  # the longest that a fire stays provisional, and that it is tested for being a fixed source
_LONGEST_LOOK_S = 900


@dataclass
class Points:
    register: Register
    sources: Sources

    def start_reported(self, incident: Incident, alias: str) -> Fire:
        """Under its own id, unless it lies on a fire that another feed has mapped or reported."""
        time = int(incident.time.timestamp())
        fire = self._named_by_another_feed(incident, alias.partition(":")[0] + ":")
        if fire is None:
            id = free_id(incident.source_id, time, self.register.fires)
            known = int(self.register.release.timestamp()) if self.register.release else time
            fire = Fire(id, Plane(incident.lon, incident.lat), shapely.Polygon(), time, max(time, known))
        fire.aliases += (alias,)
        self.register.announce(fire)
        return fire

    def follow_report(self, fire: Fire, incident: Incident) -> bool:
        """Of a point fire. True if it has taken over the outline of a fire that was tracked there."""
        time = int(incident.time.timestamp())
        if fire.plane.origin != (incident.lon, incident.lat):
            fire.plane = Plane(incident.lon, incident.lat)
        fire.expires = time if incident.status == "out" else NEVER
        if fire.merged_into or incident.status == "out":
            return False
        centre, radius = fire.ball
        others = [*self.register.near(centre, radius + POINT_REACH_M), *self.near(centre, radius, time)]
        for other in others:
            unnamed = not (other.aliases or other.merged_into or other.is_withdrawn(time))
            # A fire that has burnt for long is not the one that was found today.
            same_age = abs(other.first - fire.first) <= HANDED_OVER_S or radius > POINT_REACH_M
            if unnamed and other.idle_days(time) * DAY <= HANDED_OVER_S and same_age and _is_at(other, fire):
                self.take_over(other, fire)
        return not fire.is_point

    def note_burn(self, incident: Incident) -> None:
        """So that the heat of a prescribed burn starts no fire."""
        time, (x, y, z) = int(incident.time.timestamp()), on_sphere(incident.lon, incident.lat).tolist()
        if not self.sources.has_burn((x, y, z), time):
            radius = max(math.sqrt((incident.reported_ha or 0) * 1e4), POINT_REACH_M)
            self.sources.add_burn((x, y, z), radius, time, self.register.options.retire_days)

    def take_over(self, other: Fire, fire: Fire) -> None:
        recent = fire.unseen(other.recent)
        self.register.deliver_overpasses(fire, recent)
        fire.active, fire.finely_seen = (
            max(fire.active, other.active),
            max(fire.finely_seen, other.finely_seen),
        )
        fire.remember(recent)
        self.register.merge(other, fire)

    def near(self, centre: Point, radius: float, time: int) -> list[Fire]:
        """Those that heat or a report in a ball may be of: reported ones first, then the nearest."""
        fires = [
            fire
            for fire in self.register.points_near(centre, radius + POINT_REACH_M)
            if not fire.merged_into
            and fire.first - time <= HANDED_OVER_S
            and time - max(fire.active, fire.listed) <= self.register.options.quiet_days * DAY
            and not fire.is_out
        ]
        return sorted(
            fires, key=lambda f: (not f.aliases, f.is_withdrawn(time), math.dist(centre, f.ball[0]))
        )

    def at(self, cluster: Cluster, time: int) -> list[Fire]:
        return self.near(cluster.centre, cluster.radius + float(pixel_sizes(cluster.rows).max()), time)

    def take_heat(self, cluster: Cluster, earlier: Rows, time: int) -> Fire | None:
        """The point fire that is told of a cluster which is too small for an outline."""
        power = float(np.nansum(cluster.rows["frp"][cluster.rows["confidence"] != 0]))
        is_strong = power >= self.register.options.provisional_mw
        if fires := self.at(cluster, time):
            fire = fires[0]
        elif is_strong and self._may_start(cluster, earlier, time):
            fire = self.start_tracked(cluster, earlier)
            fire.confirmed, fire.on_trial = False, time
            self.register.deliver_overpasses(fire, earlier)
            fire.remember(earlier)
        else:
            return None
        if not fire.confirmed:
            self._weigh(fire, power, time)
        fire.active, fire.peak_mw = max(fire.active, time), max(fire.peak_mw, power)
        fire.pixel_m = min(fire.pixel_m or math.inf, float(pixel_sizes(cluster.rows).min()))
        self.register.put(fire)
        return None if fire.is_withdrawn(time) else fire

    def start_tracked(self, cluster: Cluster, earlier: Rows) -> Fire:
        first = (earlier if len(earlier) else cluster.rows)[0]
        lon, lat, began = float(first["lon"]), float(first["lat"]), int(first["time"])
        id = free_id(place_name(lon, lat, began), began, self.register.fires)
        fire = Fire(id, Plane(lon, lat), shapely.Polygon(), first=began, active=began)
        self.register.announce(fire)
        return fire

    def confirm(self, fire: Fire) -> None:
        fire.confirmed, fire.expires = True, NEVER
        self.register.announce(fire)

    def withdraw_if_fixed(self, fire: Fire, time: int) -> None:
        if (
            not fire.aliases
            and time - fire.on_trial <= TRIAL_S
            and fixed_heat.shipped().is_fixed(fire.recent)
        ):
            self.sources.add_fixed(points_of(fire.recent), pixel_sizes(fire.recent), time, LEARNT_DAYS)
            fire.confirmed, fire.expires, fire.on_trial = False, time, NEVER
            self.register.announce(fire)

    def look(self, scan: Scan) -> None:
        """A clear view of no fire shortens a provisional fire's wait, and cloud lengthens it."""
        time = int(scan.time.timestamp())
        fires = [f for f in self.register.points() if not f.confirmed and f.active < time < f.expires]
        if not fires:
            return
        views = scan.sky(*np.array([fire.plane.origin for fire in fires]).T)
        for fire, is_clear, is_cloudy in zip(fires, *views, strict=True):
            if is_clear and time > (last := max(fire.looked_at, fire.active)):
                fire.clear_s, fire.looked_at = fire.clear_s + min(time - last, _LONGEST_LOOK_S), time
                fire.expires = time if fire.clear_s >= CLEAR_S else fire.expires
            elif is_cloudy:
                fire.expires = min(max(fire.expires, time + CLEAR_S), fire.on_trial + TRIAL_S)
            self.register.put(fire)

    def _weigh(self, fire: Fire, power: float, time: int) -> None:
        """New heat keeps a provisional fire to the end of its trial. After that it must be twice as strong."""
        if min(power, fire.peak_mw) >= UNDOUBTED_MW:
            self.confirm(fire)
            return
        if time - fire.on_trial > TRIAL_S and power >= max(
            2 * fire.peak_mw, self.register.options.provisional_mw
        ):
            fire.on_trial = time
        if time - fire.on_trial <= TRIAL_S:
            fire.expires, fire.clear_s = max(fire.expires, min(time + DARK_S, fire.on_trial + TRIAL_S)), 0

    def _may_start(self, cluster: Cluster, earlier: Rows, time: int) -> bool:
        for fire in self.register.near(cluster.centre, cluster.radius + APART_M):
            is_burning = fire.idle_days(time) <= self.register.options.quiet_days
            if is_burning and fire.distances(cluster.points).min() <= APART_M:
                return False
        return not fixed_heat.shipped().is_fixed(np.concatenate([earlier, cluster.rows]))

    def _named_by_another_feed(self, incident: Incident, prefix: str) -> Fire | None:
        time, name = int(incident.time.timestamp()), slug(incident.name)
        place = on_sphere([incident.lon], [incident.lat])
        centre = tuple(place[0].tolist())
        matches = [
            (metres, fire.id)
            for fire in (*self.register.near(centre, POINT_REACH_M), *self.near(centre, 0, time))
            if fire.aliases
            and not fire.merged_into
            and fire.idle_days(time) <= self.register.options.quiet_days
            if not any(alias.startswith(prefix) for alias in fire.aliases)
            if not (name and fire.name) or name == slug(fire.name)
            if (metres := fire.distances(place)[0]) <= POINT_REACH_M
        ]
        return self.register.fires[min(matches)[1]] if matches else None


def _is_at(other: Fire, fire: Fire) -> bool:
    centre, radius = fire.ball
    return bool(other.distances(np.array([centre]))[0] <= radius + POINT_REACH_M)
