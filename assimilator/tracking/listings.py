"""Which fire an agency's listing is of, and which fires a feed has dropped."""

import math
from typing import Any

from assimilator.tracking.fire import NEVER, Fire
from assimilator.tracking.hot_spots import DAY
from assimilator.tracking.points import Points
from assimilator.tracking.register import Register
from assimilator.tracking.sphere import Point, on_sphere
from state.observations import Incident

SAME_ID_WITHIN_M = 50_000.0
SAME_ID_WITHIN_S = 270 * DAY
DROPPED_AFTER_S = 3 * DAY  # in which its feed has listed other fires
FEED_SILENT_S = 10 * DAY


def prefix_of(feed: str) -> str:
    return feed.replace(":", "_") + ":"


def metres_between(fire: Fire, centre: Point, radius: float = 0.0) -> float:
    """Roughly: between a ball and the one that holds the fire."""
    own = fire.ball
    return math.dist(own[0], centre) - own[1] - radius


class Listings:
    def __init__(self, register: Register, points: Points, saved: dict[str, Any]) -> None:
        self._register, self.points = register, points
        self._newest: dict[str, int] = saved.get("newest", {})  # by alias
        self._heard: dict[str, int] = saved.get("heard", {})  # by feed: its last listing of any fire

    def snapshot(self) -> dict[str, Any]:
        return {"newest": self._newest, "heard": self._heard}

    def take(self, incident: Incident, may_start: bool = True) -> bool:
        """False for a repeat, or for one that a later listing has overtaken."""
        prefix, time = prefix_of(incident.feed), int(incident.time.timestamp())
        if time <= self._newest.get(prefix + incident.source_id, NEVER):
            return False
        self._newest[prefix + incident.source_id] = time
        self.note_listing(prefix, time)
        fires = [f for f in self._register.with_source(incident.source_id) if _is_of(incident, f)]
        if fires:
            self._give(max(fires, key=lambda fire: fire.listed), incident)
        elif incident.prescribed and not self._register.options.include_prescribed:
            self.points.note_burn(incident)
        elif may_start and incident.status != "out":
            self._give(self.points.start_reported(incident, prefix + incident.source_id), incident)
        return True

    def note_listing(self, prefix: str, time: int) -> None:
        self._heard[prefix] = max(self._heard.get(prefix, NEVER), time)

    def is_dropped(self, fire: Fire, time: int) -> bool:
        """A feed that lists nothing may be down, and one that never repeats a fire may only map it seldom."""
        heard = max(self._heard.get(alias.partition(":")[0] + ":", NEVER) for alias in fire.aliases)
        left_out = fire.listed > fire.mapped and heard - fire.listed > DROPPED_AFTER_S
        return left_out or time - fire.listed > FEED_SILENT_S

    def prune(self, time: int) -> None:
        self._newest = {alias: last for alias, last in self._newest.items() if time - last < SAME_ID_WITHIN_S}

    def _give(self, fire: Fire, incident: Incident) -> None:
        time = int(incident.time.timestamp())
        fire.listed = max(fire.listed, time)
        if incident.reported_ha and incident.reported_ha > fire.reported_ha:
            fire.active = max(fire.active, time) if fire.reported_ha else fire.active
            fire.reported_ha = incident.reported_ha
        if incident.name and not (fire.name or fire.is_mapped):
            fire.name = incident.name
            self._register.announce(fire)
        if fire.is_point and self.points.follow_report(fire, incident):
            fire.note_growth(time)
            self._register.deliver_outline(fire, time)
        self._register.deliver(fire, incident)
        self._register.put(fire)


def _is_of(incident: Incident, fire: Fire) -> bool:
    """An id that comes again far away, or in another season, names another fire."""
    time = incident.time.timestamp()
    gap = max(time - max(fire.listed, fire.active), fire.first - time)
    place = on_sphere(incident.lon, incident.lat).tolist()
    return gap <= SAME_ID_WITHIN_S and metres_between(fire, place) <= SAME_ID_WITHIN_M
