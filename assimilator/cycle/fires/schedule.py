"""When a fire is updated: by news, and by the clock. A listing that says nothing new waits for either."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.steps import Step, is_mapping, time_of
from assimilator.storage.fires.summary import GROWING_HOURS
from state.observations import iso

GROWING_EVERY, OTHERS_EVERY = timedelta(hours=6), timedelta(hours=24)
LISTED_EVERY = timedelta(hours=12)
# Live, a forecast takes a while, so it is begun a little before it is due.
_MARGIN, _BEFORE_MIDNIGHT, _FRESH = timedelta(minutes=5), timedelta(minutes=10), timedelta(hours=1)


@dataclass(frozen=True)
class Schedule:
    """Notes each step in the fire's record, so that the next call goes on from there."""

    retire_after: timedelta
    live: bool = False

    def steps(
        self, fire: FireRecord, news: Iterable[Step], reissue_until: datetime | None
    ) -> tuple[list[Step], Step | None]:
        """The steps to take, and the listings that are left waiting for a later one."""
        steps: list[Step] = []
        held: Step | None = None

        def take(step: Step) -> None:
            nonlocal held
            steps.append(_joined(held, step))
            fire.released, held = max(iso(step.released), fire.released or ""), None

        for step in news:
            if reissue_until:
                for time in self._reissues(fire, min(step.released - timedelta(seconds=1), reissue_until)):
                    take(Step(time, reissue=True))
            if _note(fire, step) or (not (self.live or reissue_until) and self._has_waited(fire, step)):
                take(step)
            else:
                held = _joined(held, step)
        for time in self._reissues(fire, reissue_until) if reissue_until else ():
            take(Step(time, reissue=True))
        return steps, held

    def is_due(self, fire: FireRecord, now: datetime) -> bool:
        """Live."""
        if not self.is_followed(fire, now):
            return False
        last = datetime.fromisoformat(fire.released or "")
        every = GROWING_EVERY if _may_be_growing(fire, last) else OTHERS_EVERY
        daily = _next(last + _FRESH + _BEFORE_MIDNIGHT, OTHERS_EVERY) - _BEFORE_MIDNIGHT
        return not last - _FRESH <= now < min(last + every - _MARGIN, daily)  # the clock may have gone back

    def is_followed(self, fire: FireRecord, time: datetime) -> bool:
        """Until it retires. A merged fire goes on only if an agency maps it, and so may still list it."""
        if not (fire.alive and fire.released) or (fire.withdrawn_at and iso(time) >= fire.withdrawn_at):
            return False
        if not fire.mapped and fire.report.get("status") == "out":
            return False
        if fire.merged_into and not (fire.aliases and fire.mapped) and iso(time) >= (fire.merged_at or ""):
            return False
        return time - datetime.fromisoformat(fire.alive) <= self.retire_after

    def _has_waited(self, fire: FireRecord, listing: Step) -> bool:
        """A replay without reissues has no clock, so its listings are updates, as often as a feed repeats them."""
        return (
            self.is_followed(fire, listing.released)
            and listing.released - datetime.fromisoformat(fire.released or "") >= LISTED_EVERY
        )

    def _reissues(self, fire: FireRecord, until: datetime) -> Iterator[datetime]:
        """In a replay. The caller notes each before it asks for the next."""
        while fire.released and fire.alive:
            last = datetime.fromisoformat(fire.released)
            time = _next(last, GROWING_EVERY if _may_be_growing(fire, last) else OTHERS_EVERY)
            if time > until or not self.is_followed(fire, time):
                return
            yield time


def _next(time: datetime, every: timedelta) -> datetime:
    seconds = every.total_seconds()
    return datetime.fromtimestamp((time.timestamp() // seconds + 1) * seconds, UTC)


def _may_be_growing(fire: FireRecord, time: datetime) -> bool:
    return time - datetime.fromisoformat(fire.alive or "") <= timedelta(hours=GROWING_HOURS)


def _note(fire: FireRecord, step: Step) -> bool:
    """Whether a step says anything new."""
    mapped = any(map(is_mapping, step.perimeters)) or bool(step.perimeters and not fire.mapped)
    signs = [step.time] if mapped else []
    signs += [min(time_of(step.detections), step.released)] if len(step.detections) else []
    before = dict(fire.report)
    for perimeter in step.perimeters:
        fire.report |= {} if perimeter.contained is None else {"contained": perimeter.contained}
    for incident in step.incidents:
        if (incident.reported_ha or 0) > (fire.report.get("reported_ha") or float("inf")):
            signs.append(min(incident.time, step.released))
        stated = {name: getattr(incident, name) for name in ("status", "contained", "reported_ha")}
        fire.report |= {name: value for name, value in stated.items() if value not in (None, "")}
        if not (fire.mapped or mapped):
            fire.report |= {"lon": incident.lon, "lat": incident.lat}
            signs += [] if fire.alive else [step.released]
    if signs:
        fire.alive = max(iso(max(signs)), fire.alive or "")
    if mapped:
        fire.mapped, fire.scored_until = max(iso(step.time), fire.mapped or ""), None
    return bool(signs or step.weather or step.is_empty or fire.report != before)


def _joined(held: Step | None, step: Step) -> Step:
    if held is None:
        return step
    return replace(
        step, perimeters=held.perimeters + step.perimeters, incidents=held.incidents + step.incidents
    )
