"""A fire's observations, grouped by time into the steps of its cycle."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby

from state.observations import Detections, Perimeter, Weather, to_datetime

Observation = Perimeter | Detections | Weather


@dataclass(frozen=True, eq=False)
class Step:
    time: datetime
    perimeters: tuple[Perimeter, ...] = ()
    detections: Detections = field(default_factory=Detections.empty)
    weather: Weather | None = None


def time_of(observation: Observation) -> datetime:
    """When it was complete: for an overpass, the time of its last hot spot."""
    if isinstance(observation, Detections):
        return to_datetime(observation.time.max())
    time = observation.time if isinstance(observation, Perimeter) else observation.issued
    return time.replace(microsecond=0)


def group_steps(observations: Iterable[Observation]) -> list[Step]:
    """Each `Detections` is one overpass of one fire."""
    steps = []
    for time, group in groupby(sorted(observations, key=time_of), key=time_of):
        items = list(group)
        steps.append(
            Step(
                time,
                tuple(item for item in items if isinstance(item, Perimeter)),
                Detections.concatenate(item for item in items if isinstance(item, Detections)),
                next((item for item in reversed(items) if isinstance(item, Weather)), None),
            )
        )
    return steps
