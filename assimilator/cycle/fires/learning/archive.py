"""`learning/lessons/<number>.jsonl`, with a line a lesson."""

import json
import logging
import re
from collections.abc import Iterator, Sequence

import numpy as np

from assimilator.models.spread.across_fires.correction import TRAITS
from assimilator.models.spread.across_fires.lessons import BINS, FireKey, Lesson
from state.store import Store
from state.writer import Commit

LESSONS = "learning/lessons"
FULL_BYTES = 32_768  # a file is rewritten for each lesson that it gains, and all are read at a start
log = logging.getLogger(__name__)


def read_lessons(store: Store) -> Iterator[Lesson]:
    """A damaged line costs one lesson, and no forecast."""
    for number in _numbers(store):
        for line in (store.get(_lessons_key(number)) or b"").splitlines():
            try:
                yield _lesson(*json.loads(line))
            except (ValueError, TypeError, OverflowError) as error:
                log.warning(
                    "a lesson cannot be read", extra={"file": _lessons_key(number), "cause": str(error)}
                )


class LessonFiles:
    def __init__(self, store: Store) -> None:
        self._number = max(_numbers(store), default=0)

    def add(self, commit: Commit, lessons: Sequence[Lesson]) -> None:
        for lesson in lessons:
            while len(content := commit.get(_lessons_key(self._number)) or b"") >= FULL_BYTES:
                self._number += 1
            commit.put(_lessons_key(self._number), (content.rstrip() + b"\n" + _line(lesson)).lstrip())


def _lessons_key(number: int) -> str:
    return f"{LESSONS}/{number:06}.jsonl"


def _numbers(store: Store) -> list[int]:
    return sorted(int(name[:6]) for name in store.children(LESSONS) if re.fullmatch(r"[0-9]{6}\.jsonl", name))


def _line(lesson: Lesson) -> bytes:
    head = json.dumps(lesson[:5], separators=(",", ":"))[:-1]
    traits, counts = (",".join(f"{value:g}" for value in array.ravel().tolist()) for array in lesson[5:])
    return f"{head},[{traits}],[{counts}]]\n".encode()


def _lesson(
    fire_key: list, source: str, daily: bool, issued: float, known: float, traits: list, counts: list
) -> Lesson:
    fire, lon, lat = fire_key
    numbers = np.array([lon, lat, issued, known, *traits, *counts], float)
    if len(traits) != len(TRAITS) or not (np.abs(numbers) < 1e12).all() or min(counts) < 0:
        raise ValueError(f"a lesson of {fire} is not sound")
    key, arrays = FireKey(str(fire), float(lon), float(lat)), numbers[4:].astype(np.float32)
    parts = arrays[: len(TRAITS)], arrays[len(TRAITS) :].reshape(3, BINS)
    return Lesson(key, str(source), bool(daily), float(issued), float(known), *parts)
