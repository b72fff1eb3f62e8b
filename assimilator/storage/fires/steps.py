"""A fire's observations, grouped into the steps of its cycle by when they became known."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby

import numpy as np

from assimilator.storage.fires.overpasses import Passes
from state.observations import Detections, Incident, Perimeter, Weather, to_datetime

Observation = Perimeter | Detections | Weather | Incident


@dataclass(frozen=True, eq=False)
class Step:
    time: datetime  # of its new perimeter or weather, else of its newest observation
    perimeters: tuple[Perimeter, ...] = ()
    detections: Detections = field(default_factory=Detections.empty)
    weather: Weather | None = None
    incidents: tuple[Incident, ...] = ()
    passes: Passes = field(default_factory=Passes)
    first_seen: datetime | None = None
    reissue: bool = False  # the clock asked for it, and no observation did

    @property
    def released(self) -> datetime:
        """When it became known. A replay issues a forecast then, after the last step of that moment."""
        return self.first_seen or self.time

    @property
    def is_empty(self) -> bool:
        return not (
            self.perimeters or len(self.detections) or self.weather or self.incidents or len(self.passes)
        )


def time_of(observation: Observation) -> datetime:
    """When it was complete: for an overpass, the time of its last hot spot."""
    if isinstance(observation, Detections):
        return to_datetime(observation.time.max())
    time = observation.issued if isinstance(observation, Weather) else observation.time
    return time.replace(microsecond=0)


def release_of(observation: Observation) -> datetime:
    if isinstance(observation, Detections):
        stated = observation.first_seen.max()
        return time_of(observation) if np.isnat(stated) else to_datetime(stated)
    first_seen = None if isinstance(observation, Weather) else observation.first_seen
    return (first_seen or time_of(observation)).replace(microsecond=0)


def is_mapping(observation: Observation) -> bool:
    return isinstance(observation, Perimeter) and observation.time_basis != "unchanged"


def group_steps(observations: Iterable[Observation], now: datetime | None = None) -> list[Step]:
    """Each `Detections` is one overpass of one fire. Given `now`, everything became known then."""

    def release(observation: Observation) -> datetime:
        return now or release_of(observation)

    ordered = sorted(observations, key=lambda observation: (release(observation), time_of(observation)))
    return [step for time, group in groupby(ordered, key=release) for step in _steps_of(list(group), time)]


def _steps_of(items: Sequence[Observation], released: datetime) -> list[Step]:
    """One step, unless perimeters or weather of several times came together."""
    times = sorted({time_of(item) for item in items if is_mapping(item) or isinstance(item, Weather)})
    times = times or [time_of(items[-1])]
    groups: list[list[Observation]] = [[] for _ in times]
    for item in items:
        groups[min(bisect_left(times, time_of(item)), len(times) - 1)].append(item)
    return [
        Step(
            time,
            tuple(item for item in group if isinstance(item, Perimeter)),
            Detections.concatenate(item for item in group if isinstance(item, Detections)),
            next((item for item in reversed(group) if isinstance(item, Weather)), None),
            tuple(item for item in group if isinstance(item, Incident)),
            first_seen=released,
        )
        for time, group in zip(times, groups, strict=True)
    ]
