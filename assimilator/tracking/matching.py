"""Which fire a feed's perimeter shows."""

import hashlib
import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from assimilator.tracking.candidates import Candidates
from assimilator.tracking.fire import HANDED_OVER_S, Fire
from assimilator.tracking.following import ACTIVE_REACH_M, IDLE_REACH_M
from assimilator.tracking.hot_spots import DAY, ROW, VIIRS_PIXEL_M, points_of
from assimilator.tracking.identity import free_id, place_name, slug
from assimilator.tracking.listings import (
    SAME_ID_WITHIN_M,
    SAME_ID_WITHIN_S,
    Listings,
    metres_between,
    prefix_of,
)
from assimilator.tracking.non_wildfire_heat import Sources
from assimilator.tracking.register import Register
from assimilator.tracking.sphere import Plane, Point
from state import geometry
from state.observations import Perimeter, SetAside, iso

ROW_ID_ORIGINS = ("firis", "cwfis")  # their ids name a flight or a day's polygon, not a fire
RENUMBERING_ORIGINS = ("feds",)  # starts afresh at New Year, and numbers a fire in each region that holds it
RENUMBERED_WITHIN_S = 6 * DAY  # FEDS ends a fire after 5 days without hot spots, and dates in local time
RENUMBERED_WITHIN_M = 1000.0
NAMESAKE_WITHIN_M = 5000.0
STRONG_OVERLAP = 0.5  # of the smaller shape
ENGULFED = 0.9
MOST_ALIASES = 32


@dataclass(eq=False)
class Mapping:
    """A perimeter from a feed, in the tracker's terms."""

    feed: str
    perimeter: Perimeter

    def __post_init__(self) -> None:
        self.time = math.floor(self.perimeter.time.timestamp())
        self.prefix = prefix_of(self.feed)
        self.alias = self.prefix + self.perimeter.source_id
        self.names_a_fire = bool(self.perimeter.source_id) and self.perimeter.origin not in ROW_ID_ORIGINS
        self.may_be_renumbered = self.perimeter.origin in RENUMBERING_ORIGINS

    @cached_property
    def plane(self) -> Plane:
        return Plane(*geometry.box_centre(geometry.box_of(self.perimeter.geometry)))

    @cached_property
    def shape(self) -> Geometry:
        """No finer than matching needs, to keep the snapshot small."""
        exact = self.plane.from_degrees(self.perimeter.geometry)
        simple = geometry.make_valid(exact.simplify(min(math.sqrt(exact.area) / 50, VIIRS_PIXEL_M / 4)))
        return shapely.Point(0, 0).buffer(1) if simple.is_empty else simple

    @cached_property
    def ball(self) -> tuple[Point, float]:
        return self.plane.ball(self.shape)

    @cached_property
    def digest(self) -> str:
        return geometry.digest(self.perimeter.geometry)

    def key(self, owner: str) -> bytes:
        text = f"{owner}/{self.time}/{self.digest}".encode(errors="replace")
        return hashlib.blake2b(text, digest_size=8).digest()

    def shape_of(self, fire: Fire) -> Geometry:
        return self.plane.from_plane(fire.shape, fire.plane)

    def metres_to(self, fire: Fire) -> float:
        return metres_between(fire, *self.ball)

    def metres_from_point(self, fire: Fire) -> float:
        return self.shape.distance(shapely.Point(self.plane.flatten(np.array(fire.ball[0]))))

    def continues_over_new_year(self, fire: Fire) -> bool:
        """A renumbered fire is drawn from the new year's hot spots alone, so it may only lie beside its burn."""
        year = datetime.fromtimestamp(self.time + DAY, UTC).year
        new_year = datetime(year, 1, 1, tzinfo=UTC).timestamp()
        return (
            self.may_be_renumbered
            and fire.first < new_year + DAY / 2
            and max(self.time - new_year, new_year - fire.active) <= RENUMBERED_WITHIN_S
            and bool(shapely.dwithin(self.shape, self.shape_of(fire), RENUMBERED_WITHIN_M))
        )

    def overlap(self, fire: Fire) -> tuple[float, float]:
        """The common area as a share of the union, and of the smaller shape."""
        other = self.shape_of(fire)
        common = self.shape.intersection(other).area
        if not common:
            return 0.0, 0.0
        return common / (self.shape.area + other.area - common), common / min(self.shape.area, other.area)


