"""What a fire keeps between tasks in order to learn: `fires/<id>/trials`.

The first line is its `Course`, which is all that the writer reads. Its task packs and unpacks the rest.
"""

import json
import logging
from dataclasses import dataclass
from typing import NamedTuple

from assimilator.models.spread.across_fires.cell_samples import Trial
from assimilator.storage.fires.steps import Step, is_mapping
from state import checkpoint

log = logging.getLogger(__name__)


class Course(NamedTuple):
    """What a fire's steps so far say of how it learns."""

    first_hour: float | None = None
    source: str = ""  # of its newest perimeter
    daily: bool = False  # it is listed or reissued, so days without growth are known too
    hour: float = 0.0  # of its latest release. It is not stored, so that most steps leave the file as it is

    def after(self, step: Step) -> "Course":
        hour = max(step.released.timestamp() / 3600, self.hour)
        is_listed = bool(step.incidents) or not all(map(is_mapping, step.perimeters))
        return Course(
            hour if self.first_hour is None else self.first_hour,
            step.perimeters[-1].origin if step.perimeters else self.source,
            self.daily or is_listed or step.reissue,
            hour,
        )


@dataclass(frozen=True)
class Notes:
    trials: tuple[Trial, ...] = ()  # whose outcomes are open
    tried_day: float = -1
    tried_outline: float = -1


def key_of(fire_id: str) -> str:
    return f"fires/{fire_id}/trials"


def line_of(course: Course) -> bytes:
    return json.dumps(course[:-1]).encode() + b"\n"


def packed(course: Course, notes: Notes) -> bytes:
    return line_of(course) + checkpoint.dumps(notes)


def course_in(content: bytes) -> Course:
    try:
        first_hour, source, daily = json.loads(content[: content.index(b"\n")])
        return Course(float(first_hour), str(source), bool(daily))
    except (ValueError, TypeError):
        return Course()


def notes_in(content: bytes, fire_id: str) -> Notes:
    try:
        return checkpoint.loads(content.partition(b"\n")[2]) if content else Notes()
    except checkpoint.CheckpointError as error:
        log.warning("a fire's open trials are lost", extra={"fire": fire_id, "cause": str(error)})
        return Notes()
