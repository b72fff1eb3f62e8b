"""`learning/lessons/<day>.json`, by the day from which they count, and `fires/<id>/trials`."""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from assimilator.cycle.fires.learning.learner import Notes
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson
from state import checkpoint
from state.store import Store
from state.writer import Commit

LESSONS = "learning/lessons"
log = logging.getLogger(__name__)


def read_lessons(store: Store) -> Iterator[Lesson]:
    for name in sorted(store.children(LESSONS)):
        if name.endswith(".json"):
            yield from _parsed(store.get(f"{LESSONS}/{name}"), name)


def add_lessons(commit: Commit, lessons: Iterable[Lesson]) -> None:
    by_day = defaultdict(list)
    for lesson in lessons:
        by_day[f"{datetime.fromtimestamp(lesson.known * 3600, UTC):%Y-%m-%d}.json"].append(lesson)
    for name, new in by_day.items():
        key = f"{LESSONS}/{name}"
        commit.put_json(key, sorted([*_parsed(commit.get(key), name), *new]))


def read_notes(store: Store, fire_id: str) -> Notes:
    try:
        return checkpoint.loads(saved) if (saved := store.get(_notes_key(fire_id))) else Notes()
    except checkpoint.CheckpointError as error:
        log.warning("a fire's open trials are lost", extra={"fire": fire_id, "cause": str(error)})
        return Notes()


def put_notes(commit: Commit, fire_id: str, notes: Notes) -> None:
    commit.put(_notes_key(fire_id), checkpoint.dumps(notes))


def _notes_key(fire_id: str) -> str:
    return f"fires/{fire_id}/trials"


def _parsed(content: bytes | None, name: str) -> list[Lesson]:
    """A damaged file costs one day's lessons, and no forecast."""
    try:
        return [_lesson(*row) for row in json.loads(content or b"[]")]
    except (ValueError, TypeError) as error:
        log.warning("lessons cannot be read", extra={"file": f"{LESSONS}/{name}", "cause": str(error)})
        return []


def _lesson(fire_key: list, source: str, daily: bool, issued: float, known: float, terms: list) -> Lesson:
    fire, lon, lat = fire_key
    if (
        len(terms) != 6
        or not all(map(math.isfinite, (lon, lat, issued, known, *terms)))
        or min(terms[:2]) < 0
    ):
        raise ValueError(f"a lesson of {fire} is not sound")
    return Lesson(FireKey(str(fire), lon, lat), str(source), bool(daily), issued, known, tuple(terms))