class Matcher:
    def __init__(
        self, register: Register, candidates: Candidates, sources: Sources, listings: Listings, keys: bytes
    ) -> None:
        self.listings = listings
        self.register, self.candidates, self.sources = register, candidates, sources
        self.keys = bytearray(keys)  # 8 bytes for each perimeter under its alias, and 8 under its fire
        self._known = {keys[i : i + 8] for i in range(0, len(keys), 8)}

    def match(self, mapping: Mapping) -> SetAside | None:
        """Takes in one perimeter."""
        if mapping.perimeter.prescribed and not self.register.options.include_prescribed:
            return self._leave_out(mapping)
        unchanged = mapping.perimeter.time_basis == "unchanged"
        if not unchanged and not self.is_news(mapping.key(mapping.alias)):
            return None
        fire = (
            self._by_id(mapping)
            or self._by_place(mapping)
            or self._by_point(mapping)
            or self._create(mapping)
        )
        self._label(fire, mapping)
        if unchanged:
            self.listings.note_listing(mapping.prefix, mapping.time)
        if fire.is_mapped and unchanged:
            if mapping.time > fire.listed:
                fire.listed = mapping.time
                self.register.deliver(fire, mapping.perimeter)
        elif self.is_news(mapping.key(fire.id)):
            self.reshape(fire, mapping)
            self._absorb(fire, mapping)
            self.register.deliver(fire, mapping.perimeter)
        self.register.put(fire)
        return None

    def is_news(self, key: bytes) -> bool:
        """True only the first time."""
        if key in self._known or self.register.dormant.has_key(key):
            return False
        self._known.add(key)
        self.keys += key
        return True

    def reshape(self, fire: Fire, mapping: Mapping) -> None:
        """The newest mapping replaces the shape, unless it shows only a part of the fire."""
        time = mapping.time
        if time >= fire.mapped or fire.shape.is_empty:
            shape = fire.plane.from_plane(mapping.shape, mapping.plane)
            is_whole = not fire.is_mapped or 2 * shape.area >= fire.shape.area
            fire.shape = shape if is_whole else shapely.union(shape, fire.shape)
            fire.note_growth(time)
            fire.grown_m2 = fire.shape.area
        if fire.merged_into and time > fire.mapped:
            fire.merged_into = None
            self.register.announce(fire)
        fire.first, fire.active = min(fire.first, time), max(fire.active, time)
        fire.mapped, fire.listed = max(fire.mapped, time), max(fire.listed, time)
        fire.outlined = max(fire.outlined, time)
        self.register.put(fire)

    def _leave_out(self, mapping: Mapping) -> SetAside | None:
        perimeter = mapping.perimeter
        if perimeter.time_basis == "unchanged" or not self.is_news(
            mapping.key("prescribed " + mapping.alias)
        ):
            return None
        for part in shapely.get_parts(mapping.shape):
            centre, radius = mapping.plane.ball(part)
            days = self.register.options.retire_days
            self.sources.add_burn(centre, radius + VIIRS_PIXEL_M, mapping.time, days)
        reason = "a prescribed burn; set include_prescribed under [tracking] to follow it"
        return SetAside(mapping.alias, reason, f"{perimeter.name} {iso(perimeter.time)}".strip())

    def _by_id(self, mapping: Mapping) -> Fire | None:
        """An id that comes again far away, or in another season, names another fire."""
        if not mapping.names_a_fire:
            return None
        matches = []
        for fire in self.register.with_source(mapping.perimeter.source_id):
            own = mapping.alias in fire.aliases
            gap = max(mapping.time - max(fire.listed, fire.active), fire.first - mapping.time, 0)
            if gap <= SAME_ID_WITHIN_S and (own or not _is_in_feed(fire, mapping)):
                metres = mapping.metres_to(fire)
                if metres <= (SAME_ID_WITHIN_M if own or not fire.is_mapped else NAMESAKE_WITHIN_M):
                    matches.append((not own, max(metres, 0), gap, fire.id))
        return self.register.fires[min(matches)[-1]] if matches else None

    def _by_place(self, mapping: Mapping) -> Fire | None:
        """The mapped fire that it overlaps best. A feed that tells two fires apart is believed,
        unless it is known to renumber them."""
        centre, radius = mapping.ball
        name, matches = slug(mapping.perimeter.name), []
        for fire in self.register.near(centre, radius + NAMESAKE_WITHIN_M):
            idle_days = min(fire.idle_days(mapping.time), abs(mapping.time - fire.listed) / DAY)
            in_feed = _is_in_feed(fire, mapping)
            if not fire.aliases or idle_days > self.register.options.retire_days:
                continue
            if in_feed and mapping.names_a_fire and not mapping.may_be_renumbered:
                continue
            of_union, of_smaller = mapping.overlap(fire)
            same_id = bool(mapping.perimeter.source_id) and mapping.alias in fire.aliases
            namesake = name == slug(fire.name) if name and fire.name else same_id
            named_apart = bool(name and fire.name) and not namesake
            overlaps = (of_union if named_apart else of_smaller) >= STRONG_OVERLAP
            if namesake or overlaps or mapping.continues_over_new_year(fire):
                matches.append((namesake, not fire.merged_into, of_union, fire.id))
        return self.register.fires[max(matches)[-1]] if matches else None

    def _by_point(self, mapping: Mapping) -> Fire | None:
        """The reported fire of its name nearby, or else the nearest that another feed puts on it."""
        (centre, radius), name, matches = mapping.ball, slug(mapping.perimeter.name), []
        for fire in self.listings.points.near(centre, radius + NAMESAKE_WITHIN_M, mapping.time):
            if fire.aliases:
                metres, namesake = mapping.metres_from_point(fire), bool(name) and name == slug(fire.name)
                told_apart = (name and fire.name) or (_is_in_feed(fire, mapping) and mapping.names_a_fire)
                if metres <= NAMESAKE_WITHIN_M if namesake else metres <= IDLE_REACH_M and not told_apart:
                    matches.append((not namesake, metres, -fire.reported_ha, fire.id))
        return self.register.fires[min(matches)[-1]] if matches else None

    def _create(self, mapping: Mapping) -> Fire:
        perimeter, time = mapping.perimeter, mapping.time
        wanted = perimeter.source_id if mapping.names_a_fire else perimeter.name or perimeter.source_id
        wanted = wanted or "fire" + place_name(*mapping.plane.origin, time).removeprefix("hs")
        id = free_id(wanted, time, self.register.fires)
        return Fire(id, mapping.plane, shapely.Polygon(), first=time, active=time)

    def _label(self, fire: Fire, mapping: Mapping) -> None:
        """The feed that named a fire first may rename it."""
        before, name = fire.identity, mapping.perimeter.name
        if mapping.alias not in fire.aliases and (mapping.names_a_fire or len(fire.aliases) < MOST_ALIASES):
            fire.aliases += (mapping.alias,)
        if name and (not fire.name or (mapping.alias == fire.aliases[0] and mapping.time >= fire.listed)):
            fire.name = name
        if fire.identity != before:
            self.register.announce(fire)

    def _absorb(self, fire: Fire, mapping: Mapping) -> None:
        """Merges the tracked fires at a perimeter into its fire, and the mapped ones that it engulfs."""
        if fire.merged_into:
            return
        time, spots = mapping.time, [np.empty(0, ROW)]
        for other in self.register.neighbours(fire, self.register.options.retire_days, time, IDLE_REACH_M):
            of_smaller = mapping.overlap(other)[1]
            if other.aliases:
                small = other.mapped < time and 2 * other.shape.area < mapping.shape.area
                if small and of_smaller >= ENGULFED:
                    self.register.merge(other, fire)
            elif of_smaller >= STRONG_OVERLAP or (
                other.idle_days(time) * DAY <= HANDED_OVER_S
                and mapping.shape.dwithin(mapping.shape_of(other), IDLE_REACH_M)
            ):
                spots.append(other.recent)
                fire.active = max(fire.active, other.active)
                self.register.merge(other, fire)
        for point in self.listings.points.near(*mapping.ball, time):
            metres = mapping.metres_from_point(point)
            if (
                metres == 0 and point.listed < time
                if point.aliases
                else metres <= point.ball[1] + IDLE_REACH_M
            ):
                self.register.merge(point, fire)
        fire.grown_m2 = max(fire.grown_m2, fire.shape.area) if len(spots) > 1 else fire.grown_m2
        waiting = self.candidates.near(mapping.ball[0], mapping.ball[1] + ACTIVE_REACH_M, time)
        places = shapely.points(mapping.plane.flatten(points_of(waiting)))
        spots.append(waiting[shapely.dwithin(mapping.shape, places, ACTIVE_REACH_M)])
        self.candidates.remove(spots[-1])
        rows, fire.recent = fire.unseen(np.concatenate(spots, dtype=ROW)), fire.recent[:0]
        self.register.deliver_overpasses(fire, rows[rows["time"] > time - HANDED_OVER_S])


def _is_in_feed(fire: Fire, mapping: Mapping) -> bool:
    return any(alias.startswith(mapping.prefix) for alias in fire.aliases)
